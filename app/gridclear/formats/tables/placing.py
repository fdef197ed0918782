"""Puts a table's times in order as periods, through changes of the clocks."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from gridclear.case.fields import MAX_PERIODS
from gridclear.errors import InputError
from gridclear.formats.source import Settings
from gridclear.formats.tables import times
from gridclear.formats.tables.sheets import Cell
from gridclear.formats.tables.times import Time

_ANY_DAY = datetime.date(2001, 1, 15)
_MINUTE = datetime.timedelta(minutes=1)


class ClockChangeError(InputError):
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
    days: tuple[datetime.date, ...] = field(compare=False)
    """Those that the periods begin in, if the table has dates."""
    warnings: tuple[str, ...] = field(compare=False)


@dataclass(frozen=True)
class Axis:
    places: Mapping[Stamp, str]
    """Each stamp's first row, in the file's order."""
    marks_end: bool | None
    """Whether the header says that times are where periods end, or begin; None if neither."""
    settings: Settings
    written_in: datetime.tzinfo | None
    """The zone of its clock, if the table names one whose clocks change."""
    local_zone: datetime.tzinfo | None
    """The zone of the market's day, where the table shows one beside its times in UTC."""
    date_order: str | None
    """As is the custom in the zones that it names."""
    hour_25_repeats: bool
    blank: Collection[Stamp]
    """Those with no value in any series."""
    told_apart: Mapping[Stamp, str]
    """For a time that comes twice: what to say of the column in which its rows differ."""
    as_ends: str
    """For a message: the setting that says that its times are where periods end, if any can."""

    def error(self, stamp: Stamp, message: str, kind: type[InputError] = InputError) -> InputError:
        cells = " ".join(str(cell)[:40] for cell in stamp[:2] if cell is not None)
        return kind.at(self.places[stamp], f"{cells} {message}")


