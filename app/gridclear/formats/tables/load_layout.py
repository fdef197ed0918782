"""What each column of a table of load holds, whichever way round it is laid out."""

import datetime
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from gridclear.errors import InputError, some_of
from gridclear.formats.source import Settings
from gridclear.formats.tables import telling, times
from gridclear.formats.tables.cells import as_flag, as_text, is_number
from gridclear.formats.tables.clocks import Clocks
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.load_headers import (
    amount_in,
    marks_end,
    role_of,
    zone_in_note,
)
from gridclear.formats.tables.measures import unit_of
from gridclear.formats.tables.naming import columns_called
from gridclear.formats.tables.placing import Axis, Stamp
from gridclear.formats.tables.sheets import Cell, Row
from gridclear.formats.tables.table import TELLING_COLUMNS, TOTALS, Table

_KEYS = ("bus", "zone", "name")
_SUMMARIES = {*TOTALS, "min", "max", "minimum", "maximum", "avg", "average", "mean", "peak"}


class Subject(NamedTuple):
    """Whose load a series is."""

    names: tuple[str, ...]
    """Its label in each of the table's `keys`, or else the header of its column."""
    id: str = ""


def which_column(table: Table, columns: list[int]) -> InputError:
    names = [table.name(index) for index in columns]
    if len(set(names)) < len(names):
        names = [f"column {index + 1}" for index in columns]
    titles = some_of(list(map(repr, names)), 16)
    advice = "set `load_column` to one of these, or to a word that the right ones share"
    return table.error(table.header, f"which column is the load: {titles}? To say, {advice}")


