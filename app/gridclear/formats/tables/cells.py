"""What people mean by what they type in a cell."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from gridclear.case.network import Action
from gridclear.formats.tables.sheets import Cell, Percent


class CellError(ValueError):
    """Whoever reads the cell adds the file, row and column."""


NO_LIMIT = "none"
WHOLE_WITH_POINT = re.compile(r"(\d+)[.,]0")
"""How programs write an id such as 101 from a column of numbers."""
_NO_LIMIT_WORDS = (NO_LIMIT, "null", "unlimited", "inf")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "on", "wahr", "vrai", "closed"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "faux", "open"), False)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!)")
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2}|20[0-9A-Fa-f]{2}|[fF][eEfF][0-9A-Fa-f]{2})_")
_CURRENCY = re.compile(r"\s*[$€£]\s*")


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    fraction, exponent = rf"[{decimal}]\d*", r"(?:[eE][-+]?\d{1,3})?"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:{fraction})?|{fraction}\d){exponent}", re.ASCII
    )


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_TO_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


class Numbers:
    """Reads one table's numbers. Those that can only be read one way settle the rest, as 1,234."""

    def __init__(self, cells: Iterable[Cell], delimiter: str | None, mark: str | None) -> None:
        self._stated = mark
        self._delimiter = delimiter
        texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
        self._seen = {next(iter(found)) for text in texts if len(found := _readings(text)) == 1}

    def read(self, cell: Cell) -> float:
        if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300:
            return float(cell)
        readings = _readings(cell) if isinstance(cell, str) else {}
        if self._stated:
            readings = {mark: value for mark, value in readings.items() if mark == self._stated}
        if not readings:
            how = f" with a decimal {self._stated}" if self._stated else ""
            raise CellError(f"{shown(cell)} is not a number{how}")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(self._seen) == 1:
            return readings[next(iter(self._seen))]
        # Where commas are decimal marks, spreadsheets put semicolons between cells.
        if not self._seen and self._delimiter != ";" and "." in str(cell):
            return readings["point"]
        low, high = sorted(readings.values(), key=abs)
        raise CellError(
            f"{shown(cell)} could be {low:g} or {high:g}; set `decimal` to `point` or `comma`"
        )


def _readings(text: str) -> dict[str, float]:
    """Its value under each decimal mark with which it is well formed."""
    if not text.isascii():  # a non-breaking space, say, or a true minus sign
        text = re.sub("[²³¹]", "?", text)
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = _CURRENCY.sub("", text[:100]).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # as accountants write a negative number
        text = "-" + text[1:-1]
    values = {
        mark: float(text.translate(_TO_PLAIN[mark]))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text) and len(text) < 99
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_number(cell: Cell) -> bool:
    return bool(_readings(cell)) if isinstance(cell, str) else type(cell) in (int, float, Percent)


def is_flag(cell: Cell) -> bool:
    return str(cell).lower() in _FLAGS


def means_no_limit(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _NO_LIMIT_WORDS


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        if _SPREADSHEET_ERROR.fullmatch(cell):
            raise CellError(f"holds the spreadsheet error {cell}")
        if whole := WHOLE_WITH_POINT.fullmatch(cell):
            return whole[1]
        # An apostrophe marks what follows as text, and workbooks spell odd characters as _x000A_.
        text = cell[1:] if re.match(r"'(?:[=+\-@']|$)", cell) else cell
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text
    if isinstance(cell, int | float):
        return str(cell).removesuffix(".0")
    raise CellError(f"is the date or time {cell}; format the column as text, and type it again")


def as_flag(cell: Cell) -> bool:
    if (word := as_text(cell).lower()) not in _FLAGS:
        raise CellError(f"{shown(cell)} is neither true nor false")
    return _FLAGS[word]


def as_is_open(cell: Cell) -> bool:
    """For a flag that is true of an open breaker, where `as_flag` takes `closed` for true."""
    return as_flag(cell) != (as_text(cell).lower() in ("open", "closed"))


def as_list(cell: Cell) -> Any:
    """Ids with semicolons or commas between them, or a JSON list."""
    if not (text := as_text(cell)).startswith("["):
        return [item.strip() for item in re.split("[;,]", text) if item.strip()]
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise CellError(f"{shown(cell)} is not a JSON list") from None


def as_actions(cell: Cell) -> Any:
    """A list such as `open A-B; trip G1`."""
    items = as_list(cell)
    pairs = [str(item).partition(" ")[::2] for item in items]
    if any(verb.lower() not in Action.model_fields or not name for verb, name in pairs):
        raise CellError(f"{shown(cell)} is not a list of actions, such as `open A-B; trip G1`")
    return [{verb.lower(): name} for verb, name in pairs]


def shown(cell: Cell) -> str:
    return "an empty cell" if cell is None else repr(str(cell)[:60])
