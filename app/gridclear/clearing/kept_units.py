"""The commitments that a real-time or look-ahead run keeps.

They were made for another forecast and perhaps for longer periods, so a unit may now be unable to
follow them. It then follows as closely as its own rules allow, and a warning says so.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.columns import whole_periods
from gridclear.case.market import Bools, Floats, Market, Units
from gridclear.case.plants import OFF, moves_made
from gridclear.case.unit_rules import cannot_start, least_mw, ramp_down_mw
from gridclear.errors import some_of

_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Course:
    """What the units can do of what they were told. Arrays are (period, unit)."""

    on: Bools
    lowest_mw: Floats
    highest_mw: Floats
    """The outputs that a running unit can have ramped to."""
    owed_periods: Floats
    """By unit: how long it must stay as it is after the last period."""


def held_to(
    units: Units, wanted: Bools, is_free: Bools, periods_until_stop: Floats, warnings: list[str]
) -> Units:
    """The units with `wanted` as their commitment, but for the cells that are free.

    `periods_until_stop` is how long each is to go on running after the last period.
    """
    units = _called_early(units, warnings)
    course = _course(units, wanted)
    held_on, is_eased = course.on & ~is_free, course.highest_mw < units.min_mw - _TOLERANCE_MW
    warnings += _departures(units, wanted, course, is_free, is_eased)
    max_mw = _coming_down(units, course, held_on, periods_until_stop)
    return replace(
        units,
        min_mw=np.where(is_eased, course.highest_mw, units.min_mw),
        max_mw=max_mw,
        must_run=units.must_run | held_on,
        kept_off=~course.on & ~is_free,
    )


def with_lost_plants(market: Market, wanted: Bools, warnings: list[str]) -> tuple[Market, Bools]:
    """Also returns, by unit, the configurations of the plants whose moves cannot follow `wanted`.

    The run chooses among them. Such a plant still starts or stops only where it is wanted to.
    """
    plants, units = market.plants, market.units
    is_lost = ~moves_made(market, _course(units, wanted).on)[1]
    if not is_lost.any():
        return market, np.zeros(len(units.ids), dtype=bool)
    warnings.append(
        "No transition leads to the configuration in `based_on` in time, so this run chooses one:"
        f" {some_of(plants.ids[is_lost])}"
    )
    runs = ((wanted | units.must_run) @ (plants.of_unit[:, None] == plants.plant)).astype(bool)
    stops = (plants.before != OFF) & (plants.after == OFF) & ~units.outage[:, plants.before]
    starts = (plants.before == OFF) & (plants.after != OFF)
    allowed = plants.allowed & ~(is_lost[plants.plant] & np.where(runs, stops, starts))
    market = replace(market, plants=replace(plants, allowed=allowed))
    return market, np.isin(plants.of_unit, np.flatnonzero(is_lost))


def _called_early(units: Units, warnings: list[str]) -> Units:
    """A unit owes time off only until it must run."""
    first_run = np.where(units.must_run.any(axis=0), units.must_run.argmax(axis=0), np.inf)
    is_early = ~units.initial_on & (first_run < units.owed_periods)
    if is_early.any():
        names = some_of(units.ids[is_early])
        warnings.append(f"Started within their minimum down time, since they must run: {names}")
    owed = np.where(is_early, first_run, units.owed_periods).astype(np.intp)
    return replace(units, owed_periods=owed)


def _course(units: Units, wanted: Bools) -> Course:
    wanted = (wanted | units.must_run) & ~units.outage
    was_on = np.where(units.has_initial, units.initial_on, wanted[0])
    owed = np.where(units.has_initial, units.owed_periods, 0)
    low = high = np.where(units.initial_on, units.initial_mw, np.nan)
    down, unstartable, needed = ramp_down_mw(units), cannot_start(units), _needed_soon(units)
    least, on = least_mw(units), np.zeros_like(wanted)
    lowest, highest = np.full((2, *wanted.shape), np.nan)
    for t in range(len(wanted)):
        too_high = np.where(np.isnan(low), least, low) > units.shutdown_limit_mw + _TOLERANCE_MW
        stays_on = was_on & ((owed > 0) | too_high | needed[t])
        stays_off = ~was_on & ~units.must_run[t] & ((owed > 0) | unstartable[t])
        on[t] = ~units.outage[t] & (stays_on | (wanted[t] & ~stays_off))
        reach = np.where(was_on, high + units.ramp_up_mw, units.startup_limit_mw)
        high = np.where(on[t], np.fmin(units.max_mw[t], reach), np.nan)
        low = np.where(on[t], np.fmax(np.fmin(units.min_mw[t], high), low - down[t]), np.nan)
        minimum = np.where(on[t], units.min_up_periods, units.min_down_periods)
        owed = np.where(on[t] != was_on, minimum, owed) - 1
        was_on, lowest[t], highest[t] = on[t], low, high
    return Course(on, lowest, highest, np.maximum(owed, 0).astype(float))


def _needed_soon(units: Units) -> Bools:
    """(period, unit): if it stopped now, it could not be back for the time when it must run."""
    needed, wait = np.zeros_like(units.outage), np.full(len(units.ids), np.inf)
    for t in reversed(range(len(needed))):
        wait = np.where(units.must_run[t], 0, np.where(units.outage[t], np.inf, wait + 1))
        needed[t] = wait < units.min_down_periods
    return needed


def _coming_down(
    units: Units, course: Course, held_on: Bools, periods_until_stop: Floats
) -> Floats:
    """`max_mw`, lowered so that a unit can reach its shut-down limit for a later stop."""
    to_the_end = np.logical_and.accumulate(held_on[::-1])[::-1]
    beyond = np.maximum(whole_periods(periods_until_stop), course.owed_periods)
    steps = np.arange(len(held_on))[::-1, None] + beyond
    fall_mw = np.multiply(units.ramp_down_mw, steps, out=np.zeros(steps.shape), where=steps > 0)
    reachable = np.fmax(units.shutdown_limit_mw + fall_mw, course.lowest_mw)
    cap = np.maximum.accumulate(reachable[::-1])[::-1]
    is_stopping = to_the_end & np.isfinite(periods_until_stop)
    return np.where(is_stopping, np.minimum(units.max_mw, cap), units.max_mw)


def _departures(
    units: Units, wanted: Bools, course: Course, is_free: Bools, is_eased: Bools
) -> Iterator[str]:
    for cells, what in (
        (wanted & units.outage, "Committed in `based_on`, but now out"),
        (
            wanted & ~units.outage & ~course.on & ~is_free,
            "Committed in `based_on`, but not yet able to start",
        ),
        (
            ~wanted & units.must_run,
            "Off in `based_on`, but on, since this case says that they must run",
        ),
        (
            ~wanted & ~units.must_run & course.on & ~is_free,
            "Off in `based_on`, but not yet able to stop",
        ),
        (is_eased, "Allowed below min_mw, which they cannot ramp up to in time"),
    ):
        if cells.any():
            yield f"{what}: {some_of(units.ids[cells.any(axis=0)])}"
