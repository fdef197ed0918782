"""A sheet from its header down."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from gridclear.errors import InputError
from gridclear.formats.tables.cells import CellError, Numbers
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.measures import unit_of
from gridclear.formats.tables.naming import name_for
from gridclear.formats.tables.sheets import HEADER_WITHIN, Cell, Row, Sheet

T = TypeVar("T")
TELLING_COLUMNS = 200
"""How much of a row is looked at to tell whether it is the header."""
_PER_SOMETHING = re.compile(r"(?:[kmg]wh?|%|[$€£])/\w+", re.IGNORECASE)
TOTALS = ("total", "totals", "grandtotal", "sum")


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row
    rows: list[Row]

    def title(self, index: int) -> str:
        cell = self.header.cell(index)
        return f"number {index + 1}" if cell is None else str(cell)[:60]

    def name(self, index: int) -> str:
        """Its header in full, where `title` is cut short for a message."""
        return str(self.header.cell(index))[:200]

    def setting(self, index: int, value: object) -> str:
        """What to give `columns` or `where`, for a message."""
        if index not in self._names:
            self._names[index] = name_for(self.sheet, self.written, index)
        return f"({self._names[index]}={str(value)[:2000]})"

    @cached_property
    def _names(self) -> dict[int, str]:
        return {}

    @cached_property
    def written(self) -> Row:
        """The header as the file has it, without new names or the units below it."""
        rows = (self.sheet.header_as_written, *self.sheet.rows)
        return next(row for row in rows if row and row.number == self.header.number)

    @property
    def titles(self) -> dict[int, str]:
        """The text of each row above the header, by its number."""
        above = (row for row in self.sheet.rows[:HEADER_WITHIN] if row.number < self.header.number)
        return {
            n: " ".join(str(c)[:200] for c in cells[:20] if c is not None) for n, cells in above
        }

    def error(self, row: Row, message: str, index: int | None = None) -> InputError:
        column = "" if index is None else f", column {self.title(index)}"
        return InputError.at(self.sheet.at(row.number) + column, message)

    def read(self, row: Row, index: int, as_type: Callable[[Cell], T]) -> T:
        try:
            if row.cell(index) is None:
                raise CellError("is empty")
            return as_type(row.cell(index))
        except CellError as error:
            raise self.error(row, str(error), index) from None

    def numbers(self, columns: Iterable[int], decimal: str | None) -> Numbers:
        cells = (row.cell(index) for index in columns for row in self.rows)
        return Numbers(cells, self.sheet.delimiter, decimal)

    def filled(self, index: int) -> list[Cell]:
        return [cell for row in self.rows if (cell := row.cell(index)) is not None]

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in (self.header, *self.rows))


def find_header(sheet: Sheet, is_known: Callable[[Cell], bool]) -> Row | None:
    """The first of the rows near the top that hold the most known headers."""
    counts = [
        sum(cell is not None and is_known(cell) for cell in row.cells[:TELLING_COLUMNS])
        for row in sheet.rows[:HEADER_WITHIN]
    ]
    return sheet.rows[counts.index(max(counts))] if any(counts) else None


def table_under(sheet: Sheet, header: Row, warnings: list[str]) -> Table:
    # A header repeats where two exports were pasted together.
    rows = [row for row in sheet.rows if row.number > header.number and row.cells != header.cells]
    if len(rows) > 1 and key_of(next(filter(None, rows[-1].cells), "")) in TOTALS:
        warnings.append(f"{sheet.at(rows.pop().number)}: a row of totals is not read")
    if len(rows) > 1 and (with_units := _with_units(header, rows[0])):
        header, rows = with_units, rows[1:]
    if sheet.delimiter and not rows:  # a workbook's empty sheets are there to be filled in
        warnings.append(f"{sheet.place}: has a header but no rows")
    table = Table(sheet, header, rows)
    for row in rows if sheet.delimiter else ():
        if len(row.cells) > len(header.cells):
            counts = f"has {len(row.cells)} cells, but the header has {len(header.cells)}"
            raise table.error(row, f"{counts}; is there a `{sheet.delimiter}` inside a value?")
    return table


def _with_units(header: Row, below: Row) -> Row | None:
    """The header with its units in brackets, if the row below holds nothing else."""
    units = {i: str(cell).strip("()[]") for i, cell in enumerate(below.cells) if cell is not None}
    if 0 in units:  # an id in the first column could be anything
        return None
    units = {i: unit for i, unit in units.items() if unit != "-"}
    if not all(unit_of(unit) or _PER_SOMETHING.fullmatch(unit) for unit in units.values()):
        return None
    titled = {i: f"{header.cell(i)} ({unit})" for i, unit in units.items()}
    return Row(header.number, [titled.get(i, cell) for i, cell in enumerate(header.cells)])
