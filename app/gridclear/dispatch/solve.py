"""Solves a dispatch: add the limits that are violated, follow the losses, and repeat."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.dispatch.assembly import Assembly, assemble
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.losses import LossTracker
from gridclear.dispatch.sifting import able_to_mend, first_core, is_mostly_marginal, would_move
from gridclear.dispatch.state import Duals, State
from gridclear.errors import SolveError
from gridclear.grid.limits import Keys, among
from gridclear.grid.power_flow import runaway
from gridclear.model.problem import Problem
from gridclear.parallel import side_by_side
from gridclear.solver.highs import Basis, CutShort, Infeasible, LpSolution, solve_lp

T = TypeVar("T")

FINE, COARSE, ROUGH = 2e-6, 2e-3, 5e-2
"""How far, as a share of the price, marginal costs with losses may still disagree."""
AT_BOUND = 1e-6
_VIOLATION_MW = 1e-6
_NEW_LIMITS = 40
_MOST_LINEARISATIONS = 150


@dataclass(frozen=True, eq=False)
class Dispatch:
    problem: Problem
    x: Floats
    states: list[State]
    row_duals: Floats
    """For the problem's own rows."""

    @cached_property
    def period_cost(self) -> Floats:
        return self.problem.period_cost(self.x) + [state.penalty_cost for state in self.states]

    @property
    def cost(self) -> float:
        return float(self.period_cost.sum())

    @property
    def freedom(self) -> tuple[Bools, Bools]:
        """By column: whether it can rise, and whether it can fall."""
        program = self.problem.program
        return self.x < program.upper - AT_BOUND, self.x > program.lower + AT_BOUND

    def reduced_costs(self, site_price: Floats) -> Floats:
        """By column and per hour, at these (period, site) prices."""
        problem, hours = self.problem, self.states[0].period.market.period_hours
        own = (problem.program.cost - self.row_duals @ problem.program.matrix) / hours
        return own - site_price.ravel()[problem.place] * problem.mw

    @cached_property
    def price_error(self) -> float:
        """The most that any column would gain by moving, at the LMPs of the true flows, $/MWh."""
        reduced = self.reduced_costs(np.array([s.lmp[s.period.sites] for s in self.states]))
        return float(np.abs(reduced * np.where(reduced < 0, *self.freedom)).max(initial=0))

    @property
    def has_settled(self) -> bool:
        """Whether that is no more than a `FINE` dispatch leaves, so that none is cheaper."""
        highest = max(float(np.abs(state.lmp).max()) for state in self.states)
        return self.price_error <= 2 * FINE * max(highest, 1)

    def row_prices(self, rows: Ints) -> Floats:
        """What a unit more of room in these rows of the model saves, $. 0 for one that it lacks."""
        prices, is_here = np.zeros(rows.shape), np.isin(rows, self.problem.row)
        prices[is_here] = -self.row_duals[self.problem.row.searchsorted(rows[is_here])]
        return np.maximum(prices, 0)

    def reserve_price(self, rows: Ints) -> Floats:
        """$/MW per hour, for the requirements in these rows of the model."""
        return self.row_prices(rows) / self.states[0].period.market.period_hours


@dataclass(frozen=True)
class Estimate:
    """A dispatch with losses kept at a tangent, and what its programme made of it."""

    dispatch: Dispatch
    cost: float
    overload_mw: float
    unserved_mw: float


def dispatch(
    problem: Problem,
    x: Floats,
    states: Sequence[State],
    deadline: Deadline,
    tolerance: float = FINE,
) -> Dispatch:
    """The least-cost dispatch on the states' topologies, with integrality relaxed.

    `x` and `states` are where to start.
    """
    run = _Run(problem, x, states, deadline)
    if any(state.period.is_lossy for state in states):
        if all(state.flow.bus_loss_mw is None for state in states):
            # Flows that ignore every limit can be too large for their losses to settle.
            run.meet_limits()
        run.follow_losses(tolerance)
    else:
        run.meet_limits()
    return run.result()


class LinearDispatch:
    """The least cost with losses kept at their tangent in `states`.

    That is exact without losses, and otherwise a little low: less so with `curvatures`.
    """

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        states: Sequence[State],
        core: Bools | None = None,
        curvatures: Sequence[Curvature | None] | None = None,
    ) -> None:
        self._run, self._curvatures = _Run(problem, x, states, Deadline(), core), curvatures

    def solve(self, deadline: Deadline) -> Estimate:
        """One that runs out of time goes on from where it was, if it is called again."""
        self._run.deadline = deadline
        return self._run.meet_limits(self._curvatures)


def linear_dispatch(
    problem: Problem,
    x: Floats,
    states: Sequence[State],
    deadline: Deadline,
    core: Bools | None = None,
    curvatures: Sequence[Curvature | None] | None = None,
) -> Estimate:
    return LinearDispatch(problem, x, states, core, curvatures).solve(deadline)


