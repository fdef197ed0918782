"""Dates, clock times and hour labels, as people and spreadsheets spell them."""

import datetime
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridclear.formats.tables.cells import CellError, shown
from gridclear.formats.tables.sheets import Cell

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 30)
_TIME = re.compile(
    r"(?:^|[\st,]+)(?P<hour>\d{1,2})"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]0+)?)?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>[a-z]{1,4}|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?$"
)
_HOUR = re.compile(
    r"(?:he|hb|hr|h|hour(?:\s*ending)?|period|p|t)?[\s_]*(\d{1,5})(?:[.,]0+)?(\*|x)?"
)
_OFFSET = re.compile(r"(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?")
_RANGE = re.compile(r"(.*\d:\d\d.*?)(?:\s+(?:[-–]|to)\s+|\s*–\s*|/(?=\d{4}-))(.*\d:\d\d.*)")
_SHORT_RANGE = re.compile(r"(.*?(\d\d?):(\d\d))-(\d\d?):(\d\d)|((\d\d?))()\s*[-–]\s*(\d\d?)()")
_AMERICAN_ZONES = {"est": -5, "cst": -6, "mst": -7, "pst": -8}
_AMERICAN_ZONES |= {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7}
_ZONES = _AMERICAN_ZONES | {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"zulu": 0, "eet": 2, "eest": 3, "aest": 10, "aedt": 11}
_ZONES |= {"awst": 8, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "nzst": 12, "nzdt": 13, "brt": -3}
CHANGING_ZONES = {
    name: zone
    for zone, names in {
        "America/New_York": "est/edt edt/est ept et eastern",
        "America/Chicago": "cst/cdt cdt/cst cpt ct central",
        "America/Denver": "mst/mdt mdt/mst mpt mt mountain",
        "America/Los_Angeles": "pst/pdt pdt/pst ppt pt pacific",
        "Europe/Berlin": "cet/cest cet",
        "Europe/Athens": "eet/eest eet",
        "Europe/London": "wet/west gmt/bst wet",
        "Australia/Sydney": "aest/aedt",
        "Pacific/Auckland": "nzst/nzdt nzt",
    }.items()
    for name in names.split()
}
"""Names that stand, in a header, for a zone's time both in winter and in summer."""
ZONE_NAMES = sorted({*CHANGING_ZONES, *_ZONES} - {"z"}, key=lambda name: (-len(name), name))
UTC_SPELLINGS = ("z", "zulu", "utc", "gmt", "+00:00", "-00:00", "+0000", "+00")


class Time(NamedTuple):
    """What one cell tells of when a period is."""

    day: datetime.date | None = None
    minute: int | None = None
    """On the clock, from midnight. 24:00 is 1440."""
    number: int | None = None
    """Its number within the day, or within the horizon if there is no day."""
    zone: str = ""
    repeated: bool = False
    """Marked as the second of two hours with the same name, as in `2*`, `02X` or `02:00 DST`."""
    second: int = 0


def read_hour(cell: Cell) -> Time:
    """An hour's number or a time of day."""
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:  # how a workbook holds 24:00
        return Time(minute=60 * cell.hour + cell.minute or 1440)
    if isinstance(cell, datetime.time):
        return Time(minute=60 * cell.hour + cell.minute)
    if isinstance(cell, datetime.timedelta):
        return Time(minute=round(cell.total_seconds() / 60))
    text = str(cell).lower()
    if label := _HOUR.fullmatch(text):
        return Time(number=int(label[1]), repeated=bool(label[2]))
    if clock := _TIME.fullmatch(text.removeprefix("he").strip().rstrip("*")[:80]):
        time = _clock(clock, cell)
        return time._replace(repeated=time.repeated or text.endswith("*"))
    raise CellError(f"{shown(cell)} is not an hour, such as 17, HE17 or 17:00")


def read_date(cell: Cell, day_first: bool) -> Time:
    """A date, perhaps with a time. `day_first` only matters to one such as 01/02/2026."""
    if isinstance(cell, str) and re.fullmatch(r"\d{5}(?:[.,]\d+)?", cell, re.ASCII):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, int | float) and 20_000 < cell < 80_000:
        cell = _EXCEL_DAY_ZERO + datetime.timedelta(minutes=round(cell * 1440))
    if isinstance(cell, datetime.datetime) and 1900 < cell.year < 2200:
        cell += datetime.timedelta(seconds=0.5)  # sums of fractions of a day fall just short
        return Time(cell.date(), 60 * cell.hour + cell.minute)
    text = _WEEKDAY.sub("", str(cell).lower()[:80].replace("\u202f", " "))
    text, starred = re.sub(r"\((\w+)\)$", r"\1", text.rstrip("*")), text.endswith("*")
    clock = _TIME.search(text)
    try:
        day = _day(text[: clock.start()] if clock else text, day_first)
    except (ValueError, OverflowError):
        raise CellError(f"{shown(cell)} is not a date, such as 2026-07-01") from None
    time = _clock(clock, cell) if clock else Time()
    return time._replace(day=day, repeated=time.repeated or starred)


