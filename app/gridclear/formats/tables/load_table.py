"""Where each value is in a table of load: whose it is, and for when."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from gridclear.errors import InputError
from gridclear.formats.source import Settings
from gridclear.formats.tables import telling, times
from gridclear.formats.tables.cells import is_number
from gridclear.formats.tables.columns import warn_of_unread
from gridclear.formats.tables.load_headers import (
    amount_in,
    role_of,
)
from gridclear.formats.tables.load_layout import LoadLayout, Subject
from gridclear.formats.tables.measures import unit_of
from gridclear.formats.tables.placing import Axis, Stamp
from gridclear.formats.tables.sheets import HEADER_WITHIN, Row, Sheet
from gridclear.formats.tables.table import TELLING_COLUMNS, Table, table_under

_NAMING = ("bus", "zone", "name", "time", "mw", "id", "year", "month", "zone_of_time")
_UNIT_IN_TITLE = re.compile(r"(?<![\d\w])(?<!\d )[kMG]Wh?(?!\w)")
# Past this share, repeated times are no change of the clocks.
_MOST_REPEATS = 0.2
_MOST_IN_AN_HOUR = 12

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


def read_load_table(sheet: Sheet, settings: Settings, warnings: list[str]) -> LoadTable:
    if not (header := find_load_header(sheet) or _row_above_dates(sheet)):
        advice = "it needs a column such as `hour` or `bus`, which `columns` can name"
        raise InputError.at(sheet.place, f"has no header above rows of load; {advice}")
    layout = LoadLayout(table_under(sheet, header, warnings), settings)
    table = layout.table
    values, places, told_apart = _gather(layout, layout.rows_of_load(warnings))
    if not values:
        advice = "it needs a column of numbers, headed `mw` or by their bus or zone"
        raise table.error(header, f"no column holds load; {advice}")
    warn_of_unread(table, unread := layout.unread(), warnings)
    blank = set(places)
    for cells in values.values():
        blank -= {stamp for stamp, (row, i) in cells.items() if is_number(row.cell(i))}
    axis = layout.axis(places, blank, told_apart) if layout.is_timed else None
    in_title = {
        unit.lower() for text in table.titles.values() for unit in _UNIT_IN_TITLE.findall(text)
    }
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
    layout: LoadLayout, rows: list[Row]
) -> tuple[dict[Subject, _Cells], dict[Stamp, str], dict[Stamp, str]]:
    """The cells of each series, the first row of each time, and why a time comes twice."""
    table, suspects, values = layout.table, layout.suspects(), defaultdict[Subject, _Cells](dict)
    places, told_apart = dict[Stamp, str](), dict[Stamp, str]()
    for row in rows:
        for subject, stamp, index in layout.values_in(row):
            series = values[subject]
            if stamp in series:
                earlier, again = series[stamp][0], stamp._replace(occurrence=1)
                twins = filter(None, map(series.get, (stamp._replace(occurrence=0), again)))
                why = max(telling.told_apart(table, suspects, twin, row) for twin, _ in twins)
                if again in series or not layout.is_timed:
                    raise table.error(row, why or f"repeats row {earlier.number}")
                stamp = again
                told_apart |= {stamp: why} if why else {}
            series[stamp] = row, index
            if stamp not in places:
                places[stamp] = table.sheet.at(row.number)
    repeats = [stamp for stamp in places if stamp.occurrence]
    if not told_apart and len(repeats) > max(_MOST_REPEATS * len(places), _MOST_IN_AN_HOUR):
        message = "is given twice, as most times are; is a column of zones or buses missing?"
        raise InputError.at(places[repeats[0]], f"its time {message}")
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
