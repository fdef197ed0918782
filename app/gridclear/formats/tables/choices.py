"""What the user says of a table: what its columns mean, and which rows to take."""

import re
from dataclasses import replace

from gridclear.errors import InputError, some_of
from gridclear.formats.source import Settings
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.load_headers import split_zone
from gridclear.formats.tables.measures import split_unit
from gridclear.formats.tables.sheets import HEADER_WITHIN, Cell, Row, Sheet, trimmed_row

_IGNORE = "ignore"
_BY_BLOCK = ("up_to_mw", "width_mw", "price")


class Choices:
    """Rewrites sheets as `columns` and `where` say, before anything is made of them."""

    def __init__(self, settings: Settings) -> None:
        self._columns, self._where = settings.columns or {}, settings.where or {}
        self._unmet = dict.fromkeys(
            [("columns", name) for name in self._columns]
            + [("where", name) for name in self._where]
        )

    def applied_to(self, sheet: Sheet) -> Sheet:
        if not (sheet.rows and (self._columns or self._where)):
            return sheet
        header = self._header(sheet)
        above = [row for row in sheet.rows if row.number < header.number]
        rows = [row for row in sheet.rows[len(above) :] if row.cells != header.cells]
        for name, wanted in self._where.items():
            for index in _called(name, header):
                self._unmet.pop(("where", name), None)
                rows = _only(sheet, header, rows, index, wanted)
        titles = self._new_titles(header)
        ignored = {index for index, title in titles.items() if title is None}
        renamed = Row(header.number, [titles.get(i, cell) for i, cell in enumerate(header.cells)])
        kept = (
            trimmed_row(row.number, [None if i in ignored else c for i, c in enumerate(row.cells)])
            for row in (renamed, *rows)
        )
        return replace(sheet, rows=above + [row for row in kept if row.cells])

    def refuse_unmet(self) -> None:
        for setting, name in self._unmet:
            raise InputError.at(setting, f"no table has a column called {name[:60]!r}")

    def _header(self, sheet: Sheet) -> Row:
        """It comes no later than the first of the widest rows, so data never passes for it."""
        top = sheet.rows[:HEADER_WITHIN]
        widths = [sum(cell is not None for cell in row.cells) for row in top]
        names = [*self._columns, *self._where]
        return max(
            top[: widths.index(max(widths)) + 1],
            key=lambda row: sum(len(_called(name, row) or _numbered(name, row)) for name in names),
        )

    def _new_titles(self, header: Row) -> dict[int, str | None]:
        titles: dict[int, str | None] = {}
        for name, meaning in self._columns.items():
            found = dict.fromkeys(_called(name, header), meaning)
            if not found and meaning in _BY_BLOCK:
                found = {i: f"{meaning} {n}" for i, n in _numbered(name, header).items()}
            for index, title in found.items():
                self._unmet.pop(("columns", name), None)
                is_ignored = title.lower() == _IGNORE
                titles[index] = None if is_ignored else _keeping_units(header.cells[index], title)
        return titles


def _called(name: str, header: Row) -> list[int]:
    titles = {i: str(cell) for i, cell in enumerate(header.cells) if cell is not None}
    exact = [i for i, title in titles.items() if title == name]
    return exact or [i for i, title in titles.items() if key_of(title) == key_of(name) != ""]


def _numbered(name: str, header: Row) -> dict[int, str]:
    """The columns `MW1`, `MW2`… for the name `MW`, each with its number."""
    keys = (key_of(split_unit(str(cell)[:200])[0]) for cell in header.cells)
    found = (re.fullmatch(rf"{re.escape(key_of(name))}(\d{{1,3}})", key) for key in keys)
    return {i: number[1] for i, number in enumerate(found) if number}


def _keeping_units(old: Cell, title: str) -> str:
    """A new name does not turn kW into MW, or UTC into local time, unless its brackets say so."""
    kept = split_unit(str(old)[:200])[1] or split_zone(str(old)[:200])[1]
    return f"{title} ({kept})" if kept and not re.search(r"[(\[]", title) else title


def _only(sheet: Sheet, header: Row, rows: list[Row], index: int, wanted: str) -> list[Row]:
    """A row with nothing in that column stays, as it may hold units or go on from the one above."""
    values = dict.fromkeys(cell for row in rows if (cell := row.cell(index)) is not None)
    by_key = {key_of(value) for value in values}
    asked = [wanted] if key_of(wanted) in by_key else wanted.split(",")
    for value in asked:
        if key_of(value) not in by_key:
            place = f"{sheet.at(header.number)}, column {header.cells[index]}"
            raise InputError.at(place, f"no row has {value[:60]!r}; it holds {some_of(values)}")
    keys = set(map(key_of, asked))
    chosen = {None, *(value for value in values if key_of(value) in keys)}
    return [row for row in rows if row.cell(index) in chosen]
