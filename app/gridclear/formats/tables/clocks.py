"""Which columns of a table of load tell the time, where there may be several clocks."""

import datetime
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from gridclear.errors import InputError
from gridclear.formats.source import Settings
from gridclear.formats.tables import times
from gridclear.formats.tables.cells import as_text
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.load_headers import marks_end
from gridclear.formats.tables.local_day import Sighting, zone_that_fits
from gridclear.formats.tables.sheets import Cell, Row
from gridclear.formats.tables.table import Table
from gridclear.formats.tables.time_columns import TimeColumn, time_columns

_PARTS_OF_AN_HOUR = (2, 4, 6, 12)


@dataclass(frozen=True)
class _Clock:
    """An instant has `time` alone."""

    date: TimeColumn | None
    time: TimeColumn

    @property
    def zone(self) -> str:
        return self.time.zone or (self.date.zone if self.date else "")

    @property
    def is_dated(self) -> bool:
        return self.time.kind == "instant" or self.date is not None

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
        by_form = (is_instant, not time.marks_end, time.kind == "clock")
        return self.is_dated, self.is_absolute, not self.is_utc, bool(self.zone), *by_form


class Clocks:
    """`roles` has the first column with each role, such as `year`."""

    def __init__(self, table: Table, roles: dict[str, int], settings: Settings) -> None:
        self._table, self._roles, self._settings = table, roles, settings
        self._day = next((i for i in range(table.width) if self._is_day_of_month(i)), None)
        self._columns = time_columns(table, self._day, settings)
        self._dates = [column for column in self._columns if column.kind == "date"]
        self._part: tuple[TimeColumn, int] | None = None
        hours = self._finest([c for c in self._columns if c.kind in ("clock", "number")])
        self._clocks = [_Clock(None, c) for c in self._columns if c.kind == "instant"]
        self._clocks += [_Clock(self._date_for(hour, hours), hour) for hour in hours]
        self._clock = self._best()
        self._date = self._clock.date if self._clock else self._date_for(None, [])

    @property
    def columns(self) -> set[int]:
        """All that tell the time, whether or not they are needed."""
        return self.used | {column.index for column in self._columns}

    @property
    def used(self) -> set[int]:
        clocks = filter(None, (self._clock, self._local))
        columns = [c for clock in clocks for c in (clock.date, clock.time)]
        columns += [self._date, self._part and self._part[0]]
        roles = ["year", "month"] * (self._day is not None) + ["minute"] * self._has_minutes
        indices = [self._day, *map(self._roles.get, roles), *(c.index for c in columns if c)]
        return {index for index in indices if index is not None}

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

    @property
    def as_ends(self) -> str:
        """The setting that would make its times those at which periods end, if any would."""
        clock = self._clock
        if not clock or clock.time.kind == "number" or clock.time.starts:
            return ""
        zone = f" ({clock.time.zone})" if clock.time.zone else ""
        return f"`columns` {self._table.setting(clock.time.index, f'time ending{zone}')}"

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

    @cached_property
    def _local(self) -> _Clock | None:
        """Where the time is in UTC, another clock may show in which zone the market's day is."""
        if not (clock := self._clock) or not clock.is_utc or self._settings.timezone:
            return None
        others = [other for other in self._clocks if other.is_dated and not other.is_utc]
        others += [_Clock(None, date) for date in self._dates if not date.zone and not clock.date]
        ends = clock.time.marks_end
        return max(others, key=lambda c: (c.time.marks_end == ends, c.rank), default=None)

    def local_zone(self) -> datetime.tzinfo | None:
        if not (local := self._local):
            return None
        if local.zone:
            return times.zone_called(local.zone)
        rows = [row for row in self._table.rows if self.is_timed(row)]
        sightings = [self._sighting(row, local) for row in rows[:: len(rows) // 300 | 1]]
        if not (zone := zone_that_fits(sightings, bool(self.marks_end), local.time.marks_end)):
            message = f"agrees with {self.title} in no time zone; set `timezone`"
            raise self._table.error(self._table.header, message, local.time.index)
        return zone

    @property
    def date_order(self) -> str | None:
        """As a header spells it out, or else as is the custom in a zone that one names."""
        keys = " ".join(key_of(column.title) for column in self._columns)
        if spelled := re.search("(ddmm)yy|mmddyy", keys):
            return "dmy" if spelled[1] else "mdy"
        return times.date_order_in(column.zone for column in self._columns)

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

    def _finest(self, hours: list[TimeColumn]) -> list[TimeColumn]:
        """An `interval` beside an hour may number the parts of that hour, or those of the day."""
        parts = [
            c for c in hours if c.kind == "number" and re.search("interval|period", key_of(c.title))
        ]
        whole = [column for column in hours if column not in parts]
        has_clock = any(column.kind in ("instant", "clock") for column in self._columns)
        if has_clock or not (parts and whole):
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

    def _date_for(self, hour: TimeColumn | None, hours: list[TimeColumn]) -> TimeColumn | None:
        zone = hour.zone if hour else ""
        dates = [date for date in self._dates if date.zone == zone]
        # The one date could go with either of two clocks.
        dated_zones = {date.zone for date in self._dates} - {""}
        rivals = [other for other in hours if other.zone not in (zone, *dated_zones)]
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

    def _refuse_if_different(self, first: TimeColumn, second: TimeColumn) -> None:
        if self._table.filled(first.index) != self._table.filled(second.index):
            raise self._question(first, second)

    def _question(self, first: TimeColumn, second: TimeColumn) -> InputError:
        message = (
            f"either {first.title} or {second.title} could say when the load is; "
            f"leave one out with `columns` {self._table.setting(second.index, 'ignore')}"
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
