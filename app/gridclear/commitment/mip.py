"""The day's MIP over a subproblem, and the dispatch of what it finds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment.cover import with_cover_rows
from gridclear.commitment.gap import is_within, relative_gap
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.pooling import poolable, with_pooled_shedding
from gridclear.commitment.scheduler import SETTINGS as SCHEDULING
from gridclear.commitment.settings import SHARED
from gridclear.commitment.subproblems import Subproblem, around
from gridclear.dispatch.assembly import Assembly, assemble
from gridclear.dispatch.solve import AT_BOUND
from gridclear.dispatch.state import State
from gridclear.meter import meter
from gridclear.solver.highs import MipSolution, Options, completed_start, solve_mip

_LOSSY_ROUNDS = 6
"""Times that a MIP is solved again with the losses drawn at its last answer."""


def solve_within(
    incumbent: Incumbent,
    part: Subproblem,
    deadline: Deadline,
    gap: float,
    options: Options | None = None,
) -> None:
    """Solve, dispatch, and return to the MIP while the dispatch shows it something new."""
    rounds = 0
    while True:
        incumbent.sharpen()
        limits, stall = incumbent.limits, _Stall(incumbent)
        found = solve_once(incumbent, part, deadline, gap, options, has_stalled=stall)
        incumbent.prove(min(found.bound, part.valid_up_to), incumbent.states)
        if found.x is None or (incumbent.is_proved and not deadline.passed):
            return
        is_better = incumbent.consider(found.x)
        if incumbent.is_proved or deadline.passed or is_within(incumbent.cost, found.bound, gap):
            return
        if incumbent.limits == limits:
            # Only a new best moves the tangent of the losses.
            rounds += 1
            is_last = options is not None or stall.has_come or rounds >= _LOSSY_ROUNDS
            if not incumbent.is_lossy or is_last:
                return
            # Otherwise the MIP stopped at a schedule that it costs too low, so it must go further.
            gap *= 1 if is_better else 0.5


class _Stall:
    """Holds a tree to the scheduler's rule, each time that its work has doubled."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._began, self.has_come = incumbent, meter().work, False
        self._next, self._gap = SCHEDULING.horizon / 2, math.inf

    def __call__(self, gap: float) -> bool:
        if (work := meter().work - self._began) >= self._next:
            lacking = gap - self._incumbent.wanted_gap * abs(self._incumbent.cost)
            self.has_come = self._gap - gap < SCHEDULING.least_pace * lacking
            self._next, self._gap = 2 * work, gap
        return self.has_come


def solve_once(
    incumbent: Incumbent,
    part: Subproblem,
    deadline: Deadline,
    gap: float,
    options: Options | None,
    start: Floats | None = None,
    has_stalled: Callable[[float], bool] = lambda gap: False,
) -> MipSolution:
    """With every column of the model in its `x`. It changes nothing, so several can run at once."""
    if (pooled := poolable(incumbent.model, part.problem, incumbent.states)).any():
        part = replace(part.holding(pooled, np.zeros(len(part.x))), valid_up_to=part.valid_up_to)
    assembly = with_network(incumbent, part)
    assembly = with_pooled_shedding(assembly) if pooled.any() else assembly
    program = with_cover_rows(incumbent.model, assembly)
    if start is None and incumbent.schedule is not None:
        start = incumbent.x
    is_proof = part.valid_up_to > -np.inf
    asked_gap = gap if is_proof else incumbent.wanted_gap

    unseen = 0.0
    if start is not None:
        start = completed_start(program, program.start_from(start[part.problem.column]), deadline)
    if start is not None and incumbent.schedule is not None:
        # What the programme misses of the losses at its start, it is likely to miss elsewhere too.
        unseen = max(incumbent.cost - program.objective(start), 0.0)

    def is_enough(objective: float, own_bound: float) -> bool:
        cost, bound = objective + unseen, max(min(own_bound, part.valid_up_to), incumbent.bound)
        if is_proof:
            incumbent.report(relative_gap(min(cost, incumbent.cost), bound))
        is_good = cost < incumbent.cost and is_within(cost, bound, 0.9 * asked_gap)
        is_proved = is_within(incumbent.cost, bound, incumbent.wanted_gap)
        return is_good or is_proved or has_stalled(cost - own_bound)

    found = solve_mip(program, deadline, gap=gap, start=start, options=options, on_gap=is_enough)
    x = None if found.x is None else part.whole(found.x)
    return MipSolution(x, found.objective + unseen, found.bound)


def keep_statuses(
    incumbent: Incumbent, x: Floats, deadline: Deadline, near: Sequence[State] | None = None
) -> None:
    """Dispatch the statuses in `x`. Stores and DC links keep their directions, if they have any."""
    model, ways = incumbent.model, incumbent.model.directions
    on, whole = x[model.on] > 0.5, x.copy()
    incumbent.responses.set_statuses(whole, np.arange(on.shape[1]), on)
    whole[ways.binary] = x[ways.when_set] * ways.round_trip > x[ways.when_clear]
    if (np.minimum(x[ways.when_set], x[ways.when_clear]) <= AT_BOUND).all():
        incumbent.consider(whole, near)
    else:
        choose_directions(incumbent, on, deadline)


def choose_directions(incumbent: Incumbent, on: Bools, deadline: Deadline) -> None:
    """Dispatch these statuses, with the best directions for stores and DC links."""
    part = around(incumbent.model, on, np.zeros_like(on))
    if part.problem.program.integer.any():
        solve_within(incumbent, part, deadline, SHARED.part_gap * incumbent.wanted_gap)
    else:
        incumbent.consider(part.x)


def with_network(incumbent: Incumbent, part: Subproblem) -> Assembly:
    problem = part.problem.by_site() if incumbent.limits else part.problem
    return assemble(problem, incumbent.states, incumbent.curvatures)
