"""Finds the values in a table of load, whichever way round it is laid out."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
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
    split_zone,
    tells_when_issued,
)
from gridclear.formats.tables.measures import unit_of
from gridclear.formats.tables.placing import Axis, Stamp
from gridclear.formats.tables.sheets import HEADER_WITHIN, Cell, Row, Sheet
from gridclear.formats.tables.table import TELLING_COLUMNS, TOTALS, Table, table_under

_KEYS = ("bus", "zone", "name")
_NAMING = (*_KEYS, "time", "mw", "id", "year", "month", "zone_of_time")
_SUMMARIES = {*TOTALS, "min", "max", "minimum", "maximum", "avg", "average", "mean", "peak"}
_UNIT_IN_TITLE = re.compile(r"(?<![\d\w])(?<!\d )[kMG]Wh?(?!\w)")
# Past this share, repeated times are no change of the clocks.
_MOST_REPEATS = 0.2


class Subject(NamedTuple):
    """Whose load a series is."""

    names: tuple[str, ...]
    """Its label in each of the table's `keys`, or else the header of its column."""
    id: str = ""


_Cells = dict[Stamp, tuple[Row, int]]


@dataclass(frozen=True)
class LoadTable:
    values: dict[Subject, _Cells]
    """Where each value is. Those outside the chosen hours are never read."""
    table: Table
    axis: Axis | None
    keys: dict[int, str]
    """The columns that say whose load a row is, and whether each is `bus`, `zone` or `name`."""
    unread: list[int]
    unit_column: int | None
    unit_in_title: str
    is_dated: bool
    is_chosen: bool
    """The user has said which columns hold the load."""

    def unit_at(self, row: Row, index: int) -> str:
        if self.unit_column is not None and (cell := row.cell(self.unit_column)) is not None:
            return unit_of(str(cell)) or str(cell)
        return amount_in(self.table.name(index)).unit or self.unit_in_title or "mw"


def find_load_header(sheet: Sheet) -> Row | None:
    """The first row that names a time, a place or MW, and is about as wide as the next."""
    top = sheet.rows[:HEADER_WITHIN]
    width = Counter(_filled(row) for row in top[-5:]).most_common(1)[0][0] if top else 0
    for row, below in pairwise(top):
        cells = [cell for cell in row.cells[:TELLING_COLUMNS] if cell is not None]
        named = any(role_of(cell) in _NAMING for cell in cells)
        named |= row.cell(0) is None and times.clock_minute(below.cell(0)) is not None
        starts = times.range_starts(cells)
        hours = sum(isinstance(c, str | int) and times.is_time(starts.get(c, c)) for c in cells)
        # A header may leave its first cell blank.
        if (named or hours >= 23) and _filled(row) >= max(width - 1, min(width, 2)):
            return row
    return None


def which_column(table: Table, columns: list[int]) -> InputError:
    titles = some_of([repr(table.name(index)) for index in columns], 16)
    advice = "set `load_column` to one header, or to a word that the right ones share"
    return table.error(table.header, f"which column is the load: {titles}? To say, {advice}")


def read_load_table(sheet: Sheet, settings: Settings, warnings: list[str]) -> LoadTable:
    if not (header := find_load_header(sheet) or _row_above_dates(sheet)):
        advice = "it needs a column such as `hour` or `bus`, which `columns` can name"
        raise InputError.at(sheet.place, f"has no header above rows of load; {advice}")
    layout = _Layout(table_under(sheet, header, warnings), settings)
    table = layout.table
    values, places, told_apart = _gather(layout, layout.rows_of_load(warnings))
    if not values:
        advice = "call it `mw` or by its bus or zone, or set `load_column` to its header"
        raise table.error(header, f"no column holds load; {advice}")
    if unread := layout.unread():
        titles = some_of([table.title(index) for index in unread])
        warnings.append(f"{sheet.place}: columns that are not read: {titles}")
    blank = set(places)
    for cells in values.values():
        blank -= {stamp for stamp, (row, i) in cells.items() if is_number(row.cell(i))}
    axis = layout.axis(places, blank, told_apart) if layout.is_timed else None
    in_title = {unit.lower() for text in _titles(table) for unit in _UNIT_IN_TITLE.findall(text)}
    unit = in_title.pop() if len(in_title) == 1 else ""
    return LoadTable(
        values,
        table,
        axis,
        layout.keys,
        unread,
        unit_column=layout.roles.get("unit"),
        unit_in_title=unit,
        is_dated=layout.is_dated,
        is_chosen=bool(settings.load_column),
    )


