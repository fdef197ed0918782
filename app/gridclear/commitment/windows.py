"""Improves a commitment a few periods at a time.

A MIP over one window has a small part of the day's columns and network rows, so it can search in a
second what would take minutes for the whole day.
"""

import numpy as np

from gridclear.case.market import Bools
from gridclear.commitment.mip import Scope, around, solve_within
from gridclear.commitment.tally import Tally
from gridclear.dispatch.schedule import Schedule
from gridclear.model.highs import lean

_STRIDE, _WIDTH = 8, 10
_QUICK = lean(200)
_WORTH_A_PASS = 0.1
"""Another pass is made while the last one closed this share of the gap."""


def improve_by_windows(tally: Tally, doubtful: Bools) -> None:
    """`doubtful` is by (period, unit): the statuses that may change."""
    periods, offset = len(doubtful), 0
    while tally.best is not None and periods > _WIDTH:
        before = tally.cost
        for first in range(-offset, periods, _STRIDE):
            if tally.is_done:
                return
            scope = _within(tally.best, doubtful, max(first, 0), first + _WIDTH)
            if scope.problem.program.integer.any():
                solve_within(tally, scope, tally.soft.share(0.1), 0.03 * tally.wanted_gap, _QUICK)
        if before - tally.cost <= _WORTH_A_PASS * (before - tally.bound):
            return
        offset = _STRIDE // 2 - offset


def _within(best: Schedule, doubtful: Bools, first: int, end: int) -> Scope:
    """Statuses are free in these periods, and output one period further, to leave room to ramp."""
    free = np.zeros_like(doubtful)
    free[first:end] = doubtful[first:end]
    scope = around(best.model, best.on, free)
    problem = scope.problem
    scope.x[problem.column] = x = best.x[problem.column]
    is_far = (problem.period < first - 1) | (problem.period > end)
    return Scope(problem.holding(is_far & (problem.mw != 0), x), scope.x)
