"""The commitment MIP, over every unit or over a neighbourhood."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment.cover import with_cover_rows
from gridclear.commitment.gap import is_within, relative_gap
from gridclear.commitment.tally import Tally
from gridclear.dispatch.assembly import Assembly, assemble
from gridclear.dispatch.curvature import overall
from gridclear.model.branching import dive
from gridclear.model.build import Model
from gridclear.model.highs import Options, solve_mip
from gridclear.model.problem import Problem

_LOSSY_ROUNDS = 6
_DIVES = 3


@dataclass(frozen=True)
class Scope:
    """A part of the model, and the values of all its columns, those outside the part included."""

    problem: Problem
    x: Floats
    valid_up_to: float = -np.inf
    """No schedule outside this part costs less than this."""


def everything(model: Model) -> Scope:
    x = model.problem.program.lower.copy()
    return Scope(model.holding(np.zeros(len(x), dtype=bool), x), x, np.inf)


def around(model: Model, on: Bools, free: Bools, valid_up_to: float = -np.inf) -> Scope:
    """Each (period, unit) that is not `free` keeps its status in `on`."""
    x, held = model.problem.program.lower.copy(), np.zeros(len(model.problem.column), dtype=bool)
    x[model.on], held[model.on] = on, ~free
    settled = ~free[1:] & ~free[:-1]
    x[model.start[1:]], x[model.stop[1:]] = on[1:] & ~on[:-1], on[:-1] & ~on[1:]
    held[model.start[1:]] = held[model.stop[1:]] = settled
    return Scope(model.holding(held, x), x, valid_up_to)


def solve_within(
    tally: Tally, scope: Scope, deadline: Deadline, gap: float, quick: Options | None = None
) -> None:
    """Solve, dispatch, and return to the MIP while the dispatch shows it something new.

    With `quick` options, which limit the tree, this ends at its first improvement on a schedule.
    """
    is_lossy = any(state.period.is_lossy for state in tally.states)
    rounds = 0
    while True:
        limits, had_schedule = tally.limits, tally.best is not None
        x, bound = _solve_once(tally, scope, deadline, gap, quick)
        tally.prove(min(bound, scope.valid_up_to))
        if x is None or (tally.is_done and not tally.soft.passed):
            return
        is_better = tally.consider(x)
        if tally.is_done or deadline.passed or is_within(tally.cost, bound, gap):
            return
        if quick is not None and is_better and had_schedule:
            return
        if tally.limits == limits:
            # Only a new best moves the tangent of the losses.
            rounds += 1
            if not is_lossy or quick is not None or rounds >= _LOSSY_ROUNDS:
                return
            # Otherwise the MIP stopped at a schedule that it costs too low, so it must go further.
            gap *= 1 if is_better else 0.5


def keep_statuses(tally: Tally, on: Bools) -> None:
    """Dispatch this commitment. Stores and DC links still have their directions to choose."""
    scope = around(tally.model, on, np.zeros_like(on))
    if scope.problem.program.integer.any():
        solve_within(tally, scope, tally.soft, 0.1 * tally.wanted_gap)
    else:
        tally.consider(scope.x)


def dive_within(tally: Tally, scope: Scope) -> None:
    """A first commitment from the relaxation. Again, if its dispatch meets limits not yet seen."""
    statuses = np.flatnonzero(np.isin(scope.problem.column, tally.model.on))
    for _ in range(_DIVES):
        limits, program = tally.limits, _with_network(tally, scope).program
        if (found := dive(program, statuses, tally.deadline)) is None:
            return
        x = scope.x.copy()
        x[scope.problem.column] = found[: len(scope.problem.column)]
        keep_statuses(tally, x[tally.model.on] > 0.5)
        as_expected = is_within(tally.cost, program.objective(found), 0.5 * tally.wanted_gap)
        if tally.is_done or tally.limits == limits or as_expected:
            return


def _with_network(tally: Tally, scope: Scope) -> Assembly:
    problem = scope.problem.by_site() if tally.limits else scope.problem
    largest_mw = max(float(tally.model.fleet.max_mw.max(initial=0)), 1.0)
    curvatures = [overall(state, 0.5 * largest_mw) for state in tally.states]
    return assemble(problem, tally.states, curvatures)


def _solve_once(
    tally: Tally, scope: Scope, deadline: Deadline, gap: float, quick: Options | None
) -> tuple[Floats | None, float]:
    program = with_cover_rows(tally.model, _with_network(tally, scope))
    columns = scope.problem.column
    start = None if tally.best is None else program.start_from(tally.best.x[columns])

    asked_gap = gap if scope.valid_up_to > -np.inf else tally.wanted_gap

    def is_enough(cost: float, bound: float) -> bool:
        bound = max(min(bound, scope.valid_up_to), tally.bound)
        tally.report(relative_gap(min(cost, tally.cost), bound))
        good = cost < tally.cost and is_within(cost, bound, 0.9 * asked_gap)
        good |= is_within(tally.cost, bound, tally.wanted_gap)
        return good or (deadline.passed and np.isfinite(min(cost, tally.cost)))

    limit = tally.first_by.share(0.8) if tally.best is None else deadline
    found = solve_mip(
        program,
        limit,
        gap=gap,
        start=start,
        options=quick,
        on_gap=is_enough,
    )
    if found.x is None:
        return None, found.bound
    x = scope.x.copy()
    x[columns] = found.x[: len(columns)]
    return x, found.bound