def _gather(
    layout: "_Layout", rows: list[Row]
) -> tuple[dict[Subject, _Cells], dict[Stamp, str], dict[Stamp, str]]:
    """The cells of each series, the first row of each time, and why a time comes twice."""
    table, suspects, values = layout.table, layout.suspects(), defaultdict[Subject, _Cells](dict)
    places, told_apart = dict[Stamp, str](), dict[Stamp, str]()
    for row in rows:
        for subject, stamp, index in layout.values_in(row):
            series = values[subject]
            if stamp in series:
                earlier, again = series[stamp][0], stamp._replace(occurrence=1)
                twins = [
                    series[twin][0]
                    for twin in (stamp._replace(occurrence=0), again)
                    if twin in series
                ]
                why = max(telling.told_apart(table, suspects, twin, row) for twin in twins)
                if again in series or not layout.is_timed:
                    raise table.error(row, why or f"repeats row {earlier.number}")
                stamp = again
                told_apart |= {stamp: why} if why else {}
            series[stamp] = row, index
            if stamp not in places:
                places[stamp] = table.sheet.at(row.number)
    if len(told_apart) > _MOST_REPEATS * len(places):
        stamp, why = next(iter(told_apart.items()))
        raise InputError.at(places[stamp], why)
    return dict(values), places, told_apart


def _filled(row: Row) -> int:
    return sum(cell is not None for cell in row.cells)


def _row_above_dates(sheet: Sheet) -> Row | None:
    """A header in another language: words, above a row that begins with a date and has numbers."""
    for row, below in pairwise(sheet.rows[:HEADER_WITHIN]):
        first = times.range_starts([below.cell(0)]).get(below.cell(0), below.cell(0))
        if times.date_or_none(first, True) or times.date_or_none(first, False):
            is_words = not any(is_number(cell) or times.is_time(cell) for cell in row.cells)
            return row if is_words and _filled(row) >= _filled(below) > 1 else None
    return None


def _titles(table: Table) -> list[str]:
    return [" ".join(str(c)[:200] for c in row.cells if c is not None) for row in table.titles]


