"""The `case` table: the name, horizon, base and options, one field a row."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from gridclear.case.fields import PRODUCTS
from gridclear.case.options import Options
from gridclear.case.schema import Horizon
from gridclear.formats.draft import Draft, Record
from gridclear.formats.tables import cells
from gridclear.formats.tables.columns import match_columns, unread_columns, warn_of_unread
from gridclear.formats.tables.layouts import CASE
from gridclear.formats.tables.sheets import Cell
from gridclear.formats.tables.table import Table

_HOMES = dict.fromkeys(Horizon.model_fields, "horizon") | {"base_mva": "network"}
_LABELS = ("name", "market")
_TEXT = (*_LABELS, "timezone", "based_on", "initial_from", "bus")
_NOTHING_MEANS_NO_LIMIT = ("max_", "min_")
_STEPS = "transmission_steps"
_THE_PERIOD = "period"
"""Stands for a null in `reserve_minutes`, since a blank cell means the default."""


def case_rows(data: Record, options: Options) -> Iterator[tuple[str, Any]]:
    """An option that a preset sets is blank unless given, or it would beat one typed in later."""
    yield from ((field, data[field]) for field in _LABELS)
    yield from ((field, data[home][field]) for field, home in _HOMES.items())
    for path, value in _flattened("options", data["options"]):
        yield path, None if path.rpartition(".")[2] in options.left_to_a_preset else value


def _flattened(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(f"{path}.{name}", item)
    elif path.endswith(_STEPS):
        yield path, "; ".join(f"{it['up_to_share']!r} at {it['price']!r}" for it in value) or None
    elif value is None and path.rpartition(".")[2].startswith(_NOTHING_MEANS_NO_LIMIT):
        yield path, cells.NO_LIMIT
    elif value is None and path.rpartition(".")[2] in PRODUCTS:
        yield path, _THE_PERIOD
    else:
        yield path, None if value == [] else value


def read_case_table(draft: Draft, table: Table, decimal: str | None) -> None:
    index = {f.column.name: i for i, f in match_columns(table, CASE).items()}
    warn_of_unread(table, unread_columns(table, index.values()), draft.warnings)
    if len(index) < 2:
        raise table.error(table.header, "the header of a `case` table is `field`, `value`")
    numbers, seen = table.numbers([index["value"]], decimal), set()
    for row in table.rows:
        field = "_".join(table.read(row, index["field"], cells.as_text).lower().split())
        if field in seen:
            raise table.error(row, f"`{field}` is given twice")
        seen.add(field)
        if row.cell(index["value"]) is None:
            continue
        *parents, name = (f"{_HOMES[field]}.{field}" if field in _HOMES else field).split(".")
        if field not in (*_HOMES, *_LABELS) and parents[:1] != ["options"]:
            known = ", ".join([*_LABELS, *_HOMES, "options.…"])
            raise table.error(row, f"unknown field {field[:60]!r}; the fields are {known}")
        target = draft.data
        for parent in parents[:3]:
            if not isinstance(target.get(parent), dict):
                target[parent] = {}
            target = target[parent]
        target[name] = table.read(row, index["value"], partial(_value, name, numbers))


def _value(name: str, numbers: cells.Numbers, cell: Cell) -> Any:
    """The schema checks the type afterwards, and names the field."""
    if name == "start":
        return str(cell)
    if name in _TEXT:
        return cells.as_text(cell)
    if name == _STEPS:
        steps = [step.split(" at ") for step in cells.as_text(cell).split(";") if step.strip()]
        if any(len(step) != 2 for step in steps):
            raise cells.CellError("expected shares and prices, such as `0.02 at 100; 0.05 at 500`")
        return [
            {"up_to_share": numbers.read(a.strip()), "price": numbers.read(b.strip())}
            for a, b in steps
        ]
    if name in ("branches", "actions"):
        return cells.as_list(cell)
    if name in ("losses", "security_analysis", "keep_rights_funded"):
        return cells.as_flag(cell)
    if cells.is_number(cell):
        return int(number) if (number := numbers.read(cell)).is_integer() else number
    if name.startswith(_NOTHING_MEANS_NO_LIMIT) and cells.means_no_limit(cell):
        return None
    word = cells.as_text(cell).lower()
    return None if name in PRODUCTS and word == _THE_PERIOD else word
