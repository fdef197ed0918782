"""Which columns of a table of load tell the time, where there may be several clocks."""

import datetime
import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from gridclear.errors import InputError
from gridclear.formats.source import Settings
from gridclear.formats.tables import times
from gridclear.formats.tables.cells import as_text, is_number
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.load_headers import marks_end, role_of, split_zone, tells_when_issued
from gridclear.formats.tables.local_day import Sighting, zone_that_fits
from gridclear.formats.tables.sheets import Cell, Row
from gridclear.formats.tables.table import Table

_SAMPLE = 100
_PARTS_OF_AN_HOUR = (2, 4, 6, 12)
_LIKE_A_ZONE = re.compile(r"(?<![A-Z])[A-Z]{2,4}T(?=[)\]])")


@dataclass(frozen=True, eq=False)
class _Column:
    index: int
    title: str
    kind: str
    """`instant`, `date`, `clock` or `number`."""
    zone: str
    """As its header has it."""
    offset: str
    """As its cells have it."""
    marks_end: bool | None
    starts: dict[Cell, Cell] = field(default_factory=dict)
    """Where each of its cells begins, if they are ranges."""

    def cell(self, table: Table, row: Row) -> Cell:
        cell = table.read(row, self.index, lambda cell: cell)
        return self.starts.get(cell, cell)


@dataclass(frozen=True)
class _Clock:
    """An instant has `time` alone."""

    date: _Column | None
    time: _Column

    @property
    def zone(self) -> str:
        return self.time.zone or (self.date.zone if self.date else "")

    @property
    def is_absolute(self) -> bool:
        return bool(self.time.offset or (self.zone and not times.zone_with_changes(self.zone)))

    @property
    def is_utc(self) -> bool:
        return (self.time.offset or self.zone).lower() in times.UTC_SPELLINGS

    @property
    def rank(self) -> tuple[bool, ...]:
        """Best is one that no change of the clocks confuses, and that tells the local day too."""
        time, is_instant = self.time, self.time.kind == "instant"
        is_dated = is_instant or self.date is not None
        by_form = (is_instant, not time.marks_end, time.kind == "clock")
        return is_dated, self.is_absolute, not self.is_utc, bool(self.zone), *by_form


