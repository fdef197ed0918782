"""Limits on the energy that groups of units make over some periods."""

import numpy as np

from gridclear.case.market import EnergyLimits, Floats, Ints
from gridclear.model.output import Output
from gridclear.model.sheet import Sheet, columns_of


def sides_of(limits: EnergyLimits) -> tuple[Ints, Floats, Floats]:
    """For each bound that is given: its limit, +1 for a maximum or −1, and that sign times it."""
    mwh = np.array([limits.max_mwh, -limits.min_mwh])
    is_minimum, limit = np.nonzero(np.isfinite(mwh))
    return limit, np.where(is_minimum, -1.0, 1.0), mwh[is_minimum, limit]


def add_energy_limits(sheet: Sheet, limits: EnergyLimits, output: Output, hours: float) -> Ints:
    """Returns the label of a row for each of `sides_of`."""
    limit, sign, most_mwh = sides_of(limits)
    if not len(limit):
        return limit
    per_side, weight = sheet.axes("side", len(limit)), hours * sign * limits.covers[:, limit]
    may_exceed = np.where(limits.last_period[:, limit], np.inf, 0)
    excess = sheet.variable("excess", per_side, upper=may_exceed, cost=limits.penalty[limit])

    units = limits.units[limit]
    side, block = units[:, output.fleet.units.blocks.owner].nonzero()
    above_min = per_side.by_owner(columns_of(output.block_mw)[:, block], side, weight[:, side])
    side, unit = units.nonzero()
    least_mwh = weight[:, side] * output.fleet.min_mw[:, unit]
    at_min = per_side.by_owner(columns_of(output.status.on)[:, unit], side, least_mwh)

    made = (above_min + at_min - per_side.of(excess, may_exceed > 0)).sum("period")
    fits = made <= per_side(most_mwh).isel(period=0, drop=True)
    return sheet.require("group's energy limit", fits, over_time=True, shared=True)
