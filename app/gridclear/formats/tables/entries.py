"""Gathers rows into records. Rows that share an id add to one record, across tables too."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridclear.case.fields import MAX_PERIODS
from gridclear.errors import InputError, some_of
from gridclear.formats.draft import Record
from gridclear.formats.source import Settings
from gridclear.formats.tables import cells, telling
from gridclear.formats.tables.columns import Field, match_columns, unread_columns, warn_of_unread
from gridclear.formats.tables.layouts import BRANCHES, HUBS, PERIOD, Column, Layout
from gridclear.formats.tables.measures import scaled
from gridclear.formats.tables.naming import scoped, unnumbered
from gridclear.formats.tables.sheets import Cell, Percent, Row
from gridclear.formats.tables.table import Table

# A list of outages need only name the periods that differ from these.
_ORDINARILY = {"in_service": True, "commitment": "market"}

_ADDING = ("blocks", "branches", "generators", "buses", "transitions")
_LABELS = ("block", "branch", "generator", "startup_after_hours", "before", "after")

_Slot = tuple[Column, Any]
"""A column, and which item of its group: a block's number, a tier's hours or a branch's id."""


@dataclass
class Entry:
    place: str
    values: defaultdict[_Slot, dict[int | None, Any]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """By period. The value under None holds in every period that has none of its own."""
    rows: dict[int | None, str] = field(default_factory=dict)
    """The place of its first row of blocks in each period."""
    bare_mw: str = ""
    """What `columns` would call the MW of its blocks, if they could be ends or widths."""

    def last_period(self) -> int:
        return max((t or 1 for by_period in self.values.values() for t in by_period), default=1)

    def record(self, periods: int, inherited: Record) -> Record:
        """Items of a group come in a dict by their label, for the caller to put in order."""
        record: Record = {}
        for (column, item), by_period in self.values.items():
            *parents, name = column.path or (column.name,)
            target = record
            for step in (column.group, item) if column.group else parents:
                target = target.setdefault(step, {})
            usual = inherited if target is record else {}
            target[name] = self._series(column, by_period, periods, usual)
        return record

    def _series(
        self, column: Column, by_period: dict[int | None, Any], periods: int, inherited: Record
    ) -> Any:
        if by_period.keys() == {None}:
            return by_period[None]
        if (last := max(t or 1 for t in by_period)) > periods:
            message = f"`{column.name}` is given for period {last}, but there are only {periods}"
            raise InputError.at(self.place, message)
        usual = by_period.get(None, inherited.get(column.name, _ORDINARILY.get(column.name, ...)))
        usual = usual if isinstance(usual, list) else [usual] * periods
        values = [by_period.get(t, value) for t, value in enumerate(usual, 1)]
        if column.group == "blocks":  # a period may have fewer blocks than another
            return [None if value is ... else value for value in values]
        if ... in values:
            message = f"`{column.name}` has no value for period {values.index(...) + 1}"
            raise InputError.at(self.place, message)
        return values


def _is_filler(cell: Cell) -> bool:
    """What exports write for the blocks that a unit does not have."""
    return isinstance(cell, str) and cell.lower() in ("-", "--", "–", "na", "n/a", "nan", "null")


def gather(
    entries: dict[str, Entry],
    table: Table,
    layout: Layout,
    settings: Settings,
    days: Sequence[datetime.date],
    warnings: list[str],
) -> bool:
    """`days` are those of the horizon, if they are known. True if the table has dates."""
    fields = match_columns(table, layout)
    unread = unread_columns(table, fields)
    # A line's own date is more likely that of its building, unless the table is of hours.
    is_hourly = Field(PERIOD) in fields.values()
    is_daily = is_hourly or not layout.path.startswith("network")
    if (dates := telling.date_column(table, unread, is_hourly) if is_daily else None) is not None:
        unread.remove(dates)
        if len(days) > 1 and len(set(table.filled(dates))) > 1:
            message = (
                "only load may run over several dates; number these periods straight through, "
                f"and leave the dates out with `columns` {table.setting(dates, 'ignore')}"
            )
            raise table.error(table.header, message, dates)
        whole, table = table, telling.on_one_day(table, dates, days[0] if days else None, settings)
        if count := len(whole.rows) - len(table.rows):
            warnings.append(f"{table.sheet.place}: {count:,} rows of other days are not read")
    warn_of_unread(table, unread, warnings)
    reader = _RowReader(table, layout, fields, unread, settings.decimal)
    for count, row in enumerate(table.rows, 1):
        reader.add(entries, row, count)
    if reader.left_out:
        what = "reactive data that is not a number, or a voltage that is not positive, is left out"
        warnings.append(f"{table.sheet.place}: {what}: {some_of(reader.left_out)}")
    return dates is not None


def _bare_mw(table: Table, fields: dict[int, Field]) -> str:
    for index, key in fields.items():
        if key.column.name == "quantity_mw":
            title = str(table.written.cell(index))
            return scoped(table.sheet, unnumbered(title) if key.block else title)
    return ""


class _RowReader:
    def __init__(
        self,
        table: Table,
        layout: Layout,
        fields: dict[int, Field],
        unread: list[int],
        decimal: str | None,
    ) -> None:
        self._table, self._fields, self._unread = table, fields, unread
        self._index = {field.column.name: i for i, field in self._fields.items()}
        if "id" not in self._index and layout is not BRANCHES:
            raise table.error(table.header, f"the header of a `{layout.name}` table needs an `id`")
        numeric = [i for i, field in self._fields.items() if field.column.type == "number"]
        self._numbers = table.numbers(numeric, decimal)
        self._readers: dict[str, Callable[[Cell], Any]] = {
            "text": cells.as_text,
            "word": lambda cell: cells.as_text(cell).lower(),
            "number": self._number,
            "flag": cells.as_flag,
            "is_open": cells.as_is_open,
            "list": cells.as_list,
            "actions": cells.as_actions,
        }
        self._is_of_hubs = layout is HUBS
        self.left_out: list[str] = []
        self._bare_mw = _bare_mw(table, fields)
        self._first_row: dict[tuple[str, int | None], Row] = {}
        self._first_of_item: dict[tuple[Any, ...], Row] = {}
        self._blocks: Counter[tuple[str, int | None]] = Counter()

    def add(self, entries: dict[str, Entry], row: Row, count: int) -> None:
        table = self._table
        name = (
            table.read(row, self._index["id"], cells.as_text) if "id" in self._index else str(count)
        )
        given = {
            field: self._value(row, i, field)
            for i, field in self._fields.items()
            if self._is_given(row, i, field)
        }
        plain = {field.column.name: value for field, value in given.items()}
        period = self._period(row, plain["period"]) if "period" in plain else None
        adds_item = any(field.column.group in _ADDING for field in given)
        item = (name, period, *map(plain.get, _LABELS), self._is_of_hubs and plain.get("bus"))
        twin = self._first_of_item.setdefault(item, row)
        if twin is not row and (why := telling.told_apart(table, self._unread, twin, row)):
            if adds_item:
                apart = telling.labels_that_differ(table, self._unread, twin, row)
                ignored = " and ".join(f"`columns` {table.setting(i, 'ignore')}" for i in apart)
                why += f". If the rows belong together, leave it out with {ignored}"
            raise table.error(row, why)
        earlier = self._first_row.setdefault((name, period), row).number
        if earlier != row.number and not adds_item and "startup_after_hours" not in plain:
            raise table.error(row, f"the id {name!r} repeats row {earlier}")
        if "weight" in plain and (member := "bus" if self._is_of_hubs else "branch") not in plain:
            raise table.error(row, f"has a weight but no {member}")
        if "generator_weight" in plain and "generator" not in plain:
            raise table.error(row, "has a generator_weight but no generator")
        self._blocks[name, period] += adds_item
        items = {
            "blocks": plain.get("block") or self._blocks[name, period] * ("block" not in plain),
            "startup": plain.get("startup_after_hours") or 0.0,
            "branches": plain.get("branch"),
            "generators": plain.get("generator"),
            "buses": plain.get("bus"),
            "transitions": (plain.get("before"), plain.get("after")),
        }
        entry = entries.setdefault(name, Entry(table.sheet.at(row.number)))
        if adds_item and period not in entry.rows:
            entry.rows[period] = table.sheet.at(row.number)
            entry.bare_mw = entry.bare_mw or self._bare_mw
        for key, value in given.items():
            if key.column.name not in ("id", "period", "block"):
                self._store(entry, row, key, value, period, items)

    def _is_given(self, row: Row, index: int, key: Field) -> bool:
        if (cell := row.cell(index)) is None or (key.block and _is_filler(cell)):
            return False
        if not key.column.is_reactive or cells.means_no_limit(cell):
            return True
        if cells.is_number(cell) and not (
            key.column.is_voltage and self._value(row, index, key) <= 0
        ):
            return True
        self.left_out.append(f"{self._table.title(index)} in row {row.number}")
        return False

    def _store(
        self, entry: Entry, row: Row, key: Field, value: Any, period: int | None, items: Record
    ) -> None:
        column = key.column
        item = items.get(column.group) if key.block is None else key.block
        if key.period is not None:
            period = self._period(self._table.header, key.period)
        before = entry.values[column, item].setdefault(period if column.series else None, value)
        if before != value:
            message = f"`{column.name}` is {value!r}, but an earlier row for this id has {before!r}"
            raise self._table.error(row, message)

    def _value(self, row: Row, index: int, key: Field) -> Any:
        value = self._table.read(row, index, self._readers[key.column.type])
        is_plain = key.scale == 1 or value is None or isinstance(row.cell(index), Percent)
        return value if is_plain else scaled(value, key.scale)

    def _number(self, cell: Cell) -> float | None:
        return None if cells.means_no_limit(cell) else self._numbers.read(cell)

    def _period(self, row: Row, number: float | None) -> int:
        if number is None or number % 1 or not 1 <= number <= MAX_PERIODS:
            raise self._table.error(row, f"a period is a whole number from 1 to {MAX_PERIODS}")
        return int(number)
