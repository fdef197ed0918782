"""Keeps a large dispatch small: only resources near their price go to the solver.

The rest are held where they are, then checked against the prices that come back. Any that would
rather move join the *core*, so the answer is that of the whole programme.
"""

from collections.abc import Sequence

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.state import State
from gridclear.grid.limits import KEY_BITS, among
from gridclear.model.problem import Problem

SMALL_PERIOD = 300
"""With no more columns than this in a period, all of them are the core."""
SPARE_COLUMNS = 80
_COLUMNS_A_LIMIT = 15
_AT_BOUND = 1e-7


def first_core(problem: Problem, states: Sequence[State], more: int = 0) -> Bools:
    """The marginal columns, and those nearest their price: `more` a period beyond the usual."""
    duals = [state.duals for state in states if state.duals is not None]
    is_small = len(problem.column) <= (SMALL_PERIOD + more) * len(states)
    if is_small or len(duals) < len(states) or problem.program.integer.any():
        return np.ones(len(problem.column), dtype=bool)
    price = states[0].period.market.period_hours * np.array([known.site for known in duals])
    distance = np.abs(problem.program.cost - price.ravel()[problem.place] * problem.mw)
    names = (problem.period + problem.periods.start) << KEY_BITS | problem.column
    marginal = among(names, np.concatenate([known.marginal_columns for known in duals]))
    wanted = [SPARE_COLUMNS + more + 2 * int(np.count_nonzero(known.shadow)) for known in duals]
    chosen = np.zeros(len(names), dtype=bool)
    for injecting, count in zip(problem.injecting, wanted, strict=True):
        chosen[injecting[_smallest(distance[injecting], count)]] = True
    return _with_their_owners(problem, chosen | marginal & (problem.mw != 0)) | (problem.owner < 0)


def is_mostly_marginal(problem: Problem, states: Sequence[State]) -> bool:
    """With a limit for every few columns, a core would be solved many times and end up whole."""
    limits = sum(len(state.rows.limits) for state in states if state.is_crowded)
    return _COLUMNS_A_LIMIT * limits > len(problem.column)


def able_to_mend(problem: Problem, x: Floats, core: Bools) -> Bools:
    """The core, and the columns of each row that `x` breaks and that the solver would not see.

    A resource that breaks a ramp joins whole, since mending one may break the next.
    """
    if core.all():
        return core
    program = problem.program
    if not (is_broken := program.broken_rows(x)).any():
        return core
    broken = abs(program.matrix[np.flatnonzero(is_broken)])
    needed = np.zeros_like(core)
    needed[broken[np.flatnonzero(broken @ core == 0)].indices] = True
    over_time = np.flatnonzero(is_broken & (problem.row_first_period != problem.row_period))
    owners = problem.owner[program.matrix[over_time].indices]
    return core | _with_their_owners(problem, needed) | np.isin(problem.owner, owners)


def would_move(
    problem: Problem,
    x: Floats,
    core: Bools,
    site_price: Floats,
    row_duals: Floats,
    tolerance: float,
) -> tuple[Bools, Floats]:
    """The columns to add to the core, and the duals with those filled in that are NaN.

    Those are of the rows that the solver did not see.
    """
    program, matrix = problem.program, problem.program.matrix
    can_rise, can_fall = x < program.upper - _AT_BOUND, x > program.lower + _AT_BOUND
    reduced = program.cost - site_price.ravel()[problem.place] * problem.mw
    unseen = np.isnan(row_duals)
    row_duals = np.where(unseen, 0, row_duals)
    reduced -= problem.by_column.T @ row_duals

    def urge() -> Floats:
        """Positive to rise, negative to fall."""
        return -reduced * np.where(reduced < 0, can_rise, can_fall) * ~core

    # An unseen row that is tight may take any dual: give it the least that holds its columns back.
    tight = np.flatnonzero(unseen & (matrix @ x > program.row_upper - 1e-6))
    if len(tight):
        rows = matrix[tight]
        push = np.maximum.reduceat(urge()[rows.indices] / rows.data, rows.indptr[:-1])
        row_duals[tight] = -np.maximum(push, 0)
        reduced -= rows.T @ row_duals[tight]

    gain = np.abs(urge())
    restless = np.flatnonzero(gain > tolerance)
    chosen = np.zeros(len(x), dtype=bool)
    for period in np.unique(problem.period[restless]):
        mine = restless[problem.period[restless] == period]
        chosen[mine[_smallest(-gain[mine], 2 * SPARE_COLUMNS)]] = True
    return _with_their_owners(problem, chosen) & ~core if len(restless) else chosen, row_duals


def _smallest(values: Floats, count: int) -> Ints:
    return np.argpartition(values, count)[:count] if count < len(values) else np.arange(len(values))


def _with_their_owners(problem: Problem, chosen: Bools) -> Bools:
    """Columns that share a resource and a period with a chosen one, if any row ties them."""
    cell = problem.period * (problem.owner.max() + 2) + problem.owner + 1
    touched = np.zeros(cell.max() + 1, dtype=bool)
    touched[cell[chosen]] = True
    return chosen | (touched[cell] & (np.diff(problem.by_column.indptr) > 0))
