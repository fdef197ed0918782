"""A whole horizon's decisions, and the dispatch that goes with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridclear.case.columns import totals
from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.dispatch.in_turn import dispatch_in_turn
from gridclear.dispatch.solve import FINE, Dispatch
from gridclear.dispatch.spans import dispatch_in_spans
from gridclear.dispatch.state import State
from gridclear.model.build import Model
from gridclear.model.plants import moves_for
from gridclear.model.problem import Problem
from gridclear.solver.highs import Infeasible


@dataclass(frozen=True, eq=False)
class Schedule:
    model: Model
    x: Floats
    """Every column of the model."""
    dispatch: Dispatch

    @property
    def cost(self) -> float:
        return self.dispatch.cost

    @property
    def states(self) -> list[State]:
        return self.dispatch.states

    @property
    def on(self) -> Bools:
        return self.x[self.model.on] > 0.5

    @property
    def plan(self) -> list[tuple[int, ...]]:
        """The branches open in each period."""
        return [state.topology.key for state in self.states]

    @property
    def is_switched(self) -> bool:
        """Whether anything is opened or closed, or any corrective action chosen."""
        is_opened = any(state.topology.key or state.period.armed for state in self.states)
        return is_opened or bool(self.model.market.closings)

    @cached_property
    def owner_mw(self) -> Floats:
        """(period, owner): net injection."""
        return self._by_owner(self.model.problem.mw)[:, 1:-1]

    @cached_property
    def owner_cost(self) -> Floats:
        """(period, owner): offered cost, $; negative for the value of a bid."""
        return self._by_owner(self.model.problem.program.cost)[:, 1:-1]

    @property
    def penalty_cost(self) -> float:
        unowned = self._by_owner(self.model.problem.program.cost)[:, [0, -1]].sum()
        return float(unowned) + sum(state.penalty_cost for state in self.states)

    @property
    def award_mw(self) -> Floats:
        """(period, reserve offer)"""
        offers = len(self.model.market.reserve_offers.unit)
        return totals(self.x[self.model.award], self.model.award_offer, offers)

    @property
    def reserve_price(self) -> Floats:
        """(period, requirement), $/MW per hour"""
        return self.dispatch.reserve_price(self.model.requirement_rows)

    def _by_owner(self, weight: Floats) -> Floats:
        """(period, owner), between the reserve shortfalls and the load that is shed."""
        problem, owners = self.model.problem, self.model.market.resources.shedding + 2
        cells = problem.period * owners + problem.owner + 1
        summed = np.bincount(cells, weight * self.x, len(problem.periods) * owners)
        return summed.reshape(-1, owners).astype(float)

    def redispatched(
        self, states: Sequence[State], deadline: Deadline, tolerance: float = FINE
    ) -> "Schedule":
        """The same commitment on these states' topologies."""
        last = self.dispatch
        solved = dispatch_in_spans(last.problem, last.x, states, deadline, tolerance)
        return _schedule(self.model, self.x, solved)


def schedule_for(
    model: Model, x: Floats, states: Sequence[State], deadline: Deadline, tolerance: float = FINE
) -> Schedule:
    """SCED: hold every integer at its value in `x`, and dispatch the rest."""
    x, problem, start = _held(model, x)
    return _schedule(model, x, dispatch_in_spans(problem, start, states, deadline, tolerance))


def schedule_in_turn(
    model: Model, x: Floats, states: Sequence[State], deadline: Deadline
) -> Schedule:
    """The same, far sooner on a crowded day, at a little more cost. The states must have prices."""
    x, problem, start = _held(model, x)
    return _schedule(model, x, dispatch_in_turn(model, problem, start, states, deadline))


def _held(model: Model, x: Floats) -> tuple[Floats, Problem, Floats]:
    """`x` within its bounds, what its integers leave to choose, and a start for that."""
    x = np.clip(x, model.problem.program.lower, model.problem.program.upper)
    if (moves := moves_for(model.market, x[model.on] > 0.5)) is None:
        raise Infeasible("a plant cannot follow that commitment")
    held = model.problem.program.integer.copy()
    x[model.move], held[model.move] = moves, True
    problem = model.holding(held, x)
    return x, problem, np.clip(x[problem.column], problem.program.lower, problem.program.upper)


def _schedule(model: Model, x: Floats, solved: Dispatch) -> Schedule:
    x = x.copy()
    x[solved.problem.column] = solved.x
    return Schedule(model, x, solved)