class _Layout:
    def __init__(self, table: Table, settings: Settings) -> None:
        self.table, self._settings = table, settings
        self._role_at = {i: self._role(i) for i in range(table.width)}
        self.roles = {role: i for i, role in reversed(self._role_at.items()) if role}
        self._clocks = clocks = Clocks(table, self.roles, settings)
        timing = clocks.columns
        others = [
            i
            for i, role in self._role_at.items()
            if i not in timing and role in (None, "mw", "time")
        ]
        self._starts = times.range_starts([table.header.cell(i) for i in others])
        self._by_hour = [] if clocks.times_rows else [i for i in others if self._heads_hour(i)]
        self.keys = self._keys([i for i in others if i not in self._by_hour])
        self._values = self._by_hour or self._amounts(others)
        self._zone = self._zone_of_table()
        self.is_timed = clocks.times_rows or bool(self._by_hour)
        self.is_dated = clocks.is_dated
        if not self.is_timed and (index := clocks.date_index) is not None:
            self.table = telling.on_one_day(table, index, settings.date, settings)
        if not clocks.is_dated and not any(
            map(times.clock_minute, table.header.cells[:TELLING_COLUMNS])
        ):
            telling.refuse_title_of_another_day(table, settings)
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
        used = {*self._clocks.columns, *self.keys, *self._values}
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
            date_order=times.date_order_in([self._zone, *clocks.named_zones]),
            # CAISO keeps 1 to 24 for the hours on the clock, and calls the repeated one 25.
            hour_25_repeats=key_of(clocks.title) == "oprhr",
            blank=blank,
            told_apart=told_apart,
        )

    def values_in(self, row: Row) -> Iterator[tuple[Subject, Stamp, int]]:
        table, (date, hour), zone = self.table, self._clocks.cells(row), self._zone
        if (column := self.roles.get("zone_of_time")) is not None and not zone:
            zone = str(row.cell(column) or "")
        zone = "" if times.zone_with_changes(self._zone) else zone.lower()
        stamp = Stamp(date, hour, zone, int(row.number in self._repeats))
        label = (
            table.read(row, self.roles["id"], as_text) if self.keys and "id" in self.roles else ""
        )
        subject = Subject(tuple(table.read(row, i, as_text) for i in self.keys), label)
        for index in self._values:
            if not self._by_hour:
                yield subject if self.keys else self._subject_of(index), stamp, index
            elif row.cell(index) is not None or date is None:  # hour 25 is blank on most days
                head = self._starts.get(table.header.cell(index), table.header.cell(index))
                alone = times.is_hour(head) and not isinstance(head, datetime.datetime)
                yield (
                    subject,
                    Stamp(date, head, zone, 0) if alone else Stamp(head, None, zone, 0),
                    index,
                )

    def _subject_of(self, index: int) -> Subject:
        name = self.table.read(self.table.header, index, as_text)
        is_first = self.table.header.cells.index(self.table.header.cell(index)) == index
        return Subject((name,), "" if is_first else f"column {index + 1}")

    def _role(self, index: int) -> str | None:
        header = self.table.header.cell(index)
        role = None if header is None else role_of(header)
        first = [
            str(c) for c in islice((r.cell(index) for r in self.table.rows), 20) if c is not None
        ]
        if role == "unit" and not any(map(unit_of, first)):
            return None
        if role == "zone_of_time" or (
            role in (None, "zone") and first and all(map(times.is_zone, first))
        ):
            return "zone_of_time"
        return role

    def _keys(self, unnamed: list[int]) -> dict[int, str]:
        if "bus" in self.roles:
            return {self.roles["bus"]: "bus"}
        keys = {
            i: role for i, role in self._role_at.items() if role in _KEYS and self.table.filled(i)
        }
        labels = [
            i for i in unnamed if self._by_hour and i < self._by_hour[0] and self.table.filled(i)
        ]
        return {i: str(role) for i, role in keys.items()} or dict.fromkeys(labels[:1], "name")

    def _heads_hour(self, index: int) -> bool:
        cell = self.table.header.cell(index)
        return cell is not None and times.is_time(self._starts.get(cell, cell))

    def _amounts(self, others: list[int]) -> list[int]:
        """The columns of load. In a table with `keys` there can be only one."""
        table = self.table
        headed = [i for i in others if table.header.cell(i) is not None]
        found = [i for i in headed if any(is_number(row.cell(i)) for row in table.rows)]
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
            if not likely and found and self._role_at[found[0]] != "mw":
                raise which_column(table, found)
        if self.keys and len(found) > 1:
            raise which_column(table, found)
        return found

    def _chosen(self, wanted: str, headed: list[int], numeric: list[int]) -> list[int]:
        table, key = self.table, key_of(wanted)
        found = [i for i in headed if table.name(i) == wanted]
        found = found or [i for i in headed if key_of(table.name(i)) == key]
        found = found or [i for i in numeric if key and key in key_of(table.name(i))]
        if not found:
            titles = some_of([repr(table.name(index)) for index in numeric], 16)
            message = f"`load_column` is {wanted[:100]!r}, but the columns of numbers are {titles}"
            raise table.error(table.header, message)
        return found

    def _zone_of_table(self) -> str:
        """One that holds for every row: from a header, a column, or a title that speaks of time."""
        if self._clocks.zone:
            return self._clocks.zone
        if (column := self.roles.get("zone_of_time")) is not None:
            zones = set(map(str, self.table.filled(column)))
            is_one = len(zones) == 1 and not times.is_offset(min(zones))
            return zones.pop() if is_one and times.zone_with_changes(min(zones)) else ""
        notes = [t for t in _titles(self.table) if re.search("time|hour", t, re.IGNORECASE)]
        zones = {split_zone(text)[1] for text in notes if not tells_when_issued(text)}
        return max((zone for zone in zones if len(zone) > 2), default="")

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
