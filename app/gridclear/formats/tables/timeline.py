"""Puts a table's times in order as periods, through changes of the clocks."""

import datetime
import zoneinfo
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

from gridclear.case.fields import MAX_PERIODS
from gridclear.errors import InputError
from gridclear.formats.source import Settings
from gridclear.formats.tables import times
from gridclear.formats.tables.cells import CellError
from gridclear.formats.tables.sheets import Cell
from gridclear.formats.tables.times import Time

# One zone for each common rule of clock changes, to explain a short or long day that names none.
_USUAL_ZONES = (
    "America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney",
)  # fmt: skip
_ANY_DAY = datetime.date(2001, 1, 15)
_MINUTE = datetime.timedelta(minutes=1)


class _ClockChangeError(InputError):
    """A local time that happens twice, or not at all."""


class Stamp(NamedTuple):
    """The cells that say when a value is for."""

    date: Cell
    hour: Cell
    zone: str
    occurrence: int
    """How many earlier values of the same series have the same cells."""


@dataclass(frozen=True)
class Timeline:
    period_of: dict[Stamp, int]
    """Counted from 0. Stamps outside the chosen date and hours are absent."""
    periods: int
    minutes: float | None
    """None where periods are only numbered."""
    start: datetime.datetime | None
    warning: str = ""


@dataclass(frozen=True)
class Axis:
    places: Mapping[Stamp, str]
    """Each stamp's first row, in the file's order."""
    marks_end: bool | None
    """Whether the header says that times are where periods end, or begin; None if neither."""
    settings: Settings

    def error(self, stamp: Stamp, message: str, kind: type[InputError] = InputError) -> InputError:
        cells = " ".join(str(cell)[:40] for cell in stamp[:2] if cell is not None)
        return kind.at(self.places[stamp], f"{cells} {message}")


def make_timeline(axis: Axis) -> Timeline:
    """Where a date could be read two ways, the reading is chosen only if it cannot matter."""
    orders = [axis.settings.date_order] if axis.settings.date_order else ["mdy", "dmy"]
    if not axis.settings.date_order and any(s.zone in times.AMERICAN_ZONES for s in axis.places):
        orders = ["mdy"]
    readings: list[dict[Stamp, Time]] = []
    timelines: list[Timeline] = []
    errors: list[InputError] = []
    for order in orders:
        try:
            if (reading := _read(axis, day_first=order == "dmy")) not in readings:
                readings.append(reading)
        except InputError as error:
            errors.append(error)
    for reading in readings:
        try:
            timelines.append(_in_some_zone(axis, reading))
        except _ClockChangeError:
            raise  # a reading that lands on such a day is too good a fit to pass over
        except InputError as error:
            errors.insert(0 if reading is readings[0] else 1, error)
    if not timelines:
        raise errors[0]
    if replace(timelines[0], warning="") != replace(timelines[-1], warning=""):
        message = "could be day or month first; set `date_order` to `dmy` or `mdy`"
        raise axis.error(next(iter(axis.places)), message)
    return timelines[0]


def _read(axis: Axis, day_first: bool) -> dict[Stamp, Time]:
    reading = {}
    for stamp, place in axis.places.items():
        try:
            time = Time() if stamp.date is None else times.read_date(stamp.date, day_first)
            if stamp.hour is not None:
                time = times.read_hour(stamp.hour)._replace(day=time.day)
            elif time.minute is None:  # a spreadsheet prints midnight as a bare date
                time = time._replace(minute=0)
            time = time._replace(zone=time.zone or stamp.zone)
            if time.zone:
                times.offset_of(time.zone)
        except CellError as error:
            raise InputError.at(place, str(error)) from None
        reading[stamp] = time
    if len({(time.number is None, bool(time.zone)) for time in reading.values()}) > 1:
        raise axis.error(next(iter(reading)), "is not written like all the other times")
    _end_days_at_midnight(reading)
    clocks = [time.minute for time in reading.values() if not time.day and time.minute is not None]
    if clocks not in (sorted(clocks), sorted(clocks, reverse=True)):
        raise axis.error(next(iter(reading)), "starts times that are out of order; add their dates")
    return reading


