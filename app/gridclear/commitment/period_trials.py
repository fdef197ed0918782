"""One period's dispatch, kept warm so that a unit can be started or stopped in a millisecond."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment.settings import SHARED
from gridclear.commitment.state import SearchState
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.solve import linear_dispatch, missing_limits
from gridclear.dispatch.state import State
from gridclear.errors import SolveError
from gridclear.grid.excess import penalty_of
from gridclear.grid.rows import limit_rows
from gridclear.model.build import Model
from gridclear.model.problem import Problem
from gridclear.self_schedule.net_costs import NetCost
from gridclear.solver.branching import explore
from gridclear.solver.highs import Resolver

_SMALLEST_FACTOR = 2e-3
"""Trials leave out smaller shift factors, which makes their rows several times sparser."""


class PeriodTrials:
    """It sees no ramp, and thins its rows, so its costs guide a search and prove nothing."""

    def __init__(
        self,
        search: SearchState,
        state: State,
        curvature: Curvature | None,
        on: Bools,
        movable: Bools,
        day_x: Floats,
        deadline: Deadline,
    ) -> None:
        self._responses, self._t, model = search.responses, state.period.index, search.model
        own, self.on = search.periods[self._t], on.copy()
        problem = _for_whole_units(model, own.charging(np.where(on, -np.inf, np.inf), day_x))
        x = np.clip(day_x[problem.column], problem.program.lower, problem.program.upper)
        moves = np.isin(problem.owner, np.flatnonzero(movable))
        found = linear_dispatch(problem, x, [state], deadline, curvatures=[curvature])
        self.state = found.dispatch.states[0].without_slack_rows(SHARED.near_rating)
        """Where the network is linearised, with the limits that have rows from the start."""

        is_idle = np.isin(problem.owner, np.flatnonzero(~on))
        near = first_core(problem, [self.state], 6 * SHARED.working_columns) & ~is_idle
        unsettled = _for_whole_units(model, own.charging(np.zeros(len(on)), day_x))
        is_settled = np.isin(problem.column, model.on) & ~moves
        near = (moves | near) & ~is_settled
        self._problem = unsettled.holding(~near, found.dispatch.x).by_site()
        self._statuses = self._problem.column[: near.sum()].searchsorted(model.on[self._t])
        self._is_shared = np.isin(self._problem.row, model.shared_rows)
        rows = self.state.rows
        thin = replace(self.state, rows=replace(rows, thinned=self._thinned(rows.site_factors)))
        assembly = assemble(self._problem, [thin], [curvature])
        self._factors, self._credit = assembly.networks[0].factors, thin.site_credit
        self._limits = rows.limits
        self.solver = Resolver(assembly.program, deadline)
        self.solver.bound_columns(self._statuses[movable], on[movable], on[movable])
        self._tried = np.empty(0, dtype=np.intp)
        self._tried_cost = self.solver.objective(certain=True)
        self.keep(self._tried_cost, on[:0])

    def cost_if(self, units: Ints, on: Bools, cutoff: float = np.inf) -> float:
        """With these units so. Infinite if that is `cutoff` or more."""
        self.solver.bound_columns(self._statuses[units], on, on)
        self._tried, self._tried_cost = units, self.solver.objective(cutoff)
        return self._tried_cost

    def cost_within_limits(self) -> float:
        """Of the last trial, once every limit that it breaks has a row."""
        while self._tried_cost < np.inf and self._meet_new_limits():
            self._tried_cost = self.solver.objective()
        return self._tried_cost

    def best_to_change(self, units: Ints, cutoff: float) -> Ints:
        """Which of these should change status too, after the last trial, to cost under `cutoff`."""
        columns, was = self._statuses[units], self.on[units]
        x = explore(self.solver, columns, cutoff, 4 * len(units)).x
        self.solver.bound_columns(columns, was, was)
        return units[:0] if x is None else units[(x[columns] > 0.5) != was]

    def force(self, units: Ints, on: Bools) -> None:
        """Make this change stand, whatever it costs. Raises SolveError if it has no dispatch."""
        self.cost_if(units, on)
        if (cost := self.cost_within_limits()) == np.inf:
            raise SolveError("a period has no dispatch with these units")
        self.keep(cost, on)

    def undo(self) -> None:
        was = self.on[self._tried]
        self.solver.bound_columns(self._statuses[self._tried], was, was)

    def keep(self, cost: float, on: Bools) -> None:
        """Make the last trial stand."""
        self.on[self._tried], self.cost, self._site_mw = on, cost, self._last_site_mw()
        self.prices, self.net = self._last_prices(), self.net_cost()

    def net_cost(self) -> NetCost:
        """At the prices of the last solve."""
        return self._responses.net_costs.in_period(self._t, *self._last_prices())

    def _meet_new_limits(self) -> bool:
        """Add a row for each limit that the last solve breaks. Returns whether there was any."""
        problem, anchor, period = self._problem, self.state, self.state.period
        reached = anchor.nudged(self._last_site_mw())
        if not len(new := np.setdiff1d(missing_limits(reached), self._limits)):
            return False
        rows = limit_rows(period, anchor.topology, new)
        factors = self._thinned(rows.site_factors)
        from_held = factors @ (problem.held_mw[0] - anchor.flow.site_mw)
        self.solver.add_soft_rows(
            sparse.csr_array(factors[:, problem.site] * problem.mw),
            -rows.excess_mw(anchor.flow.virtual_mw) - from_held,
            period.market.period_hours * penalty_of(period.market, new),
        )
        self._factors, self._limits = (
            np.vstack([self._factors, factors]),
            np.append(self._limits, new),
        )
        return True

    def reached(self) -> State:
        """The network at the dispatch of the statuses in `on`, with every limit met so far."""
        duals = self.state.duals and replace(self.state.duals, site=self.prices[0])
        return self.state.moved(self._site_mw, duals).watching_also(self._limits)

    def _last_site_mw(self) -> Floats:
        site_mw: Floats = self._problem.site_mw(self.solver.x[: len(self._problem.column)])[0]
        return site_mw

    def _last_prices(self) -> tuple[Floats, Floats]:
        """By site, and by shared row."""
        model, (own, network) = (
            self._responses.model,
            np.split(self.solver.duals, [len(self._problem.row)]),
        )
        rows = np.zeros(len(model.shared_rows))
        rows[model.shared_rows.searchsorted(self._problem.row[self._is_shared])] = -own[
            self._is_shared
        ]
        return self._credit + network @ self._factors / model.market.period_hours, rows

    def _thinned(self, factors: Floats) -> Floats:
        """Injections sum to about nothing, so a factor that most sites share can be taken off."""
        if self.state.period.network.islands == 1 and len(factors):
            factors = factors - np.median(factors, axis=1, keepdims=True)
        return np.where(np.abs(factors) < _SMALLEST_FACTOR, 0.0, factors)


def _for_whole_units(model: Model, problem: Problem) -> Problem:
    """Without the rows "this block or award needs its unit on", which only fractions need."""
    by_status = problem.program.matrix @ np.isin(problem.column, model.on)
    caps = np.append(model.capacity_rows, [] if model.beyond is None else model.beyond.rows)
    return problem.with_rows((by_status >= 0) | np.isin(problem.row, caps))
