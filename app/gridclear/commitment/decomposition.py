"""Prices for the day, found one period at a time.

Given prices, each unit's best run is a small dynamic programme, and together they bound the cost
from below (the Lagrangian relaxation of Muckstadt & Koenig 1977):

    bound = Σ units: least cost less revenue  +  Σ periods: prices · (load, limits and reserve)

Given what the rest of the day is worth to each unit, one period is a small market that sets its own
prices. Sweeping through the periods alternates the two, which is coordinate ascent on that bound.
"""

import copy
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.margins import Margins, NetCost
from gridclear.commitment.period_market import PeriodMarket, untied_periods
from gridclear.commitment.responses import Prices, best_response, owned_by
from gridclear.commitment.runs import Runs
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.solve import Dispatch
from gridclear.dispatch.state import State
from gridclear.model.build import Model, owners_of, shedding_owner
from gridclear.model.fleet import Fleet
from gridclear.parallel import side_by_side


class Decomposition:
    def __init__(self, model: Model, states: Sequence[State]) -> None:
        self.model, self.margins, self.runs = model, Margins(model), Runs(model.fleet)
        units, stores, *others = owners_of(model.market)
        self.by_runs = np.isinf(model.market.units.max_energy_mwh)
        """By unit: it has no budget of energy, which would tie all its periods together."""
        self.irregular = _irregular(model.fleet)
        self.budgeted = np.append(units[~self.by_runs], stores)
        shedding = [shedding_owner(model.market)]
        self._others = owned_by(model, np.concatenate([self.budgeted, *others, shedding]))
        untied = untied_periods(model)
        self.markets = [PeriodMarket(model, untied, s, self.margins, self.budgeted) for s in states]
        self.x = model.problem.program.lower.copy()
        """The model's columns, of which those of the budgeted resources are kept up."""
        self.sweeps, self.sweep_s = 0, 0.0
        """How many were made, and how long the longest took."""
        self._net: list[NetCost] = []
        self._insisted = np.zeros(model.on.shape, dtype=bool)

    @property
    def states(self) -> list[State]:
        return [market.state for market in self.markets]

    @property
    def curvatures(self) -> list[Curvature | None]:
        return [market.curvature for market in self.markets]

    @property
    def prices(self) -> Prices:
        return Prices(
            np.array([market.site_price for market in self.markets]),
            np.array([market.reserve_price for market in self.markets]),
        )

    @property
    def on(self) -> Floats:
        """(period, unit): the share of each unit that the periods' own markets last ran."""
        return np.array([market.on for market in self.markets])

    def sweep(self, deadline: Deadline) -> float:
        """Reprice every period. Returns a lower bound on the cost of any schedule."""
        began = time.monotonic()
        if self.sweeps:
            # In one stretch: two would both make up for the same unit, and the bound would swing.
            self._price_in_view_of_the_day([list(range(len(self.markets)))], deadline)
        else:
            self._price_each_alone(deadline)
        response, others_cost = best_response(self.model, self._others, self.prices, deadline)
        # Averaging damps a store's all-or-nothing answer to prices.
        self.sweeps, self.sweep_s = self.sweeps + 1, max(self.sweep_s, time.monotonic() - began)
        self.x[self._others.column] += (response - self.x[self._others.column]) / self.sweeps
        return self._bound(self._net, others_cost, self.states, self.prices)

    def bound_at(self, solved: Dispatch, deadline: Deadline) -> float:
        """The same bound at the prices of a dispatch."""
        prices = Prices.published(self.model, solved)
        _, others_cost = best_response(self.model, self._others, prices, deadline)
        return self._bound(self.net_costs(prices), others_cost, solved.states, prices)

    def insisting_on(self, cells: Bools, deadline: Deadline) -> "Decomposition":
        """A copy, repriced with these (period, unit) cells on too. It bounds nothing."""
        other = copy.copy(self)
        other.markets, other._net = list(map(copy.copy, self.markets)), list(self._net)
        other._insisted = self._insisted | cells
        is_possible = np.isfinite(self.runs.cost(other._insistent_net()))
        other._insisted = np.where(is_possible, other._insisted, self._insisted)
        other._price_in_view_of_the_day(self._stretches(range(len(self.markets))), deadline)
        return other

    def net_costs(self, prices: Prices) -> list[NetCost]:
        return self.margins.net_costs(prices.site, prices.reserve)

    def _bound(
        self, net: Sequence[NetCost], others_cost: float, states: Sequence[State], prices: Prices
    ) -> float:
        of_units = self.runs.cost(net)[self.by_runs].sum()
        return float(of_units + others_cost + _value_of_demand(states, prices))

    def _price_each_alone(self, deadline: Deadline) -> None:
        fleet, markets = self.model.fleet, self.markets
        premium = np.where(fleet.forced_on, -np.inf, np.where(fleet.forced_off, np.inf, 0.0))
        markets[0].clear(premium[0], None, self.x, deadline)
        if markets[0].state.period.is_lossy:
            markets[0].clear(premium[0], markets[0].net_cost(), self.x, deadline)

        def price(periods: list[int]) -> None:
            for before, t in pairwise([0, *periods]):
                markets[t].start_like(markets[before])
                markets[t].clear(premium[t], markets[before].net_cost(), self.x, deadline)

        side_by_side(price, self._stretches(range(1, len(markets))))
        self._net = [market.net_cost() for market in markets]

    def _price_in_view_of_the_day(self, stretches: list[list[int]], deadline: Deadline) -> None:
        """Each stretch of periods sees the others at the prices that they had before."""
        before = self._insistent_net()
        ahead = self.runs.to_go(before)

        def price(periods: list[int]) -> None:
            so_far, net = self.runs.at_start(), list(before)
            for t in range(periods[-1] + 1):
                so_far = self.runs.entering(t, so_far, net)
                if t >= periods[0]:
                    barred = np.where(self._insisted[t], np.inf, 0)
                    rest = so_far.plus(replace(net[t], on=0 * net[t].on, off=barred))
                    self.markets[t].clear(
                        rest.on_less_off(ahead[t]), self._net[t], self.x, deadline
                    )
                    self._net[t] = self.markets[t].net_cost()
                    net[t] = replace(self._net[t], off=self._net[t].off + barred)
                so_far = so_far.plus(net[t])

        side_by_side(price, stretches)

    def _stretches(self, periods: range) -> list[list[int]]:
        count = tuning.STRETCHES if self.markets[0].state.is_heavy else 1
        return [part.tolist() for part in np.array_split(periods, count) if len(part)]

    def _insistent_net(self) -> list[NetCost]:
        pairs = zip(self._net, self._insisted, strict=True)
        return [replace(net, off=np.where(runs, np.inf, net.off)) for net, runs in pairs]


def _value_of_demand(states: Sequence[State], prices: Prices) -> float:
    """The part of the bound that no resource's choice changes, $."""
    market = states[0].period.market
    value = float((prices.reserve * market.requirements.mw).sum())
    for state, site_price in zip(states, prices.site, strict=True):
        assert state.duals is not None
        value += site_price @ state.flow.site_mw + state.duals.energy @ state.flow.shortage_mw
        value += state.shadow_price @ state.rows.excess_mw(state.flow.virtual_mw)
    return market.period_hours * value


def _irregular(fleet: Fleet) -> Bools:
    """By unit: whether a run that keeps its minimum times might still break some other limit."""
    units = fleet.units
    has_ramps = np.isfinite(units.ramp_up_mw) | np.isfinite(units.ramp_down_mw)
    moving_min = (units.min_mw != units.min_mw[0]).any(axis=0)
    starts_low = units.initial_on & (units.initial_mw < units.min_mw[0])
    irregular: Bools = np.isfinite(units.max_energy_mwh) | has_ramps & (moving_min | starts_low)
    return irregular
