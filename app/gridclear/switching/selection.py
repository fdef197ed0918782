"""Chooses one topology an hour when operations cost money or are limited."""

import contextlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.model.breakers import choice_program
from gridclear.model.highs import solve_mip
from gridclear.switching.day import on_plan
from gridclear.switching.hourly import Hourly
from gridclear.switching.plan import Opened, rules_of

_POOL = 60


def searched(hourly: Hourly, schedule: Schedule, deadline: Deadline) -> list[State]:
    """One pass of the search over the day, within the operator's rules."""
    if not rules_of(schedule.model.market).tie_periods:
        return hourly.improve(schedule, deadline)
    states = hourly.improve(schedule, deadline.share(0.6))
    wished = [state.topology.key for state in states]
    return on_plan(states, operable_plan(hourly, schedule, wished, deadline))


def operable_plan(
    hourly: Hourly, schedule: Schedule, wished: Sequence[Opened], deadline: Deadline
) -> list[Opened]:
    """Cost the topologies met so far in every hour, and find the best path through them."""
    pool = _pool(hourly, schedule.plan, wished)
    cost = np.full((len(wished), len(pool)), np.inf)

    def price(run: Sequence[int], deadline: Deadline) -> None:
        for done, t in enumerate(run):
            moves = hourly.moves(
                schedule, schedule.dispatch.x, t, deadline.share(1 / (len(run) - done))
            )
            start = moves.hour.start
            cost[t, pool.index(start.opened)] = 0
            with contextlib.suppress(TimeLimitError):
                for i, opened in enumerate(pool):
                    if opened != start.opened and moves.permits(opened):
                        trial = moves.hour.trial(start, opened)
                        if trial is not None and trial.is_safe:
                            # The nudge keeps closed a branch that would open for nothing.
                            nudge = moves.hour.least_saving * (len(opened) - len(start.opened))
                            cost[t, i] = trial.cost - start.cost + nudge

    hourly.each_period(schedule, range(len(wished)), deadline.share(0.85), price)
    branches = sorted({branch for opened in pool for branch in opened})
    if not branches:
        return schedule.plan
    opens = np.array([np.isin(branches, opened) for opened in pool])
    program, chosen = choice_program(cost, opens, rules_of(schedule.model.market))
    found = solve_mip(program, deadline, gap=1e-4)
    return schedule.plan if found.x is None else [pool[i] for i in found.x[chosen].argmax(axis=1)]


def _pool(hourly: Hourly, current: Sequence[Opened], wished: Sequence[Opened]) -> list[Opened]:
    """The likeliest first: the most popular branches together, then whole plans and their parts."""
    popular = [k for k, _ in Counter(k for opened in wished for k in opened).most_common(10)]
    leaders = [tuple(sorted(popular[: i + 1])) for i in range(len(popular))]
    singles = [(branch,) for branch in popular]
    met = Counter(step for t in sorted(hourly.steps) for step in hourly.steps[t])
    ranked = [*leaders, *singles[:5], *wished, *singles, *(step for step, _ in met.most_common())]
    return list(dict.fromkeys([(), *current, *list(dict.fromkeys(ranked))[:_POOL]]))
