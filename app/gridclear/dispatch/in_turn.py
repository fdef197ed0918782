"""Dispatches a day one period after another, as real time does: quick, but not quite the cheapest.

Where hundreds of limits bind, periods that ramps tie take minutes to solve together. Here each
starts from its neighbour's answer, and sees of the next few only that resources must be able to
get there. So the day keeps every row throughout. Its prices miss what a ramp costs other periods.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.dispatch.assembly import renamed
from gridclear.dispatch.curvature import Trail
from gridclear.dispatch.solve import COARSE, Dispatch, dispatch
from gridclear.dispatch.state import State
from gridclear.grid.limits import KEY_BITS, among
from gridclear.model.build import Model
from gridclear.model.problem import Problem
from gridclear.parallel import side_by_side

_IN_VIEW = 2
"""Periods on the way to those that are held. Few units take longer to cross their range."""
_STEP_MW = 100.0
"""About how far a site moves from one period to the next."""


def dispatch_in_turn(
    model: Model, problem: Problem, x: Floats, states: Sequence[State], deadline: Deadline
) -> Dispatch:
    """Outward from the middle period. `problem` is part of the model, and `x` keeps its rows."""
    day, middle = _Day(model, problem, x, states, deadline), len(states) // 2
    day.solve(middle, None)

    def go_on(periods: range) -> None:
        for t in periods:
            day.solve(t, t - periods.step)

    # A budget of energy has a row that both halves would draw on.
    are_apart = not ((problem.row_first_period < middle) & (problem.row_period > middle)).any()
    side_by_side(go_on, [range(middle - 1, -1, -1), range(middle + 1, len(states))], are_apart)
    return Dispatch(problem, day.x, day.states_to_go_on_from(), day.row_duals)


class _Day:
    def __init__(
        self, model: Model, problem: Problem, x: Floats, states: Sequence[State], deadline: Deadline
    ) -> None:
        self._model, self._problem, self._deadline = model, problem, deadline
        self.x, self.states = x.copy(), list(states)
        self.row_duals = np.zeros(len(problem.row))
        matrix = problem.program.matrix
        owners, starts = problem.owner[matrix.indices], matrix.indptr[:-1]
        self._is_shared = np.minimum.reduceat(owners, starts) < np.maximum.reduceat(owners, starts)
        """By row: it joins several resources in one period, so is met only in that one's turn."""
        over_time = np.flatnonzero(problem.row_first_period != problem.row_period)
        self._is_shared[over_time] = False
        self._is_tied: Bools = np.isin(problem.owner, problem.owner[matrix[over_time].indices])

    def solve(self, t: int, neighbour: int | None) -> None:
        problem, away = self._problem, self._problem.period - t
        is_ahead = np.abs(away) <= _IN_VIEW
        if neighbour is not None:
            is_ahead &= away * (t - neighbour) > 0
        free = (away == 0) | self._is_tied & is_ahead
        part = self._part(t, free, self.states[t if neighbour is None else neighbour])
        start, state = self.x[free], self.states[t]
        if neighbour is not None:
            start, state = self._like(neighbour, part)
        found = dispatch(part, start, [state], self._deadline, COARSE)
        self.x[free], self.states[t] = found.x, found.states[0]
        rows = problem.row.searchsorted(part.row)
        is_mine = (problem.row_first_period[rows] <= t) & (problem.row_period[rows] >= t)
        self.row_duals[rows[is_mine]] = found.row_duals[is_mine]

    def states_to_go_on_from(self) -> list[State]:
        """Most ramps in their bases bound only periods in view, and would tie those needlessly."""
        problem, states = self._problem, []
        is_idle = (problem.row_first_period != problem.row_period) & (self.row_duals >= -1e-6)
        for state in self.states:
            assert state.duals is not None
            tight = state.duals.tight_rows
            tight = tight[~among(tight, state.period.index << KEY_BITS | problem.row[is_idle])]
            states.append(state.priced(replace(state.duals, tight_rows=tight)))
        return states

    def _part(self, t: int, free: Bools, priced: State) -> Problem:
        """One period, in which the free columns of others inject nothing, and earn these prices."""
        assert priced.duals is not None
        in_force = ~self._is_shared | (self._problem.row_period == t)
        part = self._problem.with_rows(in_force).holding(~free, self.x)
        elsewhere_mw = part.mw * (part.period != t)
        earned = priced.period.market.period_hours * priced.duals.site[part.site] * elsewhere_mw
        return replace(
            part,
            program=replace(part.program, cost=part.program.cost - earned),
            periods=range(t, t + 1),
            period=np.zeros_like(part.period),
            mw=part.mw - elsewhere_mw,
            held_mw=part.held_mw[[t]],
            held_cost=part.held_cost[[t]],
        )

    def _like(self, neighbour: int, part: Problem) -> tuple[Floats, State]:
        """A start for this part: the neighbour's outputs, limits, basis and curving sites."""
        model, t = self._model, part.periods.start
        mine, theirs = self.states[t], self.states[neighbour]
        columns, rows = model.successive_columns, model.successive_rows
        if t < neighbour:
            columns, rows = columns[::-1], rows[::-1]
        x = np.zeros(len(model.problem.column))
        x[self._problem.column] = self.x
        x[columns[1]] = x[columns[0]]
        start = np.clip(x[part.column], part.program.lower, part.program.upper)
        if theirs.duals is None or theirs.period.network is not mine.period.network:
            return start, mine
        duals = renamed(theirs.duals, t, columns, rows)
        state = mine.moved(part.site_mw(start)[0], duals).watching_also(theirs.rows.limits)
        if theirs.trail is None:
            return start, state
        is_marginal = among(t << KEY_BITS | part.column, duals.marginal_columns) & (part.mw != 0)
        sites = theirs.trail.sites[np.isin(theirs.trail.sites, part.site[is_marginal])]
        return start, state.with_trail(Trail(sites, None, _STEP_MW))
