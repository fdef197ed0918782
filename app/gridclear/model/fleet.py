"""Unit data in the form that the algebra needs. Arrays are (period, unit) or (period, block)."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.columns import totals
from gridclear.case.market import Bools, Floats, Steps, Units
from gridclear.case.unit_rules import forced_on, left_off, ramp_down_mw


@dataclass(frozen=True)
class Fleet:
    units: Units
    min_mw: Floats
    max_mw: Floats
    """Both are 0 in an outage."""
    forced_on: Bools
    forced_off: Bools
    block_bottom_mw: Floats
    block_top_mw: Floats
    """The part of each block that lies between `min_mw` and `max_mw`."""
    cost_at_min: Floats
    """$/h, with the no-load cost."""
    first_mw: Floats
    """The most output plus reserve in the period of a start."""
    last_mw: Floats
    """The most output plus reserve if the unit stops in the next period."""
    ramp_down_mw: Floats

    @property
    def block_mw(self) -> Floats:
        return self.block_top_mw - self.block_bottom_mw

    @property
    def is_steady(self) -> Bools:
        """By unit: it has no outage, and the same limits throughout."""
        changes = (self.min_mw != self.min_mw[0]) | (self.max_mw != self.max_mw[0])
        steady: Bools = ~(changes | self.units.outage).any(axis=0)
        return steady


def fleet_of(
    units: Units, reach_mw: Floats | float = np.inf, in_a_plant: Bools | bool = False
) -> Fleet:
    """`reach_mw` is an output that each unit is known never to exceed."""
    low, high = (np.where(units.outage, 0.0, mw) for mw in (units.min_mw, units.max_mw))
    high = np.minimum(high, reach_mw)
    owner = units.blocks.owner
    bottom, top = block_edges(units.blocks)
    below_min_mw = np.clip(low[:, owner], bottom, top) - np.clip(0, bottom, top)
    outage_next = np.vstack([units.outage[1:], np.ones_like(units.outage[:1])])
    on = forced_on(units) | _running_down(units)
    off = left_off(units)
    cost_at_min = totals(units.blocks.price * below_min_mw, owner, len(units.ids))
    cost_at_min += units.no_load_cost
    on |= _loses_nothing_by_running(units, cost_at_min, off) & ~off & np.logical_not(in_a_plant)
    return Fleet(
        units=units,
        min_mw=low,
        max_mw=high,
        forced_on=on,
        forced_off=off,
        block_bottom_mw=np.clip(bottom, low[:, owner], high[:, owner]),
        block_top_mw=np.clip(top, low[:, owner], high[:, owner]),
        cost_at_min=cost_at_min,
        first_mw=np.minimum(units.startup_limit_mw, high),
        last_mw=np.where(outage_next, high, np.minimum(units.shutdown_limit_mw, high)),
        ramp_down_mw=ramp_down_mw(units),
    )


def _running_down(units: Units) -> Bools:
    """Where a unit cannot yet have come down from `initial.mw` to its shut-down limit."""
    fallen = np.vstack([np.zeros(len(units.ids)), ramp_down_mw(units)[:-1].cumsum(axis=0)])
    too_high = units.initial_mw - fallen > units.shutdown_limit_mw + 1e-6
    running: Bools = units.initial_on & too_high & ~np.logical_or.accumulate(units.outage)
    return running


def _loses_nothing_by_running(units: Units, cost_at_min: Floats, off: Bools) -> Bools:
    """By unit. Left to the solver, such a unit might be off for no reason, and so set no price."""
    limits = (units.ramp_up_mw, units.ramp_down_mw, units.startup_limit_mw, units.shutdown_limit_mw)
    free: Bools = (
        ((units.min_mw == 0) & (cost_at_min <= 0)).all(axis=0)
        & (np.bincount(units.startup.unit, units.startup.cost) + units.shutdown_cost == 0)
        & np.isinf(limits).all(axis=0)
        & ((units.min_down_periods == 1) | ~off.any(axis=0))
    )
    return free


def block_edges(blocks: Steps) -> tuple[Floats, Floats]:
    """The outputs between which each price holds. The first and last prices hold without end."""
    bottom = np.where(blocks.is_first, -np.inf, np.roll(blocks.up_to_mw, 1, axis=1))
    return bottom, np.where(blocks.is_last, np.inf, blocks.up_to_mw)
