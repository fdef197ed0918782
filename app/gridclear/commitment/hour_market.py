"""One period as a market of its own: a premium on being on stands for the rest of the day."""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment.margins import NetCost
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.solve import Dispatch, linear_dispatch
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.model.build import Model
from gridclear.model.highs import lean, solve_mip
from gridclear.model.problem import Problem

_NEAR_UNITS = 100
_KEPT_ROW_SHARE = 0.1
_MIP_GAP = 1e-4
_MIP_ROUNDS = 4


class HourMarket:
    def __init__(self, model: Model, untied: Problem, state: State, budgeted: Ints) -> None:
        self._model, self.state, self._t = model, state, state.period.index
        self._problem = untied.single_period(self._t, np.zeros(len(untied.column)))
        self._on = self._problem.column.searchsorted(model.on[self._t])
        self._budgeted = np.isin(self._problem.owner, budgeted)
        self._x = self._problem.program.lower.copy()
        self.site_price = self.reserve_price = self._guess = np.empty(0)
        self.value_of_demand = 0.0
        """The part of the Lagrangian that no resource's choice changes, $."""

    def start_like(self, other: "HourMarket") -> None:
        self._x = np.clip(other._x, self._problem.program.lower, self._problem.program.upper)
        like = self.state.moved(self._problem.site_mw(self._x)[0], None)
        self.state = like.watching_also(other.state.rows.limits)
        self._guess = other.site_price

    def clear(
        self, premium: Floats, net: NetCost | None, day_x: Floats, deadline: Deadline
    ) -> None:
        """Set the prices. `net` is each unit's net cost at the last prices, if there are any."""
        solved = self._relaxed(premium, net, day_x, deadline)
        state, market = solved.states[0], self._model.market
        self._x, self.state = solved.x, state.without_slack_rows(_KEPT_ROW_SHARE)
        self.reserve_price = solved.reserve_price(self._model.requirement_rows[self._t])
        self.site_price = state.lmp[state.period.sites]
        assert state.duals is not None
        self.value_of_demand = market.period_hours * float(
            self.site_price @ state.flow.site_mw
            + state.duals.energy @ state.flow.shortage_mw
            + state.shadow_price @ state.rows.excess_mw(state.flow.virtual_mw)
            + self.reserve_price @ market.requirements.mw[self._t]
        )

    def decide(self, premium: Floats, net: NetCost, day_x: Floats, deadline: Deadline) -> Bools:
        """Which units to run. Out of time, those that the prices favour."""
        on = premium + net.on - net.off < 0
        try:
            solved = self._relaxed(premium, net, day_x, deadline)
            problem, x, state = solved.problem, solved.x, solved.states[0]
            on = x[self._on] > 1e-6
            for _ in range(_MIP_ROUNDS):
                x = self._whole_units(problem, x, state, self._distance(premium, net), deadline)
                on = x[self._on] > 0.5
                lower, upper = problem.program.lower.copy(), problem.program.upper.copy()
                lower[self._on] = upper[self._on] = x[self._on]
                fixed = replace(problem, program=replace(problem.program, lower=lower, upper=upper))
                found = linear_dispatch(fixed, x, [state], deadline)
                assert found is not None
                known, x, state = len(state.rows.limits), found.dispatch.x, found.dispatch.states[0]
                self.state = self.state.watching_also(state.rows.limits)
                if len(state.rows.limits) == known:
                    break
        except TimeLimitError:
            pass
        return np.where(np.isinf(premium), premium < 0, on)

    def _relaxed(
        self, premium: Floats, net: NetCost | None, day_x: Floats, deadline: Deadline
    ) -> Dispatch:
        program, held = self._problem.program, self._budgeted
        cost, lower, upper = program.cost.copy(), program.lower.copy(), program.upper.copy()
        cost[self._on] += np.nan_to_num(premium, posinf=0, neginf=0)
        lower[self._on[premium == -np.inf]], upper[self._on[premium == np.inf]] = 1, 0
        lower[held] = upper[held] = day_x[self._problem.column[held]]
        problem = replace(
            self._problem, program=replace(program, cost=cost, lower=lower, upper=upper)
        )
        x, state, core = np.clip(self._x, lower, upper), self.state, None
        if net is not None:
            urge = premium + net.on - net.off
            misplaced = np.where(urge < 0, x[self._on] < 1, x[self._on] > 0)
            core = self._core(
                problem, x, state, np.where(misplaced, -1, self._distance(premium, net))
            )
        if state.duals is not None and state.flow.bus_loss_mw is None:
            state = state.moved(state.flow.site_mw, state.duals, losses=True)
        found = linear_dispatch(problem, x, [state], deadline, core=core)
        assert found is not None
        return found.dispatch

    def _distance(self, premium: Floats, net: NetCost) -> Floats:
        """By unit: how far its price is from changing its mind."""
        size_mw = np.maximum(self._model.fleet.max_mw[self._t], 1e-3)
        return np.abs(premium + net.on - net.off) / size_mw

    def _core(self, problem: Problem, x: Floats, state: State, distance: Floats) -> Bools:
        on = x[self._on]
        distance = np.where((on > 1e-6) & (on < 1 - 1e-6), -1, distance)
        near = np.argsort(distance, kind="stable")[: _NEAR_UNITS + np.count_nonzero(distance < 0)]
        if state.duals is None:
            price = self._model.market.period_hours * self._guess[problem.site] * problem.mw
            gap = np.where(problem.mw == 1, np.abs(problem.program.cost - price), np.inf)
            near = np.append(near, problem.owner[np.argsort(gap, kind="stable")[: 3 * _NEAR_UNITS]])
            return np.isin(problem.owner, near) | (problem.owner < 0)
        return first_core(problem, [state]) | np.isin(problem.owner, near)

    def _whole_units(
        self, problem: Problem, x: Floats, state: State, distance: Floats, deadline: Deadline
    ) -> Floats:
        core = self._core(problem, x, state, distance)
        integer = np.zeros(len(x), dtype=bool)
        integer[self._on] = True
        whole = replace(
            problem, program=replace(problem.program, integer=integer & ~self._budgeted)
        )
        inner = whole.holding(~core, x)
        program = assemble(inner.by_site(), [state]).program
        found = solve_mip(program, deadline, gap=_MIP_GAP, options=lean(100))
        if found.x is None:
            raise TimeLimitError("no commitment for the period was found in time")
        x = x.copy()
        x[core] = found.x[: len(inner.column)]
        return x


def untied_periods(model: Model) -> Problem:
    """The model with no start, no stop, no integer, and no row that ties periods together."""
    whole = model.problem
    about_time = np.zeros(len(whole.column), dtype=bool)
    about_time[model.start] = about_time[model.stop] = about_time[model.warm_start] = True
    untied = whole.with_rows(~np.isin(whole.row, model.tying_rows)).relaxed()
    return untied.holding(about_time, np.zeros(len(about_time)))
