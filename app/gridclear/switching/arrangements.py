"""The ways to arrange a bus on two busbars, scored from today's prices and flows.

A split turns the second busbar by an angle δ against the first, until nothing would cross between
them. For the branches S that move, with σ = ±1 for those that leave and enter:

    flows change by     δ·Σ σ·b·(e − Φ)         one direction, so a split is a change of rank one
    δ = P / K           P: what S's busbar feeds beyond its branches; K: their stiffness together
    saving ≈ −δ·Σ σ·b·(λfrom − λto + μ)         as in `scoring.py`

All of a bus's arrangements follow from the transfer factors of its few branches.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gridclear.case.columns import totals
from gridclear.case.market import Bools, Floats, Ints, Market, Split
from gridclear.dispatch.state import State
from gridclear.meter import spend
from gridclear.switching.scoring import price_gap

_MOST_BRANCHES, _MOST_FEEDS = 9, 4
"""At one bus. The least of any more stay on the first busbar, which keeps to 8,000 arrangements."""
_LEAST_STIFFNESS = 1e-7
"""As a share of the branches' own. Below it, nothing else joins the two busbars."""
_WATCHED = 300
_WORK_TO_ASK = 1e-4
_MOST_ASKED = 400
"""Arrangements of one bus that its station is asked about. Past those, few would save much."""


@dataclass(frozen=True)
class Arrangement:
    split: Split
    signs: Floats
    """By branch of the split: +1 if its flow leaves the bus."""
    stiffness: float
    crossing_mw: float
    """K and P."""

    def direction(self, state: State) -> Floats:
        """By branch: the change in virtual flow for each MW of P."""
        branches = np.array(self.split.branches)
        pushed = self.signs * state.period.network.mw_per_rad[branches] / self.stiffness
        change = -pushed @ state.topology.transfer_factors(branches)
        change[branches] += pushed
        return change


