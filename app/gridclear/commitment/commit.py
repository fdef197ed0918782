"""Commits units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.clock import Deadline
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.solve import linear_dispatch
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.grid.period import Period
from gridclear.model.build import Model
from gridclear.model.highs import solve_mip


@dataclass(frozen=True)
class Commitment:
    schedule: Schedule
    bound: float


def commit(
    model: Model,
    periods: Sequence[Period],
    deadline: Deadline,
    last: Deadline,
    report: Callable[[float], None],
) -> Commitment:
    x = model.problem.program.lower.copy()
    problem = model.holding(np.zeros(len(x), dtype=bool), x)
    states = [
        State.unconstrained(p, mw) for p, mw in zip(periods, model.problem.site_mw(x), strict=True)
    ]
    if not problem.program.integer.any():
        best = schedule_for(model, x, states, last)
        return Commitment(best, best.cost)
    gap = model.market.options.mip_gap
    found = linear_dispatch(problem, x[problem.column], states, last)
    assert found is not None
    states, best, seen = found[1].states, None, set()
    while True:
        mip = solve_mip(assemble(problem, states).program, deadline, gap=gap)
        if mip.x is None:
            raise TimeLimitError("the time limit was reached")
        x[problem.column] = mip.x[: len(problem.column)]
        schedule = schedule_for(model, x, states, last)
        if best is None or schedule.cost < best.cost:
            best = schedule
        key = (schedule.on.tobytes(), sum(len(s.rows.limits) for s in states))
        if (
            (
                (seen or not any(p.is_lossy for p in periods))
                and best.cost - mip.bound <= gap * abs(best.cost) + 1e-4
            )
            or key in seen
            or deadline.passed
            or len(seen) > 8
        ):
            return Commitment(best, min(mip.bound, best.cost))
        seen.add(key)
        states = schedule.states
