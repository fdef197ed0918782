"""Whether each unit is on, starts or stops, and its minimum times (equation 14)."""

from dataclasses import dataclass

import numpy as np
from linopy import LinearExpression, Variable

from gridclear.case.market import Bools, Floats, Ints
from gridclear.case.unit_rules import cannot_start, cannot_stop
from gridclear.model.fleet import Fleet
from gridclear.model.sheet import Axes, Sheet, before, columns_of

WHOLE = 1e-5
"""A status this near 0 or 1 is not fractional."""


def fractional(on: Floats) -> Bools:
    is_split: Bools = np.abs(on - on.round()) > WHOLE
    return is_split


@dataclass(frozen=True)
class Status:
    per_unit: Axes
    on: Variable
    start: Variable
    stop: Variable
    undecided: Bools
    """By unit: whether the market has any say in when it runs."""


def add_status(sheet: Sheet, fleet: Fleet, hours: float) -> Status:
    units = fleet.units
    per_unit, owner = sheet.axes("unit", len(units.ids)), np.arange(len(units.ids))
    is_on, is_off = fleet.forced_on, fleet.forced_off
    was_on = np.vstack([units.initial_on, is_on[:-1]])
    was_off = np.vstack([units.has_initial & ~units.initial_on, is_off[:-1]])
    # A unit with no initial state neither starts nor stops in period 1.
    linked = np.vstack([units.has_initial, np.ones_like(is_on[1:])])
    coldest = units.startup.cost[np.diff(units.startup.unit, append=-1) != 0]

    on = sheet.variable(
        "on",
        per_unit,
        lower=is_on,
        upper=~is_off,
        cost=hours * fleet.cost_at_min,
        integer=True,
        owner=owner,
        bus=units.bus,
        mw=fleet.min_mw,
    )
    start = sheet.variable(
        "start",
        per_unit,
        lower=is_on & was_off,
        upper=linked & ~is_off & ~was_on & ~cannot_start(units),
        cost=coldest,
        integer=True,
        owner=owner,
    )
    stop = sheet.variable(
        "stop",
        per_unit,
        lower=is_off & was_on,
        upper=linked & ~is_on & ~was_off & ~cannot_stop(units),
        cost=units.shutdown_cost,
        integer=True,
        owner=owner,
    )
    undecided = np.logical_not(np.all(is_on, axis=0) | np.all(is_off, axis=0))
    status = Status(per_unit, on, start, stop, undecided)
    if undecided.any():
        initially = np.zeros(per_unit.shape)
        initially[0] = units.initial_on
        running = per_unit.of(on)
        change = running - before(running) - per_unit.of(start) + per_unit.of(stop)
        sheet.require(
            "logic", change == per_unit(initially), per_unit(linked & undecided), over_time=True
        )
    return status


def add_minimum_times(sheet: Sheet, fleet: Fleet, status: Status) -> None:
    """A recent start keeps a unit on, and a recent stop keeps it off (Rajan & Takriti 2005)."""
    if not status.undecided.any():
        return
    per_unit, units = status.per_unit, fleet.units
    running, mask = per_unit.of(status.on), per_unit(status.undecided)
    period = np.arange(per_unit.shape[0])[:, None]
    last_outage = np.maximum.accumulate(np.where(units.outage, period, -1))
    recalled_from = np.maximum.accumulate(np.where(units.must_run, last_outage, -1))
    started = _recent(per_unit, status.start, units.min_up_periods, after=last_outage)
    stopped = _recent(per_unit, status.stop, units.min_down_periods, after=recalled_from)
    sheet.require("minimum up time", started - running <= 0, mask, over_time=True)
    sheet.require("minimum down time", stopped + running <= 1, mask, over_time=True)


def _recent(per_unit: Axes, event: Variable, periods: Ints, after: Ints) -> LinearExpression:
    """The events in the last so many periods, leaving out those no later than `after`."""
    now = np.arange(per_unit.shape[0])[:, None]
    count = np.minimum(periods, now - after)
    period, unit, lag = ragged_cells(count)
    return per_unit.total(columns_of(event)[period - lag, unit], period, unit)


def ragged_cells(count: Ints) -> tuple[Ints, Ints, Ints]:
    """Each (period, unit) repeated `count` times, beside the numbers 0 to count − 1."""
    flat = np.maximum(count, 0).ravel()
    cell = np.repeat(np.arange(len(flat)), flat)
    period, unit = np.divmod(cell, count.shape[1])
    return period, unit, np.arange(len(cell)) - (np.cumsum(flat) - flat)[cell]