def missing_limits(state: State) -> Keys:
    """The worst violated limits that have no row yet."""
    excess = state.excess
    if not (excess.mw > _VIOLATION_MW).any():
        return excess.limits[:0]
    worst = excess.worst_by_element(state.period)
    missing = worst.limits[(worst.mw > _VIOLATION_MW) & ~among(worst.limits, state.rows.limits)]
    return missing if state.is_crowded else missing[: max(_NEW_LIMITS, len(state.rows.limits) // 2)]


class _Run:
    def __init__(
        self,
        problem: Problem,
        x: Floats,
        states: Sequence[State],
        deadline: Deadline,
        core: Bools | None = None,
    ) -> None:
        self.problem, self.x, self.states, self.deadline = problem, x, list(states), deadline
        self.row_duals = np.zeros(len(problem.row))
        self._is_cold = core is None and any(state.duals is None for state in states)
        self._release_above = 1e-6
        self._cut_short_at: Basis | None = None
        self._set_core(first_core(problem, states) if core is None else core)

    def result(self) -> Dispatch:
        return Dispatch(self.problem, self.x, self.states, self.row_duals)

    def meet_limits(self, curvatures: Sequence[Curvature | None] | None = None) -> Estimate:
        """Add rows until none is missing."""
        while True:
            assembly, solution, duals = self._solve(curvatures)
            reached, missing = self._reached(duals)
            if not any(map(len, missing)):
                self.states = reached
                networks, x = assembly.networks, solution.x
                overload = sum(x[network.overload_columns].sum() for network in networks)
                unserved = sum(np.maximum(network.shortage_mw(x), 0).sum() for network in networks)
                unserved += sum(state.shed_mw for state in reached)
                return Estimate(self.result(), solution.objective, overload, unserved)
            self.states = self._each(State.watching_also, self.states, missing)
            if self._is_cold:
                self._is_cold = False
                self._set_core(first_core(self.problem, self.states))

    def follow_losses(self, tolerance: float) -> None:
        """Linearise the losses again at each new dispatch, until it stops moving."""
        site_mw = self.problem.site_mw(self.x)
        self.states = [
            state if state.flow.bus_loss_mw is not None else state.moved(mw, state.duals, True)
            for state, mw in zip(self.states, site_mw, strict=True)
        ]
        trackers = [LossTracker(self.problem, t, s, tolerance) for t, s in enumerate(self.states)]
        is_feasible = not self.problem.program.broken_rows(self.x).any()
        for tracker, state, mw in zip(trackers, self.states, site_mw, strict=True):
            if state.trail is not None and np.allclose(mw, state.flow.site_mw, rtol=0, atol=1e-6):
                tracker.go_on_from(state.trail, is_feasible)
        for _ in range(_MOST_LINEARISATIONS):
            self._release_above = 0.5 * tolerance * self._hours * min(t.price for t in trackers)
            curvatures = self._each(LossTracker.curvature, trackers, self.states)
            assembly, solution, duals = self._solve(curvatures)
            reached, missing = self._reached(duals)
            if max(map(len, missing)) > _NEW_LIMITS and self.states[0].is_crowded:
                # Flows that break so many limits are no place to draw the losses.
                self.states = self._each(State.watching_also, self.states, missing)
                continue
            reached = self._each(State.watching_also, reached, missing)
            solved = [solution.x] * len(reached)
            self.states = self._each(
                LossTracker.advance, trackers, assembly.networks, solved, reached
            )
            if all(tracker.has_converged for tracker in trackers) and not any(map(len, missing)):
                pairs = zip(self.states, trackers, strict=True)
                self.states = [state.with_trail(tracker.trail) for state, tracker in pairs]
                return
        for state in self.states:
            if state.flow.loss_share < 1:
                raise runaway(state.period, state.flow.mw)
        raise SolveError("the losses did not converge; `losses: false` may show what is wrong")

    @property
    def _hours(self) -> float:
        return self.states[0].period.market.period_hours

    def _set_core(self, core: Bools) -> None:
        self._core = core = able_to_mend(self.problem, self.x, core)
        self._inner = self.problem if core.all() else self.problem.holding(~core, self.x)

    def _reached(self, duals: list[Duals]) -> tuple[list[State], list[Keys]]:
        """The true flows at `x`, and the limits that they break which have no row."""
        site_mw = self.problem.site_mw(self.x)
        reached = self._each(State.moved, self.states, site_mw, duals)
        if (market := reached[0].period.market).options.shortage == "by_bus":
            shed = self.x * (self.problem.owner == market.resources.shedding)
            by_period = np.bincount(self.problem.period, shed, len(reached)).tolist()
            reached = [replace(s, shed_mw=mw) for s, mw in zip(reached, by_period, strict=True)]
        return reached, self._each(missing_limits, reached)

    def _each(self, work: Callable[..., T], *by_period: Iterable[Any]) -> list[T]:
        arguments = list(zip(*by_period, strict=True))
        return side_by_side(lambda mine: work(*mine), arguments, self.states[0].is_heavy)

    def _solve(
        self, curvatures: Sequence[Curvature | None] | None = None
    ) -> tuple[Assembly, LpSolution, list[Duals]]:
        """One programme, solved over all columns by growing the core. Updates `x` and the duals."""
        if not self._core.all() and is_mostly_marginal(self.problem, self.states):
            self._set_core(np.ones_like(self._core))
        while True:
            core, inner = self._core, self._inner
            assembly = assemble(inner, self.states, curvatures, may_use_angles=True)
            size, program = len(inner.column), assembly.program
            basis, self._cut_short_at = self._cut_short_at or assembly.basis(self.x[core]), None
            try:
                solution = solve_lp(program, self.deadline, basis)
            except CutShort as error:
                self._cut_short_at = error.basis
                raise
            except Infeasible:
                if core.all():
                    raise
                self._set_core(np.ones_like(core))
                continue
            duals = assembly.duals(solution)
            self.x = self.x.copy()
            self.x[core] = solution.x[:size]
            self.row_duals = np.full(len(self.problem.row), np.nan)
            seen = self.problem.row.searchsorted(inner.row)
            self.row_duals[seen] = solution.duals[: len(seen)]
            self.states = [s.priced(d) for s, d in zip(self.states, duals, strict=True)]
            if core.all():
                return assembly, solution, duals
            price = self._hours * np.array([known.site for known in duals])
            more, self.row_duals = would_move(
                self.problem, self.x, core, price, self.row_duals, self._release_above
            )
            if not more.any():
                return assembly, solution, duals
            self._set_core(core | more)
