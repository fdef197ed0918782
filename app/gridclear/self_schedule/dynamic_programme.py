"""Every unit's best trajectory of on and off periods, by dynamic programming over all at once.

A state is on or off, and for how long. Minimum times, start-up tiers and outages are exact; ramps
are left out, so the cost found is never above the true one.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.meter import spend
from gridclear.model.fleet import Fleet
from gridclear.model.startup import periods_until_cold, startup_cost
from gridclear.self_schedule.net_costs import NetCost

_MUCH = 1e12
"""More than any start costs."""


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
        """By unit: how much more its best trajectory costs if it is on now than if off."""
        return (self.on + ahead.on).min(axis=0) - (self.off + ahead.off).min(axis=0)

    def plus(self, net: NetCost) -> "Costs":
        on = self.on + net.on
        on[0] += net.if_first
        return Costs(on, self.off + net.off)

    def given(self, on: Bools) -> "Costs":
        return Costs(np.where(on, self.on, np.inf), np.where(on, np.inf, self.off))


@dataclass(frozen=True)
class Trajectories:
    on: Bools
    """(period, unit)"""
    cost: Floats
    """By unit."""
    reduced_cost: Floats
    """(period, unit): how much more its best trajectory costs if it is on then than if off."""


class DynamicProgramme:
    """For the whole fleet, or for the units in `which`. Net costs are for those, a period each."""

    def __init__(self, fleet: Fleet, which: Ints | None = None) -> None:
        units, periods = fleet.units, len(fleet.min_mw)
        self._units, self._which = units, np.arange(len(units.ids)) if which is None else which
        which = self._which
        self._forced_on, self._forced_off = fleet.forced_on[:, which], fleet.forced_off[:, which]
        longest_off = np.maximum(units.min_down_periods, periods_until_cold(units))[which].max()
        longest_on = units.min_up_periods[which].max()
        self._on_ages = np.arange(1, np.clip(longest_on, 2, periods + 1) + 1)[:, None]
        self._off_ages = np.arange(1, np.clip(longest_off, 2, periods + 1) + 1)[:, None]
        owners = np.broadcast_to(which, (len(self._off_ages), len(which)))
        self._restart_cost = startup_cost(units, owners, self._off_ages.astype(float))
        now = np.arange(periods)[:, None]
        self._last_outage = np.maximum.accumulate(np.where(units.outage[:, which], now, -1))
        waited = units.initial_periods[which] + now
        self._first_start = startup_cost(units, np.broadcast_to(which, waited.shape), waited)
        self._event_costs = np.zeros((2, periods, 1))

    def with_event_costs(self, on_start: Floats, on_stop: Floats) -> "DynamicProgramme":
        """With these added to the cost of each, by (period, unit)."""
        other = copy.copy(self)
        other._event_costs = np.array([on_start, on_stop])
        return other

    def best(self, net: Sequence[NetCost]) -> Trajectories:
        free = chosen = self.at_start()
        reduced_cost, on = [], []
        for t, ahead in enumerate(self.to_go(net)):
            free, chosen = (self.entering(t, so_far, net).plus(net[t]) for so_far in (free, chosen))
            reduced_cost.append(free.on_less_off(ahead))
            on.append(chosen.on_less_off(ahead) < 0)
            chosen = chosen.given(on[-1])
        return Trajectories(np.array(on), free.least(), np.array(reduced_cost))

    def nearest(self, wanted: Bools, net: Sequence[NetCost]) -> Bools:
        """Trajectories that keep every unit's own limits, and would rather run than fall short."""
        pull = np.where(wanted, -_MUCH, _MUCH / (len(wanted) + 1))
        return self.best([replace(n, on=p) for n, p in zip(net, pull, strict=True)]).on

    def cost(self, net: Sequence[NetCost], on: Bools | None = None) -> Floats:
        """By unit: of its best trajectory, or of that in `on`, which is infinite if barred."""
        so_far = self.at_start()
        for t, here in enumerate(net):
            so_far = self.entering(t, so_far, net).plus(here)
            so_far = so_far if on is None else so_far.given(on[t])
        return so_far.least()

    def at_start(self) -> Costs:
        was_on, is_known = self._units.initial_on[self._which], self._units.has_initial[self._which]
        on, off = self._filled(np.inf)
        on[-1, was_on | ~is_known] = 0
        off[-1, ~was_on] = 0
        return Costs(on, off)

    def entering(self, t: int, before: Costs, net: Sequence[NetCost]) -> Costs:
        """The cost so far of reaching each state of period t, without that period's own."""
        starting, stopping = self._changes(t, net)
        on, off = _aged(before.on), _aged(before.off)
        on[0], off[0] = (before.off + starting).min(axis=0), (before.on + stopping).min(axis=0)
        on[:, self._forced_off[t]] = off[:, self._forced_on[t]] = np.inf
        return Costs(on, off)

    def to_go(self, net: Sequence[NetCost]) -> list[Costs]:
        """For each period, the cost of the rest of the horizon from each of its states."""
        ahead = [Costs(*self._filled(0.0))]
        for t in range(len(net) - 1, 0, -1):
            starting, stopping = self._changes(t, net)
            then = ahead[-1].plus(net[t])
            then.on[:, self._forced_off[t]] = then.off[:, self._forced_on[t]] = np.inf
            on = np.minimum(_next_age(then.on), stopping + then.off[0])
            ahead.append(Costs(on, np.minimum(_next_age(then.off), starting + then.on[0])))
        return ahead[::-1]

    def _changes(self, t: int, net: Sequence[NetCost]) -> tuple[Floats, Floats]:
        """(age, unit): the cost of starting, and of stopping, in period t. Infinite if barred."""
        units, which = self._units, self._which
        spend(1.5e-4 + 3e-8 * (self._restart_cost.size + len(self._on_ages) * len(which)))
        recalled = units.must_run[t, which] & (t - self._off_ages <= self._last_outage[t])
        rested = (self._off_ages >= units.min_down_periods[which]) | recalled
        starting = np.vstack([np.where(rested, self._restart_cost, np.inf), self._first_start[t]])
        served = (self._on_ages >= units.min_up_periods[which]) | units.outage[t, which]
        stopping = np.vstack([np.where(served, 0, np.inf), np.zeros(len(which))])
        starting += self._event_costs[0, t]
        stopping += units.shutdown_cost[which] + self._event_costs[1, t]
        if t == 0:
            unknown = ~units.has_initial[which]
            starting[:, unknown] = stopping[:, unknown] = np.inf
        else:
            stopping[1:] += net[t - 1].if_last
            # A run of one period has paid for the start-up limit; only the tighter one counts.
            paid = np.nan_to_num(net[t - 1].if_first, posinf=0)
            stopping[0] += np.maximum(net[t - 1].if_last - paid, 0)
        return starting, stopping

    def _filled(self, value: float) -> tuple[Floats, Floats]:
        on, off = (
            np.full((len(ages) + 1, len(self._which)), value)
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
