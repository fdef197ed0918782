"""The steps that give HiGHS the whole MIP, less what the bound already rules out."""

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.incumbent import with_limits_of
from gridclear.commitment.mip import dive_within, solve_within
from gridclear.commitment.subproblems import Subproblem, around, everything, is_light
from gridclear.commitment.work import Work
from gridclear.dispatch.solve import ROUGH, dispatch, linear_dispatch
from gridclear.errors import TimeLimitError
from gridclear.solver.highs import lean


def cut_at_root(work: Work, deadline: Deadline) -> None:
    """A small tree, mostly for the bound that its cuts give."""
    incumbent, part = work.incumbent, _worth_proving(work)
    free_cells = np.isin(part.problem.column, work.model.on).sum()
    if work.periods_beat_the_day:
        deadline = deadline.share(tuning.ROOT_SHARE)
    if is_light(int(free_cells), incumbent.limits):
        options = lean(tuning.QUICK_NODES, sub_mips=work.is_far and not work.periods_beat_the_day)
        solve_within(incumbent, part, deadline, incumbent.wanted_gap, options)


def branch_and_cut(work: Work, deadline: Deadline) -> None:
    work.tree_is_next = False
    if deadline.seconds_left < tuning.ROOT_RELAXATIONS * work.relaxing_s:
        raise TimeLimitError("there is too little time to begin")
    solve_within(work.incumbent, _worth_proving(work), deadline, work.incumbent.wanted_gap)


def _worth_proving(work: Work) -> Subproblem:
    """Everything but the statuses whose change is proved not to beat the best by the gap."""
    best, relaxed = work.incumbent.schedule, work.relaxation
    if best is None or relaxed is None:
        return everything(work.model)
    target = best.cost - 0.999 * work.incumbent.wanted_gap * abs(best.cost)
    held = (relaxed.flip_bound >= target) & ((relaxed.regret < 0) == best.on)
    return around(work.model, best.on, ~held, target)


def dive_whole(work: Work, deadline: Deadline) -> None:
    """Solve the relaxation, for its bound, its limits and its losses. Then round it."""
    incumbent, part = work.incumbent, everything(work.model)
    problem = part.problem
    if not problem.program.integer.any():
        incumbent.consider(part.x)
        incumbent.prove(incumbent.cost)
        return
    x, core = part.x[problem.column], np.ones(len(problem.column), dtype=bool)
    if incumbent.schedule is None and incumbent.is_lossy:
        near = dispatch(problem, x, incumbent.states, deadline, ROUGH)
        x = near.x
        incumbent.learn(near.states)
    relaxed = linear_dispatch(problem, x, incumbent.states, deadline, core=core)
    assert relaxed is not None
    incumbent.prove(relaxed.cost)
    incumbent.learn(with_limits_of(incumbent.states, relaxed.dispatch.states))
    if not incumbent.is_proved:
        dive_within(incumbent, part, deadline)
    if not incumbent.is_proved:
        solve_within(incumbent, part, deadline, incumbent.wanted_gap, lean(tuning.QUICK_NODES))


def solve_whole(work: Work, deadline: Deadline) -> None:
    """HiGHS's own heuristics are worth their time only where a small tree does not do."""
    incumbent, part = work.incumbent, everything(work.model)
    for options in (lean(tuning.LEAN_NODES), None):
        if not incumbent.is_proved:
            solve_within(incumbent, part, deadline, incumbent.wanted_gap, options)
