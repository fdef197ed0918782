"""How `columns` and `where` name a column: by its header or place, perhaps after its table."""

import re

from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.measures import split_unit
from gridclear.formats.tables.sheets import HEADER_WITHIN, Row, Sheet

_PLACE = re.compile(r"column (\d{1,5})", re.IGNORECASE)
_BLOCK_NUMBER = re.compile(r"^(?:block|segment)[\s_]*(?=\d)|\d{1,3}", re.IGNORECASE)


def possible_headers(sheet: Sheet) -> list[Row]:
    """A header comes no later than the first of the widest rows, so data never passes for it."""
    top = sheet.rows[:HEADER_WITHIN]
    widths = [sum(cell is not None for cell in row.cells) for row in top]
    return top[: widths.index(max(widths)) + 1] if top else []


def within(sheet: Sheet, name: str, header: Row) -> str:
    """`load:Date` is `Date` in the table called `load`, unless that is a header itself."""
    title, _, rest = name.partition(":")
    is_scoped = rest and key_of(title) == key_of(sheet.title) and name not in header.cells
    return rest.strip() if is_scoped else name


def columns_called(name: str, header: Row) -> list[int]:
    titles = {i: str(cell) for i, cell in enumerate(header.cells) if cell is not None}
    key, place = key_of(name), _PLACE.fullmatch(name)
    return (
        [i for i, title in titles.items() if title == name]
        or [i for i, title in titles.items() if key_of(title) == key != ""]
        or ([int(place[1]) - 1] if place and 0 < int(place[1]) <= len(header.cells) else [])
    )


def blocks_called(name: str, header: Row) -> dict[int, str]:
    """The columns `MW1`, `MW2`… for the name `MW`, each with its number."""
    titles = {i: str(cell)[:200] for i, cell in enumerate(header.cells)}
    return {
        i: number[0]
        for i, title in titles.items()
        if (number := re.search(r"\d{1,3}", title))
        and key_of(name) in (key_of(unnumbered(it)) for it in (title, split_unit(title)[0]))
    }


def unnumbered(title: str) -> str:
    return " ".join(_BLOCK_NUMBER.sub("", title).split())


def name_for(sheet: Sheet, header: Row, index: int) -> str:
    """A name that means this column and no other."""
    name = str(header.cell(index))
    is_plain = header.cell(index) is not None and len(name) <= 200 and "\n" not in name
    is_unique = is_plain and columns_called(name, header) == [index]
    return scoped(sheet, name if is_unique else f"column {index + 1}")


def scoped(sheet: Sheet, name: str) -> str:
    rows = (row for other in sheet.beside for row in possible_headers(other))
    return f"{sheet.title}:{name}" if any(columns_called(name, row) for row in rows) else name
