"""Workbooks in the .xls format, in which MISO still publishes."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

from gridclear.formats.source import Source
from gridclear.formats.tables.sheets import (
    MAX_CELLS,
    Cell,
    Percent,
    Sheet,
    shows_percent,
    trimmed_row,
)

XLS_MAGIC = b"\xd0\xcf\x11\xe0"


def old_workbook_sheets(source: Source, warnings: list[str]) -> list[Sheet]:
    try:
        return list(_sheets(source, warnings))
    except Exception as error:  # damage shows as any exception at all
        advice = "if it has a password, remove that and save it as .xlsx"
        raise source.error(f"is not a readable workbook ({str(error)[:200]}); {advice}") from None


def _sheets(source: Source, warnings: list[str]) -> Iterator[Sheet]:
    import xlrd  # most inputs do not need it

    book = xlrd.open_workbook(
        file_contents=source.data,
        logfile=io.StringIO(),
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
    )

    def value(cell: Any) -> Cell:
        match cell.ctype:
            case xlrd.XL_CELL_DATE if cell.value <= 1:
                return datetime.timedelta(days=cell.value)
            case xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            case xlrd.XL_CELL_NUMBER:
                shown_as = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
                if shows_percent(shown_as):
                    return Percent(cell.value)
                return int(cell.value) if cell.value.is_integer() else cell.value
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
        return cell.value or None

    cells_left = MAX_CELLS
    for sheet in map(book.sheet_by_index, range(book.nsheets)):
        if sheet.visibility:
            warnings.append(f"{source.name}: the hidden sheet {sheet.name} is not read")
            continue
        if (cells_left := cells_left - sheet.nrows * sheet.ncols) < 0:
            raise ValueError(f"it holds more than {MAX_CELLS:,} cells")
        rows = (trimmed_row(k + 1, list(map(value, sheet.row(k)))) for k in range(sheet.nrows))
        yield Sheet(sheet.name, f"{source.name}, sheet {sheet.name}", [r for r in rows if r.cells])
