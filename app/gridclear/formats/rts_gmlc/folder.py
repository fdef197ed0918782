"""The tables of an RTS-GMLC folder, and its series for the chosen hours."""

import datetime
import posixpath
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from gridclear.errors import InputError
from gridclear.formats.source import Settings, Source
from gridclear.formats.tables.cells import Numbers, as_text
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.sheets import Row, csv_sheet
from gridclear.formats.tables.table import Table, find_header, table_under
from gridclear.formats.text import decode_text

Files = Mapping[str, Callable[[], Source]]
"""The files at hand, by path, each read only when it is called for."""

_POINTERS = "timeseries_pointers.csv"
_FIRST_COLUMNS = {"busid", "uid", "genuid", "reserveproduct", "simulation", "year"}
_HOURS_A_DAY = 24


def is_rts_gmlc(paths: Iterable[str]) -> bool:
    return any(posixpath.basename(path).lower() == _POINTERS for path in paths)


class NamedTable:
    def __init__(self, table: Table, decimal: str | None) -> None:
        self.table = table
        self.columns = {key_of(cell): i for i, cell in enumerate(table.header.cells)}
        self._decimal = decimal

    @cached_property
    def numbers(self) -> Numbers:
        # A year of hours is long, and a sample of its rows shows the decimal mark as well.
        sample = replace(self.table, rows=self.table.rows[:: len(self.table.rows) // 500 + 1])
        return sample.numbers(self.columns.values(), self._decimal)

    def __iter__(self) -> "Iterator[Line]":
        return (Line(self, row) for row in self.table.rows)

    def index(self, column: str) -> int:
        if key_of(column) not in self.columns:
            raise self.table.error(self.table.header, f"the column `{column}` is missing")
        return self.columns[key_of(column)]


@dataclass(frozen=True)
class Line:
    """A row, by the names of its columns."""

    of: NamedTable
    row: Row

    @property
    def place(self) -> str:
        return self.of.table.sheet.at(self.row.number)

    def has(self, column: str) -> bool:
        """Whether it holds a value there, and not `NA` or nothing."""
        cell = self.row.cell(self.of.columns.get(key_of(column)))
        return cell is not None and str(cell).upper() != "NA"

    def text(self, column: str) -> str:
        return self.of.table.read(self.row, self.of.index(column), as_text)

    def names(self, column: str) -> list[str]:
        return [name.strip() for name in self.text(column).strip("()").split(",")]

    def number(self, column: str) -> float:
        return self.of.table.read(self.row, self.of.index(column), self.of.numbers.read)

    def given(self, **columns: str) -> dict[str, float]:
        """By field, the numbers in those of these columns that hold one."""
        return {field: self.number(name) for field, name in columns.items() if self.has(name)}


class Folder:
    def __init__(self, name: str, files: Files, settings: Settings, warnings: list[str]) -> None:
        self._name, self._settings, self._warnings = name, settings, warnings
        self.hours = settings.hours or _HOURS_A_DAY
        # The pointers spell folders in another case than the disk does.
        self._files = {path.lower(): read for path, read in files.items()}
        self._home = posixpath.dirname(min((p for p in self._files if is_rts_gmlc([p])), key=len))
        self._tables: dict[str, NamedTable] = {}
        self._days: dict[str, dict[datetime.date, list[Line]]] = {}
        self.pointers = {
            (line.text("Object"), line.text("Parameter")): line
            for line in self.table(_POINTERS)
            if line.text("Simulation").upper() == "DAY_AHEAD"
        }
        """Those that `series` has not yet followed, by object and parameter."""

    def has(self, path: str) -> bool:
        return self._key(path) in self._files

    def table(self, path: str, asked_at: str | None = None) -> NamedTable:
        """A path is only ever looked up among the files at hand, and never opened."""
        if not self.has(path):
            raise InputError.at(asked_at or self._name, f"{path} is not among the files given")
        if path not in self._tables:
            source = self._files[self._key(path)]()
            sheet = csv_sheet(source, decode_text(source, self._warnings, self._settings.encoding))
            if not (header := find_header(sheet, lambda cell: key_of(cell) in _FIRST_COLUMNS)):
                raise source.error("does not have the header that RTS-GMLC gives it")
            table = table_under(sheet, header, self._warnings)
            self._tables[path] = NamedTable(table, self._settings.decimal)
        return self._tables[path]

    def series(self, name: str, parameter: str, column: str | None = None) -> list[float] | None:
        """The values are in MW already, so the pointer's scaling factor is not applied."""
        if not (pointer := self.pointers.pop((name, parameter), None)):
            return None
        path = pointer.text("Data File")
        table, values = self.table(path, pointer.place), list[float]()
        for day, lines in self._chosen_days(path, table):
            if "period" in table.columns:
                by_hour = {line.number("Period"): line for line in lines}
                if len(lines) != _HOURS_A_DAY or by_hour.keys() != set(range(1, _HOURS_A_DAY + 1)):
                    raise InputError.at(lines[0].place, f"{day} does not have periods 1 to 24")
                values += [by_hour[hour].number(column or name) for hour in sorted(by_hour)]
            elif len(lines) > 1:
                raise InputError.at(lines[1].place, f"{day} is given twice")
            else:
                values += [lines[0].number(str(hour + 1)) for hour in range(_HOURS_A_DAY)]
        return values[: self.hours]

    def _key(self, path: str) -> str:
        return posixpath.normpath(posixpath.join(self._home, path.replace("\\", "/").lower()))

    def _chosen_days(self, path: str, table: NamedTable) -> list[tuple[datetime.date, list[Line]]]:
        if path not in self._days:
            self._days[path] = _by_day(table)
        days, first, place = self._days[path], self._settings.date, table.table.sheet.place
        span = f"from {min(days)} to {max(days)}" if days else "over no days"
        if first is None:
            raise InputError.at(self._name, f"choose a `date`; the series run {span}")
        chosen = []
        for count in range(-(-self.hours // _HOURS_A_DAY)):
            if (day := first + datetime.timedelta(days=count)) not in days:
                raise InputError.at(place, f"has nothing for {day}; it runs {span}")
            chosen.append((day, days[day]))
        return chosen


def _by_day(table: NamedTable) -> dict[datetime.date, list[Line]]:
    days: dict[datetime.date, list[Line]] = {}
    columns = [table.index(name) for name in ("Year", "Month", "Day")]
    for line in table:
        try:
            day = datetime.date(*(int(str(line.row.cell(index))) for index in columns))
        except (ValueError, OverflowError):
            raise InputError.at(line.place, "Year, Month and Day are not a date") from None
        days.setdefault(day, []).append(line)
    return days