def read_number(cell: Cell) -> int:
    if (number := read_hour(cell).number) is None:
        raise CellError(f"{shown(cell)} is not a whole number")
    return number


def date_or_none(cell: Cell, day_first: bool) -> Time | None:
    with suppress(CellError):
        return read_date(cell, day_first)
    return None


def time_or_none(cell: Cell) -> Time | None:
    """A date in either order, or else an hour."""
    if date := date_or_none(cell, False) or date_or_none(cell, True):
        return date
    with suppress(CellError):
        return read_hour(cell)
    return None


def clock_minute(cell: Cell) -> int | None:
    """The time of day in a cell that also holds a date."""
    time = time_or_none(cell)
    return time.minute if time and time.day else None


def is_hour(cell: Cell) -> bool:
    with suppress(CellError):
        return bool(read_hour(cell))
    return False


@lru_cache(1024, typed=True)
def is_time(cell: Cell) -> bool:
    return is_hour(cell) or clock_minute(cell) is not None


def is_weekday(cell: Cell) -> bool:
    return bool(_WEEKDAY.fullmatch(f"{cell} ".lower()))


def range_starts(cells: Sequence[Cell]) -> dict[Cell, Cell]:
    """The start of each cell that is a range, such as `13:00 - 14:00` or `13-14`."""
    texts = [cell for cell in cells if isinstance(cell, str) and len(cell) < 100]
    starts: dict[Cell, Cell] = {t: found[1] for t in texts if (found := _RANGE.fullmatch(t))}
    # `04:00-05:00` could be a time with its offset, but then the others would not be short too.
    short, candidates = dict[Cell, Cell](), 0
    for found in filter(None, map(_SHORT_RANGE.fullmatch, texts)):
        start, *numbers = found.groups()[:5] if found[1] else found.groups()[5:]
        hour, minute, end_hour, end_minute = (int(number or 0) for number in numbers)
        short[found[0]] = start if found[1] else f"{start}:00"
        candidates += 0 < (60 * (end_hour - hour) + end_minute - minute) % 1440 <= 60
    return starts | short if candidates > 0.8 * len(short) else starts


def is_offset(zone: str) -> bool:
    return zone.lower() in _ZONES or bool(_OFFSET.fullmatch(zone.lower()))


def is_zone(text: str) -> bool:
    """Whether a cell could only be the name of a time zone."""
    name = text.lower()
    if "/" in name:
        return zone_with_changes(text) is not None
    is_short_name = name in ZONE_NAMES and 2 < len(name) < 5
    return is_short_name or ((name.startswith(("utc", "gmt")) or ":" in name) and is_offset(name))


@lru_cache(64)
def zone_with_changes(name: str) -> ZoneInfo | None:
    with suppress(KeyError, ValueError, OSError):
        if name.lower() in CHANGING_ZONES or re.fullmatch(r"[A-Za-z]+/[\w/+-]+", name):
            return ZoneInfo(CHANGING_ZONES.get(name.lower(), name))
    return None


def zone_called(name: str) -> datetime.tzinfo | None:
    return zone_with_changes(name) or (offset_of(name.lower()) if is_offset(name) else None)


def date_order_in(zones: Iterable[str]) -> str | None:
    """North America puts the month first, and the other zones that have names here the day."""
    for name in map(str.lower, zones):
        if name in _AMERICAN_ZONES or CHANGING_ZONES.get(name, "").startswith("America"):
            return "mdy"
        if name in CHANGING_ZONES:
            return "dmy"
    return None


def offset_of(zone: str) -> datetime.timezone:
    if zone in _ZONES:
        return datetime.timezone(datetime.timedelta(hours=_ZONES[zone]))
    if re.fullmatch(r"[-+]?\d\d?(?:\.\d+)?", zone) and abs(float(zone)) < 15:
        return datetime.timezone(datetime.timedelta(minutes=round(60 * float(zone))))
    if (offset := _OFFSET.fullmatch(zone)) and int(offset[2]) < 15:
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return datetime.timezone(datetime.timedelta(minutes=int(f"{offset[1]}{minutes}")))
    raise CellError(f"unknown time zone {zone.upper()[:20]!r}; write an offset, such as -05:00")


def _clock(clock: re.Match[str], cell: Cell) -> Time:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    if minute > 59 or 60 * hour + minute > (779 if clock["half"] else 1440):
        raise CellError(f"{shown(cell)} is not a time of day")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    zone, second = clock["zone"] or "", int(clock["second"] or 0)
    if zone == "dst":  # how ERCOT marks the repeated hour
        return Time(minute=60 * hour + minute, repeated=True, second=second)
    return Time(minute=60 * hour + minute, zone=zone, second=second)


def _day(text: str, day_first: bool) -> datetime.date:
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    first, second, third = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)", "", text))
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif second.isalpha() or (not first.isalpha() and (day_first or "." in text)):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    date = datetime.date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    if not 1900 < date.year < 2200:
        raise ValueError(text)
    return date
