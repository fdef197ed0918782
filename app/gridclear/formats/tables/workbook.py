"""A case as a workbook that reads back as the same case."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from gridclear.case import Case
from gridclear.errors import InputError
from gridclear.formats.draft import Record
from gridclear.formats.tables import layouts
from gridclear.formats.tables.case_sheet import case_rows
from gridclear.formats.tables.cells import NO_LIMIT, WHOLE_WITH_POINT, as_list
from gridclear.formats.tables.layouts import Column, Layout, key_of
from gridclear.formats.tables.table import TOTALS

_MAX_ROWS, _MAX_CHARACTERS = 1_048_576, 32_767
# What XML cannot hold, what reading would trim or unquote, and what would look like such an escape.
_TO_ESCAPE = re.compile(
    r"[\x00-\x1f\x85\u2028\u2029\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})|(?<=x005)F|\A['#]"
    r"|\A[ \xa0\u2007\u202f\u200b\ufeff]|[ \xa0\u2007\u202f\u200b\ufeff]\Z"
)
_OTHER_WAYS_IN = ("width_mw", "quantity_mw", "load_mw", "load_mvar", "branches")
# Units fill three sheets, so that each has one row a thing.
_UNIT_SHEETS = {"units": "", "blocks": "blocks", "startup": "startup"}

_Rows = Iterator[Record]


def workbook_bytes(case: Case) -> bytes:
    data = case.model_dump(mode="json")
    sheets = {"case": [["field", "value"], *map(list, case_rows(data, case.options))]}
    for layout in layouts.LAYOUTS[1:]:
        part, _, name = layout.path.rpartition(".")
        records = (data[part] if part else data)[name]
        if layout is layouts.PROFILES:
            records = [{"id": profile, "factor": factors} for profile, factors in records.items()]
        parts = _UNIT_SHEETS if layout is layouts.UNITS else {layout.name: None}
        for title, group in parts.items():
            sheets[title] = _table(layout, group, records, case.horizon.periods)
    for title, rows in sheets.items():
        if len(rows) > _MAX_ROWS:
            raise InputError.at(title, f"needs {len(rows):,} rows, more than a worksheet holds")
    cells = {title: [list(map(_content, row)) for row in rows] for title, rows in sheets.items()}
    book, content = Workbook(write_only=True), io.BytesIO()
    for title, rows in cells.items():
        _add_sheet(book, title, rows)
    book.save(content)
    return content.getvalue()


def _table(
    layout: Layout, group: str | None, records: list[Record], periods: int
) -> list[list[Any]]:
    """`group` picks the columns of one nested list, or with "" those of none; None takes all."""
    columns = [
        column
        for column in layout.columns
        if column.name not in _OTHER_WAYS_IN
        and (group in (None, column.group) or column.name in ("id", "period"))
    ]
    rows = [row for record in records for row in _rows(layout, columns, record)]
    header: list[Any] = [column.name for column in columns]
    has_rows_by_period = any("period" in row for row in rows)
    if not has_rows_by_period and (layout.by_period or not any(c.series for c in columns)):
        header = [name for name in header if name != "period"]
    if layout.by_period and any(1 in row for row in rows):
        header += range(1, periods + 1)
    return [header, *([row.get(name) for name in header] for row in rows)]


def _rows(layout: Layout, columns: Sequence[Column], record: Record) -> _Rows:
    values = [column for column in columns if column.name not in ("id", "period", "block")]
    if own := [column for column in values if not column.group]:
        yield from _by_period(layout, {"id": record["id"]}, own, record)
    for group in dict.fromkeys(column.group for column in values if column.group):
        items = record[group]
        if group == "branches":
            weights = items if isinstance(items, dict) else dict.fromkeys(items)
            items = [{"branch": branch, "weight": weight} for branch, weight in weights.items()]
        elif group == "generators":
            items = [{"generator": unit, "generator_weight": w} for unit, w in items.items()]
        elif group == "buses":
            items = [{"bus": bus, "weight": weight} for bus, weight in items.items()]
        mine = [column for column in values if column.group == group]
        for number, item in enumerate(items, 1):
            label = {"id": record["id"]} | ({"block": number} if group == "blocks" else {})
            yield from _by_period(layout, label, mine, item)


def _by_period(layout: Layout, label: Record, columns: Sequence[Column], record: Record) -> _Rows:
    """A row of what is constant, then the series: in columns, or else a row for each period."""
    constant: dict[Any, Any] = {}
    series = {}
    for column in columns:
        value: Any = record
        for step in column.path or (column.name,):
            value = value and value.get(step)
        if column.type == "actions":
            value = [f"{verb} {name}" for one in value for verb, name in one.items() if name]
        if column.series and isinstance(value, list):
            series[column.name] = [NO_LIMIT if item is None else item for item in value]
        elif value not in ({}, []):
            constant[column.name] = value
    if layout.by_period:
        constant |= dict(enumerate(series.pop(layout.by_period, []), 1))
    if constant:
        yield label | constant
    for period, values in enumerate(zip(*series.values(), strict=True), 1):
        yield label | {"period": period} | dict(zip(series, values, strict=True))


def _content(value: Any) -> Any:
    if isinstance(value, list):
        joined = "; ".join(value)
        reads_back = not joined.startswith("[") and as_list(_content(joined)) == value
        value = joined if reads_back else json.dumps(value)
    if not isinstance(value, str):
        return value
    text = _TO_ESCAPE.sub(_escaped, value) or "'"
    if key_of(text) in TOTALS:  # it would pass for a row of totals
        text = re.sub("[^\\W_]", _escaped, text, count=1)
    if WHOLE_WITH_POINT.fullmatch(text):
        text = re.sub("[.,]", _escaped, text)
    if len(text) > _MAX_CHARACTERS:
        raise InputError.at(f"{text[:40]}…", "is longer than a worksheet's cell can hold")
    return text


def _escaped(character: re.Match[str]) -> str:
    return f"_x{ord(character[0]):04X}_"


def _add_sheet(book: Workbook, title: str, rows: list[list[Any]]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"
    for number, name in enumerate(rows[0], 1):
        width = 40 if title == "case" else max(10, len(str(name)) + 3)
        sheet.column_dimensions[get_column_letter(number)].width = width
    header = [WriteOnlyCell(sheet, name) for name in rows[0]]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    for row in rows[1:]:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float) and float(f"{value:.16g}") != value:
        cell = WriteOnlyCell(sheet, repr(value))  # openpyxl itself would drop the 17th digit
        cell.data_type = "n"
        return cell
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        cell = WriteOnlyCell(sheet, value)
        cell.data_type, cell.quotePrefix = "s", True  # text, even after it is edited
        return cell
    return value
