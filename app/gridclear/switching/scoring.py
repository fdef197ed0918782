"""Estimates what opening each branch would save, from outage factors and shadow prices.

Opening branch k sends f/(1 − Φkk) around it. The limits charge for that at the price difference
across k, and k's own limit, if it binds, stops charging:

    saving ≈ f·(λfrom − λto + μk) / (1 − Φkk)
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.state import State

_LEAST_LOOP_SHARE = 1e-6


@dataclass(frozen=True)
class Prospects:
    """Branches that may open, most promising first. Savings are in $/h."""

    branches: Ints
    saving: Floats
    """Counting the losses that the opening adds, but no limit that does not bind yet."""
    net_saving: Floats
    """Less a charge for the overloads that it would cause. The order follows this."""


def prospects(state: State, allowed: Bools, count: int) -> Prospects:
    """Scores every allowed branch roughly, and the best `count` that split nothing exactly."""
    period, topology, flow = state.period, state.topology, state.flow.mw
    network = period.network
    price_gap = network.across(state.flow.lossless_value(state.flow_price)) + state.flow_price
    rough = flow * price_gap / np.maximum(network.loop_share, _LEAST_LOOP_SHARE)
    pool = allowed & (network.loop_share > _LEAST_LOOP_SHARE**2)
    pool[topology.opened] = False
    branches = np.flatnonzero(pool)
    if len(branches) > 8 * count:
        branches = np.sort(branches[np.argpartition(-rough[branches], 8 * count)[: 8 * count]])
    branches = branches[period.security.may_open(topology.key, branches)]
    branches = branches[np.argsort(-rough[branches], kind="stable")[:count]]

    watched = _watched(state)
    moved = topology.transfer_factors(branches, watched)
    around = 1 - topology.transfer_factor(branches, branches)
    sent = np.divide(flow[branches], around, out=np.zeros(len(around)), where=around != 0)
    after = (flow[watched] + moved * sent[:, None]) * (branches[:, None] != watched)
    saving = sent * price_gap[branches]
    if period.is_lossy:
        added_loss = (after**2 - flow[watched] ** 2) @ period.market.branches.loss_per_mw2[watched]
        saving -= added_loss * max(float(state.lmp @ period.spread) / network.islands, 0)
    least, most = (mw[watched] for mw in period.flow_range_mw)
    excess = np.maximum(
        after - np.maximum(most, flow[watched]), np.minimum(least, flow[watched]) - after
    )
    unpriced = state.flow_price[watched] == 0
    net_saving = saving - _relief_price(state) * (np.maximum(excess, 0) @ unpriced)
    order = np.argsort(-net_saving, kind="stable")
    return Prospects(branches[order], saving[order], net_saving[order])


def _watched(state: State) -> Ints:
    """The closed branches whose flows are followed: all, unless losses can be left out."""
    closed = state.period.network.in_service.copy()
    closed[state.topology.opened] = False
    if not state.period.is_lossy:
        closed &= (
            np.abs(state.flow.mw) > 0.3 * state.period.market.branches.limit_mw[state.period.index]
        )
    return np.flatnonzero(closed)


def _relief_price(state: State) -> float:
    """What a new overload may cost to relieve, going by the limits that bind now, $/MWh."""
    priced = state.shadow_price[state.shadow_price > 0]
    return float(np.median(priced)) if len(priced) else 0.0
