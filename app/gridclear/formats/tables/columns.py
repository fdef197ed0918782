"""Tells which kind of table a sheet is, and which column each header means."""

import difflib
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

from gridclear.errors import some_of
from gridclear.formats.tables.layouts import Column, Layout, key_of
from gridclear.formats.tables.measures import scale_of, split_unit
from gridclear.formats.tables.sheets import Cell, Row, Sheet
from gridclear.formats.tables.table import Table, find_header

_BLOCK_NUMBER = re.compile(r"(?:block|segment)?(\D*)(\d{1,3})(\D*)")
_RATE = re.compile(r"[\s_]+[^\s_]*/.*")
_BRACKETED = re.compile(r"\s*[(\[].*")


@dataclass(frozen=True)
class Field:
    """A column, or one of several that are numbered by block (`price 2`) or by period (`17`)."""

    column: Column
    block: int | None = None
    period: int | None = None
    scale: float = 1.0
    """From the header's unit to the column's own."""


def field_of(layout: Layout, header: Cell) -> Field | None:
    title = str(header).removesuffix(".0")[:200]
    stem, unit = split_unit(title)
    # Names match without their punctuation, but these marks change what the numbers mean.
    if not (re.search("[%‰¢]", title) or unit.startswith("k$")) and (
        plain := _named(layout, title)
    ):
        return plain
    field = _named(layout, stem) if unit else None
    scale = field and scale_of(field.column.name, unit)
    return replace(field, scale=scale) if field and scale else None


def _named(layout: Layout, title: str) -> Field | None:
    key = key_of(title)
    if column := layout.by_key.get(key):
        return Field(column)
    if layout.by_period and key.isdecimal():
        series = next(column for column in layout.columns if column.name == layout.by_period)
        return Field(series, period=int(key))
    if numbered := _BLOCK_NUMBER.fullmatch(key):
        column = layout.by_key.get(numbered[1] + numbered[3])
        if column and column.group == "blocks" and column.series:
            return Field(column, block=int(numbered[2]))
    return None


def header_of(sheet: Sheet, layout: Layout) -> Row | None:
    """Numbers do not count, or a row of data could pass for a header of periods."""
    return find_header(sheet, lambda cell: bool((f := field_of(layout, cell)) and f.period is None))


def names_in(header: Row | None, layout: Layout) -> set[str]:
    fields = (field_of(layout, cell) for cell in (header.cells if header else ()))
    return {field.column.name for field in fields if field}


def layout_of(sheet: Sheet, layouts: Sequence[Layout]) -> Layout | None:
    """By its name, or else the one that knows the most of its columns, if they are telling."""
    if named := next((layout for layout in layouts if layout.is_called(sheet.title)), None):
        return named
    found = {layout: names_in(header_of(sheet, layout), layout) for layout in layouts}
    fitting = [
        layout
        for layout in layouts
        if any(found[layout].issuperset(sign.split()) for sign in layout.signs)
    ]
    return max(fitting, key=lambda layout: len(found[layout]), default=None)


def match_columns(table: Table, layout: Layout) -> dict[int, Field]:
    found = {
        i: field for i, cell in enumerate(table.header.cells) if (field := field_of(layout, cell))
    }
    fields: dict[int, Field] = {}
    first: dict[Field, int] = {}
    for index, field in found.items():
        if field.scale != 1 and replace(field, scale=1.0) in found.values():
            continue  # the table has the same thing in the case's own unit too
        fields[index] = field
        if (other := first.setdefault(replace(field, scale=1.0), index)) != index:
            raise table.error(
                table.header, f"means the same as the column {table.title(other)}", index
            )
    present = {field.column for field in fields.values()}
    missing = {key: column for key, column in layout.by_key.items() if column not in present}
    for index in unread_columns(table, fields):
        _refuse_other_units(table, index, layout, first, missing)
        _refuse_near_miss(table, index, missing)
    return fields


def unread_columns(table: Table, read: Container[int]) -> list[int]:
    return [i for i in range(table.width) if i not in read and table.filled(i)]


def warn_of_unread(table: Table, unread: list[int], warnings: list[str]) -> None:
    if unread:
        titles = some_of([table.title(index) for index in unread])
        warnings.append(f"{table.sheet.place}: columns that are not read: {titles}")


def _refuse_other_units(
    table: Table, index: int, layout: Layout, read: Container[Field], missing: dict[str, Column]
) -> None:
    title = table.title(index)
    column = missing.get(key_of(_BRACKETED.sub("", title)))
    for stem in (_BRACKETED.sub("", title), split_unit(title)[0], _RATE.sub("", title)):
        if (field := _named(layout, stem)) and field.column.type == "number" and field not in read:
            column = column or (
                field.column if field.block or field.column in missing.values() else None
            )
    if column and not column.is_reactive:
        message = f"is not in the units of `{column.name}`; convert it, and give it that name"
        raise table.error(table.header, message, index)


def _refuse_near_miss(table: Table, index: int, missing: dict[str, Column]) -> None:
    """A misspelt limit must not pass as a column of notes."""
    title = table.title(index)
    nearest = difflib.get_close_matches(key_of(title), missing, n=1, cutoff=0.85)
    if nearest and not missing[nearest[0]].is_reactive:
        message = f"unknown column; did you mean `{missing[nearest[0]].name}`? If not, remove it"
        raise table.error(table.header, message, index)
