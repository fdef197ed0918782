"""Columns that cannot be passed over: those that tell rows apart, and those that date them."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import replace

from gridclear.errors import InputError, some_of
from gridclear.formats.source import Settings
from gridclear.formats.tables import times
from gridclear.formats.tables.cells import is_number
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.load_headers import marks_end, role_of, tells_when_issued
from gridclear.formats.tables.sheets import Cell, Row
from gridclear.formats.tables.table import Table

_NOTES = re.compile("note|comment|remark|descr")
_DATE_IN_TEXT = re.compile(
    r"\d{1,4}[-./]\w{1,3}[-./]\d{2,4}|[a-z]{3,9} \d\d?, \d{4}|\d\d? [a-z]{3,9} \d{4}", re.IGNORECASE
)


def labels_that_differ(table: Table, unread: Iterable[int], first: Row, second: Row) -> list[int]:
    """Amounts and notes label nothing."""
    return [
        index
        for index in unread
        if first.cell(index) != second.cell(index)
        and all(_is_label(row.cell(index)) for row in (first, second))
        and not _NOTES.search(key_of(table.title(index)))
    ]


def told_apart(table: Table, unread: Iterable[int], first: Row, second: Row) -> str:
    """What to say of the second row if its labels differ, or ""."""
    if not (columns := labels_that_differ(table, unread, first, second)):
        return ""
    titles, index = some_of([table.title(i) for i in columns]), columns[0]
    return (
        f"is told from row {first.number} by a column that is not understood: {titles}. "
        f"Take some rows with `where` {table.setting(index, first.cell(index))}. If it holds "
        "something else that a table may have, such as zones or hours, rename it with `columns`"
    )


def _is_label(cell: Cell) -> bool:
    if cell is None or not is_number(cell):
        return cell is not None
    return bool(re.fullmatch(r"(?:\d\d?|(?:19|20)\d\d(?:\d{4})?)(?:\.0)?", str(cell)))


def date_column(table: Table, unread: Iterable[int], is_hourly: bool) -> int | None:
    """The one that says which day each row is for. Beside hours, its header need not say so."""
    for index in unread:
        cells, title = set(table.filled(index)), table.title(index)
        if is_hourly and role_of(title) == "zone_of_time":
            message = (
                "only load may have a time zone; number these periods as the load's are, "
                f"and leave the zone out with `columns` {table.setting(index, 'ignore')}"
            )
            raise table.error(table.header, message, index)
        is_named = role_of(title) == "time" and marks_end(title) is None
        is_likely = is_hourly and len(cells) == 1 and not any(map(is_number, cells))
        if is_named or (is_likely and not tells_when_issued(title)):
            times_of_day = (times.time_or_none(cell) for cell in cells)
            if all(time and time.day and not time.minute for time in times_of_day):
                return index
    return None


def on_one_day(table: Table, index: int, day: datetime.date | None, settings: Settings) -> Table:
    """Its rows for `day`, and those with no date. With no `day`, it may hold only one."""
    days = {cell: _days(cell, settings.date_order) for cell in table.filled(index)}
    for row in table.rows:
        if row.cell(index) is not None and not days[row.cell(index)]:
            raise table.error(row, "is not a date, such as 2026-07-01", index)
    held = some_of([str(cell)[:40] for cell in days])
    if day is None:
        if len(set(map(tuple, days.values()))) > 1:
            advice = (
                "choose a `date`. If all its rows hold at once, leave the dates out with "
                f"`columns` {table.setting(index, 'ignore')}"
            )
            raise table.error(table.header, f"holds several days ({held}); {advice}", index)
        return table
    # One date that can be read only one way shows how the others are written.
    orders = [order for order in ("mdy", "dmy") if all(_days(cell, order) for cell in days)]
    orders = [settings.date_order] if settings.date_order else orders
    found = {frozenset(c for c in days if day in _days(c, order)) for order in orders} - {
        frozenset()
    }
    if not found:
        raise table.error(table.header, f"has nothing for {day}; it holds {held}", index)
    if len(found) > 1:
        message = "could be day or month first; set `date_order` to `dmy` or `mdy`"
        raise table.error(table.header, message, index)
    chosen = {None, *found.pop()}
    return replace(table, rows=[row for row in table.rows if row.cell(index) in chosen])


def refuse_title_of_another_day(table: Table, settings: Settings) -> None:
    """For a table with no dates of its own, whose titles may give one."""
    for number, text in table.titles.items() if settings.date else ():
        days = [d for date in _DATE_IN_TEXT.findall(text) for d in _days(date, settings.date_order)]
        if days and settings.date not in days and not tells_when_issued(text):
            message = f"has nothing for {settings.date}; its title says {text[:80]!r}"
            raise InputError.at(table.sheet.at(number), message)


def _days(cell: Cell, order: str | None) -> list[datetime.date]:
    orders = [order] if order else ["mdy", "dmy"]
    readings = (times.date_or_none(cell, each == "dmy") for each in orders)
    return [time.day for time in readings if time and time.day]
