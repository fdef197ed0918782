"""Splits a RAW file into sections and records."""

from collections.abc import Iterator
from dataclasses import dataclass

from gridclear.errors import some_of
from gridclear.formats.psse.fields import Line, split_line
from gridclear.formats.psse.layouts import (
    LAST_SECTIONS,
    SECTIONS,
    SUBSTATIONS,
    Layout,
    layouts_of,
    sections_of,
)
from gridclear.formats.psse.versions import version_of
from gridclear.formats.source import Source

# The kinds of a record's lines after its first. The last kind goes on to the record's end.
_FOLLOWING = {
    "transformer": ("impedances", "winding"),
    "two-terminal DC": ("converter",),
    "VSC DC": ("VSC converter",),
}


@dataclass(frozen=True)
class Raw:
    version: int
    base_mva: float
    sections: dict[str, list[list[Line]]]
    """Each section's records. Most are one line long."""

    def lines(self, section: str) -> list[Line]:
        return [line for record in self.sections[section] for line in record]


def split_raw(source: Source, text: str, warnings: list[str]) -> Raw:
    rows = [row for row in enumerate(text.split("\n"), 1) if not row[1].lstrip().startswith("@!")]
    first = next(i for i, (_, row) in enumerate(rows) if row.strip())
    header = split_line(source, *rows[first])
    header.layout = layouts_of(0)["header"]
    body = rows[first + 3 :]  # two lines of free text follow the header
    lines = [line for row in body if (line := split_line(source, *row)).fields]
    if header.whole("IC", 0):
        what = "IC is not 0, which marks changes to a case, but the file is read as a whole one"
        warnings.append(f"{header.place}: {what}")
    if not (base_mva := header.real("SBASE", 100.0)):
        warnings.append(f"{header.place}: an SBASE of 0 is read as 100 MVA")
    if stray := [line.number for line in lines if line.has_stray_quote]:
        what = "a quotation mark with no partner is read as part of a name"
        warnings.append(f"{source.name}: {what}, on lines: {some_of(stray)}")
    version = version_of(header, lines, warnings)
    if version >= 34:
        lines = _after_system_data(lines)
    return Raw(version, base_mva or 100.0, _sections(source, iter(lines), version))


def _after_system_data(lines: list[Line]) -> list[Line]:
    """Solver settings, each led by a keyword, may come before the buses."""
    start = next((i for i, line in enumerate(lines) if not line.at(0).isalpha()), 0)
    return lines[start + 1 :] if lines and lines[start].ends_section else lines


def _sections(source: Source, lines: Iterator[Line], version: int) -> dict[str, list[list[Line]]]:
    sections: dict[str, list[list[Line]]] = {
        name: [] for name in (*SECTIONS, LAST_SECTIONS, SUBSTATIONS)
    }
    begins, layouts = "", layouts_of(version)
    for name in sections_of(version):
        # Some programs leave this section out of later versions too, and their comment tells.
        if name == "switching device" and begins.startswith("TRANSFORMER"):
            continue
        for line in lines:
            if line.fields in (["Q"], ["q"]):
                return sections
            if line.ends_section:
                begins = line.comment.partition("BEGIN")[2].strip()
                break
            sections[name].append(_record(name, line, lines, version, layouts))
        else:
            if sections[name] or SECTIONS.index(name) <= SECTIONS.index("branch"):
                raise source.error(f"ends in its {name} data, so it seems to be cut short")
    ended = 0
    for line in lines:
        ended += line.ends_section
        if not line.ends_section and line.at(0).upper() != "Q":
            sections[LAST_SECTIONS if ended < 2 else SUBSTATIONS].append([line])
    return sections


def _record(
    section: str, first: Line, lines: Iterator[Line], version: int, layouts: dict[str, Layout]
) -> list[Line]:
    record, kinds = [first], (section, *_FOLLOWING.get(section, ()))
    first.layout = layouts.get(section, {})
    while not _is_whole(section, record, version):
        if (line := next(lines, None)) is None or line.comment.lstrip().startswith("END OF"):
            raise first.error(f"this {section} record is cut short")
        line.layout = layouts.get(kinds[min(len(record), len(kinds) - 1)], {})
        record.append(line)
    return record


def _is_whole(section: str, record: list[Line], version: int) -> bool:
    match section:
        case "transformer":
            return len(record) == (5 if record[0].whole("K", 0) else 4)
        case "two-terminal DC" | "VSC DC":
            return len(record) == 3
        case "impedance correction" if version >= 34:
            # A full line holds six points of three numbers; a point of zeros ends the table.
            last = record[-1].fields
            return len(last) < 18 or not any(field.strip("0.+-eE") for field in last[-3:])
    return True