def _end_days_at_midnight(reading: dict[Stamp, Time]) -> None:
    """A 0 or 00:00 that follows the rest of its day stands for 24, and must not sort first."""
    for _, group in groupby(list(reading.items()), key=lambda item: item[1].day):
        *earlier, (stamp, last) = group
        labels = [time.minute or time.number or 0 for _, time in earlier]
        rising = len(labels) > 1 and labels[0] > 0 and labels == sorted(labels)
        if rising and 0 in (last.minute, last.number):
            as_clock, as_number = last._replace(minute=1440), last._replace(number=labels[-1] + 1)
            reading[stamp] = as_clock if last.number is None else as_number


def _in_some_zone(axis: Axis, reading: dict[Stamp, Time]) -> Timeline:
    if name := axis.settings.timezone:
        try:
            zone = zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise InputError.at("timezone", f"no time zone is called {name[:60]!r}") from None
        return _Placer(axis, reading, zone, zone_is_known=True).timeline()
    try:
        return _Placer(axis, reading, datetime.UTC, zone_is_known=False).timeline()
    except InputError:
        for name in _USUAL_ZONES:
            with suppress(InputError):
                found = _Placer(axis, reading, zoneinfo.ZoneInfo(name), False).timeline()
                warning = f"a missing or repeated hour is taken as the clock change in {name}"
                return replace(found, warning=f"{warning}; set `timezone` to confirm it")
        raise


