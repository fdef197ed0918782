"""Which version a RAW file has, and the records of versions 30 and 31 as later ones have them."""

import re
from dataclasses import replace

from gridclear.formats.psse.fields import Line

_VERSIONS = range(30, 36)
_IN_COMMENT = re.compile(r"(?:PSS\S{0,4}E[- ]|RAWD)(\d\d)(?!\d)")
_SHUNT_FIELDS = 6

Sections = dict[str, list[list[Line]]]


def version_of(header: Line, lines: list[Line], warnings: list[str]) -> int:
    version = int(header.real(2, "REV", 0.0))
    if not version:
        written_by = _IN_COMMENT.search(header.comment)
        version = int(written_by[1]) if written_by else _by_shape(lines)
        warnings.append(f"{header.place}: the header gives no REV, so it is read as {version}")
    if version not in _VERSIONS:
        stated = f"version {version}" if version else "no version"
        raise header.error(f"the header gives {stated}; save the case as RAW version 30 to 35")
    return version


def _by_shape(lines: list[Line]) -> int:
    """30 or 33, or 0 if it looks like neither."""
    sections: list[list[Line]] = [[]]
    for line in lines:
        if line.ends_section:
            sections.append([])
        else:
            sections[-1].append(line)
    if len(sections) < 5 or not sections[0] or not sections[0][0].text(0).isdecimal():
        return 0
    # The third section is of fixed shunts, or in version 30 of generators.
    is_30 = any(len(line.fields) > _SHUNT_FIELDS for line in sections[2])
    # Other versions have a name or a real number where these have a branch's rating and status.
    fits = all(
        line.text(13, "1") in ("0", "1") and not re.search("[A-DF-Za-df-z]", line.text(6))
        for line in sections[3 if is_30 else 4]
    )
    is_later = any("SWITCHING" in line.comment for line in lines)
    return 0 if is_later or not fits else 30 if is_30 else 33


def in_layout_of_32(sections: Sections, version: int) -> Sections:
    def rearranged(section: str, *order: int | str) -> list[list[Line]]:
        """`order` has the position of each old field, or the text of a new one."""
        return [
            [replace(line, fields=[line.text(k) if isinstance(k, int) else k for k in order])]
            for line, *_ in sections[section]
        ]

    changed: Sections = {}
    if version < 32:
        changed["switched shunt"] = rearranged("switched shunt", 0, 1, "0", "1", *range(2, 8))
    if version < 31:
        changed["bus"] = rearranged("bus", 0, 1, 2, 3, 6, 7, 10, 8, 9)
        changed["fixed shunt"] = rearranged("bus", 0, "1", "1", 4, 5)
        changed["multi-section line"] = rearranged(
            "multi-section line", 0, 1, 2, "1", *range(3, 12)
        )
    return sections | changed
