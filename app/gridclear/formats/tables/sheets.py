"""CSV files and worksheets, as the same thing: numbered rows of cells."""

import csv
import datetime
import io
import re
import warnings as python_warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from gridclear.errors import InputError
from gridclear.formats.source import Source
from gridclear.formats.tables.layouts import LAYOUTS, key_of

Cell = str | float | bool | datetime.date | datetime.time | datetime.timedelta | None

HEADER_WITHIN = 50
"""How many rows of titles and notes may stand above a header."""
MAX_CELLS = 30_000_000
_MAX_ROWS = 1_048_576
_DELIMITERS = "\t;|,"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_INVISIBLE = " \t\n\r\xa0\u2007\u202f\u200b\ufeff"


class Percent(float):
    """A worksheet's cell that shows 5% holds 0.05, whatever its header says."""


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def cell(self, index: int | None) -> Cell:
        return self.cells[index] if index is not None and index < len(self.cells) else None


@dataclass(frozen=True)
class Sheet:
    """Empty rows are left out, text is trimmed, and an empty cell is None."""

    title: str
    place: str
    rows: list[Row]
    delimiter: str | None = None
    """None in a workbook."""
    header_as_written: Row | None = None
    """Before `columns` changed it."""
    beside: tuple["Sheet", ...] = field(default=(), repr=False)
    """The other tables that were given, to which the same settings apply."""

    def at(self, row: int) -> str:
        return f"{self.place}, row {row}"


def csv_sheet(source: Source, text: str) -> Sheet:
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(text[:100_000], candidate))
    if delimiter not in _DELIMITERS:
        raise source.error("`sep=` must name a comma, semicolon, tab or bar", 1)
    rows, start = [], 1
    # A last line of our own comes back as a row, unless an open quotation mark swallows it.
    reader = _csv_reader(text + "\nend", delimiter)
    try:
        for cells in reader:
            rows.append(trimmed_row(start, cells))
            start = reader.line_num + 1
    except csv.Error:
        raise source.error("a cell runs on too long; is a quotation mark open?", start) from None
    if (last := rows.pop()).number != start - 1:
        raise source.error("a quotation mark is never closed", last.number)
    return Sheet(source.stem, source.name, [row for row in rows if row.cells], delimiter)


def workbook_sheets(source: Source, warnings: list[str]) -> list[Sheet]:
    sheets, formulas = _worksheets(source, warnings, computed=False)
    if formulas:
        sheets, _ = _worksheets(source, [], computed=True)
        rows = {(sheet.place, row.number): row for sheet in sheets for row in sheet.rows}
        for place, number, index, formula in formulas:
            row = rows.get((place, number))
            if (row is None or row.cell(index) is None) and '""' not in formula:
                message = "a formula has no saved value; open the workbook, and save it again"
                raise InputError.at(f"{place}, row {number}", message)
    return sheets


def _csv_reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _fit(text: str, delimiter: str) -> tuple[int, int]:
    """The right delimiter shows the most known headers, and then splits the most rows."""
    rows = [row for row in islice(_csv_reader(text, delimiter), 2 * HEADER_WITHIN) if len(row) > 1]
    known = {key for layout in LAYOUTS for key in layout.by_key}
    return max((sum(key_of(cell) in known for cell in row) for row in rows), default=0), len(rows)


def trimmed_row(number: int, values: list[Any]) -> Row:
    cells = [(v.strip(_INVISIBLE) or None) if isinstance(v, str) else v for v in values]
    while cells and cells[-1] is None:
        cells.pop()
    return Row(number, cells)


def shows_percent(number_format: str) -> bool:
    """A % in quotes, or after a backslash, is only text."""
    return "%" in number_format and "%" in re.sub(r'".*?"|\\.', "", number_format)


def _value(cell: Any) -> Any:
    is_percent = type(cell.value) in (int, float) and shows_percent(cell.number_format)
    return Percent(cell.value) if is_percent else cell.value


def _worksheets(
    source: Source, warnings: list[str], computed: bool
) -> tuple[list[Sheet], list[tuple[str, int, int, str]]]:
    """The sheets, and where their formulas are. A formula is never worked out here."""
    sheets, formulas, cells_left = [], [], MAX_CELLS
    for title, number, cells in _worksheet_rows(source, warnings, computed):
        place = f"{source.name}, sheet {title}"
        cells_left -= len(cells) + 1
        if cells_left < 0 or number > _MAX_ROWS:
            raise source.error(f"holds more than {MAX_CELLS:,} cells")
        if number == 1:
            sheets.append(Sheet(title, place, []))
        if (row := trimmed_row(number, list(map(_value, cells)))).cells:
            sheets[-1].rows.append(row)
        formulas += [
            (place, number, i, str(cell.value))
            for i, cell in enumerate(cells)
            if cell.data_type == "f"
        ]
    return sheets, formulas


def _worksheet_rows(
    source: Source, warnings: list[str], computed: bool
) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    import openpyxl  # slow to load, and most inputs do not need it

    try:
        with python_warnings.catch_warnings(action="ignore"):  # of styles that it does not keep
            content = io.BytesIO(source.data)
            book = openpyxl.load_workbook(content, True, data_only=computed, keep_links=False)
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                warnings.append(f"{source.name}: the hidden sheet {sheet.title} is not read")
                continue
            sheet.reset_dimensions()  # writers often misstate them
            for number, cells in enumerate(sheet.iter_rows(), 1):
                yield sheet.title, number, cells
    except Exception as error:  # damage shows as any exception at all, from zip, XML or openpyxl
        raise source.error(f"is not a readable .xlsx workbook ({str(error)[:200]})") from None
