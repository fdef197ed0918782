"""Dispatches a day a few periods at a time, where nothing that binds ties them together.

Most ramps are slack. Periods solved apart make far smaller programmes, stop as soon as their own
losses settle, and can use every core. Any that break a row between them are solved again together,
so the answer is that of the whole day.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.dispatch.solve import ROUGH, Dispatch, dispatch
from gridclear.dispatch.state import State
from gridclear.grid.limits import KEY_BITS, NO_KEYS, among
from gridclear.model.problem import Problem
from gridclear.parallel import side_by_side


def dispatch_in_spans(
    problem: Problem, x: Floats, states: Sequence[State], deadline: Deadline, tolerance: float
) -> Dispatch:
    """As `dispatch`. A light day is quicker whole."""
    if not any(state.is_heavy for state in states):
        return dispatch(problem, x, states, deadline, tolerance)
    program, first = problem.program, problem.periods.start
    x, states, row_duals = x.copy(), list(states), np.zeros(len(problem.row))
    ties = problem.row_first_period != problem.row_period
    binds = ties & (np.isfinite(program.row_lower) | _were_tight(problem, states))
    # Losses are first followed only as far as it takes to see which rows bind.
    is_new = any(state.period.is_lossy and state.trail is None for state in states)
    is_rough = is_new and tolerance < ROUGH and (ties & ~binds).any()
    solved: set[range] = set()

    def solve(periods: range) -> Dispatch:
        part = problem.span(periods)
        start, near = x[problem.column.searchsorted(part.column)], states[_places(periods, first)]
        return dispatch(part, start, near, deadline, ROUGH if is_rough else tolerance)

    while spans := [span for span in _spans(problem, binds) if span not in solved]:
        # The longest go first, so that the cores end together.
        for found in side_by_side(solve, sorted(spans, key=len, reverse=True)):
            x[problem.column.searchsorted(found.problem.column)] = found.x
            row_duals[problem.row.searchsorted(found.problem.row)] = found.row_duals
            states[_places(found.problem.periods, first)] = found.states
        solved.update(() if is_rough else spans)
        binds |= ties & program.broken_rows(x)
        is_rough = False
    return Dispatch(problem, x, states, row_duals)


def _were_tight(problem: Problem, states: Sequence[State]) -> Bools:
    """By row: in the last basis, which is a fair guess at this one."""
    tight = np.concatenate([NO_KEYS, *(s.duals.tight_rows for s in states if s.duals is not None)])
    return among((problem.row_period + problem.periods.start) << KEY_BITS | problem.row, tight)


def _spans(problem: Problem, binds: Bools) -> list[range]:
    count = len(problem.periods)
    begun = np.bincount(problem.row_first_period[binds], minlength=count)
    crossing = (begun - np.bincount(problem.row_period[binds], minlength=count)).cumsum()
    ends = np.append(0, np.flatnonzero(crossing == 0) + 1) + problem.periods.start
    return [range(a, b) for a, b in pairwise(ends.tolist())]


def _places(periods: range, first: int) -> slice:
    return slice(periods.start - first, periods.stop - first)
