"""The time zone in which a table's local dates and hours agree with its times in UTC."""

import datetime
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridclear.formats.tables import times
from gridclear.formats.tables.sheets import Cell
from gridclear.formats.tables.times import Time

_MINUTE = datetime.timedelta(minutes=1)


class Sighting(NamedTuple):
    """One row's cells of date and hour, on each clock."""

    utc: tuple[Cell, Cell]
    local: tuple[Cell, Cell]


def zone_that_fits(
    sightings: Sequence[Sighting], utc_ends: bool, local_ends: bool | None
) -> datetime.tzinfo | None:
    """It must give every local date, and of those that do, the most local hours."""
    fits: list[tuple[int, datetime.tzinfo]] = []
    for day_first in (False, True):
        pairs = [(_time(s.utc, day_first), _time(s.local, day_first)) for s in sightings]
        read = [(utc, local) for utc, local in pairs if utc and local]
        if 2 * len(read) <= len(pairs):
            continue
        from_0 = local_ends is False or any(local.number == 0 for _, local in read)
        for zone in _zones():
            checks = [
                _agrees(utc, local, zone, utc_ends, local_ends, from_0) for utc, local in read
            ]
            if all(same_day for same_day, _ in checks):
                fits.append((sum(same_hour for _, same_hour in checks), zone))
    return max(fits, key=lambda fit: fit[0])[1] if fits else None


def _zones() -> Iterator[datetime.tzinfo]:
    """Plain offsets come first, since a few days seldom show which zone has that offset."""
    for half_hours in sorted(range(-24, 29), key=lambda k: (k % 2, abs(k))):
        yield datetime.timezone(30 * half_hours * _MINUTE)
    yield from map(ZoneInfo, dict.fromkeys(times.CHANGING_ZONES.values()))


def _time(cells: tuple[Cell, Cell], day_first: bool) -> Time | None:
    date = times.date_or_none(cells[0], day_first)
    if date is None or cells[1] is None:
        return date
    hour = times.time_or_none(cells[1])
    return hour and hour._replace(day=date.day)


def _agrees(
    utc: Time,
    local: Time,
    zone: datetime.tzinfo,
    utc_ends: bool,
    local_ends: bool | None,
    from_0: bool,
) -> tuple[bool, bool]:
    """In the day, and in the hour. Each time stands for a minute inside its period."""
    minute = (utc.minute or 0) if utc.number is None else 60 * (utc.number - utc_ends)
    inside = _at(utc, minute - (utc_ends and utc.number is None)).replace(tzinfo=datetime.UTC)
    there = inside.astimezone(zone)
    if local.number is not None:
        return there.date() == local.day, there.hour == local.number - (not from_0)
    if local.minute is None:
        return there.date() == local.day, True
    wall = _at(local, local.minute - bool(local_ends or (utc_ends and local_ends is None)))
    return there.date() == wall.date(), there.hour == wall.hour


def _at(time: Time, minute: int) -> datetime.datetime:
    assert time.day
    return datetime.datetime.combine(time.day, datetime.time()) + minute * _MINUTE
