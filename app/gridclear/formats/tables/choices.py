"""What the user says of a table: what its columns mean, and which rows to take."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from gridclear.errors import InputError, some_of
from gridclear.formats.source import Settings
from gridclear.formats.tables.columns import field_of, layout_of
from gridclear.formats.tables.layouts import LAYOUTS, LOADS, UNITS, Layout, key_of
from gridclear.formats.tables.load_headers import split_zone
from gridclear.formats.tables.measures import split_unit
from gridclear.formats.tables.naming import blocks_called, columns_called, possible_headers, within
from gridclear.formats.tables.row_tags import tag_of_header, untagged
from gridclear.formats.tables.sheets import Cell, Row, Sheet, trimmed_row

OWN = "network"
"""The role of the tables that came with the network."""
_IGNORE = "ignore"
_SIZES = ("up_to_mw", "width_mw")
_BY_BLOCK = (*_SIZES, "price")


def apply_choices(
    sheets: Mapping[str, list[Sheet]], settings: Settings, warnings: list[str]
) -> dict[str, list[Sheet]]:
    """The sheets of each role as `columns` and `where` leave them, before they are understood."""
    every = [sheet for some in sheets.values() for sheet in some if sheet.rows]
    tables = [
        _Table(replace(sheet, beside=tuple(s for s in every if s is not sheet)), role, settings)
        for role, some in sheets.items()
        for sheet in some
        if sheet.rows
    ]
    for name in settings.columns or ():
        if not any(name in table.renamed for table in tables):
            raise InputError.at("columns", f"no table has a column called {name[:60]!r}")
    for name, wanted in (where := settings.where or {}).items():
        having = [table for table in tables if table.called(name)]
        if not having:
            raise InputError.at("where", f"no table has a column called {name[:60]!r}")
        # A choice among the load's zones or buses is no choice among the network's.
        meant = [t for t in having if t.role != OWN or (t.is_load and "load" not in sheets)]
        for table in having:
            if not meant or table in meant or table.has_alternatives(name):
                table.keep_only(name, wanted, warnings)
            elif (own := f"{table.sheet.title}:{name}") not in where:
                warnings.append(
                    f"{table.sheet.place}: comes with the network, so `where` leaves it whole. To "
                    f"choose its rows too, add `where` ({own}={wanted})"
                )
    return {role: [table.result() for table in tables if table.role == role] for role in sheets}


class _Table:
    def __init__(self, sheet: Sheet, role: str, settings: Settings) -> None:
        columns = settings.columns or {}
        names = [*columns, *(settings.where or {})]
        # Whoever names the column of tags has taken them in hand.
        self.sheet = sheet if tag_of_header(sheet) in names else untagged(sheet)
        self.role, self._is_changed = role, bool(names)
        self.renamed: set[str] = set()
        if not names:
            return
        self._header = max(
            possible_headers(self.sheet),
            key=lambda row: (sum(len(self._found(name, row)) for name in names), len(row.cells)),
        )
        below = (row for row in self.sheet.rows if row.number > self._header.number)
        self._rows = [row for row in below if row.cells != self._header.cells]
        self._titles = self._new_titles(columns)
        self._layout = self._kind()
        if not any(column.name in _SIZES for column in self._layout.columns):
            self.renamed.clear()  # `MW=up_to_mw` is about offers, and not the load's `mw`
            self._titles = self._new_titles({k: v for k, v in columns.items() if v not in _SIZES})

    @property
    def is_load(self) -> bool:
        return self._layout is LOADS

    def called(self, name: str) -> list[int]:
        return columns_called(within(self.sheet, name, self._header), self._header)

    def has_alternatives(self, name: str) -> bool:
        """Whether the column tells apart rows for the same thing, as a season does."""
        fields = (field_of(self._layout, cell) for cell in self._new_header().cells)
        at = {field.column.name: i for i, field in enumerate(fields) if field}
        keys = [at["id"]] if "id" in at else [at.get("from_bus"), at.get("to_bus")]
        values = defaultdict(set)
        for row in self._rows if None not in keys else ():
            values[tuple(map(row.cell, keys))].add(row.cell(self.called(name)[0]))
        return any(len(each - {None}) > 1 for each in values.values())

    def keep_only(self, name: str, wanted: str, warnings: list[str]) -> None:
        """A row with nothing there stays, as it may hold units or go on from the one above."""
        count = len(self._rows)
        for index in self.called(name):
            values = dict.fromkeys(c for row in self._rows if (c := row.cell(index)) is not None)
            chosen: set[Cell] = {None}
            for value in [wanted] if _matching(wanted, values) else wanted.split(","):
                if not (found := _matching(value, values)):
                    place = f"{self.sheet.at(self._header.number)}, column {name}"
                    message = f"no row has {value[:60]!r}; it holds {some_of(values)}"
                    raise InputError.at(place, message)
                chosen.update(found)
            self._rows = [row for row in self._rows if row.cell(index) in chosen]
        if count > len(self._rows) and not self.is_load:
            what = f"`where` leaves out {count - len(self._rows):,} of its {count:,} rows"
            warnings.append(f"{self.sheet.place}: {what}")

    def result(self) -> Sheet:
        if not self._is_changed:
            return self.sheet
        above = [row for row in self.sheet.rows if row.number < self._header.number]
        ignored = {index for index, title in self._titles.items() if title is None}
        kept = (
            trimmed_row(row.number, [None if i in ignored else c for i, c in enumerate(row.cells)])
            for row in (self._new_header(), *self._rows)
        )
        rows = above + [row for row in kept if row.cells]
        return replace(self.sheet, rows=rows, header_as_written=self._header)

    def _found(self, name: str, row: Row) -> list[int] | dict[int, str]:
        name = within(self.sheet, name, row)
        return columns_called(name, row) or blocks_called(name, row)

    def _new_header(self) -> Row:
        cells = [self._titles.get(i, cell) for i, cell in enumerate(self._header.cells)]
        return Row(self._header.number, cells)

    def _kind(self) -> Layout:
        if self.role == "load":
            return LOADS
        found = layout_of(replace(self.sheet, rows=[self._new_header()]), LAYOUTS)
        return found or (LOADS if self.role == OWN else UNITS)

    def _new_titles(self, columns: Mapping[str, str]) -> dict[int, str | None]:
        titles: dict[int, str | None] = {}
        for name, meaning in columns.items():
            found = dict.fromkeys(self.called(name), meaning)
            if not found and meaning in _BY_BLOCK:
                blocks = blocks_called(within(self.sheet, name, self._header), self._header)
                found = {i: f"{meaning} {n}" for i, n in blocks.items()}
            for index, title in found.items():
                self.renamed.add(name)
                old, is_ignored = self._header.cells[index], title.lower() == _IGNORE
                titles[index] = None if is_ignored else _keeping_units(old, title)
        return titles


def _keeping_units(old: Cell, title: str) -> str:
    """A new name does not turn kW into MW, or UTC into local time, unless its brackets say so."""
    kept = split_unit(str(old)[:200])[1] or split_zone(str(old)[:200])[1]
    return f"{title} ({kept})" if kept and not re.search(r"[(\[]", title) else title


def _matching(wanted: str, values: Collection[Cell]) -> list[Cell]:
    """Punctuation matters only to tell two apart, as `A+` from `A-`."""
    same = [value for value in values if str(value).casefold() == wanted.strip().casefold()]
    return same or [value for value in values if key_of(value) == key_of(wanted)]
