"""Two small searches over one warm linear programme.

HiGHS's MIP solver spends far longer setting up, and on each node, than these programmes take.
"""

import math
from collections.abc import Sequence

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.errors import SolveError, TimeLimitError
from gridclear.solver.highs import Basis, MipSolution, Resolver, lean, solve_mip
from gridclear.solver.program import Program

_INTEGRAL = 1e-6
_DEAR_STEP = 1e-4
"""A rounding that adds this share to the cost is worth a second solve to question."""
_RUINOUS_STEP = 1e-2
"""Several that add this share in overloads are taken back, and only the first is rounded."""
_AT_ONCE, _SINGLY = 0.2, 25
"""A fifth at a time takes tens of solves in place of hundreds; the last few decide the quality."""


def dive(
    program: Program,
    binaries: Ints,
    deadline: Deadline,
    basis: Basis | None = None,
    overloads: Sequence[int] = (),
) -> Floats | None:
    """Round up the nearest of these columns and solve again, until all are whole. None if stuck.

    While many are fractional, a share of them is rounded at once. The last few go singly, and
    where rounding one up costs much, as when a unit's minimum overloads a line, down is tried too.
    `overloads` are the columns that pay for such things.
    """
    solver = Resolver(program, deadline, presolve=True, basis=basis)
    if (cost := solver.objective()) == math.inf:
        return None
    x, much, ruinous = solver.x, _DEAR_STEP * abs(cost), _RUINOUS_STEP * abs(cost)
    penalty = program.cost * np.isin(np.arange(len(x)), overloads)
    while len(split := binaries[np.abs(x[binaries] - x[binaries].round()) > _INTEGRAL]):
        count = int(_AT_ONCE * len(split)) if len(split) > _SINGLY else 1
        nearest, before = split[np.argsort(-x[split], kind="stable")[:count]], cost
        solver.bound_columns(nearest, 1, 1)
        cost = solver.objective()
        if count > 1 and (cost == math.inf or penalty @ (solver.x - x) > ruinous):
            solver.bound_columns(nearest[1:], 0, 1)
            nearest, cost = nearest[:1], solver.objective()
        x = solver.x
        if cost > before + much and len(nearest) == 1:
            solver.bound_columns(nearest, 0, 0)
            if (down := solver.objective(cost)) < cost:
                cost, x = down, solver.x
            else:
                solver.bound_columns(nearest, 1, 1)
        if cost == math.inf:
            return None
    return x


def branch(program: Program, cutoff: float, deadline: Deadline) -> MipSolution:
    """The optimum below `cutoff`, by depth-first branch and bound. For a dozen binaries or so."""
    try:
        binaries = np.flatnonzero(program.integer & (program.lower < program.upper))
        return explore(Resolver(program, deadline), binaries, cutoff, math.inf)
    except TimeLimitError:
        raise
    except SolveError:
        # Large values of M can defeat simplex without presolve.
        return solve_mip(program, deadline, cutoff=cutoff, options=lean())


def explore(solver: Resolver, binaries: Ints, cutoff: float, nodes: float) -> MipSolution:
    """The best below `cutoff` in the first so many nodes, depth first. Frees the `binaries`."""
    best = MipSolution(None, math.inf, cutoff)

    def visit() -> None:
        nonlocal best, nodes
        nodes -= 1
        if nodes < 0 or (cost := solver.objective(best.bound, certain=True)) == math.inf:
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
            visit()
        solver.bound_column(column, 0, 1)

    solver.bound_columns(binaries, 0, 1)
    visit()
    return best
