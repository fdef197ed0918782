"""Dates, clock times and hour labels, as people and spreadsheets spell them."""

import datetime
import re
from typing import NamedTuple

from gridclear.formats.tables.cells import CellError, shown
from gridclear.formats.tables.sheets import Cell

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 30)
_TIME = re.compile(
    r"(?:^|[\st,]+)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::00(?:[.,]0+)?)?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>[a-z]{1,4}|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?$"
)
_HOUR = re.compile(
    r"(?:he|hb|hr|h|hour(?:\s*ending)?|period|p|t)?[\s_]*(\d{1,5})(?:[.,]0+)?(\*|x)?"
)
_OFFSET = re.compile(r"(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?")
AMERICAN_ZONES = {"est": -5, "cst": -6, "mst": -7, "pst": -8}
AMERICAN_ZONES |= {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7}
_ZONES = AMERICAN_ZONES | {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2}


class Time(NamedTuple):
    """What one cell tells of when a period is."""

    day: datetime.date | None = None
    minute: int | None = None
    """On the clock, from midnight. 24:00 is 1440."""
    number: int | None = None
    """Its number within the day, or within the horizon if there is no day."""
    zone: str = ""
    repeated: bool = False
    """Marked as the second of two hours with the same name, as in `2*` or `02X`."""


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
        return _clock(clock, cell)._replace(repeated=text.endswith("*"))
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
    clock = _TIME.search(text)
    try:
        day = _day(text[: clock.start()] if clock else text, day_first)
    except (ValueError, OverflowError):
        raise CellError(f"{shown(cell)} is not a date, such as 2026-07-01") from None
    return (_clock(clock, cell) if clock else Time())._replace(day=day)


def offset_of(zone: str) -> datetime.timezone:
    if zone in _ZONES:
        return datetime.timezone(datetime.timedelta(hours=_ZONES[zone]))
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
    return Time(minute=60 * hour + minute, zone=clock["zone"] or "")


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
