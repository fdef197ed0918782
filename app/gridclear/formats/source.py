"""What a reader is given: a file's bytes, and what the user says about reading it."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo

from gridclear.errors import InputError


@dataclass(frozen=True)
class Source:
    """A file in memory. Its name is a label for messages, and is never opened."""

    name: str
    data: bytes = field(repr=False)

    @property
    def stem(self) -> str:
        """The name without its folders or extensions."""
        return self.name.replace("\\", "/").rpartition("/")[2].partition(".")[0][:200] or "case"

    def line(self, number: int) -> str:
        return f"{self.name}, line {number}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError.at(self.name if line is None else self.line(line), message)


@dataclass(frozen=True)
class Settings:
    """What files do not say about themselves."""

    date: datetime.date | None = None
    """The first day to take from a file that holds many."""
    hours: int | None = None
    """How many hours to take."""
    timezone: str | None = None
    """The IANA zone of times written without an offset, such as America/New_York."""
    encoding: str | None = None
    """The encoding of text files that have no byte-order mark, such as cp1250."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for a table whose numbers could be read either way."""
    date_order: Literal["dmy", "mdy"] | None = None
    """How to read a date such as 01/02/2026."""
    load_column: str | None = None
    """Which column is the load, where several could be: its header, or a word in the right ones."""
    columns: Mapping[str, str] | None = None
    """By a column's header: the header to read in its place, or `ignore`."""
    where: Mapping[str, str] | None = None
    """By a column's header: the value, or values between commas, of the rows to take."""
    phase_shifters: bool | None = None
    """Let the clearing set a model's phase shifters, within their ranges."""
    as_dispatched: bool | None = None
    """Units keep the outputs that the file states, and need no offers."""

    @property
    def zone(self) -> ZoneInfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (KeyError, ValueError, OSError):
            message = f"no time zone is called {str(self.timezone)[:60]!r}"
            raise InputError.at("timezone", message) from None


def parse_pairs(setting: str, pairs: Iterable[str]) -> dict[str, str]:
    """`columns` or `where`, from texts such as `Leistung=max_mw`."""
    parsed: dict[str, str] = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.rpartition("="))
        if not (name and value):
            raise InputError.at(setting, f"expected HEADER=VALUE, not {pair[:60]!r}")
        if parsed.setdefault(name, value) != value:
            raise InputError.at(setting, f"{name[:60]!r} is given twice")
    return parsed
