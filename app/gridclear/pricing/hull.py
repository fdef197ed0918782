"""Convex-hull prices: those that leave the least lost opportunity (Gribik, Hogan & Pope 2007).

They are the duals of the dispatch in which each resource may mix its whole schedules. That is
solved by generating commitments, from the model's relaxation:

- A resource that the relaxation leaves whole needs nothing more.
- One that it splits is held to mixtures of whole commitments, and gains any that pays it better.

The least that the resources can cost alone, at any prices, bounds that dispatch's cost from below.
Any true mixture bounds it from above. No prices can lose less, in all, than the difference allows.
"""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment.subproblems import undecided_periods
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.solve import Dispatch, linear_dispatch
from gridclear.dispatch.state import State
from gridclear.errors import SolveError
from gridclear.model.problem import Problem
from gridclear.model.status import WHOLE
from gridclear.pricing.mixtures import Mixtures
from gridclear.pricing.priced import Priced
from gridclear.pricing.rule import Chosen, by_the_rule
from gridclear.self_schedule.best_responses import Best, BestResponses
from gridclear.self_schedule.prices import Prices

_EXACT = 1e-7
"""As a share of the cost: the gap at which to stop, which is about the solver's tolerance."""
_ALL_FREE_CELLS = 20_000
"""Past this many undecided unit-periods, a unit keeps its commitment until a change would pay."""


@dataclass(frozen=True, eq=False)
class _Mixed:
    """The dispatch over mixtures."""

    dispatch: Dispatch
    cost: float
    x: Floats
    """The model's columns."""


def hull_prices(fixed: Priced, responses: BestResponses, deadline: Deadline) -> Priced:
    """Starts from fixed-commitment prices, and returns the best that it reaches in the time."""
    search = _Search(fixed, responses, deadline)
    with contextlib.suppress(SolveError):
        search.run()
    gap = max(search.upper - search.lower, 0) if np.isfinite(search.lower) else None
    return replace(
        search.best, fixed_loss=search.fixed_loss, gap=gap, is_cut_short=not search.is_exact
    )


class _Search:
    def __init__(self, fixed: Priced, responses: BestResponses, deadline: Deadline) -> None:
        self._schedule, self._responses, self._deadline = fixed.schedule, responses, deadline
        self._mixtures, self._x = Mixtures(responses), fixed.schedule.x
        self._states = [state.sharpened() for state in fixed.schedule.states]
        self._is_free: Bools = np.full(
            responses.count, undecided_periods(responses.model) <= _ALL_FREE_CELLS
        )
        self._slack = _EXACT * max(float(np.abs(fixed.schedule.owner_cost).sum()), 100)
        self.best, self.lower, self.upper = fixed, -np.inf, fixed.schedule.cost
        self.fixed_loss: float | None = None
        self.is_exact = False

    def run(self) -> None:
        everyone = np.ones(self._responses.count, dtype=bool)
        best = self._responses.best(
            Prices.published(self._schedule.model, self._schedule.dispatch),
            self._x,
            everyone,
            self._deadline,
        )
        self.best = self.best.against(self._responses, best)
        lost = self._gains(self._schedule.dispatch, self._x, best)
        self.fixed_loss, self.lower = float(lost.sum()), self.upper - float(lost.sum())
        self._is_free |= lost > self._slack / len(lost)
        while not self.is_exact:
            mixed = self._solved()
            if not self._grown(mixed, Chosen.untied(mixed.dispatch)):
                # The rule may pick other duals, at which some resource would do better after all.
                chosen = by_the_rule(
                    replace(self._schedule, model=self._responses.model), mixed.dispatch
                )
                self.is_exact = not self._grown(mixed, chosen, preferred=True)

    def _solved(self) -> _Mixed:
        model, x = self._responses.model, self._x.copy()
        whole, is_held = model.problem, ~np.append(self._is_free, [True, True])
        held = whole.program.integer & is_held[whole.owner]
        problem = self._mixtures.imposed_on(model.holding(held, x).relaxed())
        own = problem.column[problem.column < len(x)]
        start = np.append(x[own], np.zeros(len(problem.column) - len(own)))
        solved, cost = self._dispatched(
            problem, start.clip(problem.program.lower, problem.program.upper)
        )
        x[own] = solved.x[: len(own)]
        self._x = x
        return _Mixed(solved, cost, x)

    def _dispatched(self, problem: Problem, x: Floats) -> tuple[Dispatch, float]:
        """With losses at their tangent where the schedule has them."""
        is_free = np.append(self._is_free, [False, False])[problem.owner]
        core = first_core(problem, self._states) | is_free
        found = linear_dispatch(problem, x, self._states, self._deadline, core=core)
        self._states = list(map(_priced_like, self._states, found.dispatch.states))
        return replace(found.dispatch, states=self._states), found.cost

    def _grown(self, mixed: _Mixed, chosen: Chosen, preferred: bool = False) -> bool:
        """Judge these duals. Returns whether the mixtures had to grow."""
        responses, mixtures, x = self._responses, self._mixtures, mixed.x
        prices, is_split = (
            Prices.published(responses.model, chosen.dispatch),
            responses.is_fractional(x),
        )
        is_loose = is_split & ~mixtures.is_mixed
        # One that is whole in its own relaxation is at its best already.
        in_doubt = is_split | mixtures.is_mixed | ~self._is_free
        best = responses.best(prices, x, in_doubt, self._deadline)
        net = responses.totals(responses.column_costs(prices) * x)
        best = replace(best, net_cost=np.where(in_doubt, best.net_cost, net))
        gains = net - best.net_cost

        lower = mixed.cost - float(gains.sum())
        if lower > self.lower - self._slack * preferred:
            self.best = self.best.repriced(responses.model, chosen).against(responses, best)
            self.lower = lower
        if not is_loose.any():
            self.upper = min(self.upper, mixed.cost)
        if self.upper - lower <= self._slack:
            return False
        wanting = gains > 0.1 * self._slack / len(gains)
        freed = wanting & ~self._is_free
        self._is_free |= freed
        added = [
            mixtures.add(owner, commitment, self._deadline)
            for owner in np.flatnonzero(is_loose | (wanting & mixtures.is_mixed)).tolist()
            for commitment in (
                best.x,
                *(self._first_commitments(owner, x) if is_loose[owner] else ()),
            )
        ]
        return any(added) or bool(freed.any())

    def _first_commitments(self, owner: int, x: Floats) -> list[Floats]:
        """The schedule's, and the layers of its fractional statuses, which mix to those again."""
        model, found = self._responses.model, [self._schedule.x]
        columns = self._responses.columns_of(owner)
        is_unit = owner < model.on.shape[1]
        statuses = (
            model.on[:, owner] if is_unit else columns[model.problem.program.integer[columns]]
        )
        for level in np.unique(np.append(x[statuses].round(6).clip(WHOLE, 1), 1)):
            layer, is_on = x.copy(), x[statuses] >= level - WHOLE / 2
            layer[statuses] = is_on
            if is_unit:
                self._responses.set_statuses(layer, np.array([owner]), is_on[:, None])
            found.append(layer)
        return found

    def _gains(self, solved: Dispatch, x: Floats, best: Best) -> Floats:
        costs = self._responses.column_costs(Prices.published(self._responses.model, solved))
        return self._responses.totals(costs * x) - best.net_cost


def _priced_like(state: State, reached: State) -> State:
    assert reached.duals is not None
    limits = np.append(reached.rows.limits, reached.excess.limits)
    return state.watching_also(limits).priced(reached.duals)
