"""One period as a market of its own: a premium on being on stands for the rest of the day."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment.margins import NetCost
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.solve import Dispatch, Estimate, linear_dispatch
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.model.branching import dive
from gridclear.model.build import Model
from gridclear.model.highs import lean, solve_mip
from gridclear.model.problem import Problem
from gridclear.model.program import Program

_NEAR_UNITS = 100
_KEPT_ROW_SHARE = 0.1
_MIP_GAP = 1e-4
_ROUNDS = 4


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

    @property
    def on(self) -> Floats:
        """By unit, between 0 and 1."""
        return self._x[self._on]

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
        """Which units to run. Out of time, the best so far, or those that the prices favour."""
        on, least = premium + net.on - net.off < 0, math.inf
        with contextlib.suppress(TimeLimitError):
            solved = self._relaxed(premium, net, day_x, deadline)
            on = solved.x[self._on] > 1e-6
            for found in self._commitments(solved, self._distance(premium, net), deadline):
                self.state = self.state.watching_also(found.dispatch.states[0].rows.limits)
                if found.cost < least:
                    on, least = found.dispatch.x[self._on] > 0.5, found.cost
        return np.where(np.isinf(premium), premium < 0, on)

    def _commitments(
        self, relaxed: Dispatch, distance: Floats, deadline: Deadline
    ) -> Iterator[Estimate]:
        """By diving, then by a MIP. Each is tried again while its dispatch meets new limits."""
        problem, x, state = relaxed.problem, relaxed.x, relaxed.states[0]
        for search, until in ((_by_diving, deadline), (_by_mip, deadline.share(0.4))):
            for _ in range(_ROUNDS):
                core = self._core(problem, x, state, distance)
                whole = search(self._in_whole_units(problem, x, state, core), x[core], until)
                if whole is None:
                    break
                x = x.copy()
                x[core] = whole[: core.sum()]
                lower, upper = problem.program.lower.copy(), problem.program.upper.copy()
                lower[self._on] = upper[self._on] = x[self._on]
                fixed = replace(problem, program=replace(problem.program, lower=lower, upper=upper))
                found = linear_dispatch(fixed, x, [state], deadline)
                assert found is not None
                yield found
                known, x, state = len(state.rows.limits), found.dispatch.x, found.dispatch.states[0]
                if len(state.rows.limits) == known:
                    break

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

    def _in_whole_units(self, problem: Problem, x: Floats, state: State, core: Bools) -> Program:
        integer = np.zeros(len(x), dtype=bool)
        integer[self._on] = True
        whole = replace(
            problem, program=replace(problem.program, integer=integer & ~self._budgeted)
        )
        return assemble(whole.holding(~core, x).by_site(), [state]).program


def _by_diving(program: Program, _: Floats, deadline: Deadline) -> Floats | None:
    return dive(program, np.flatnonzero(program.integer), deadline)


def _by_mip(program: Program, last: Floats, deadline: Deadline) -> Floats | None:
    start = program.start_from(last.round())
    return solve_mip(program, deadline, gap=_MIP_GAP, start=start, options=lean(100)).x


def untied_periods(model: Model) -> Problem:
    """The model with no start, no stop, no integer, and no row that ties periods together."""
    whole = model.problem
    about_time = np.zeros(len(whole.column), dtype=bool)
    about_time[model.start] = about_time[model.stop] = about_time[model.warm_start] = True
    untied = whole.with_rows(~np.isin(whole.row, model.tying_rows)).relaxed()
    return untied.holding(about_time, np.zeros(len(about_time)))
