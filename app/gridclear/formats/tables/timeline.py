"""Reads a table's times, and settles what they leave open: the order of a date, and the zone."""

import datetime
import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from zoneinfo import ZoneInfo

from gridclear.errors import InputError, some_of
from gridclear.formats.tables import times
from gridclear.formats.tables.cells import CellError
from gridclear.formats.tables.placing import Axis, ClockChangeError, Placer, Stamp, Timeline
from gridclear.formats.tables.times import Time

# One zone for each common rule of clock changes, to explain a short or long day that names none.
_USUAL_ZONES = (
    "America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney",
)  # fmt: skip
_DISPATCH_MINUTES = 5

_Reading = dict[Stamp, Time]


class DayMissingError(InputError):
    """The table has nothing for the chosen date."""


def make_timeline(axis: Axis) -> Timeline:
    """Where a date could be read two ways, the reading is chosen only if it cannot matter."""
    order = axis.settings.date_order or axis.date_order
    order = order or times.date_order_in({stamp.zone for stamp in axis.places})
    readings: list[_Reading] = []
    timelines: list[Timeline] = []
    errors: list[InputError] = []
    for each in [order] if order else ["mdy", "dmy"]:
        try:
            if (reading := _read(axis, day_first=each == "dmy")) not in readings:
                readings.append(reading)
        except InputError as error:
            errors.append(error)
    # Days that follow each other show the order, whichever date is asked for.
    readings = [reading for reading in readings if _has_no_gaps(reading)] or readings
    for reading in readings:
        try:
            timelines.append(_timeline(axis, reading))
        except ClockChangeError:
            raise  # a reading that lands on such a day is too good a fit to pass over
        except InputError as error:
            errors.insert(0 if reading is readings[0] else 1, error)
    if not timelines:
        raise errors[0]
    if timelines[0] != timelines[-1]:
        message = "could be day or month first; set `date_order` to `dmy` or `mdy`"
        raise axis.error(next(iter(axis.places)), message)
    return timelines[0]


def _read(axis: Axis, day_first: bool) -> _Reading:
    reading = {}
    for stamp, place in axis.places.items():
        try:
            reading[stamp] = _time_of(stamp, day_first)
        except CellError as error:
            day = stamp.date and times.date_or_none(
                re.split(r"\s|T(?=\d)", str(stamp.date))[0], day_first
            )
            if not day or _is_near(axis, day):
                raise InputError.at(place, str(error)) from None
            reading[stamp] = day._replace(minute=0)
    _end_days_at_midnight(reading)
    clocks = [time.minute for time in reading.values() if not time.day and time.minute is not None]
    if clocks not in (sorted(clocks), sorted(clocks, reverse=True)):
        raise axis.error(next(iter(reading)), "starts times that are out of order; add their dates")
    return reading


def _time_of(stamp: Stamp, day_first: bool) -> Time:
    time = Time() if stamp.date is None else times.read_date(stamp.date, day_first)
    if stamp.hour is not None:
        time = times.read_hour(stamp.hour)._replace(day=time.day)
    elif time.minute is None:  # a spreadsheet prints midnight as a bare date
        time = time._replace(minute=0)
    if zone := time.zone or stamp.zone:
        times.offset_of(zone)
    return time._replace(zone=zone)


def _is_near(axis: Axis, time: Time) -> bool:
    """Days far from those asked for are not placed, so that a fault in one does no harm."""
    date, hours = axis.settings.date, axis.settings.hours or 0
    return not (date and time.day) or -1 <= (time.day - date).days <= hours // 24 + 2


def _has_no_gaps(reading: _Reading) -> bool:
    days = {time.day for time in reading.values() if time.day}
    return len(days) > 1 and (max(days) - min(days)).days == len(days) - 1


