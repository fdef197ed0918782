"""Splits a RAW file into sections and records."""

from collections.abc import Iterator
from dataclasses import dataclass

from gridclear.errors import some_of
from gridclear.formats.psse.fields import Line, split_line
from gridclear.formats.psse.versions import in_layout_of_32, version_of
from gridclear.formats.source import Source

_SECTIONS = (
    "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area",
    "two-terminal DC", "VSC DC", "impedance correction", "multi-terminal DC", "multi-section line",
    "zone", "inter-area transfer", "owner", "FACTS device", "switched shunt",
)  # fmt: skip
LAST_SECTIONS = "GNE device, induction machine or substation"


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
    body = rows[first + 3 :]  # two lines of free text follow the header
    lines = [line for row in body if (line := split_line(source, *row)).fields]
    if header.whole(0, "IC", 0):
        what = "IC is not 0, which marks changes to a case, but the file is read as a whole one"
        warnings.append(f"{header.place}: {what}")
    if not (base_mva := header.real(1, "SBASE", 100.0)):
        warnings.append(f"{header.place}: an SBASE of 0 is read as 100 MVA")
    if stray := [line.number for line in lines if line.has_stray_quote]:
        what = "a quotation mark with no partner is read as part of a name"
        warnings.append(f"{source.name}: {what}, on lines: {some_of(stray)}")
    version = version_of(header, lines, warnings)
    if version >= 34:
        lines = _after_system_data(lines)
    sections = _sections(source, iter(lines), version)
    return Raw(version, base_mva or 100.0, in_layout_of_32(sections, version))


def _after_system_data(lines: list[Line]) -> list[Line]:
    """Solver settings, each led by a keyword, may come before the buses."""
    start = next((i for i, line in enumerate(lines) if not line.text(0).isalpha()), 0)
    return lines[start + 1 :] if lines and lines[start].ends_section else lines


def _order(version: int) -> list[str]:
    order = list(_SECTIONS)
    if version == 30:
        order.remove("fixed shunt")
        order.insert(order.index("impedance correction"), order.pop())
    return order


def _sections(source: Source, lines: Iterator[Line], version: int) -> dict[str, list[list[Line]]]:
    sections: dict[str, list[list[Line]]] = {name: [] for name in (*_SECTIONS, LAST_SECTIONS)}
    begins = ""
    for name in _order(version):
        # Some programs leave this section out of later versions too, and their comment tells.
        if name == "switching device" and (version < 34 or begins.startswith("TRANSFORMER")):
            continue
        for line in lines:
            if line.fields in (["Q"], ["q"]):
                return sections
            if line.ends_section:
                begins = line.comment.partition("BEGIN")[2].strip()
                break
            sections[name].append(_record(name, line, lines, version))
        else:
            if sections[name] or _SECTIONS.index(name) <= _SECTIONS.index("branch"):
                raise source.error(f"ends in its {name} data, so it seems to be cut short")
    rest = (line for line in lines if not line.ends_section and line.text(0).upper() != "Q")
    sections[LAST_SECTIONS] = [[line] for line in rest]
    return sections


def _record(section: str, first: Line, lines: Iterator[Line], version: int) -> list[Line]:
    record = [first]
    while not _is_whole(section, record, version):
        if (line := next(lines, None)) is None or line.comment.lstrip().startswith("END OF"):
            raise first.error(f"this {section} record is cut short")
        record.append(line)
    return record


def _is_whole(section: str, record: list[Line], version: int) -> bool:
    match section:
        case "transformer":
            return len(record) == (5 if record[0].whole(2, "K", 0) else 4)
        case "two-terminal DC" | "VSC DC":
            return len(record) == 3
        case "impedance correction" if version >= 34:
            # A full line holds six points of three numbers; a point of zeros ends the table.
            last = record[-1].fields
            return len(last) < 18 or not any(field.strip("0.+-eE") for field in last[-3:])
    return True
