"""The step that bounds the day by each period's own MIP, which can beat its relaxation."""

from functools import partial

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.incumbent import with_limits_of
from gridclear.commitment.period_mips import SplitDay
from gridclear.commitment.work import Work
from gridclear.parallel import sharing_time, side_by_side
from gridclear.solver.highs import lean, solve_lp, solve_mip


def bound_periods(work: Work, deadline: Deadline) -> None:
    incumbent, priced, best = work.incumbent, work.priced, work.incumbent.schedule
    if best is None:
        return
    drawn = work.relaxation or priced
    day = SplitDay(work, with_limits_of(drawn.states, incumbent.states), drawn.curvatures, deadline)
    mips, of_resources = day.periods, day.of_resources

    bounds = np.array(side_by_side(lambda mip: solve_lp(mip.program, deadline).objective, mips))
    gap = incumbent.cost - incumbent.bound
    if incumbent.bound - (of_resources + bounds.sum()) > tuning.RAMPS_SHARE * gap:
        return
    work.ramps_matter_little = True
    open_gaps = np.full(len(bounds), np.inf)

    def branch(nodes: int, slack: float, t: int, until: Deadline) -> None:
        options = {**lean(nodes), "mip_abs_gap": slack}
        found = solve_mip(mips[t].program, until, start=mips[t].start, options=options)
        bounds[t] = max(bounds[t], found.bound)
        open_gaps[t] = found.objective - bounds[t]

    stride, relaxed = round(1 / tuning.SAMPLE_SHARE), bounds.sum()
    is_sample = np.arange(len(bounds)) % stride == min(stride, len(bounds)) // 2
    few, many = tuning.PERIOD_NODES
    sample = np.flatnonzero(is_sample).tolist()
    sharing_time(partial(branch, few, day.slack), sample, deadline.share(1.5 * is_sample.mean()))
    promised = of_resources + relaxed + (bounds.sum() - relaxed) / is_sample.mean()
    if promised < incumbent.bound + tuning.WORTH_BRANCHING * gap and not deadline.passed:
        return
    work.periods_beat_the_day = True
    passes = (few, day.slack, ~is_sample), (many, tuning.LATER_PERIOD_GAP * day.slack, np.True_)
    for nodes, slack, chosen in passes:
        unproved = np.flatnonzero(chosen & (open_gaps > 1.01 * slack)).tolist()
        sharing_time(partial(branch, nodes, slack), unproved, deadline)
        incumbent.prove(of_resources + float(bounds.sum()))
        if incumbent.is_proved or deadline.passed:
            return