def _end_days_at_midnight(reading: _Reading) -> None:
    """A 0 or 00:00 that follows the rest of its day stands for 24, and must not sort first."""
    by_day = defaultdict(list)
    for stamp, time in reading.items():
        by_day[time.day].append((stamp, time))
    for *earlier, (stamp, last) in by_day.values():
        labels = [time.minute or time.number or 0 for _, time in earlier]
        rising = len(labels) > 1 and labels[0] > 0 and labels == sorted(labels)
        if rising and 0 in (last.minute, last.number):
            as_clock, as_number = last._replace(minute=1440), last._replace(number=labels[-1] + 1)
            reading[stamp] = as_clock if last.number is None else as_number


def _timeline(axis: Axis, reading: _Reading) -> Timeline:
    near = {stamp: time for stamp, time in reading.items() if _is_near(axis, time)}
    forms = {(t.number is None, bool(t.zone or axis.written_in)) for t in near.values()}
    if len(forms) > 1:
        raise axis.error(next(iter(near)), "is not written like all the other times")
    extra = _between_intervals(axis, near)
    kept = {stamp: time for stamp, time in near.items() if stamp not in extra}
    if not (timeline := kept and _in_some_zone(axis, kept)):
        days = sorted({time.day for time in reading.values() if time.day})
        message = f"has nothing for {axis.settings.date}; it runs from {days[0]} to {days[-1]}"
        raise DayMissingError.at(next(iter(axis.places.values())), message)
    warnings = list(timeline.warnings)
    if extra:
        cells = some_of([stamp.hour or stamp.date for stamp in extra], 3)
        warnings.append(f"readings between the five-minute marks are not read: {cells}")
    if axis.as_ends and axis.marks_end is None and _look_like_ends(reading, timeline.minutes):
        warnings.append(
            "its times are read as the starts of periods, though the last is midnight; "
            f"if they are ends, say so with {axis.as_ends}"
        )
    return replace(timeline, warnings=tuple(warnings))


def _look_like_ends(reading: _Reading, step_minutes: float | None) -> bool:
    """Whole days, stamped so, run from one step after a midnight to a later midnight."""
    marks = [(time.day, time.minute or 0) for time in reading.values() if time.day]
    return bool(marks) and (min(marks)[1], max(marks)[1]) == (step_minutes, 0)


def _between_intervals(axis: Axis, reading: _Reading) -> list[Stamp]:
    """NYISO adds a reading to its five-minute load whenever it dispatches out of turn."""
    minutes = sorted({t.minute for t in reading.values() if t.minute is not None and not t.second})
    gaps = Counter(after - before for before, after in pairwise(minutes))
    if gaps[_DISPATCH_MINUTES] > 0.8 * len(minutes):
        extra = [s for s, t in reading.items() if t.second or (t.minute or 0) % _DISPATCH_MINUTES]
        if 2 * len(extra) < len(reading):
            return extra
    for stamp, time in reading.items():
        if time.second:
            raise axis.error(stamp, "is not on a whole minute")
    return []


def _in_some_zone(axis: Axis, reading: _Reading) -> Timeline | None:
    market = axis.settings.zone or axis.local_zone
    if written := axis.written_in or market:
        return _placed(axis, reading, written, market or written)
    try:
        return _placed(axis, reading, datetime.UTC, None)
    except InputError:
        for name in _USUAL_ZONES:
            with suppress(InputError):
                if found := _placed(axis, reading, ZoneInfo(name), None):
                    warning = f"a missing or repeated hour is taken as the clock change in {name}"
                    warnings = (f"{warning}; set `timezone` to confirm it", *found.warnings)
                    return replace(found, warnings=warnings)
        raise


def _placed(
    axis: Axis, reading: _Reading, written: datetime.tzinfo, market: datetime.tzinfo | None
) -> Timeline | None:
    """Most files name an hour's end by its start plus one. Some read it off the changed clock."""
    try:
        return Placer(axis, reading, written, market).timeline()
    except ClockChangeError:
        with suppress(InputError):
            return Placer(axis, reading, written, market, ends_as_shown=True).timeline()
        raise
