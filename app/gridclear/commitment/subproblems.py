"""Parts of the day's model, with the rest held."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.commitment import tuning
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.state import State
from gridclear.model.build import Model
from gridclear.model.problem import Problem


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


def most_doubtful(model: Model, regret: Floats, count: int) -> Bools:
    """The (period, unit) cells whose status a small change in price would flip."""
    distance = np.abs(regret) / np.maximum(model.fleet.max_mw.max(axis=0), 1e-3)
    chosen = np.zeros(distance.size, dtype=bool)
    chosen[np.argsort(distance, axis=None, kind="stable")[:count]] = True
    return chosen.reshape(distance.shape) & np.isfinite(regret)


def near_a_change(on: Bools) -> Bools:
    """Ramps, which prices do not see, move starts and stops by a period or so."""
    changes, none = on[1:] != on[:-1], np.zeros_like(on[:1])
    return np.vstack([changes, none]) | np.vstack([none, changes])


def undecided_cells(model: Model) -> int:
    return int(np.count_nonzero(~model.fleet.forced_on & ~model.fleet.forced_off))


def is_light(free_cells: int, limits: int) -> bool:
    return free_cells + 10 * limits <= tuning.LIGHT_DAY
