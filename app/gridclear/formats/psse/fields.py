"""One line of a RAW file, split into fields."""

import math
import re
from dataclasses import dataclass, field

from gridclear.errors import InputError
from gridclear.formats.psse.layouts import Layout
from gridclear.formats.source import Source

_FORTRAN_EXPONENT = str.maketrans("dD", "ee")
_BARE = r"""[^\s,'"/]+|[,/'"]"""
_PLAIN_TOKEN = re.compile(rf"""'[^']*'(?![^\s,/])|"[^"]*"(?![^\s,/])|{_BARE}""")
# Programs write O'Hare between apostrophes without escaping it, or cut a name off at its width.
# So text ends at the first quote before a comma, else before a blank, else at the next comma.
_INSIDE = r"""(?:(?!,\s*['"]).){0,60}?"""
_LOOSE_TOKEN = re.compile(
    rf"""(['"]){_INSIDE}\1(?=\s*(?:[,/]|$))|(['"]){_INSIDE}\2(?=\s)|['"][^,]*|[^\s,/]+|[,/]"""
)


@dataclass(slots=True)
class Line:
    """One line's fields. One that is blank, missing or not in this version has its default."""

    source: Source
    number: int
    fields: list[str]
    comment: str
    has_stray_quote: bool = False
    layout: Layout = field(default_factory=dict)
    """Set once it is known which record the line is part of."""

    @property
    def place(self) -> str:
        return self.source.line(self.number)

    @property
    def ends_section(self) -> bool:
        return self.fields[0] == "0" and not any(text.strip("0.") for text in self.fields)

    def error(self, message: str) -> InputError:
        return InputError.at(self.place, message)

    def error_in(self, name: str, message: str) -> InputError:
        return self.error(f"{name} (field {self.layout[name] + 1}) {message}")

    def at(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def text(self, name: str, default: str = "") -> str:
        return self.at(self.layout.get(name, len(self.fields))) or default

    def real(self, name: str, default: float | None = None) -> float:
        if not (text := self.text(name)):
            if default is None:
                raise self.error_in(name, "is missing")
            return default
        if math.isnan(value := number_in(text)):
            raise self.error_in(name, f"should be a number, not {text[:40]!r}")
        return value

    def whole(self, name: str, default: int | None = None) -> int:
        value = self.real(name, default)
        if value != int(value):
            raise self.error_in(name, f"should be a whole number, not {value:g}")
        return int(value)

    def code(self, name: str, default: int, allowed: range) -> int:
        if (value := self.whole(name, default)) not in allowed:
            raise self.error_in(name, f"should be {allowed[0]} to {allowed[-1]}, not {value}")
        return value


def number_in(text: str) -> float:
    """NaN if it is none, or absurdly large."""
    try:
        value = float(text.translate(_FORTRAN_EXPONENT))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e15 else math.nan


def split_line(source: Source, number: int, row: str) -> Line:
    """Commas or blanks separate fields, and a slash outside quotes begins a comment."""
    if (plain := _split(row, _PLAIN_TOKEN)) is not None:
        return Line(source, number, *plain)
    if (loose := _split(row, _LOOSE_TOKEN)) is None:
        raise source.error("a quotation mark is never closed", number)
    return Line(source, number, *loose, has_stray_quote=True)


def _split(row: str, tokens: re.Pattern[str]) -> tuple[list[str], str] | None:
    """The fields and the comment, or None if a quotation mark is left over."""
    fields: list[str] = []
    after_comma = True
    for token in tokens.finditer(row):
        match word := token[0]:
            case "/":
                return fields, row[token.end() :].upper()
            case "'" | '"':
                return None
            case ",":
                fields += [""] * after_comma
            case _ if (quote := word[0]) in "'\"":
                fields.append(word[1:].removesuffix(quote).replace(2 * quote, quote).strip())
            case _:
                fields.append(word)
        after_comma = word == ","
    return fields, ""
