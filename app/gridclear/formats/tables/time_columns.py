"""The columns of a table of load that hold dates or times, known by their headers and cells."""

import datetime
import re
from dataclasses import dataclass
from itertools import islice

from gridclear.formats.source import Settings
from gridclear.formats.tables import times
from gridclear.formats.tables.cells import is_number
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.load_headers import marks_end, role_of, split_zone, tells_when_issued
from gridclear.formats.tables.sheets import Cell, Row
from gridclear.formats.tables.table import Table

_SAMPLE = 100
_LIKE_A_ZONE = re.compile(r"[(\[]([^)\]]+)[)\]]|[\s_]((?i:[a-z]{2}t)|[A-Z]{2}[SD]T)$")
# What else a header may say of its times: which end, how they are written, or their length.
_NO_ZONE = re.compile(
    r"(?:local|lt|prevailing|time|period|interval|hours?|ending|end|beginning|begin|start|he|hb"
    r"|iso|min|[ymdhs\d]|am|pm)*"
)
# AEMO stamps each interval with its end, under headers that do not say so.
_AEMO_TIMES = re.compile(r"(?:settlement_?date|interval_datetime)(?: \(.*\))?", re.IGNORECASE)
_PACKED_DATE = re.compile(r"(?:19|20)\d{6}")


@dataclass(frozen=True, eq=False)
class TimeColumn:
    index: int
    title: str
    kind: str
    """`instant`, `date`, `clock` or `number`."""
    zone: str
    """As its header has it."""
    offset: str
    """As its cells have it."""
    marks_end: bool | None
    starts: dict[Cell, Cell]
    """Where each of its cells begins, if they are ranges."""

    def cell(self, table: Table, row: Row) -> Cell:
        cell = table.read(row, self.index, lambda cell: cell)
        return self.starts.get(cell, cell)


def time_columns(table: Table, day_of_month: int | None, settings: Settings) -> list[TimeColumn]:
    """One that only its cells show to be a time counts if no header names a better one."""
    found = (_column(table, i, settings) for i in range(table.width) if i != day_of_month)
    columns = [column for column in found if column]
    named = [c for c in columns if role_of(table.header.cell(c.index)) == "time" or c.zone]
    named = [c for c in named if len(c.title) > 1 or c is named[0]]  # `H` and `T` may be buses
    kinds = {column.kind for column in named}
    has_hour = bool(kinds - {"date"})
    has_date = bool(kinds & {"date", "instant"}) or day_of_month is not None
    needed = {"date": not has_date, "clock": not has_hour, "instant": not (has_date and has_hour)}

    def counts(column: TimeColumn) -> bool:
        is_fixed = column.kind == "instant" and len(set(table.filled(column.index))) == 1
        return needed.get(column.kind, False) and not (is_fixed and has_hour)

    return [column for column in columns if column in named or counts(column)]


def _column(table: Table, index: int, settings: Settings) -> TimeColumn | None:
    title, cells = table.title(index), dict.fromkeys(table.filled(index))
    is_named = role_of(table.header.cell(index)) == "time"
    is_amount = any(is_number(c) and not _PACKED_DATE.fullmatch(str(c)) for c in islice(cells, 3))
    if not cells or (not is_named and (is_amount or tells_when_issued(title))):
        return None
    starts = times.range_starts(list(cells))
    sample = [starts.get(cell, cell) for cell in islice(cells, _SAMPLE)]
    if not (kind := _kind(sample, title, is_named)):
        return None
    zone = split_zone(title)[1]
    if not zone and (unknown := _unknown_zone(title, settings.timezone)):
        example = table.setting(index, table.name(index).replace(unknown, "UTC+1"))
        advice = (
            f"put its offset or a name such as Europe/Berlin in its place, with `columns` {example}"
        )
        raise table.error(table.header, f"the zone {unknown} is unknown; {advice}", index)
    offset = min((time.zone for time in map(times.time_or_none, sample[:3]) if time), default="")
    ends = False if starts else marks_end(title)
    if kind == "instant" and not starts and _AEMO_TIMES.fullmatch(title):
        ends = True
    return TimeColumn(index, title, kind, zone, offset, ends, starts)


def _unknown_zone(title: str, timezone: str | None) -> str:
    """What looks like a zone in a header, unless it is a name of the one that the user gave."""
    found = _LIKE_A_ZONE.search(title)
    if not found or _NO_ZONE.fullmatch(key_of(name := found[1] or found[2])):
        return ""
    zone = times.zone_with_changes(timezone or "")
    names = {datetime.datetime(2024, month, 1, tzinfo=zone).tzname() for month in (1, 7)}
    return "" if name.upper() in names else name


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
