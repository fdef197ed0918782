"""Chooses one topology an hour when operations cost money or are limited."""

import contextlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.solve import COARSE
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.model.breakers import BreakerRules, choice_program
from gridclear.solver.highs import solve_mip
from gridclear.switching import shares
from gridclear.switching.applying import on_plan
from gridclear.switching.hourly import Hourly
from gridclear.switching.moves import toggled
from gridclear.switching.passes import is_long_search
from gridclear.switching.plan import Opened, rules_of
from gridclear.switching.search import FEW_PERIODS

# Topologies costed in a period at first, and branches that they are mostly made from.
_POOL, _POPULAR = 60, 10
# An hour's wish is also tried with only the branches that are among so many of the most popular.
_CORES = (4, 7)
# The commonest wishes are tried whole in every hour, since popular branches may not work together.
_ALL_DAY = 3
_ROUNDS = 3
_FREE_PASSES = 2
"""With no rule, at first. The best branches often show only once the whole day has moved."""

_Costs = list[dict[Opened, float]]
"""By period: what each topology tried costs beside the present one; infinite if it is unsafe."""


def searched(hourly: Hourly, schedule: Schedule, deadline: Deadline) -> list[State]:
    """One pass of the search over the day, within the operator's rules."""
    market = schedule.model.market
    if not rules_of(market).tie_periods:
        return hourly.improve(schedule, deadline)
    near = schedule
    free_passes = _FREE_PASSES if is_long_search(market) and not hourly.passes else 0
    share = shares.FREE_PASS if free_passes else shares.ONLY_PASS
    states = hourly.improve(near, deadline.share(share))
    with contextlib.suppress(TimeLimitError):
        for left in reversed(range(free_passes)):
            near = near.redispatched(states, deadline.share(shares.BETWEEN_FREE_PASSES), COARSE)
            states = hourly.improve(near, deadline.share(share)) if left else near.states
    wished = [state.topology.key for state in states]
    return on_plan(states, operable_plan(hourly, schedule, near, wished, deadline))


def operable_plan(
    hourly: Hourly, schedule: Schedule, near: Schedule, wished: Sequence[Opened], deadline: Deadline
) -> list[Opened]:
    """Cost likely topologies in each hour, find the best path, and try again near that path.

    `schedule` keeps the rules, and its plan stands if there is no better. Each hour is costed with
    the others dispatched as in `near`.
    """
    popular = [k for k, _ in Counter(k for opened in wished for k in opened).most_common(_POPULAR)]
    plan, periods = schedule.plan, range(len(wished))
    standing = [hourly.standing(state.period) for state in schedule.states]
    popular = list(dict.fromkeys([*popular, *standing[0]]))
    dearer = schedule.dispatch.period_cost - near.dispatch.period_cost
    costs: _Costs = [{plan[t]: dearer[t], near.plan[t]: 0.0} for t in periods]
    options = [[standing[t], *_likely(hourly, plan, wished, popular, t)] for t in periods]
    for done in range(_ROUNDS):
        _add_costs(costs, options, hourly, near, deadline.share(shares.COSTING_PATHS))
        before = plan
        with contextlib.suppress(TimeLimitError):
            plan = _best_path(costs, rules_of(schedule.model.market), deadline) or plan
        if done and plan == before:
            break
        options = [_near(plan, popular, t) for t in periods]
    return plan


def _likely(
    hourly: Hourly, plan: Sequence[Opened], wished: Sequence[Opened], popular: list[int], t: int
) -> list[Opened]:
    """The likeliest first: the most popular branches together, and what nearby hours wish for."""
    leaders = [tuple(sorted(popular[: i + 1])) for i in range(len(popular))]
    nearby = [wished[u] for u in (t, t - 1, t + 1, t - 2, t + 2) if 0 <= u < len(wished)]
    cores = [tuple(k for k in opened if k in popular[:n]) for n in _CORES for opened in nearby]
    singles = [(branch,) for branch in popular]
    all_day = [opened for opened, _ in Counter(wished).most_common(_ALL_DAY)]
    likely = [(), *leaders[:6], *all_day, *cores, *nearby[:3], *leaders, *singles[:3]]
    if len(wished) <= FEW_PERIODS:
        met = Counter(step for u in sorted(hourly.steps) for step in hourly.steps[u])
        likely += [*plan, *wished, *singles, *(step for step, _ in met.most_common())]
    return list(dict.fromkeys(likely))[:_POOL]


def _near(plan: Sequence[Opened], popular: list[int], t: int) -> list[Opened]:
    """These let a path add or drop a whole spell, or move the hour at which one begins or ends."""
    branches = dict.fromkeys([*popular, *(k for opened in plan for k in opened)])
    return [*plan[max(t - 2, 0) : t + 3], *(toggled(plan[t], branch) for branch in branches)]


def _add_costs(
    costs: _Costs,
    options: Sequence[Sequence[Opened]],
    hourly: Hourly,
    schedule: Schedule,
    deadline: Deadline,
) -> None:
    def price(run: Sequence[int], deadline: Deadline) -> None:
        for t, share in deadline.dealt(run):
            moves = hourly.moves(schedule, schedule.dispatch.x, t, share)
            hour, start = moves.hour, moves.hour.start
            with contextlib.suppress(TimeLimitError):
                for opened in options[t]:
                    if opened not in costs[t] and moves.permits(opened):
                        trial, costs[t][opened] = hour.trial(start, opened), np.inf
                        if trial is not None and trial.is_safe:
                            # The nudge keeps closed a branch that would open for nothing.
                            nudge = hour.least_saving * (len(opened) - len(start.opened))
                            costs[t][opened] = trial.cost - start.cost + nudge

    untried = [t for t, known in enumerate(costs) if not known.keys() >= set(options[t])]
    hourly.each_period(schedule, untried, deadline, price)


def _best_path(costs: _Costs, rules: BreakerRules, deadline: Deadline) -> list[Opened] | None:
    pool = list(dict.fromkeys(opened for known in costs for opened in known))
    if not (branches := sorted({branch for opened in pool for branch in opened})):
        return None
    cost = np.array([[known.get(opened, np.inf) for opened in pool] for known in costs])
    opens = np.array([np.isin(branches, opened) for opened in pool])
    program, chosen = choice_program(cost, opens, rules.among(branches))
    found = solve_mip(program, deadline, gap=1e-4)
    return None if found.x is None else [pool[i] for i in found.x[chosen].argmax(axis=1)]
