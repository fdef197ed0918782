"""Splits a RAW file into sections, records and fields."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from gridclear.errors import InputError
from gridclear.formats.source import Source

_VERSIONS = range(32, 36)
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^\s,'"/]+|[,/'"]""")
_FORTRAN_EXPONENT = str.maketrans("dD", "ee")
_SECTIONS = (
    "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area",
    "two-terminal DC", "VSC DC", "impedance correction", "multi-terminal DC", "multi-section line",
    "zone", "inter-area transfer", "owner", "FACTS device", "switched shunt",
)  # fmt: skip
LAST_SECTIONS = "GNE device, induction machine or substation"


@dataclass(frozen=True, slots=True)
class Line:
    """One line's fields, counted from 0. A field that is blank or missing has its default."""

    source: Source
    number: int
    fields: list[str]
    comment: str

    @property
    def place(self) -> str:
        return self.source.line(self.number)

    def error(self, message: str) -> InputError:
        return InputError.at(self.place, message)

    def text(self, index: int, default: str = "") -> str:
        return (self.fields[index] if index < len(self.fields) else "") or default

    def real(self, index: int, name: str, default: float | None = None) -> float:
        if not (text := self.text(index)):
            if default is None:
                raise self.error(f"{name} (field {index + 1}) is missing")
            return default
        try:
            value = float(text.translate(_FORTRAN_EXPONENT))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15:
            raise self.error(f"{name} (field {index + 1}) should be a number, not {text[:40]!r}")
        return value

    def whole(self, index: int, name: str, default: int | None = None) -> int:
        value = self.real(index, name, default)
        if value != int(value):
            raise self.error(f"{name} (field {index + 1}) should be a whole number, not {value:g}")
        return int(value)

    def code(self, index: int, name: str, default: int, allowed: range) -> int:
        if (value := self.whole(index, name, default)) not in allowed:
            span = f"{allowed[0]} to {allowed[-1]}"
            raise self.error(f"{name} (field {index + 1}) should be {span}, not {value}")
        return value


@dataclass(frozen=True)
class Raw:
    version: int
    base_mva: float
    sections: dict[str, list[list[Line]]]
    """Each section's records. Most are one line long."""

    def lines(self, section: str) -> list[Line]:
        return [line for record in self.sections[section] for line in record]


def split_raw(source: Source, text: str) -> Raw:
    rows = [row for row in enumerate(text.split("\n"), 1) if not row[1].lstrip().startswith("@!")]
    first = next(i for i, (_, row) in enumerate(rows) if row.strip())
    header = _line(source, *rows[first])
    if header.whole(0, "IC", 0) != 0:
        raise header.error("IC is not 0, so this file holds changes to a case, not a whole one")
    if (version := header.whole(2, "REV", 0)) not in _VERSIONS:
        stated = f"version {version}" if version else "no version"
        raise header.error(f"the header gives {stated}; save the case as RAW version 33, 34 or 35")
    body = rows[first + 3 :]  # two lines of free text follow the header
    lines = [line for row in body if (line := _line(source, *row)).fields]
    if version >= 34:
        lines = _after_system_data(lines)
    return Raw(version, header.real(1, "SBASE", 100.0), _sections(source, iter(lines), version))


def _line(source: Source, number: int, row: str) -> Line:
    """Commas or blanks separate fields, and a slash outside quotes begins a comment."""
    fields: list[str] = []
    after_comma = True
    for token in _TOKEN.finditer(row):
        match word := token[0]:
            case "/":
                return Line(source, number, fields, row[token.end() :].upper())
            case "'" | '"':
                raise source.error("a quotation mark is never closed", number)
            case ",":
                fields += [""] * after_comma
            case _:
                fields.append(word[1:-1].strip() if word[0] in "'\"" else word)
        after_comma = word == ","
    return Line(source, number, fields, "")


def _after_system_data(lines: list[Line]) -> list[Line]:
    """Solver settings, each led by a keyword, may come before the buses."""
    start = next((i for i, line in enumerate(lines) if not line.text(0).isalpha()), 0)
    return lines[start + 1 :] if lines and _ends_section(lines[start]) else lines


def _ends_section(line: Line) -> bool:
    return line.fields[0] == "0" and not any(field.strip("0.") for field in line.fields)


def _sections(source: Source, lines: Iterator[Line], version: int) -> dict[str, list[list[Line]]]:
    sections: dict[str, list[list[Line]]] = {name: [] for name in (*_SECTIONS, LAST_SECTIONS)}
    begins = ""
    for name in _SECTIONS:
        # Some programs leave this section out of later versions too, and their comment tells.
        if name == "switching device" and (version < 34 or begins.startswith("TRANSFORMER")):
            continue
        for line in lines:
            if line.fields in (["Q"], ["q"]):
                return sections
            if _ends_section(line):
                begins = line.comment.partition("BEGIN")[2].strip()
                break
            sections[name].append(_record(name, line, lines, version))
        else:
            if sections[name] or _SECTIONS.index(name) <= _SECTIONS.index("branch"):
                raise source.error(f"ends in its {name} data, so it seems to be cut short")
    rest = (line for line in lines if not _ends_section(line) and line.text(0).upper() != "Q")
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
