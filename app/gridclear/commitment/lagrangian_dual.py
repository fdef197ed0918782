"""The Lagrangian dual of the day (Muckstadt & Koenig 1977), solved by coordinate ascent.

Given prices, each unit's best trajectory is a dynamic programme, and together they bound the cost:

    bound = Σ units: least cost less revenue  +  Σ periods: prices · (load, limits and reserve)

Given what the rest of the day is worth to each unit, one period is a small market that sets its own
prices. An iteration goes through the periods, and alternates the two.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment.linearisation import curvature_at, damped
from gridclear.commitment.period_problem import PeriodProblem
from gridclear.commitment.settings import SHARED
from gridclear.dispatch.assembly import renamed
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.solve import Dispatch, linear_dispatch
from gridclear.dispatch.state import State
from gridclear.model.problem import Problem
from gridclear.model.status import WHOLE
from gridclear.parallel import side_by_side
from gridclear.self_schedule.best_responses import BestResponses, Response
from gridclear.self_schedule.net_costs import NetCost
from gridclear.self_schedule.prices import Prices


@dataclass(frozen=True)
class Settings:
    working_units: int = 100
    """Those nearest a change of status, which a period's solver sees from the start. With fewer it
    is called again more often; with more each call is slower."""
    missed_losses: float = 0.05
    """A period that misses this share of its losses has leapt too far, and its step is damped."""


SETTINGS = Settings()
_STRETCHES = 4
"""Of periods, priced side by side. It is fixed, so that the cores do not change the answer."""


class _Market:
    """One period, in which a premium on being on stands for the rest of the day."""

    def __init__(self, responses: BestResponses, own: PeriodProblem, state: State) -> None:
        self._responses, self._own, self.state = responses, own, state
        self.x = own.problem.program.lower.copy()
        self.site_price = np.zeros(len(responses.model.sites))
        self.row_price = np.zeros(len(responses.model.shared_rows))
        self.curvature: Curvature | None = None

    @property
    def on(self) -> Floats:
        return self.x[self._own.statuses]

    def net_cost(self) -> NetCost:
        return self._responses.net_costs.in_period(self._own.index, self.site_price, self.row_price)

    def start_like(self, other: "_Market") -> None:
        old, new = other._own.problem, self._own.problem
        self.x = np.clip(other.x, new.program.lower, new.program.upper)
        duals, is_alike = other.state.duals, other.state.period.network is self.state.period.network
        places = (old.column, new.column), (old.row, new.row)
        duals = renamed(duals, self._own.index, *places) if duals and is_alike else None
        has_losses = duals is not None and other.state.flow.bus_loss_mw is not None
        like = self.state.moved(other.state.flow.site_mw, duals, has_losses)
        self.state = like.watching_also(other.state.rows.limits)

    def clear(
        self, premium: Floats, net: NetCost | None, day_x: Floats, deadline: Deadline
    ) -> None:
        """Set the prices. `net` is each unit's net cost at the last prices, if there are any."""
        problem, anchor, core = self._own.charging(premium, day_x), self.state, None
        x = np.clip(self.x, problem.program.lower, problem.program.upper)
        if anchor.duals is not None:
            # With no prices to start from, flows know no limit, so their losses mean nothing yet.
            anchor = anchor.with_losses()
            self.curvature = self.curvature or curvature_at(anchor, self._responses)
            core = None if net is None else self._working_set(problem, x, premium + net.of_running)
        found = linear_dispatch(problem, x, [anchor], deadline, core, [self.curvature])
        state = found.dispatch.states[0]
        missed_mw = state.flow.shortage_mw.sum() - found.unserved_mw
        if anchor.flow.loss_mw and missed_mw > SETTINGS.missed_losses * state.flow.loss_mw:
            state = damped(anchor, state)
        kept = SHARED.near_rating * (4 if state.is_crowded else 1)
        self.x, self.state = found.dispatch.x, state.without_slack_rows(kept)
        self.row_price = found.dispatch.row_prices(self._responses.model.shared_rows)
        self.site_price = state.lmp[state.period.sites]

    def _working_set(self, problem: Problem, x: Floats, reduced_cost: Floats) -> Bools:
        """The columns of the units that are misplaced or nearly so, and those near their price."""
        on, size_mw = x[self._own.statuses], self._responses.model.fleet.max_mw[self._own.index]
        misplaced = np.where(reduced_cost < 0, on < 1 - WHOLE, on > WHOLE)
        distance = np.where(misplaced, -1, np.abs(reduced_cost) / np.maximum(size_mw, 1e-3))
        near = np.argsort(distance, kind="stable")[: SETTINGS.working_units + misplaced.sum()]
        return first_core(problem, [self.state]) | np.isin(problem.owner, near)