class LoadLayout:
    def __init__(self, table: Table, settings: Settings) -> None:
        self.table, self._settings = table, settings
        self._role_at = {i: self._role(i) for i in range(table.width)}
        self.roles = {role: i for i, role in reversed(self._role_at.items()) if role}
        self._clocks = clocks = Clocks(table, self.roles, settings)
        timing = clocks.columns
        free = [i for i, role in self._role_at.items() if role in (None, "mw", "time")]
        others = [index for index in free if index not in timing]
        self._starts = times.range_starts([table.header.cell(i) for i in others])
        self._by_hour = [] if clocks.times_rows else [i for i in others if self._heads_hour(i)]
        self.keys = self._keys([i for i in others if i not in self._by_hour])
        self._values = self._by_hour or self._amounts(others)
        self._zone = self._zone_of_table()
        self.is_timed = clocks.times_rows or bool(self._by_hour)
        self.is_dated = clocks.date_index is not None
        if not self.is_timed and (index := clocks.date_index) is not None:
            self.table = telling.on_one_day(table, index, settings.date, settings)
        has_dated_headers = any(map(times.clock_minute, table.header.cells[:TELLING_COLUMNS]))
        if not (clocks.is_dated or has_dated_headers):
            telling.refuse_title_of_another_day(table, settings)
        self._subjects = {} if self.keys or self._by_hour else self._subjects_of_columns()
        self._repeats = self._rows_marked_as_repeats()

    def rows_of_load(self, warnings: list[str]) -> list[Row]:
        table, rows, notes = self.table, list[Row](), list[Row]()
        for row in table.rows:
            # Such a row has no time, so leaving it out cannot hide a period.
            is_note = not any(is_number(row.cell(i)) for i in self._values[:TELLING_COLUMNS])
            is_note = is_note or any(
                key_of(c) in _SUMMARIES for c in row.cells[:3] if isinstance(c, str) and c.isalpha()
            )
            (notes if is_note and not self._clocks.is_timed(row) else rows).append(row)
        if notes:
            numbers = some_of([row.number for row in notes])
            warnings.append(
                f"{table.sheet.place}: rows of notes or summaries are not read: {numbers}"
            )
        if (flag := self.roles.get("in_use")) is not None:
            rows = [row for row in rows if table.read(row, flag, as_flag)]
            warnings.append(
                f"{table.sheet.place}: only the rows that {table.title(flag)} marks are read"
            )
        return rows

    def unread(self) -> list[int]:
        table, roles = self.table, self.roles
        used = {*self._clocks.used, *self.keys, *self._values}
        used |= {
            roles[role] for role in ("zone_of_time", "repeat", "in_use", "unit") if role in roles
        }
        used |= {roles["id"]} if self.keys and "id" in roles else set()
        unused = (i for i in range(table.width) if i not in used)
        return [i for i in unused if table.header.cell(i) is not None or table.filled(i)]

    def suspects(self) -> list[int]:
        """The columns that might tell two rows for one time apart, such as a numbered scenario."""
        table, is_wide = self.table, not (self.keys or self._by_hour)
        numbered = [
            i
            for i in (self._values[:TELLING_COLUMNS] if is_wide else ())
            if self._role_at[i] != "mw" and 2 * len(set(table.filled(i))) <= len(table.rows)
        ]
        return [*self.unread(), *numbered]

    def axis(
        self, places: dict[Stamp, str], blank: set[Stamp], told_apart: dict[Stamp, str]
    ) -> Axis:
        clocks, ends = self._clocks, self._clocks.marks_end
        if self._by_hour:
            ends = False if self._starts else marks_end(self.table.title(self._by_hour[0]))
        return Axis(
            places,
            ends,
            self._settings,
            written_in=times.zone_with_changes(self._zone),
            local_zone=clocks.local_zone(),
            date_order=clocks.date_order or times.date_order_in([self._zone]),
            # CAISO keeps 1 to 24 for the hours on the clock, and calls the repeated one 25.
            hour_25_repeats=key_of(clocks.title) == "oprhr",
            blank=blank,
            told_apart=told_apart,
            as_ends=clocks.as_ends,
        )

    def values_in(self, row: Row) -> Iterator[tuple[Subject, Stamp, int]]:
        table, (date, hour), zone = self.table, self._clocks.cells(row), self._zone_at(row)
        stamp = Stamp(date, hour, zone, int(row.number in self._repeats))
        label = (
            table.read(row, self.roles["id"], as_text) if self.keys and "id" in self.roles else ""
        )
        subject = Subject(tuple(table.read(row, i, as_text) for i in self.keys), label)
        for index in self._values:
            if not self._by_hour:
                yield self._subjects.get(index, subject), stamp, index
            elif row.cell(index) is not None or date is None:  # hour 25 is blank on most days
                head = self._starts.get(table.header.cell(index), table.header.cell(index))
                alone = times.is_hour(head) and not isinstance(head, datetime.datetime)
                yield (
                    subject,
                    Stamp(date, head, zone, 0) if alone else Stamp(head, None, zone, 0),
                    index,
                )

    def _subjects_of_columns(self) -> dict[int, Subject]:
        """Two with the same header are kept apart, so that they can be asked about."""
        table, subjects, seen = self.table, {}, set()
        for index in self._values:
            name = table.read(table.header, index, as_text)
            subjects[index] = Subject((name,), f"column {index + 1}" if name in seen else "")
            seen.add(name)
        return subjects

    def _role(self, index: int) -> str | None:
        header = self.table.header.cell(index)
        role = None if header is None else role_of(header)
        first = [
            str(c) for c in islice((r.cell(index) for r in self.table.rows), 20) if c is not None
        ]
        if role == "unit" and not any(map(unit_of, first)):
            return None
        if role in (None, "zone") and first and all(map(times.is_zone, first)):
            return "zone_of_time"
        return role

    def _keys(self, unnamed: list[int]) -> dict[int, str]:
        if "bus" in self.roles:
            return {self.roles["bus"]: "bus"}
        filled = self.table.filled
        keys = {i: role for i, role in self._role_at.items() if role in _KEYS and filled(i)}
        labels = [i for i in unnamed if self._by_hour and i < self._by_hour[0] and filled(i)]
        return {i: str(role) for i, role in keys.items()} or dict.fromkeys(labels[:1], "name")

    def _heads_hour(self, index: int) -> bool:
        cell = self.table.header.cell(index)
        return cell is not None and times.is_time(self._starts.get(cell, cell))

    def _amounts(self, others: list[int]) -> list[int]:
        """The columns of load. In a table with `keys` there can be only one."""
        table = self.table
        headed = [i for i in others if table.header.cell(i) is not None]
        found = [i for i in headed if any(is_number(row.cell(i)) for row in table.rows)]
        if not self._settings.load_column:
            found = [i for i in found if not amount_in(table.name(i)).is_beside_load] or found
        renamed = [new for new in (self._settings.columns or {}).values() if role_of(new) == "mw"]
        named = [
            i for i in found if any(table.name(i).partition(" (")[0] == new for new in renamed)
        ]
        if wanted := self._settings.load_column:
            found = self._chosen(wanted, headed, found)
        elif named:
            found = named
        elif self.keys:
            likely = [i for i in found if amount_in(table.name(i)).could_be_load]
            found = likely or [i for i in headed if self._role_at[i] == "mw"][:1] or found
            if found and self._role_at[found[0]] != "mw":
                raise which_column(table, found)
        if self.keys and len(found) > 1:
            raise which_column(table, found)
        return found

    def _chosen(self, wanted: str, headed: list[int], numeric: list[int]) -> list[int]:
        table, key = self.table, key_of(wanted)
        found = [i for i in columns_called(wanted, table.header) if i in headed]
        found = found or [i for i in numeric if key and key in key_of(table.name(i))]
        if not found:
            titles = some_of([repr(table.name(index)) for index in numeric], 16)
            message = f"`load_column` is {wanted[:100]!r}, but the columns of numbers are {titles}"
            raise table.error(table.header, message)
        return found

    def _zone_at(self, row: Row) -> str:
        """Its fixed offset or zone, if it has one."""
        if self._zone and not times.zone_with_changes(self._zone):
            return self._zone.lower()
        own = "" if (cell := row.cell(self.roles.get("zone_of_time"))) is None else str(cell)
        return "" if own == self._zone else own.lower()

    def _zone_of_table(self) -> str:
        """One that holds for every row: from a header, a column, or a title that speaks of time."""
        if self._clocks.zone:
            return self._clocks.zone
        if (column := self.roles.get("zone_of_time")) is not None:
            zones = set(map(str, self.table.filled(column)))
            is_one = len(zones) == 1 and not times.is_offset(min(zones))
            return zones.pop() if is_one and times.zone_with_changes(min(zones)) else ""
        return max(map(zone_in_note, self.table.titles.values()), default="")

    def _rows_marked_as_repeats(self) -> set[int]:
        """A flag marks the repeated hour, as ERCOT's does, or else all of summer time."""
        if (flag := self.roles.get("repeat")) is None or not self._clocks.times_rows:
            return set()
        table = self.table
        marked = [defaultdict[tuple[Cell, Cell], list[int]](list) for _ in (False, True)]
        for row in table.rows:
            if row.cell(flag) is not None and self._clocks.is_timed(row):
                marked[table.read(row, flag, as_flag)][self._clocks.cells(row)].append(row.number)
        twice = marked[True].keys() & marked[False].keys()
        second = marked[twice == marked[True].keys()]
        return {number for cells in twice for number in second[cells]}
