"""Reports whose rows each begin with a letter that says what they are, as ISO-NE's and AEMO's do.

C is a comment, H or I a header, D data, and T a trailer that counts the rows.
"""

from dataclasses import replace

from gridclear.errors import InputError
from gridclear.formats.tables.measures import ENERGY, POWER, unit_of
from gridclear.formats.tables.sheets import Row, Sheet, trimmed_row

# After AEMO's tag come the report's name, its table's name and a version.
_TAG_WIDTHS = {"H": 1, "I": 4}


def tag_of_header(sheet: Sheet) -> str | None:
    """None if its rows are not tagged."""
    tags = {row.cell(0) for row in sheet.rows} - {"C", "T"}
    first = next((row.cell(0) for row in sheet.rows if row.cell(0) != "C"), None)
    return str(first) if first in _TAG_WIDTHS and tags == {first, "D"} else None


def untagged(sheet: Sheet) -> Sheet:
    """The titles, the header, its units and the data."""
    if not (tag := tag_of_header(sheet)):
        return sheet
    rows, header, before = list[Row](), None, None
    for row in sheet.rows:
        kind, cells = row.cell(0), row.cells[_TAG_WIDTHS[tag] :]
        if kind == "C" and not header:
            rows.append(Row(row.number, [" ".join(str(c) for c in row.cells[1:] if c is not None)]))
        elif kind == "D" or (kind == tag and not header):
            rows.append(Row(row.number, cells))
            header = header or rows[-1]
        elif kind == tag == before and rows[-1] is header:  # each column's unit or type
            units = [c if unit_of(str(c)) in POWER | ENERGY else None for c in cells]
            rows.append(Row(row.number, units))
        elif kind == tag != before and header and cells != header.cells:
            message = "begins a second table; keep only the rows of the one to read"
            raise InputError.at(sheet.at(row.number), message)
        before = kind
    return replace(sheet, rows=[kept for row in rows if (kept := trimmed_row(*row)).cells])
