"""Which version a RAW file has. Versions before 30 do not say, and later ones need not."""

import math
import re

from gridclear.formats.psse.fields import Line, number_in

_VERSIONS = range(30, 36)
_IN_COMMENT = re.compile(r"(?:PSS\S{0,4}E[- ]|RAWD)(\d\d)(?!\d)")
_SHUNT_FIELDS = 6
_ADVICE = "save the case as RAW version 30 to 35"


def version_of(header: Line, lines: list[Line], warnings: list[str]) -> int:
    stated = int(header.real("REV", 0.0))
    written_by = _IN_COMMENT.search(header.comment)
    version = stated or (int(written_by[1]) if written_by else 0)
    if version and version not in _VERSIONS:
        raise header.error(f"the header gives version {version}; {_ADVICE}")
    if not stated:
        version = version or _by_shape(header, lines)
        warnings.append(f"{header.place}: the header gives no REV, so it is read as {version}")
    return version


def _by_shape(header: Line, lines: list[Line]) -> int:
    sections: list[list[Line]] = [[]]
    for line in lines:
        if line.ends_section:
            sections.append([])
        else:
            sections[-1].append(line)
    unknown = header.error(f"the header gives no version; add it as the third field, or {_ADVICE}")
    if len(sections) < 5 or not sections[0] or not sections[0][0].at(0).isdecimal():
        raise unknown
    # The third section is of fixed shunts, or before version 31 of generators.
    is_early = any(len(line.fields) > _SHUNT_FIELDS for line in sections[2])
    branches = sections[3 if is_early else 4]
    if old := _too_old(sections[0], branches if is_early else []):
        raise header.error(f"its records are those of RAW version {old}; {_ADVICE}")
    # Later versions have a name or a real number where these have a branch's rating and status.
    fits = all(
        line.at(13) in ("", "0", "1") and not re.search("[A-DF-Za-df-z]", line.at(6))
        for line in branches
    )
    if not fits or any("SWITCHING" in line.comment for line in lines):
        raise unknown
    if not is_early:
        return 33
    # Version 29 differs from 30 in its switched shunts, which have a number in place of a name.
    shunts = sections[8] if len(sections) > 8 else []
    return 29 if shunts and all(_is_number(line.at(6)) for line in shunts) else 30


def _too_old(buses: list[Line], branches: list[Line]) -> str:
    # Until version 23, a bus record held the bus's type and load, and its name came tenth.
    has_types = all(bus.at(1).removeprefix("-") in ("1", "2", "3", "4") for bus in buses)
    if has_types and any(len(b.fields) == 12 or not _is_number(b.at(9) or "0") for b in buses):
        return "23 or earlier"
    # Until version 27, a branch had a tap and an angle too, which put its status two fields on.
    if branches and all(line.at(13) != "1" and line.at(15) in ("0", "1") for line in branches):
        return "24 to 27"
    return ""


def _is_number(text: str) -> bool:
    return not math.isnan(number_in(text))
