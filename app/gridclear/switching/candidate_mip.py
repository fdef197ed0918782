"""The best plan for one hour over a few candidates."""

from collections.abc import Iterator

import numpy as np

from gridclear.case.market import Ints
from gridclear.dispatch.sifting import first_core
from gridclear.model.breakers import BreakerRules
from gridclear.switching.formulation import Choice
from gridclear.switching.mip import PlanFinder
from gridclear.switching.trials import Hour, Trial

MORE_COLUMNS = 400
_LOSSY_REPEATS = 2


def best_over(
    hour: Hour, best: Trial, candidates: Ints, max_open: int | None, nodes: int | None = None
) -> Iterator[Trial]:
    """Safe plans among the candidates that beat `best`, ending with the cheapest.

    On a large grid, blocks far from their price are held; each plan is then re-solved in full.
    """
    if not len(candidates) or max_open == 0:
        return
    likely = np.append(hour.baseline.rows.limits, hour.limits_met)
    closed = best.state.switched(hour.period.closed).watching_also(likely)
    core = first_core(hour.problem, [best.state], MORE_COLUMNS)
    problem = hour.problem.holding(~core, best.dispatch.x).by_site()
    choice = Choice(closed, candidates, hour.baseline.overload_mw, hour.baseline.unserved_mw)
    finder = PlanFinder(problem, [choice], BreakerRules(max_open))
    repeats = 0
    while repeats < _LOSSY_REPEATS:
        cutoff = best.cost - hour.least_saving
        if (proposal := finder.propose(cutoff, hour.deadline, nodes=nodes)) is None:
            break
        trial = hour.trial(best, proposal[0][0])
        if trial is not None and (better := hour.adopted(trial, cutoff)):
            best = better
            yield best
        if finder.bound >= best.cost - 2 * hour.least_saving:
            break
        if trial is None or not finder.learn([trial.state]):
            finder.rule_out(proposal[0])
            # The MIP's tangent understates every plan's losses, so it would never run out of hope.
            repeats += hour.period.is_lossy or nodes is not None
