"""The most that switching could save: the congestion cost."""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Contingencies, Market
from gridclear.clock import Deadline
from gridclear.commitment.search import committed_again
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.solve import COARSE
from gridclear.dispatch.state import State
from gridclear.errors import SolveError
from gridclear.grid.security import Security


def cost_without_limits(baseline: Schedule, may_recommit: bool, deadline: Deadline) -> float | None:
    """What the day would cost if the network had no limit. None if that cannot be found."""
    if not any(state.shadow_price.any() for state in baseline.states):
        return baseline.cost
    market, states = _without_limits(baseline.model.market), []
    for state in baseline.states:
        secure = Security(state.period.network, market.contingencies, deadline)
        period = replace(state.period, market=market, security=secure)
        states.append(State.unconstrained(period, state.flow.site_mw))
    try:
        unlimited = baseline.redispatched(states, deadline, COARSE)
    except SolveError:
        return None
    if may_recommit:
        unlimited = committed_again(unlimited, deadline)
    return None if deadline.passed else unlimited.cost


def _without_limits(market: Market) -> Market:
    lines, interfaces, outages = market.branches, market.interfaces, market.contingencies
    none = np.broadcast_to(np.inf, lines.limit_mw.shape)
    return replace(
        market,
        options=market.options.model_copy(update={"max_bus_angle_deg": None}),
        branches=replace(lines, limit_mw=none, angle_min_rad=-none[0], angle_max_rad=none[0]),
        interfaces=replace(interfaces, ids=interfaces.ids[:0]),
        contingencies=Contingencies(outages.ids[:0], outages.members[:0], outages.units[:0]),
    )