class Placer:
    """Finds the instant at which each stamp's period begins, if its clock is in `zone`.

    Days are those of `market`, which is None where the zone is only a guess.
    """

    def __init__(
        self,
        axis: Axis,
        reading: dict[Stamp, Time],
        zone: datetime.tzinfo,
        market: datetime.tzinfo | None,
        ends_as_shown: bool = False,
    ) -> None:
        self._axis, self._zone, self._market = axis, zone, market
        first = next(iter(reading.values()))
        self._dated = first.day is not None
        self._numbered = first.number is not None
        self._has_offsets = bool(first.zone)
        self._warnings: dict[str, None] = {}
        day = axis.settings.date or _ANY_DAY
        self._times = {stamp: t._replace(day=t.day or day) for stamp, t in reading.items()}
        self._step = self._step_minutes()
        labels = [t.number if self._numbered else t.minute for t in reading.values()]
        # Numbers count from 1 unless there is a 0, and clocks tell the start unless one says 24:00.
        self._marks_end = 0 not in labels if self._numbered else 1440 in labels
        if axis.marks_end is not None and not (self._numbered and 0 in labels):
            self._marks_end = axis.marks_end
        self._shift = self._step * _MINUTE * (ends_as_shown and self._marks_end)
        self._labels: defaultdict[datetime.date | None, list[int]] = defaultdict(list)
        """The numbers, from 1, of each day's periods, in the file's order."""
        for time in self._times.values():
            self._labels[time.day].append((time.number or 0) + (not self._marks_end))

    def timeline(self) -> Timeline | None:
        """None if there is nothing for the chosen date."""
        axis, starts = self._axis, self._chosen()
        ordered = sorted(starts, key=lambda stamp: starts[stamp].timestamp())
        if not ordered:
            return None
        for before, after in pairwise(ordered):
            gap = (starts[after].timestamp() - starts[before].timestamp()) / 60
            if not gap:
                advice = "if the clocks go back then, set `date` and `timezone`"
                message = f"is given twice, which is ambiguous; {advice}"
                raise axis.error(after, axis.told_apart.get(after, message))
            if gap != self._step:
                message = f"comes {gap:g} minutes after the time before it, not {self._step:g}"
                raise axis.error(after, f"{message}; is a row missing?")
        ordered = ordered[: self._periods_wanted(ordered)]
        if (
            not self._dated
            and self._numbered
            and min(self._labels[self._times[ordered[0]].day]) != 1
        ):
            raise axis.error(ordered[0], "is the first period, but they count from 0 or 1")
        first, date = starts[ordered[0]], axis.settings.date
        if date and (first.hour or first.minute):
            message = f"begins at {first:%H:%M}, so the start of {date} is missing"
            is_one_step_late = 60 * first.hour + first.minute == self._step
            if is_one_step_late and axis.as_ends and not self._marks_end:
                message += f"; if its times are where periods end, say so with {axis.as_ends}"
            raise axis.error(ordered[0], message)
        end = starts[ordered[-1]] + self._step * _MINUTE
        if date and self._dated and not axis.settings.hours and end.date() == date:
            self._warnings[f"its load for {date} ends at {end:%H:%M}"] = None
        known = (self._market or self._has_offsets) and (self._dated or date)
        return Timeline(
            period_of={stamp: t for t, stamp in enumerate(ordered)},
            periods=len(ordered),
            minutes=self._step if self._dated or not self._numbered else None,
            start=first if known else None,
            days=tuple(dict.fromkeys(starts[stamp].date() for stamp in ordered if self._dated)),
            warnings=tuple(self._warnings),
        )

    def _step_minutes(self) -> int:
        if self._numbered:
            most = max(time.number or 0 for time in self._times.values()) if self._dated else 0
            return 5 if most > 270 else 15 if 90 < most <= 100 else 30 if 45 < most <= 50 else 60
        minutes = {
            1440 * (t.day or _ANY_DAY).toordinal() + (t.minute or 0) for t in self._times.values()
        }
        # A file may change its step, so the chosen day's own counts where it shows one.
        day = (self._axis.settings.date or _ANY_DAY).toordinal()
        that_day = {minute for minute in minutes if minute // 1440 == day}
        gaps = Counter(
            b - a for a, b in pairwise(sorted(that_day if len(that_day) > 20 else minutes))
        )
        return min(gaps, key=lambda gap: (-gaps[gap], gap), default=60) if gaps else 60

    def _chosen(self) -> dict[Stamp, datetime.datetime]:
        date, hours = self._axis.settings.date if self._dated else None, self._axis.settings.hours
        last = 0 if hours is None else hours // 24 + 2
        starts = {}
        for stamp, time in self._times.items():
            try:
                start = self._start(stamp)
            except InputError:
                # ENTSO-E keeps an empty row for the hour that the clocks skip.
                if stamp in self._axis.blank and self._is_skipped(self._wall(time)):
                    continue
                if (
                    date is None
                    or not time.day
                    or 0 <= (time.day - date).days <= ((hours or 1) - 1) // 24
                ):
                    raise
                continue
            start = start.astimezone(self._market) if self._market else start
            if date is None or 0 <= (start.date() - date).days <= last:
                starts[stamp] = start
        return starts if date is None or any(s.date() == date for s in starts.values()) else {}

    def _periods_wanted(self, ordered: list[Stamp]) -> int:
        hours = self._axis.settings.hours
        wanted = len(ordered) if hours is None else -(-hours * 60 // self._step)
        if wanted > len(ordered):
            raise self._axis.error(ordered[-1], f"is the last time, short of {hours} hours")
        if wanted > MAX_PERIODS:
            advice = f"set `hours` to {MAX_PERIODS * self._step // 60} or fewer"
            advice += ", or choose a `date`" * (self._dated and hours is None)
            message = f"is past the limit of {MAX_PERIODS} periods; {advice}"
            raise self._axis.error(ordered[MAX_PERIODS], message)
        return wanted

    def _wall(self, time: Time) -> datetime.datetime:
        """What the clock shows when the period begins."""
        midnight = datetime.datetime.combine(time.day or _ANY_DAY, datetime.time())
        minute = time.minute or 0 if time.number is None else time.number * self._step
        return midnight + (minute - self._step * self._marks_end) * _MINUTE

    def _start(self, stamp: Stamp) -> datetime.datetime:
        time = self._times[stamp]
        wall = self._wall(time)
        if time.zone:
            return wall.replace(tzinfo=times.offset_of(time.zone))
        if self._numbered:
            midnight = datetime.datetime.combine(time.day or _ANY_DAY, datetime.time())
            dawn = midnight.replace(tzinfo=self._zone)
            length = ((dawn + 1440 * _MINUTE).timestamp() - dawn.timestamp()) / 60 / self._step
            labels = self._labels[time.day]
            # Periods are counted straight through, unless a number is skipped or repeated.
            if max(labels) == len(labels) and (len(labels) == length or not self._dated):
                if len(set(labels)) == len(labels):
                    if len(labels) == length == 25 and self._is_25_the_repeat(stamp, labels):
                        return self._by_the_clock(wall, midnight)
                    since = wall - midnight
                    return (dawn.astimezone(datetime.UTC) + since).astimezone(self._zone)
            elif self._dated and wall.date() > midnight.date():
                raise self._axis.error(stamp, f"is past the end of a day of {length:g} periods")
        if not self._shift:
            return self._local(stamp, wall)
        end = self._local(stamp, wall + self._shift)
        return (end.astimezone(datetime.UTC) - self._shift).astimezone(self._zone)

    def _is_25_the_repeat(self, stamp: Stamp, labels: list[int]) -> bool:
        """On a day of 25 hours, number 25 may be the hour that comes twice, or the last."""
        place, others = labels.index(25), [label for label in labels if label != 25]
        if self._axis.hour_25_repeats or (others == sorted(others) and 1 <= place <= 4):
            self._warnings["hour 25 is taken as the hour that the clocks repeat"] = None
            return True
        if 24 not in labels[max(place - 1, 0) : place + 2]:
            message = "is on a day whose hour 25 could be the last or the repeated one"
            advice = "put the hours in order, or mark the repeated one as in `2*`"
            raise self._axis.error(stamp, f"{message}; {advice}", ClockChangeError)
        self._warnings["hour 25 is taken as the last of its day, not the repeated one"] = None
        return False

    def _by_the_clock(
        self, wall: datetime.datetime, midnight: datetime.datetime
    ) -> datetime.datetime:
        if wall.date() == midnight.date():
            return wall.replace(tzinfo=self._zone)
        hours = (midnight.replace(hour=hour, tzinfo=self._zone) for hour in range(24))
        return next(filter(self._is_doubtful, hours), wall.replace(tzinfo=self._zone)).replace(
            fold=1
        )

    def _is_skipped(self, wall: datetime.datetime) -> bool:
        first, second = (wall.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1))
        return first.timestamp() > second.timestamp()

    def _is_doubtful(self, time: datetime.datetime) -> bool:
        """Whether the clocks show it twice, or never."""
        return time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset()

    def _local(self, stamp: Stamp, wall: datetime.datetime) -> datetime.datetime:
        again = bool(stamp.occurrence or self._times[stamp].repeated)
        time = wall.replace(tzinfo=self._zone, fold=again)
        if self._is_skipped(wall):
            message = f"does not exist in {self._zone}: the clocks go forward"
        elif self._is_doubtful(time) and not again and not self._recurs(stamp):
            message = (
                f"is ambiguous: it happens twice in {self._zone}, but is given once. "
                "Give both hours"
            )
        else:
            return time
        if self._axis.settings.timezone and not self._axis.written_in:
            message += ". If its clock never changes, set `timezone` to one such as Etc/GMT+5"
        raise self._axis.error(stamp, message, ClockChangeError)

    def _recurs(self, stamp: Stamp) -> bool:
        marked = self._times[stamp]._replace(repeated=True)
        return stamp._replace(occurrence=1) in self._times or marked in self._times.values()