class Arrangements:
    """In one period. `resource_mw` and `may_move` are by unit, store and bid."""

    def __init__(self, state: State, resource_mw: Floats, may_move: Bools) -> None:
        self._state, self._market = state, state.period.market.plain
        market, network, t = self._market, state.period.network, state.period.index
        lines, loads = market.branches, market.loads
        assert loads is not None
        self._closed = network.in_service[: network.own_branches].copy()
        self._closed[[k for k in state.topology.key if k < network.own_branches]] = False
        self._pull = (network.mw_per_rad * price_gap(state))[: network.own_branches]
        self._resources = len(resource_mw)
        self._feed_bus = np.concatenate(
            [market.units.bus, market.stores.bus, market.bids.bus, loads.bus]
        )
        self._feed_mw = np.append(resource_mw, loads.interchange_mw[t] - loads.load_mw[t])
        self._is_free = np.append(np.ones(len(may_move), bool), ~offsetting_loads(market))
        self._may_move = np.append(may_move, self._feed_mw[len(may_move) :] != 0) & self._is_free
        flow, rating = np.abs(state.flow.mw), state.period.market.branches.limit_mw[t]
        loading = np.where(state.flow_price == 0, flow / np.maximum(rating, 1e-3), 0)
        self._watched = np.argsort(-loading, kind="stable")[:_WATCHED]
        self._watched = self._watched[loading[self._watched] > 0]
        self._ends = np.array([lines.from_bus, lines.to_bus])

    def buses(self, count: int) -> Ints:
        """Those that may split, by a rough estimate of the most that each could save."""
        state, market, network = self._state, self._market, self._state.period.network

        def at_buses(by_branch: Floats) -> Floats:
            values = np.tile(np.abs(by_branch[: len(self._closed)]) * self._closed, 2)
            return np.bincount(self._ends.ravel(), values, network.own_buses).astype(float)

        allowed = market.buses.splittable & (at_buses(np.ones(len(self._closed))) >= 4)
        for k in state.topology.opened[state.topology.opened >= network.own_branches]:
            allowed[state.period.market.splits[k - network.own_branches].bus] = False
        buses = np.flatnonzero(allowed)
        stiffness = at_buses(network.mw_per_rad * network.loop_share) + 1e-9
        rough = at_buses(self._pull) * at_buses(state.flow.mw) / stiffness
        return buses[np.argsort(-rough[buses], kind="stable")[:count]]

    def of(self, bus: int, tried: Container[Split]) -> Iterator[tuple[float, Arrangement]]:
        """With their scores, $/h. As for lines, by turns in the order of their saving, and of that
        less a charge for the overloads that they cause."""
        state, b = self._state, self._state.period.network.mw_per_rad
        here = np.flatnonzero(self._closed & (self._ends == bus).any(axis=0))
        branches = np.sort(here[np.argsort(-np.abs(self._pull[here]))[:_MOST_BRANCHES]])
        feeds = np.flatnonzero((self._feed_bus == bus) & self._may_move)
        feeds = np.sort(feeds[np.argsort(-np.abs(self._feed_mw[feeds]))[:_MOST_FEEDS]])
        sign, flow = np.where(self._ends[0, branches] == bus, 1.0, -1.0), state.flow.mw[branches]
        out_mw = sign * flow + state.flow.loss_per_mw2[branches] * flow**2 / 2
        moves, fed = _subsets(len(branches)), _subsets(len(feeds))
        moves = moves[(moves.sum(axis=1) >= 2) & (moves.sum(axis=1) <= len(here) - 2)]
        if len(here) == len(branches) and self._has_nothing_else(bus, feeds, out_mw):
            moves = moves[moves[:, 0] == 0]  # the rest are mirror images

        onto = np.append(branches, self._watched)
        factors = (branches[:, None] == onto) - state.topology.transfer_factors(branches, onto)
        change = moves @ (factors * (sign * b[branches])[:, None])
        stiffness = (change[:, : len(branches)] * sign * moves).sum(axis=1)
        is_joined = np.abs(stiffness) > _LEAST_STIFFNESS * np.abs(b[branches]).min()
        moves, change, stiffness = moves[is_joined], change[is_joined], stiffness[is_joined]
        crossing = fed @ self._feed_mw[feeds] - (moves @ out_mw)[:, None]
        angle = crossing / stiffness[:, None]
        saving = -angle * (moves @ (sign * self._pull[branches]))[:, None]
        after = state.flow.mw[self._watched] + angle[:, :, None] * change[:, None, len(branches) :]
        least, most = (mw[self._watched] for mw in state.period.flow_range_mw)
        over_mw = np.abs(after - after.clip(least, most)).sum(axis=2)
        net = saving - state.shadow_price.max(initial=0) * over_mw
        orders = [np.argsort(-score, axis=None, kind="stable") for score in (net, saving)]
        places = dict.fromkeys(np.column_stack(orders).ravel().tolist())
        stations, offered = self._market.stations, set[Split]()
        free = np.setdiff1d(np.flatnonzero((self._feed_bus == bus) & self._is_free), feeds).tolist()
        for place in islice(places, _MOST_ASKED if stations else None):
            i, j = divmod(place, len(fed))
            on, moved = moves[i] > 0, feeds[fed[j] > 0].tolist()
            split = Split(
                bus,
                tuple(branches[on].tolist()),
                tuple(k for k in moved if k < self._resources),
                tuple(k - self._resources for k in moved if k >= self._resources),
            )
            spend(_WORK_TO_ASK if stations else 0)
            made = split if stations is None else stations.arranged(split, free)
            if made is not None and made not in tried and made not in offered:
                offered.add(made)
                more_mw = 0.0 if made is split else self._fed_mw(made) - self._fed_mw(split)
                yield (
                    saving[i, j],
                    Arrangement(made, sign[on], stiffness[i], crossing[i, j] + more_mw),
                )

    def _fed_mw(self, split: Split) -> float:
        feeds = [*split.resources, *(self._resources + k for k in split.loads)]
        return float(self._feed_mw[feeds].sum())

    def _has_nothing_else(self, bus: int, feeds: Ints, out_mw: Floats) -> bool:
        if self._market.stations is not None:  # a station's two sides are not alike
            return False
        links = self._market.links
        is_all_there = abs(self._feed_mw[feeds].sum() - out_mw.sum()) < 1e-6
        others = np.count_nonzero((self._feed_bus == bus) & self._may_move) > len(feeds)
        return is_all_there and not others and bus not in np.append(links.from_bus, links.to_bus)


def _subsets(count: int) -> Floats:
    """(subset, item)"""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float)


def offsetting_loads(market: Market) -> Bools:
    """By load and interchange: another at its bus offsets it.

    A closed coupler must leave them netted, as shortages are shared and payments made by the net.
    """
    loads, buses = market.loads, market.buses
    assert loads is not None

    def offsets(own_mw: Floats, bus_mw: Floats) -> Bools:
        size_mw = totals(np.abs(own_mw), loads.bus, len(buses.ids))
        shunt_mw = bus_mw - totals(own_mw, loads.bus, len(buses.ids))
        is_offset: Bools = (size_mw + np.abs(shunt_mw) - np.abs(bus_mw)).max(axis=0) > 1e-9
        return is_offset[loads.bus]

    return np.where(
        loads.kind == "load",
        offsets(loads.load_mw, buses.load_mw),
        offsets(loads.interchange_mw, buses.interchange_mw),
    )
