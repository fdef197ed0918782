"""Lets idle stores and DC links face either way.

A dispatch holds each of them to one direction. Where one is idle, that direction is an accident of
the search: it would keep the resource out of the price, and may keep it from a trade that pays.
"""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.solve import Dispatch, dispatch
from gridclear.model.build import Model

_IDLE_MW = 1e-6
_SAME_COST = 1e-9
_MOST_ROUNDS = 50
"""Each round lowers the cost or holds one more direction, so this only guards against rounding."""


def facing_either_way(schedule: Schedule) -> Schedule:
    """The schedule with its idle resources free to turn, which costs the same or less.

    One that would run both ways at once, to burn energy at a negative price, keeps a direction.
    The dispatch returned has its duals from that freer programme, so it is only for pricing.
    No deadline cuts this short: it starts from an optimum, and a result needs its prices.
    """
    model, ways = schedule.model, schedule.model.directions
    held = np.zeros(len(ways.binary), dtype=bool)
    free, x = _idle(model, schedule.x), schedule.x.copy()
    for _ in range(_MOST_ROUNDS if free.any() else 0):
        solved = _dispatched(schedule, x, free)
        tried = x.copy()
        tried[solved.problem.column] = solved.x
        is_lossy = any(state.period.is_lossy for state in solved.states)
        if not is_lossy and solved.cost >= schedule.cost - _SAME_COST * abs(schedule.cost):
            # Any optimal duals go with any optimal dispatch, so nothing need move.
            states = [
                state.watching_also(other.rows.limits).priced(other.duals)
                for state, other in zip(schedule.states, solved.states, strict=True)
                if other.duals is not None
            ]
            return Schedule(model, x, replace(solved, x=x[solved.problem.column], states=states))
        burning = _net_out(model, tried)
        is_set = tried[ways.when_set] * ways.round_trip > tried[ways.when_clear] + _IDLE_MW
        if burning.any():
            x[ways.binary[burning]] = is_set[burning]
            held |= burning
            free &= ~burning
            continue
        running = free & ~_idle(model, tried)
        tried[ways.binary[free]] = np.where(running, is_set, x[ways.binary])[free]
        x, schedule = tried, Schedule(model, tried, replace(solved, x=tried[solved.problem.column]))
        idle = _idle(model, x) & ~held
        if not (idle & ~free).any():
            break
        free = idle
    return schedule


def turned_where_it_pays(schedule: Schedule) -> Schedule:
    """The same gain, in a schedule that can be dispatched again."""
    turned = facing_either_way(schedule)
    binary = schedule.model.directions.binary
    if np.array_equal(turned.x[binary], schedule.x[binary]):
        return schedule
    return schedule_for(schedule.model, turned.x, turned.states, Deadline())


def _idle(model: Model, x: Floats) -> Bools:
    ways = model.directions
    return np.maximum(x[ways.when_set], x[ways.when_clear]) <= _IDLE_MW


def _dispatched(schedule: Schedule, x: Floats, free: Bools) -> Dispatch:
    model = schedule.model
    held = model.problem.program.integer.copy()
    held[model.directions.binary[free]] = False
    problem = model.holding(held, x).relaxed()
    start = np.clip(x[problem.column], problem.program.lower, problem.program.upper)
    return dispatch(problem, start, schedule.states, Deadline())


def _net_out(model: Model, x: Floats) -> Bools:
    """Cancel two-way running in `x` where that changes nothing. Returns where it remains."""
    ways, problem = model.directions, model.problem
    both_mw = np.minimum(x[ways.when_set], x[ways.when_clear])
    is_store = problem.mw[ways.when_set] != 0
    cost = problem.program.cost[ways.when_set] + problem.program.cost[ways.when_clear]
    harmless = is_store & (ways.round_trip == 1) & (cost == 0)
    x[ways.when_set[harmless]] -= both_mw[harmless]
    x[ways.when_clear[harmless]] -= both_mw[harmless]
    return (both_mw > _IDLE_MW) & ~harmless
