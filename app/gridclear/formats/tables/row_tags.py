"""Reports whose rows each begin with a letter that says what they are, as ISO-NE's and AEMO's do.

C is a comment, H or I a header, D data, and T a trailer that counts the rows.
"""

from dataclasses import replace

from gridclear.errors import InputError
from gridclear.formats.tables.measures import ENERGY, POWER, unit_of
from gridclear.formats.tables.sheets import HEADER_WITHIN, Row, Sheet, trimmed_row

# After AEMO's tag come the report's name, its table's name and a version.
_TAG_WIDTHS = {"H": 1, "I": 4}


def tag_of_header(sheet: Sheet) -> str | None:
    """None if its rows are not tagged, though its ids may be C, D and H."""
    top = sheet.rows[:HEADER_WITHIN]
    if not (header := next((row for row in top if _tag(row) in _TAG_WIDTHS), None)):
        return None
    above, below = sheet.rows[: top.index(header)], sheet.rows[top.index(header) :]
    are_titles = all(_tag(row) == "C" or len(row.cells) < len(header.cells) for row in above)
    tags = set(map(_tag, below)) - {"C", "T"}
    return _tag(header) if are_titles and tags == {_tag(header), "D"} else None


def untagged(sheet: Sheet) -> Sheet:
    """The titles, the header, its units and the data."""
    if not (tag := tag_of_header(sheet)):
        return sheet
    rows, header, before = list[Row](), None, ""
    for row in sheet.rows:
        kind, cells = _tag(row), row.cells[_TAG_WIDTHS[tag] :]
        if kind == tag and not header:
            rows.append(header := Row(row.number, cells))
        elif not header:  # in one cell, a title cannot pass for the header
            words = (str(cell) for cell in row.cells[kind == "C" :] if cell is not None)
            rows.append(Row(row.number, [" ".join(words)]))
        elif kind == "D":
            rows.append(Row(row.number, cells))
        elif kind == tag == before and rows[-1] is header:  # each column's unit or type
            units = [cell if unit_of(str(cell)) in POWER | ENERGY else None for cell in cells]
            rows.append(Row(row.number, units))
        elif kind == tag != before and cells != header.cells:
            message = "begins a second table; keep only the rows of the one to read"
            raise InputError.at(sheet.at(row.number), message)
        before = kind
    return replace(sheet, rows=[kept for row in rows if (kept := trimmed_row(*row)).cells])


def _tag(row: Row) -> str:
    return str(row.cell(0)).upper()
