"""Every unit's best run of on and off periods, by dynamic programming over all units at once.

A state is on or off, and for how long. Minimum times, start-up tiers and outages are exact; ramps
are left out, so the cost found is never above the true one.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.commitment.margins import NetCost
from gridclear.model.fleet import Fleet
from gridclear.model.startup import periods_until_cold, startup_cost


@dataclass(frozen=True)
class Costs:
    """(age, unit): a cost for each state at the end of a period.

    Row a means the state began a periods before this one. The last row but one stands for any
    greater age too, and the last for a state that has lasted since before the horizon.
    """

    on: Floats
    off: Floats

    def least(self) -> Floats:
        least: Floats = np.minimum(self.on.min(axis=0), self.off.min(axis=0))
        return least

    def on_less_off(self, ahead: "Costs") -> Floats:
        """By unit: how much more its best run costs if it is on in this period than if off."""
        return (self.on + ahead.on).min(axis=0) - (self.off + ahead.off).min(axis=0)

    def plus(self, net: NetCost) -> "Costs":
        on = self.on + net.on
        on[0] += net.if_first
        return Costs(on, self.off + net.off)

    def given(self, on: Bools) -> "Costs":
        return Costs(np.where(on, self.on, np.inf), np.where(on, np.inf, self.off))


class Runs:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._units = fleet, fleet.units
        units, periods = fleet.units, len(fleet.min_mw)
        longest_off = np.maximum(units.min_down_periods, periods_until_cold(units)).max()
        longest_on = units.min_up_periods.max()
        self._on_ages = np.arange(1, np.clip(longest_on, 2, periods + 1) + 1)[:, None]
        self._off_ages = np.arange(1, np.clip(longest_off, 2, periods + 1) + 1)[:, None]
        self._every: Ints = np.arange(len(units.ids))
        owners = np.broadcast_to(self._every, (len(self._off_ages), len(self._every)))
        self._restart_cost = startup_cost(units, owners, self._off_ages.astype(float))
        self._last_outage = np.maximum.accumulate(
            np.where(units.outage, np.arange(periods)[:, None], -1)
        )

    def at_start(self) -> Costs:
        units = self._units
        on, off = self._filled(np.inf)
        on[-1, units.initial_on | ~units.has_initial] = 0
        off[-1, ~units.initial_on] = 0
        return Costs(on, off)

    def at_end(self) -> Costs:
        return Costs(*self._filled(0.0))

    def entering(self, t: int, before: Costs, net_before: NetCost | None) -> Costs:
        """The cost so far of reaching each state of period t, without that period's own."""
        starting, stopping = self._changes(t, net_before)
        on, off = _aged(before.on), _aged(before.off)
        on[0], off[0] = (before.off + starting).min(axis=0), (before.on + stopping).min(axis=0)
        on[:, self._fleet.forced_off[t]] = off[:, self._fleet.forced_on[t]] = np.inf
        return Costs(on, off)

    def ahead_of(self, t: int, ahead: Costs, net: NetCost, net_before: NetCost) -> Costs:
        """The cost to go from each state of period t − 1, given that from each of period t."""
        starting, stopping = self._changes(t, net_before)
        then = ahead.plus(net)
        then.on[:, self._fleet.forced_off[t]] = then.off[:, self._fleet.forced_on[t]] = np.inf
        return Costs(
            np.minimum(_next_age(then.on), stopping + then.off[0]),
            np.minimum(_next_age(then.off), starting + then.on[0]),
        )

    def _changes(self, t: int, net_before: NetCost | None) -> tuple[Floats, Floats]:
        """(age, unit): the cost of starting, and of stopping, in period t. Infinite if barred."""
        units = self._units
        recalled = units.must_run[t] & (t - self._off_ages <= self._last_outage[t])
        rested = (self._off_ages >= units.min_down_periods) | recalled
        first_start = startup_cost(units, self._every, units.initial_periods + t)
        starting = np.vstack([np.where(rested, self._restart_cost, np.inf), first_start])
        served = (self._on_ages >= units.min_up_periods) | units.outage[t]
        stopping = np.vstack([np.where(served, 0, np.inf), np.zeros(len(self._every))])
        stopping += units.shutdown_cost
        if net_before is None:
            starting[:, ~units.has_initial] = stopping[:, ~units.has_initial] = np.inf
        else:
            stopping[1:] += net_before.if_last
            # A run of one period has paid for the start-up limit; only the tighter one counts.
            paid = np.nan_to_num(net_before.if_first, posinf=0)
            stopping[0] += np.maximum(net_before.if_last - paid, 0)
        return starting, stopping

    def _filled(self, value: float) -> tuple[Floats, Floats]:
        on, off = (
            np.full((len(ages) + 1, len(self._every)), value)
            for ages in (self._on_ages, self._off_ages)
        )
        return on, off


def _aged(cost: Floats) -> Floats:
    older = np.empty_like(cost)
    older[1:-1], older[-1] = cost[:-2], cost[-1]
    older[-2] = np.minimum(older[-2], cost[-2])
    return older


def _next_age(cost: Floats) -> Floats:
    return np.vstack([cost[1:-1], cost[-2:]])
