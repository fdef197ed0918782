"""Estimates what opening each branch would save, from outage factors and shadow prices.

Opening branch k sends f/(1 − Φkk) around it. The limits charge for that at the price difference
across k, and k's own limit, if it binds, stops charging:

    saving ≈ f·(λfrom − λto + μk) / (1 − Φkk)
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.state import State
from gridclear.grid.limits import Keys, Kind, keys

_LEAST_LOOP_SHARE = 1e-6
_WATCHED_LOADING = 0.25
_OVERLOADS_EACH = 2


@dataclass(frozen=True)
class Effects:
    """What switching each of some branches alone does, if the dispatch stays as it is."""

    saving: Floats
    """At today's shadow prices, $/h."""
    loss_cost: Floats
    """Of the losses that it adds, $/h."""
    watched: Ints
    excess_mw: Floats
    """(branch switched, watched branch): how far over its limit that goes; negative for a lower."""


def promising(state: State, allowed: Bools, count: int) -> Ints:
    """The closed branches that may open, best first.

    Every one is scored with an estimate of Φkk. The best are scored exactly, then taken by turns
    in the order of their saving, and of that less a charge for the overloads that they cause.
    """
    period, topology, loop_share = state.period, state.topology, state.period.network.loop_share
    rough = state.flow.mw * price_gap(state) / np.maximum(loop_share, _LEAST_LOOP_SHARE)
    pool = allowed & (loop_share > _LEAST_LOOP_SHARE**2)
    pool[topology.opened] = False
    branches = np.flatnonzero(pool)
    branches = branches[np.argsort(-rough[branches], kind="stable")[: 8 * count]]
    branches = branches[period.security.may_open(topology.key, branches)][: 2 * count]

    effects = effects_of(state, branches)
    saving = effects.saving - effects.loss_cost
    unpriced = state.flow_price[effects.watched] == 0
    charge = state.shadow_price.max(initial=0) * (np.abs(effects.excess_mw) @ unpriced)
    orders = [np.argsort(-score, kind="stable") for score in (saving - charge, saving)]
    by_turns = branches[np.column_stack(orders).ravel()]
    return by_turns[np.sort(np.unique(by_turns, return_index=True)[1])][:count]


def effects_of(state: State, branches: Ints) -> Effects:
    """A closed branch is opened, and an open one closed."""
    period, topology, flow = state.period, state.topology, state.flow.mw
    watched, is_open = _watched(state), np.isin(branches, topology.opened)
    around = np.where(is_open, -1, 1) - topology.transfer_factor(branches, branches)
    sent = state.flow.virtual_mw[branches] / np.where(around == 0, np.inf, around)
    after = flow[watched] + topology.transfer_factors(branches, watched) * sent[:, None]
    after *= branches[:, None] != watched
    loss_cost = np.zeros(len(branches))
    if period.is_lossy:
        network = period.network
        price = (state.lmp[network.start] + state.lmp[network.end]) / 2
        weight = price * period.market.branches.loss_per_mw2
        loss_cost = (after**2 - flow[watched] ** 2) @ weight[watched]
        loss_cost += is_open * sent**2 * weight[branches]
    least, most = (mw[watched] for mw in period.flow_range_mw)
    excess_mw = after - np.clip(after, least, most)
    return Effects(sent * price_gap(state)[branches], loss_cost, watched, excess_mw)


def most_exceeded(state: State, watched: Ints, excess_mw: Floats) -> Keys:
    """Of the limits with no price, those that each action alone would exceed the most.

    Without their rows, an action that sends its flow over a weak branch looks the best of all.
    """
    places = np.flatnonzero(excess_mw.any(axis=0) & (state.flow_price[watched] == 0))
    order = np.argsort(-np.abs(excess_mw[:, places]), axis=1, kind="stable")
    worst = places[order[:, :_OVERLOADS_EACH]]
    excess = np.take_along_axis(excess_mw, worst, axis=1)
    return keys(Kind.BRANCH, watched[worst[excess != 0]], lower=excess[excess != 0] < 0)


def price_gap(state: State) -> Floats:
    """By branch: λfrom − λto + μ, without losses."""
    congestion = state.flow.lossless_value(state.flow_price)
    return state.period.network.across(congestion) + state.flow_price


def _watched(state: State) -> Ints:
    """The closed branches whose flows are followed: all, unless losses can be left out."""
    period = state.period
    closed = period.network.in_service.copy()
    closed[state.topology.opened] = False
    if not period.is_lossy:
        rating = period.market.branches.limit_mw[period.index]
        closed &= np.abs(state.flow.mw) > _WATCHED_LOADING * rating
    return np.flatnonzero(closed)
