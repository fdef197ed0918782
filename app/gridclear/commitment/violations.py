"""One more try at a small violation, whose penalty is within the gap but sets a price."""

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.mip import solve_once
from gridclear.commitment.settings import SHARED
from gridclear.commitment.subproblems import around, in_play
from gridclear.solver.highs import lean

_SMALL_SHARE = 0.01
"""Of the cost. A larger penalty is one that the search itself has tried to avoid."""
_NEAR_PERIODS = 4
"""Either side of a violation: room for a unit's ramp and its minimum up time."""


def clear_violations(incumbent: Incumbent, deadline: Deadline) -> None:
    """Add units near the periods that pay a penalty. That is kept only if it costs less."""
    best = incumbent.schedule
    if best is None or not 0 < best.penalty_cost <= _SMALL_SHARE * abs(best.cost):
        return
    paying = np.flatnonzero([state.penalty_cost > 0 for state in best.states])
    is_near = (np.abs(np.arange(len(best.states))[:, None] - paying) <= _NEAR_PERIODS).any(axis=1)
    if not (free := is_near[:, None] & ~best.on & ~best.model.fleet.forced_off).any():
        return
    there = Incumbent(best.model, list(map(incumbent.search_model.true, incumbent.states)))
    there.take(best)
    there.mip_gap = gap = 0.1 * best.penalty_cost / abs(best.cost)
    part = around(there.model, best.on, free)
    part = part.holding(~in_play(part.problem, there.states, SHARED.working_columns), there.x)
    found = solve_once(there, part, deadline, gap, lean(SHARED.nodes))
    if found.x is not None and found.objective < best.cost - 0.01:
        there.dispatch_by = deadline
        if there.consider(found.x) and there.schedule is not None:
            incumbent.take(there.schedule)