class LagrangianDual:
    def __init__(
        self, responses: BestResponses, periods: Sequence[PeriodProblem], states: Sequence[State]
    ) -> None:
        self._responses, self._model, kinds = (
            responses,
            responses.model,
            responses.model.market.resources,
        )
        self._by_trajectory = ~responses.is_budgeted[kinds.units]
        others = np.setdiff1d(np.arange(kinds.count + 1), kinds.units[self._by_trajectory])
        self._others = responses.owned_by(others)
        self._markets = [_Market(responses, *pair) for pair in zip(periods, states, strict=True)]
        self._x = self._model.problem.program.lower.copy()
        """The model's columns, of which those of the budgeted resources are kept up."""
        self._net: list[NetCost] = []
        self._fixed_on = np.zeros(self._model.on.shape, dtype=bool)
        self._budget_prices = np.zeros(len(self._model.shared_rows))
        self.iterations = 0

    @property
    def states(self) -> list[State]:
        return [market.state for market in self._markets]

    @property
    def curvatures(self) -> list[Curvature | None]:
        return [market.curvature for market in self._markets]

    @property
    def prices(self) -> Prices:
        rows = sum((market.row_price for market in self._markets), self._budget_prices)
        return Prices(np.array([market.site_price for market in self._markets]), rows)

    @property
    def on(self) -> Floats:
        """(period, unit): the share of each unit that the periods' own markets last ran."""
        return np.array([market.on for market in self._markets])

    def iterate(self, deadline: Deadline) -> float:
        """Reprice every period. Returns a bound, with losses at their tangents in `states`."""
        if self.iterations:
            # In one stretch: two would both make up for the same unit, and the bound would swing.
            self._price_in_view_of_the_day([list(range(len(self._markets)))], deadline)
        else:
            self._price_each_alone(deadline)
        others = self._responses.together(self._others, self.prices, deadline)
        self.iterations += 1
        self._budget_prices = others.prices.rows * self._responses.is_budget
        # Averaging damps a store's all-or-nothing answer to prices.
        self._x[self._others.column] += (others.x - self._x[self._others.column]) / self.iterations
        return self._bound(self._net, others, self.states)

    def bound_at(self, solved: Dispatch, deadline: Deadline) -> float:
        """The same bound at the prices of a dispatch."""
        prices = Prices.published(self._model, solved)
        others = self._responses.together(self._others, prices, deadline)
        return self._bound(self._responses.net_costs.at(prices), others, solved.states)

    def fixing_on(self, fixed: Bools, deadline: Deadline) -> "LagrangianDual":
        """A copy, repriced with these (period, unit) statuses fixed to 1 too. It bounds nothing."""
        other = copy.copy(self)
        other._markets, other._net = list(map(copy.copy, self._markets)), list(self._net)
        other._fixed_on = self._fixed_on | fixed
        is_possible = np.isfinite(self._responses.trajectories.cost(other._net_as_fixed()))
        other._fixed_on = np.where(is_possible, other._fixed_on, self._fixed_on)
        other._price_in_view_of_the_day(self._stretches(range(len(self._markets))), deadline)
        return other

    def _bound(self, net: Sequence[NetCost], others: Response, states: Sequence[State]) -> float:
        model, prices = self._model, self._responses.but_for_budgets(others.prices)
        bound = self._responses.trajectories.cost(net)[self._by_trajectory].sum() + others.net_cost
        bound -= prices.rows @ model.problem.program.row_upper[model.shared_rows]
        for state, site_price in zip(states, prices.site, strict=True):
            assert state.duals is not None
            value = site_price @ state.flow.site_mw + state.duals.energy @ state.flow.shortage_mw
            value += state.shadow_price @ state.rows.excess_mw(state.flow.virtual_mw)
            bound += model.market.period_hours * value
        return float(bound)

    def _price_each_alone(self, deadline: Deadline) -> None:
        fleet, markets = self._model.fleet, self._markets
        premium = np.where(fleet.forced_on, -np.inf, np.where(fleet.forced_off, np.inf, 0.0))
        markets[0].clear(premium[0], None, self._x, deadline)
        if markets[0].state.period.is_lossy:
            markets[0].clear(premium[0], markets[0].net_cost(), self._x, deadline)

        def price(periods: list[int]) -> None:
            for before, t in pairwise([0, *periods]):
                markets[t].start_like(markets[before])
                markets[t].clear(premium[t], markets[before].net_cost(), self._x, deadline)

        side_by_side(price, self._stretches(range(1, len(markets))))
        self._net = [market.net_cost() for market in markets]

    def _price_in_view_of_the_day(self, stretches: list[list[int]], deadline: Deadline) -> None:
        """Each stretch of periods sees the others at the prices that they had before."""
        before, trajectories = self._net_as_fixed(), self._responses.trajectories
        ahead = trajectories.to_go(before)

        def price(periods: list[int]) -> None:
            so_far, net = trajectories.at_start(), list(before)
            for t in range(periods[-1] + 1):
                so_far = trajectories.entering(t, so_far, net)
                if t >= periods[0]:
                    market, barred = self._markets[t], np.where(self._fixed_on[t], np.inf, 0)
                    rest = so_far.plus(replace(net[t], on=0 * net[t].on, off=barred))
                    market.clear(rest.on_less_off(ahead[t]), self._net[t], self._x, deadline)
                    self._net[t] = market.net_cost()
                    net[t] = replace(self._net[t], off=self._net[t].off + barred)
                so_far = so_far.plus(net[t])

        side_by_side(price, stretches)

    def _stretches(self, periods: range) -> list[list[int]]:
        count = _STRETCHES if self._markets[0].state.is_heavy else 1
        return [part.tolist() for part in np.array_split(periods, count) if len(part)]

    def _net_as_fixed(self) -> list[NetCost]:
        pairs = zip(self._net, self._fixed_on, strict=True)
        return [replace(net, off=np.where(fixed, np.inf, net.off)) for net, fixed in pairs]