class _Placer:
    """Finds the instant at which each stamp's period begins, in one zone."""

    def __init__(
        self, axis: Axis, reading: dict[Stamp, Time], zone: datetime.tzinfo, zone_is_known: bool
    ) -> None:
        self._axis, self._zone = axis, zone
        first = next(iter(reading.values()))
        self._dated = first.day is not None
        self._numbered = first.number is not None
        self._has_offsets = bool(first.zone)
        self._zone_is_known = zone_is_known
        day = axis.settings.date or _ANY_DAY
        self._times = {stamp: t._replace(day=t.day or day) for stamp, t in reading.items()}
        self._step = self._step_minutes()
        labels = [t.number if self._numbered else t.minute for t in reading.values()]
        # Numbers count from 1 unless there is a 0, and clocks tell the start unless one says 24:00.
        self._marks_end = 0 not in labels if self._numbered else 1440 in labels
        if axis.marks_end is not None and not (self._numbered and 0 in labels):
            self._marks_end = axis.marks_end
        self._labels: defaultdict[datetime.date | None, list[int]] = defaultdict(list)
        for time in self._times.values():
            self._labels[time.day].append((time.number or 0) + (not self._marks_end))
        for numbers in self._labels.values():
            numbers.sort()

    def timeline(self) -> Timeline:
        starts = self._chosen()
        ordered = sorted(starts, key=lambda stamp: starts[stamp].timestamp())
        for before, after in pairwise(ordered):
            gap = (starts[after].timestamp() - starts[before].timestamp()) / 60
            if not gap:
                advice = "if the clocks go back then, give the date, and the offset or `timezone`"
                raise self._axis.error(after, f"is given twice, which is ambiguous; {advice}")
            if gap != self._step:
                message = f"comes {gap:g} minutes after the time before it, not {self._step:g}"
                raise self._axis.error(after, f"{message}; is a row missing?")
        ordered = ordered[: self._periods_wanted(ordered)]
        if not self._dated and self._numbered and self._labels_of(ordered[0])[0] != 1:
            raise self._axis.error(ordered[0], "is the first period, but they count from 0 or 1")
        first, settings = starts[ordered[0]], self._axis.settings
        if settings.date and (first.hour or first.minute):
            message = f"begins at {first:%H:%M}, so the start of {settings.date} is missing"
            raise self._axis.error(ordered[0], f"{message}; if times end periods, say `ending`")
        known = (self._zone_is_known or self._has_offsets) and (
            self._dated or self._axis.settings.date
        )
        return Timeline(
            period_of={stamp: t for t, stamp in enumerate(ordered)},
            periods=len(ordered),
            minutes=self._step if self._dated or not self._numbered else None,
            start=first if known else None,
        )

    def _labels_of(self, stamp: Stamp) -> list[int]:
        """The numbers, from 1, of all the periods on the same day."""
        return self._labels[self._times[stamp].day]

    def _step_minutes(self) -> int:
        if self._numbered:
            most = max(time.number or 0 for time in self._times.values()) if self._dated else 0
            return 5 if most > 270 else 15 if 90 < most <= 100 else 30 if 45 < most <= 50 else 60
        minutes = {
            1440 * (t.day or _ANY_DAY).toordinal() + (t.minute or 0) for t in self._times.values()
        }
        gaps = Counter(after - before for before, after in pairwise(sorted(minutes)))
        return min(gaps, key=lambda gap: (-gaps[gap], gap), default=60) if gaps else 60

    def _chosen(self) -> dict[Stamp, datetime.datetime]:
        """Days far from those asked for are not placed, so that a fault in one does no harm."""
        date, hours = self._axis.settings.date, self._axis.settings.hours
        if date is None or not self._dated:
            return {stamp: self._start(stamp) for stamp in self._times}
        days = (hours or 0) // 24 + 2
        near = {
            stamp: self._start(stamp)
            for stamp, time in self._times.items()
            if time.day and -self._has_offsets <= (time.day - date).days <= days
        }
        last = 0 if hours is None else days
        chosen = {s: start for s, start in near.items() if 0 <= (start.date() - date).days <= last}
        if not any(start.date() == date for start in chosen.values()):
            span = sorted(day for day in self._labels if day)
            message = f"has nothing for {date}; it runs from {span[0]} to {span[-1]}"
            raise InputError.at(next(iter(self._axis.places.values())), message)
        return chosen

    def _periods_wanted(self, ordered: list[Stamp]) -> int:
        hours = self._axis.settings.hours
        wanted = len(ordered) if hours is None else -(-hours * 60 // self._step)
        if wanted > len(ordered):
            raise self._axis.error(ordered[-1], f"is the last time, short of {hours} hours")
        if wanted > MAX_PERIODS:
            message = f"is past the limit of {MAX_PERIODS} periods; choose a `date` or `hours`"
            raise self._axis.error(ordered[MAX_PERIODS], message)
        return wanted

    def _start(self, stamp: Stamp) -> datetime.datetime:
        time, step = self._times[stamp], self._step
        midnight = datetime.datetime.combine(time.day or _ANY_DAY, datetime.time())
        minute = time.minute or 0 if time.number is None else time.number * step
        wall = midnight + (minute - step * self._marks_end) * _MINUTE
        if time.zone:
            start = wall.replace(tzinfo=times.offset_of(time.zone))
            return start.astimezone(self._zone) if self._zone_is_known else start
        if self._numbered:
            dawn = midnight.replace(tzinfo=self._zone)
            length = ((dawn + 1440 * _MINUTE).timestamp() - dawn.timestamp()) / 60 / step
            labels = self._labels_of(stamp)
            # Periods are counted straight through, unless a number is skipped or repeated.
            if labels[-1] == len(labels) and (len(labels) == length or not self._dated):
                if len(set(labels)) == len(labels):
                    return (dawn.astimezone(datetime.UTC) + (wall - midnight)).astimezone(
                        self._zone
                    )
            elif self._dated and wall.date() > midnight.date():
                raise self._axis.error(stamp, f"is past the end of a day of {length:g} periods")
        return self._local(stamp, wall)

    def _local(self, stamp: Stamp, wall: datetime.datetime) -> datetime.datetime:
        again = bool(stamp.occurrence or self._times[stamp].repeated)
        first, second = (wall.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1))
        if first.timestamp() > second.timestamp():
            message = f"does not exist in {self._zone}: the clocks go forward"
        elif first.timestamp() < second.timestamp() and not again and not self._recurs(stamp):
            message = (
                f"is ambiguous: it happens twice in {self._zone}, but is given once. "
                "Give both hours, or add a column with the offset or zone"
            )
        else:
            return second if again else first
        raise self._axis.error(stamp, message, _ClockChangeError)

    def _recurs(self, stamp: Stamp) -> bool:
        marked = self._times[stamp]._replace(repeated=True)
        return stamp._replace(occurrence=1) in self._times or marked in self._times.values()
