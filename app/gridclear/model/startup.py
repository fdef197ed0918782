"""Start-up costs that depend on the time off.

Every start pays the coldest tier. Matching it to a recent stop earns the difference back
(Knueven, Ostrowski & Watson 2020).
"""

import numpy as np

from gridclear.case.columns import whole_periods
from gridclear.case.market import Floats, Ints, Units
from gridclear.model.fleet import Fleet
from gridclear.model.sheet import Sheet, columns_of
from gridclear.model.status import Status, ragged_cells


def startup_cost(units: Units, unit: Ints, periods_off: Floats) -> Floats:
    """The cost of a start of each of these units, after so long off."""
    tiers = units.startup
    first = np.searchsorted(tiers.unit, unit)
    last = np.searchsorted(tiers.unit, unit, "right") - 1
    tier = first
    for step in range(1, int((last - first).max(initial=0)) + 1):
        later = np.minimum(first + step, last)
        tier = np.where(tiers.after_periods[later] <= periods_off + 1e-9, later, tier)
    return tiers.cost[tier]


def periods_until_cold(units: Units) -> Ints:
    tiers = units.startup
    last = np.diff(tiers.unit, append=-1) != 0
    return np.where(np.bincount(tiers.unit) > 1, whole_periods(tiers.after_periods[last]), 0)


def add_warm_starts(sheet: Sheet, fleet: Fleet, status: Status) -> Ints:
    """Returns the columns that it adds."""
    units, per_unit = fleet.units, status.per_unit
    cold_after = periods_until_cold(units)
    if not cold_after.any():
        return np.empty(0, dtype=np.intp)
    periods = per_unit.shape[0]
    now = np.arange(periods)[:, None]
    shortest = np.where(units.outage.any(axis=0), 1, units.min_down_periods)
    spans = np.minimum(cold_after, periods) - shortest
    _, unit, extra = ragged_cells(np.where(status.undecided, spans, 0)[None])
    periods_off = shortest[unit] + extra
    # A unit that begins off has one more span: the one that it is already in.
    waiting = np.flatnonzero(~units.initial_on & (units.initial_periods < cold_after))
    every = np.append(unit, waiting)
    if not len(every):
        return np.empty(0, dtype=np.intp)
    off = np.hstack([periods_off + 0 * now, units.initial_periods[waiting] + now])
    owners = np.broadcast_to(every, off.shape)
    saving = startup_cost(units, owners, np.full(off.shape, np.inf)) - startup_cost(
        units, owners, off
    )
    stopped = now - periods_off
    possible = np.hstack([stopped >= 0, np.ones((periods, len(waiting)), dtype=bool)])
    per_span = sheet.axes("span", len(every))
    warm = sheet.variable(
        "warm start", per_span, upper=possible & (saving > 0), cost=-saving, owner=every
    )

    restarts, first_starts = np.split(columns_of(warm), [len(unit)], axis=1)
    mask = per_unit(np.isin(np.arange(len(units.ids)), every))
    matched = per_unit.by_owner(columns_of(warm), every)
    sheet.require(
        "one match a start", matched - per_unit.of(status.start) <= 0, mask, over_time=True
    )
    matched = per_unit.total(restarts, np.maximum(stopped, 0), unit)
    sheet.require("one match a stop", matched - per_unit.of(status.stop) <= 0, mask, over_time=True)
    if len(waiting):
        once = per_unit.total(first_starts, 0, waiting) <= 1
        sheet.require("one first start", once, mask & per_unit(now == 0), over_time=True)
    return columns_of(warm).ravel()
