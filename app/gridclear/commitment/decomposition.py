"""Commitment by prices, for fleets too large for one programme.

Given prices, each unit's best run is a small dynamic programme, and together they bound the cost
from below. Given what the rest of the day is worth to each unit, one period is a small market that
sets its own prices. Sweeping through the periods alternates the two: coordinate ascent on the
Lagrangian dual. A last sweep decides the periods one after another, in whole units.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment.hour_market import HourMarket, untied_periods
from gridclear.commitment.margins import Margins, NetCost
from gridclear.commitment.responses import Prices, best_response, owned_by
from gridclear.commitment.runs import Costs, Runs
from gridclear.dispatch.state import State
from gridclear.model.build import Model, owners_of
from gridclear.model.fleet import Fleet


class Decomposition:
    def __init__(self, model: Model, states: Sequence[State]) -> None:
        self._model, market = model, model.market
        self._margins, self._runs = Margins(model), Runs(model.fleet)
        self._unit_site = model.sites.searchsorted(market.units.bus)
        units, stores, bids, links = owners_of(market)
        self._by_runs = np.isinf(market.units.max_energy_mwh)
        self.irregular = _irregular(model.fleet)
        # A budget of energy ties all periods together, so those resources follow the day's prices.
        budgeted = np.append(units[~self._by_runs], stores)
        self._others = owned_by(model, np.concatenate([budgeted, bids, links]))
        untied = untied_periods(model)
        self._hours = [HourMarket(model, untied, state, budgeted) for state in states]
        self._net: list[NetCost] = []
        self._x, self._sweeps = model.problem.program.lower.copy(), 0

    @property
    def states(self) -> list[State]:
        return [hour.state for hour in self._hours]

    @property
    def prices(self) -> Prices:
        return Prices(
            np.array([hour.site_price for hour in self._hours]),
            np.array([hour.reserve_price for hour in self._hours]),
        )

    @property
    def on(self) -> Floats:
        """(period, unit): the share of each unit that the periods' own markets last ran."""
        return np.array([hour.on for hour in self._hours])

    def sweep(self, deadline: Deadline) -> float:
        """Reprice every period. Returns a lower bound on the cost of any schedule."""
        if self._net:
            self._pass_forward(deadline, whole_units=False)
        else:
            self._price_periods_alone(deadline)
        response, others_cost = best_response(self._model, self._others, self.prices, deadline)
        # Averaging damps a store's all-or-nothing answer to prices.
        self._sweeps += 1
        self._x[self._others.column] += (response - self._x[self._others.column]) / self._sweeps
        so_far = self._runs.at_start()
        for t, net in enumerate(self._net):
            so_far = self._runs.entering(t, so_far, self._net[t - 1] if t else None).plus(net)
        fixed = sum(hour.value_of_demand for hour in self._hours)
        return float(so_far.least()[self._by_runs].sum() + others_cost + fixed)

    def decide(self, deadline: Deadline) -> Bools:
        """(period, unit): a commitment that keeps every unit's minimum times."""
        return self._pass_forward(deadline, whole_units=True)

    def runs_at(self, prices: Prices) -> tuple[Floats, Floats, Bools]:
        """Each unit on its own: its regrets, the net cost of its best run, and that run.

        A regret is how much more the unit's best run costs if it is on in a period than if off.
        """
        net = [
            self._net_cost(t, *both)
            for t, both in enumerate(zip(prices.site, prices.reserve, strict=True))
        ]
        free = chosen = self._runs.at_start()
        regrets, on = [], []
        for t, ahead in enumerate(self._costs_to_go(net)):
            free, chosen = (
                self._runs.entering(t, so_far, net[t - 1] if t else None).plus(net[t])
                for so_far in (free, chosen)
            )
            regrets.append(free.on_less_off(ahead))
            on.append(chosen.on_less_off(ahead) < 0)
            chosen = chosen.given(on[-1])
        return np.array(regrets), free.least(), np.array(on)

    def _price_periods_alone(self, deadline: Deadline) -> None:
        fleet = self._model.fleet
        premium = np.where(fleet.forced_on, -np.inf, np.where(fleet.forced_off, np.inf, 0.0))
        for t, hour in enumerate(self._hours):
            if t:
                hour.start_like(self._hours[t - 1])
            hour.clear(premium[t], self._net[-1] if t else None, self._x, deadline)
            self._net.append(self._net_cost(t, hour.site_price, hour.reserve_price))

    def _pass_forward(self, deadline: Deadline, whole_units: bool) -> Bools:
        so_far, decided = self._runs.at_start(), []
        for t, ahead in enumerate(self._costs_to_go(self._net)):
            hour, net = self._hours[t], self._net[t]
            so_far = self._runs.entering(t, so_far, self._net[t - 1] if t else None)
            none = np.zeros_like(net.on)
            premium = so_far.plus(replace(net, on=none, off=none)).on_less_off(ahead)
            if whole_units:
                share = deadline.share(2 / (len(self._hours) - t + 1))
                decided.append(hour.decide(premium, net, self._x, share))
                so_far = so_far.given(decided[-1])
            else:
                hour.clear(premium, net, self._x, deadline)
                self._net[t] = self._net_cost(t, hour.site_price, hour.reserve_price)
            so_far = so_far.plus(self._net[t])
        return np.array(decided)

    def _costs_to_go(self, net: Sequence[NetCost]) -> list[Costs]:
        ahead = [self._runs.at_end()]
        for t in range(len(net) - 1, 0, -1):
            ahead.append(self._runs.ahead_of(t, ahead[-1], net[t], net[t - 1]))
        return ahead[::-1]

    def _net_cost(self, t: int, site_price: Floats, reserve_price: Floats) -> NetCost:
        return self._margins.net_cost(t, site_price[self._unit_site], reserve_price)


def _irregular(fleet: Fleet) -> Bools:
    """By unit: whether a run that keeps its minimum times might still break some other limit."""
    units = fleet.units
    has_ramps = np.isfinite(units.ramp_up_mw) | np.isfinite(units.ramp_down_mw)
    moving_min = (units.min_mw != units.min_mw[0]).any(axis=0)
    starts_low = units.initial_on & (units.initial_mw < units.min_mw[0])
    irregular: Bools = np.isfinite(units.max_energy_mwh) | has_ramps & (moving_min | starts_low)
    return irregular
