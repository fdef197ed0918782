"""Parts of the day's model, with the rest held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment.settings import SHARED
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.model.build import Model
from gridclear.model.problem import Problem
from gridclear.self_schedule.best_responses import BestResponses
from gridclear.self_schedule.prices import Prices
from gridclear.solver.highs import solve_mip


@dataclass(frozen=True)
class Subproblem:
    """A part of the model, and the values of all its columns, those outside the part included."""

    problem: Problem
    x: Floats
    valid_up_to: float = -np.inf
    """No schedule outside this part costs less than this."""

    def whole(self, solved: Floats) -> Floats:
        """Every column of the model, from those of a programme that begins with this part's."""
        x, columns = self.x.copy(), self.problem.column
        x[columns] = solved[: len(columns)]
        return x

    def holding(self, held: Bools, x: Floats) -> "Subproblem":
        """With these of its columns held too, at their values in the model's `x`."""
        values = np.clip(x[self.problem.column], self.problem.program.lower, None)
        return Subproblem(self.problem.holding(held, values), self.whole(values))


def everything(model: Model) -> Subproblem:
    x = model.problem.program.lower.copy()
    return Subproblem(model.holding(np.zeros(len(x), dtype=bool), x), x, np.inf)


def around(model: Model, on: Bools, free: Bools, valid_up_to: float = -np.inf) -> Subproblem:
    """Each (period, unit) that is not `free` keeps its status in `on`."""
    x, held = model.problem.program.lower.copy(), np.zeros(len(model.problem.column), dtype=bool)
    x[model.on], held[model.on] = on, ~free
    settled = ~free[1:] & ~free[:-1]
    x[model.start[1:]], x[model.stop[1:]] = on[1:] & ~on[:-1], on[:-1] & ~on[1:]
    held[model.start[1:]] = held[model.stop[1:]] = settled
    return Subproblem(model.holding(held, x), x, valid_up_to)


def in_play(problem: Problem, states: Sequence[State], more: int = 0) -> Bools:
    """The columns near their price, and all those of any resource that has a choice to make."""
    choosing = np.isin(problem.owner, problem.owner[problem.program.integer])
    return first_core(problem.relaxed(), states, more) | choosing


def completed(responses: BestResponses, on: Bools, prices: Prices, deadline: Deadline) -> Floats:
    """A point that meets every resource's own limits, with the statuses in `on` where it can."""
    model = responses.model
    part = around(model, on, np.broadcast_to(responses.is_irregular, on.shape))
    problem, x = part.problem, part.x
    x[problem.column] = responses.together(problem, prices, deadline).x
    if problem.program.integer.any():
        choosing = np.isin(problem.owner, problem.owner[problem.program.integer])
        rest = problem.holding(~choosing & (problem.owner >= 0), x[problem.column])
        program, pull = responses.as_price_takers(rest, prices).program, np.zeros(len(x))
        pull[model.on] = np.where(on, -1, 1) * np.abs(program.cost).max()
        found = solve_mip(
            replace(program, cost=program.cost + pull[rest.column]), deadline, gap=1e-3
        )
        if found.x is None:
            raise TimeLimitError("the time limit was reached")
        x[rest.column] = found.x
    return x


def nearest_zero(model: Model, reduced_cost: Floats, count: int) -> Bools:
    """By (period, unit): so many statuses that a small change in price would flip."""
    distance = np.abs(reduced_cost) / np.maximum(model.fleet.max_mw.max(axis=0), 1e-3)
    return (places(distance.ravel()) < count).reshape(distance.shape) & np.isfinite(reduced_cost)


def near_a_change(on: Bools) -> Bools:
    """Ramps, which prices do not see, move starts and stops by a period or so."""
    changes, none = on[1:] != on[:-1], np.zeros_like(on[:1])
    return np.vstack([changes, none]) | np.vstack([none, changes])


def places(values: np.ndarray) -> Ints:
    """Where each would stand if they were sorted."""
    return values.argsort(kind="stable").argsort()


def undecided_periods(model: Model) -> int:
    """Summed over the units."""
    return int(np.count_nonzero(~model.fleet.forced_on & ~model.fleet.forced_off))


def is_small_mip(model: Model) -> bool:
    return undecided_periods(model) <= SHARED.small_mip