class Clocks:
    """`roles` has the first column with each role, such as `year`."""

    def __init__(self, table: Table, roles: dict[str, int], settings: Settings) -> None:
        self._table, self._roles, self._settings = table, roles, settings
        self._day = next((i for i in range(table.width) if self._is_day_of_month(i)), None)
        found = [self._column(i) for i in range(table.width) if i != self._day]
        self._columns = self._telling([column for column in found if column])
        self._dates = [column for column in self._columns if column.kind == "date"]
        self._part: tuple[_Column, int] | None = None
        hours = self._finest([c for c in self._columns if c.kind in ("clock", "number")])
        self._clocks = [_Clock(None, c) for c in self._columns if c.kind == "instant"]
        self._clocks += [_Clock(self._date_for(hour, hours), hour) for hour in hours]
        self._clock = self._best()
        self._date = self._clock.date if self._clock else self._date_for(None, [])

    @property
    def columns(self) -> set[int]:
        """All that tell the time, whether or not they are needed."""
        parts = (
            [self._roles.get(role) for role in ("year", "month")] if self._day is not None else []
        )
        minute = self._roles.get("minute") if self._has_minutes else None
        return {i for i in (*parts, self._day, minute) if i is not None} | {
            column.index for column in self._columns
        }

    @property
    def times_rows(self) -> bool:
        return self._clock is not None

    @property
    def is_dated(self) -> bool:
        return self._day is not None or any(c.kind in ("instant", "date") for c in self._columns)

    @property
    def date_index(self) -> int | None:
        return self._date.index if self._date else None

    @property
    def title(self) -> str:
        return self._clock.time.title if self._clock else ""

    @property
    def marks_end(self) -> bool | None:
        if self._part or self._has_minutes:
            return False
        return self._clock.time.marks_end if self._clock else None

    @cached_property
    def zone(self) -> str:
        return self._clock.zone if self._clock else self._date.zone if self._date else ""

    def cells(self, row: Row) -> tuple[Cell, Cell]:
        """Its date, perhaps with the time, and its hour."""
        table, clock = self._table, self._clock
        if clock and clock.time.kind == "instant":
            return clock.time.cell(table, row), None
        date = self._date.cell(table, row) if self._date else self._date_in_parts(row)
        hour = clock.time.cell(table, row) if clock else None
        if self._part:
            column, count = self._part
            number, part = (self._number(row, index) for index in (self._hour_index, column.index))
            return date, f"{number - self._hours_count_from}:{(part - 1) * 60 // count:02}"
        if self._has_minutes:
            number = self._number(row, self._hour_index)
            return date, f"{number}:{self._number(row, self._roles['minute']):02}"
        return date, hour

    def is_timed(self, row: Row) -> bool:
        """False for a line of notes, a heading or a summary."""
        if not (clock := self._clock):
            return True
        cell = row.cell(clock.time.index)
        return times.is_time(clock.time.starts.get(cell, cell))

    def local_zone(self) -> datetime.tzinfo | None:
        """Where the time is in UTC, another column may show in which zone the market's day is."""
        if not (clock := self._clock) or not clock.is_utc or self._settings.timezone:
            return None
        others = [other for other in self._clocks if not other.is_utc and other.rank[0]]
        others += [_Clock(None, date) for date in self._dates if not date.zone and not clock.date]
        if not others:
            return None
        local = max(others, key=lambda o: (o.time.marks_end == clock.time.marks_end, o.rank))
        if local.zone:
            return times.zone_called(local.zone)
        rows = [row for row in self._table.rows if self.is_timed(row)]
        sightings = [self._sighting(row, local) for row in rows[:: len(rows) // 300 | 1]]
        if not (zone := zone_that_fits(sightings, bool(self.marks_end), local.time.marks_end)):
            message = f"agrees with {clock.time.title} in no time zone; set `timezone`"
            raise self._table.error(self._table.header, message, local.time.index)
        return zone

    @property
    def named_zones(self) -> list[str]:
        return [column.zone for column in self._columns if column.zone]

    def _sighting(self, row: Row, local: _Clock) -> Sighting:
        cell = local.time.cell(self._table, row)
        there = (local.date.cell(self._table, row), cell) if local.date else (cell, None)
        return Sighting(self.cells(row), there)

    def _is_day_of_month(self, index: int) -> bool:
        has_year = "year" in self._roles or self._settings.date is not None
        return "month" in self._roles and has_year and key_of(self._table.title(index)) == "day"

    def _date_in_parts(self, row: Row) -> Cell:
        if self._day is None:
            return None
        table, roles, date = self._table, self._roles, self._settings.date
        year = table.read(row, roles["year"], as_text) if "year" in roles else date and date.year
        month, day = (table.read(row, index, as_text) for index in (roles["month"], self._day))
        return f"{year}-{month}-{day}"

    def _column(self, index: int) -> _Column | None:
        table = self._table
        title, cells = table.title(index), dict.fromkeys(table.filled(index))
        is_named = role_of(table.header.cell(index)) == "time"
        if not cells or (tells_when_issued(title) and not is_named):
            return None
        if not is_named and any(map(is_number, islice(cells, 3))):
            return None
        starts = times.range_starts(list(cells))
        sample = [starts.get(cell, cell) for cell in islice(cells, _SAMPLE)]
        if not (kind := _kind(sample, title, is_named)):
            return None
        zone = split_zone(title)[1]
        if not zone and (unknown := _LIKE_A_ZONE.search(title)) and not self._settings.timezone:
            raise table.error(
                table.header, f"the zone {unknown[0]} is unknown; set `timezone`", index
            )
        offsets = {time.zone for time in map(times.time_or_none, sample[:3]) if time}
        offset = max(offsets, default="") if "" not in offsets else ""
        return _Column(
            index, title, kind, zone, offset, False if starts else marks_end(title), starts
        )

    def _telling(self, columns: list[_Column]) -> list[_Column]:
        """A column that only its cells show to be a time counts if no header names a better one."""
        table = self._table
        named = [c for c in columns if role_of(table.header.cell(c.index)) == "time" or c.zone]
        if len(named) > 1:  # `H` and `T` may be buses
            named = [c for c in named if len(c.title) > 1 or c is named[0]]
        kinds = {column.kind for column in named}
        has_hour = bool(kinds - {"date"})
        has_date = bool(kinds & {"date", "instant"}) or self._day is not None
        needed = {"date": not has_date, "clock": not has_hour, "number": False}
        needed["instant"] = not (has_date and has_hour)

        def counts(column: _Column) -> bool:
            is_fixed = column.kind == "instant" and len(set(table.filled(column.index))) == 1
            return needed[column.kind] and not (is_fixed and has_hour)

        return [column for column in columns if column in named or counts(column)]

    def _finest(self, hours: list[_Column]) -> list[_Column]:
        """An `interval` beside an hour may number the parts of that hour, or those of the day."""
        parts = [
            c for c in hours if c.kind == "number" and re.search("interval|period", key_of(c.title))
        ]
        whole = [column for column in hours if column not in parts]
        if not (parts and whole) or any(
            c.kind != "number" for c in self._columns if c not in self._dates
        ):
            return whole or parts
        numbers = defaultdict(set)
        for row in self._table.rows:
            hour = tuple(row.cell(column.index) for column in (*self._dates, whole[0]))
            if (time := times.time_or_none(row.cell(parts[0].index))) and time.number is not None:
                numbers[hour].add(time.number)
        every = set().union(*numbers.values())
        if all(len(each) == 1 for each in numbers.values()):
            return whole
        if len(every) in _PARTS_OF_AN_HOUR and every == set(range(1, len(every) + 1)):
            self._part = parts[0], len(every)
            return whole
        return parts

    def _date_for(self, hour: _Column | None, hours: list[_Column]) -> _Column | None:
        zone = hour.zone if hour else ""
        dates = [date for date in self._dates if date.zone == zone]
        # The one date could go with either of two clocks.
        rivals = [
            h
            for h in hours
            if h.zone != zone and not any(d.zone == h.zone != "" for d in self._dates)
        ]
        if hour and zone and rivals and not dates:
            raise self._question(hour, rivals[0])
        dates = dates or self._dates
        dates = [date for date in dates if not date.marks_end] or dates
        for rival in dates[1:]:
            self._refuse_if_different(dates[0], rival)
        return dates[0] if dates else None

    def _best(self) -> _Clock | None:
        best = max(self._clocks, key=lambda clock: clock.rank, default=None)
        for rival in self._clocks:
            if best and (rival.rank, rival.zone) == (best.rank, best.zone):
                self._refuse_if_different(best.time, rival.time)
        return best

    def _refuse_if_different(self, first: _Column, second: _Column) -> None:
        if self._table.filled(first.index) != self._table.filled(second.index):
            raise self._question(first, second)

    def _question(self, first: _Column, second: _Column) -> InputError:
        message = (
            f"either {first.title} or {second.title} could say when the load is; "
            f"leave one out with `columns` ({second.title}=ignore)"
        )
        return self._table.error(self._table.header, message)

    @cached_property
    def _has_minutes(self) -> bool:
        is_numbered = self._clock is not None and self._clock.time.kind == "number"
        return (
            is_numbered
            and "minute" in self._roles
            and len(set(self._table.filled(self._roles["minute"]))) > 1
        )

    @property
    def _hour_index(self) -> int:
        assert self._clock
        return self._clock.time.index

    @cached_property
    def _hours_count_from(self) -> int:
        hours = map(times.time_or_none, set(self._table.filled(self._hour_index)))
        begin = marks_end(self.title) is False or any(t and t.number == 0 for t in hours)
        return 0 if begin else 1

    def _number(self, row: Row, index: int) -> int:
        return self._table.read(row, index, times.read_number)


def _kind(sample: list[Cell], title: str, is_named: bool) -> str | None:
    """What most of a column's first cells are. One named as a time stays one, if unreadable."""
    read = [time for time in map(times.time_or_none, sample) if time]
    names_date = bool(re.search("date|day|dt$|stamp", key_of(title)))
    if 2 * len(read) < len(sample) and not (is_named and read):
        if not is_named or all(map(times.is_weekday, sample)):
            return None
        return "date" if names_date else "clock"
    if any(time.day for time in read):
        return "instant" if any(time.day and time.minute for time in read) else "date"
    if any(time.minute is not None for time in read):
        return "clock"
    return None if re.search(r"(?<!of)day$|date$", key_of(title)) else "number"
