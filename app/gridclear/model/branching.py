"""Two small searches over one warm linear programme.

HiGHS's MIP solver spends far longer setting up, and on each node, than these programmes take.
"""

import math

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.errors import SolveError, TimeLimitError
from gridclear.model.highs import MipSolution, Resolver, lean, solve_mip
from gridclear.model.program import Program

_INTEGRAL = 1e-6
_DEAR_STEP = 1e-4


def dive(program: Program, binaries: Ints, deadline: Deadline) -> Floats | None:
    """Round up the nearest of these columns and solve again, until all are whole. None if stuck.

    Where rounding up costs much, as when a unit's minimum overloads a line, down is tried too.
    """
    solver = Resolver(program, deadline, presolve=True)
    if (cost := solver.objective()) == math.inf:
        return None
    x, much = solver.x, _DEAR_STEP * abs(cost)
    while len(split := binaries[np.abs(x[binaries] - x[binaries].round()) > _INTEGRAL]):
        column, before = int(split[x[split].argmax()]), cost
        solver.bound_column(column, 1, 1)
        cost, x = solver.objective(), solver.x
        if cost > before + much:
            solver.bound_column(column, 0, 0)
            if (down := solver.objective(cost)) < cost:
                cost, x = down, solver.x
            else:
                solver.bound_column(column, 1, 1)
        if cost == math.inf:
            return None
    return x


def branch(program: Program, cutoff: float, deadline: Deadline) -> MipSolution:
    """The optimum below `cutoff`, by depth-first branch and bound. For a dozen binaries or so."""
    try:
        return _depth_first(program, cutoff, deadline)
    except TimeLimitError:
        raise
    except SolveError:
        # Large values of M can defeat simplex without presolve.
        return solve_mip(program, deadline, cutoff=cutoff, options=lean())


def _depth_first(program: Program, cutoff: float, deadline: Deadline) -> MipSolution:
    solver, binaries = Resolver(program, deadline), np.flatnonzero(program.integer)
    best = MipSolution(None, math.inf, cutoff)

    def explore() -> None:
        nonlocal best
        if (cost := solver.objective(best.bound, certain=True)) == math.inf:
            return
        x = solver.x
        doubt = np.abs(x[binaries] - x[binaries].round())
        if doubt.max(initial=0) <= _INTEGRAL:
            x[binaries] = x[binaries].round()
            best = MipSolution(x, cost, cost)
            return
        column = int(binaries[doubt.argmax()])
        for value in (1, 0) if x[column] > 0.5 else (0, 1):
            solver.bound_column(column, value, value)
            explore()
        solver.bound_column(column, 0, 1)

    explore()
    return best
