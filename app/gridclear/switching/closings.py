"""Closes branches that are normally open, and merges busbars, where that saves.

A closing holds for the whole horizon. The search for openings then starts from that grid. Closing
a branch draws Δθ / (1/b + X) through it, where X is the grid's own reactance between its ends.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridclear.case.market import Floats, Ints, Market
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.errors import SolveError
from gridclear.grid.outages import Joining
from gridclear.grid.power_flow import power_flow
from gridclear.grid.topology import Topology
from gridclear.switching.passes import telling_periods
from gridclear.switching.plan import operations, total_cost
from gridclear.switching.rewiring import Rewiring
from gridclear.switching.trials import is_safe

_SAMPLED_PERIODS = 3
_FRUITLESS = 8
"""Closings that may fail in a row. Each costs a dispatch of the day on a new factorisation."""
_NOISE = 1e-5
"""Of the cost."""


def with_closings(
    normal: Schedule, passes: Callable[[Schedule], bool], deadline: Deadline
) -> Schedule:
    """One at a time, the likeliest first. Each must save, add no overload, and pass."""
    best, tried, fruitless = normal, set[int](), 0
    with contextlib.suppress(SolveError):
        ranked = _ranked(normal)
        while fruitless < _FRUITLESS and (left := [k for k in ranked if k not in tried]):
            deadline.check()
            tried.add(left[0])
            market = normal.model.market.plain.closing([*best.model.market.closings, left[0]])
            if not _is_allowed(market):
                continue
            day, fruitless = on_grid(best, market, deadline), fruitless + 1
            saves = total_cost(day) < total_cost(best) - max(_NOISE * abs(best.cost), 1e-4)
            if saves and all(map(is_safe, day.states, normal.states)) and passes(day):
                best, ranked, fruitless = day, _ranked(day), 0
    return best


def on_grid(day: Schedule, plain: Market, deadline: Deadline) -> Schedule:
    """The same commitment, dispatched with that market's closings."""
    moved = Rewiring(day.model, day.model.market.splits, deadline, plain).schedule(day)
    return moved.redispatched(moved.states, deadline)


def with_closings_open(normal: Schedule, day: Schedule) -> Schedule:
    """The normal day as a plan on the other's network, so that the checks can compare the two."""
    if not (closings := day.model.market.closings):
        return normal
    states = []
    for theirs, ours in zip(normal.states, day.states, strict=True):
        period = replace(ours.period, market=day.model.market, armed={})
        live = [k for k in closings if period.network.in_service[k]]
        topology, flow = Topology(period.network, live), theirs.flow
        flow = power_flow(period, topology, flow.site_mw, flow.bus_loss_mw)
        states.append(State(flow, ours.watching(ours.rows.limits[:0]).rows))
    return Schedule(day.model, normal.x, replace(normal.dispatch, states=states))


def _is_allowed(market: Market) -> bool:
    """Where the plan may open something too, closings get half of the actions."""
    rules, count = market.options.switching, len(market.closings)
    share = 2 if {"lines", "splits"}.intersection(rules.actions) else 1
    made = operations(market, [()]).sum()
    is_few = rules.max_open is None or count <= -(-rules.max_open // share)
    is_few &= rules.max_operations is None or made <= -(-rules.max_operations // share)
    any_one = np.array(market.closings[:1], dtype=np.intp)
    others = replace(market, closings=market.closings[1:])
    return is_few and not (market.stations and market.stations.clashing(others, (), any_one)[0])


def _ranked(day: Schedule) -> list[int]:
    """Those that stood closed before the horizon, and then those that seem to save."""
    market, lines = day.model.market, day.model.market.branches
    may_close = lines.closable.all(axis=0) & lines.may_correct
    for network in {state.period.network for state in day.states}:
        may_close &= network.island[network.start] == network.island[network.end]
    pool = np.flatnonzero(may_close)
    states = [day.states[t] for t in telling_periods(day, _SAMPLED_PERIODS)]
    saving = sum((_saving(state, pool) for state in states), np.zeros(len(pool)))
    order = np.argsort(-saving, kind="stable")
    standing = [k for k in market.standing.closings if may_close[k]]
    return [*standing, *pool[order[saving[order] > 1e-6]].tolist()]


def _saving(state: State, pool: Ints) -> Floats:
    """$/h, at today's prices."""
    network, saving = state.period.network, np.zeros(len(pool))
    for i, k in enumerate(pool.tolist()):
        mw = Joining.of(state.topology, np.array([k])).flows_mw(state.flow.virtual_mw)[0]
        saving[i] = mw * (state.lmp[network.end[k]] - state.lmp[network.start[k]])
    return saving
