"""Finds the values in a table of load, whichever way round it is laid out."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from gridclear.errors import InputError, some_of
from gridclear.formats.source import Settings
from gridclear.formats.tables import times
from gridclear.formats.tables.cells import CellError, as_text, is_number
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.sheets import HEADER_WITHIN, Cell, Row, Sheet
from gridclear.formats.tables.table import TELLING_COLUMNS, Table, table_under
from gridclear.formats.tables.timeline import Axis, Stamp

_WHICH_END = r"(?:ending|end|beginning|begin|starting|start)?"
_MARKET = r"(?:operating|opr|delivery|market|settlement|trade)?"
_CLOCK = r"(?:local|utc|gmt|[a-z]{1,2}t)?"
_ROLES = {
    "zone_of_time": r"timezone|tz|utcoffset|offset",
    "year": r"year",
    "month": r"month",
    "hour": rf"{_MARKET}(?:hour|hr|period){_WHICH_END}|he|hb|h|t|interval",
    "date": (
        rf"{_MARKET}(?:date|day)"
        rf"|(?:local|utc)?(?:datetime|timestamp|time|interval){_WHICH_END}(?:time)?{_CLOCK}"
        r"|start(?:time)?|end(?:time)?"
    ),
    "id": r"id|loadid",
    "bus": r"(?:bus|node)(?:id|number|name|no)?",
    "zone": r"(?:load)?(?:zone|area|region)(?:id|name)?",
    "name": r"name|location",
    "mw": (
        r"(?:integrated|forecast|actual|system|total|mw)*(?:load|demand)(?:forecast)?(?:mwh?)?"
        r"|mwh?|value|pd|(?:system|total|forecast)(?:mwh?)?"
    ),
}
_OTHER_UNITS = re.compile(r"(?<![a-z])(?:[kg]wh?|p\.?u|%)(?![a-z])", re.IGNORECASE)
_KEYS = ("bus", "zone", "name")


class Subject(NamedTuple):
    """Whose load a series is."""

    kind: str
    """`bus`, `zone`, `system`, or `name` where the table does not say which."""
    name: str
    id: str = ""


@dataclass(frozen=True)
class LoadTable:
    values: dict[Subject, dict[Stamp, tuple[Row, int]]]
    """Where each value is. Those outside the chosen hours are never read."""
    table: Table
    axis: Axis | None


def role_of(cell: Cell) -> str | None:
    key = key_of(str(cell)[:80])
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, key)), None)


def find_load_header(sheet: Sheet) -> Row | None:
    """The first row that names a time, a place or MW, and is about as wide as the next."""
    top = sheet.rows[:HEADER_WITHIN]
    width = Counter(_filled(row) for row in top[-5:]).most_common(1)[0][0] if top else 0
    for row, below in pairwise(top):
        cells = row.cells[:TELLING_COLUMNS]
        named = any(role_of(cell) for cell in cells if cell is not None)
        named |= row.cell(0) is None and _clock_minute(below.cell(0)) is not None
        hours = sum(isinstance(cell, str | int) and _is_time(cell) for cell in cells)
        # A header may leave its first cell blank.
        if (named or hours >= 23) and _filled(row) >= max(width - 1, min(width, 2)):
            return row
    return None


def _filled(row: Row) -> int:
    return sum(cell is not None for cell in row.cells)


def _parses(read: Callable[[], object]) -> bool:
    try:
        read()
    except CellError:
        return False
    return True


def _is_hour(cell: Cell) -> bool:
    return _parses(lambda: times.read_hour(cell))


def _clock_minute(cell: Cell) -> int | None:
    """The time of day in a cell that also holds a date."""
    for day_first in (False, True):
        try:
            return times.read_date(cell, day_first).minute
        except CellError:
            continue
    return None


def _is_time(cell: Cell) -> bool:
    return _is_hour(cell) or _clock_minute(cell) is not None


def read_load_table(sheet: Sheet, settings: Settings, warnings: list[str]) -> LoadTable:
    if not (header := find_load_header(sheet)):
        message = "has no header above rows of load; it needs a column such as `hour` or `bus`"
        raise InputError.at(sheet.place, message)
    table = table_under(sheet, header, warnings)
    layout = _Layout(table)
    values: dict[Subject, dict[Stamp, tuple[Row, int]]] = {}
    places: dict[Stamp, str] = {}
    for row in table.rows:
        for subject, stamp, index in layout.values_in(row):
            series = values.setdefault(subject, {})
            if stamp in series and layout.is_timed:
                stamp = stamp._replace(occurrence=1)
            if stamp in series:
                raise table.error(row, f"repeats row {series[stamp][0].number}")
            series[stamp] = row, index
            if stamp not in places:
                places[stamp] = sheet.at(row.number)
    if not values:
        raise table.error(header, "no column holds load; call it `mw`, or by its bus or zone")
    if unread := [table.title(index) for index in layout.unread()]:
        warnings.append(f"{sheet.place}: columns that are not read: {some_of(unread)}")
    axis = Axis(places, layout.marks_end(), settings) if layout.is_timed else None
    return LoadTable(values, table, axis)


class _Layout:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._at: dict[str, int] = {}
        others = [index for index in range(table.width) if not self._assign(index)]
        self._settle_times()
        keyed = any(key in self._at for key in _KEYS)
        self._by_hour = [] if self._times_in_rows else [i for i in others if self._heads_hour(i)]
        if (
            self._by_hour
            and not keyed
            and others[0] not in self._by_hour
            and table.filled(others[0])
        ):
            self._at["name"] = others[0]
        self._by_place: dict[int, Subject] = {}
        if not keyed and not self._by_hour:
            places = sorted([*others, self._at["mw"]] if "mw" in self._at else others)
            self._by_place = {i: self._subject_of(i) for i in places if self._heads_place(i)}
        for index in self._value_columns():
            if _OTHER_UNITS.search(table.title(index)):
                raise table.error(table.header, "load must be in MW", index)
        self.is_timed = self._times_in_rows or bool(self._by_hour)

    def _assign(self, index: int) -> bool:
        """Gives the column its role, if it has one that no earlier column took."""
        header, cells = self._table.header.cell(index), self._table.filled(index)
        role = role_of(_OTHER_UNITS.sub("", str(header)))
        if header is None and cells and not is_number(cells[0]) and _is_time(cells[0]):
            role = "date"
        if role == "date" and key_of(header) == "day" and "month" in self._at:
            role = "day"
        elif role in ("date", "hour") and cells:
            role = "hour" if _is_hour(cells[0]) and _clock_minute(cells[0]) is None else "date"
        return role is not None and self._at.setdefault(role, index) == index

    def _settle_times(self) -> None:
        dates = set(self._table.filled(self._at["date"])) if "date" in self._at else set()
        has_clock = any(_clock_minute(cell) for cell in dates)
        if has_clock:
            self._at.pop("hour", None)
        self._times_in_rows = has_clock or "hour" in self._at

    def _heads_hour(self, index: int) -> bool:
        return (cell := self._table.header.cell(index)) is not None and _is_time(cell)

    def _heads_place(self, index: int) -> bool:
        cells = self._table.filled(index)
        return self._table.header.cell(index) is not None and any(map(is_number, cells))

    def _value_columns(self) -> list[int]:
        return (
            self._by_hour or list(self._by_place) or ([self._at["mw"]] if "mw" in self._at else [])
        )

    def unread(self) -> list[int]:
        used = {i for role, i in self._at.items() if role != "mw"} | set(self._value_columns())
        table = self._table
        unused = (i for i in range(table.width) if i not in used)
        return [i for i in unused if table.header.cell(i) is not None or table.filled(i)]

    def marks_end(self) -> bool | None:
        index = self._at.get("hour", self._at.get("date"))
        key = key_of(self._table.title(self._by_hour[0] if self._by_hour else index or 0))
        if "end" in key or re.match(r"he(?![a-z])", key):
            return True
        return False if re.search("begin|start|^hb", key) else None

    def values_in(self, row: Row) -> Iterator[tuple[Subject, Stamp, int]]:
        table = self._table
        date, hour = self._date(row), self._cell(row, "hour")
        zone = str(self._cell(row, "zone_of_time") or "").lower()
        if "date" in self._at and re.search("utc|gmt", key_of(table.title(self._at["date"]))):
            zone = "utc"
        subject = Subject("system", "")
        if key := next((key for key in _KEYS if key in self._at), None):
            label = table.read(row, self._at["id"], as_text) if "id" in self._at else ""
            subject = Subject(key, table.read(row, self._at[key], as_text), label)
        for index in self._value_columns():
            head = table.header.cell(index)
            if self._by_place:
                yield self._by_place[index], Stamp(date, hour, zone, 0), index
            elif not self._by_hour:
                yield subject, Stamp(date, hour, zone, 0), index
            elif row.cell(index) is not None or date is None:  # hour 25 is blank on most days
                alone = _is_hour(head) and not isinstance(head, datetime.datetime)
                yield (
                    subject,
                    Stamp(date, head, zone, 0) if alone else Stamp(head, None, zone, 0),
                    index,
                )

    def _subject_of(self, index: int) -> Subject:
        table = self._table
        name = table.read(table.header, index, as_text)
        return Subject("system" if role_of(name) == "mw" else "name", name)

    def _cell(self, row: Row, role: str) -> Cell:
        return (
            self._table.read(row, self._at[role], lambda cell: cell) if role in self._at else None
        )

    def _date(self, row: Row) -> Cell:
        if {"year", "month", "day"} <= self._at.keys():
            return "-".join(
                self._table.read(row, self._at[k], as_text) for k in ("year", "month", "day")
            )
        return self._cell(row, "date")
