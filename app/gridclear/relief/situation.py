"""The grid at one dispatch, which an outage or an action turns into another.

A *feed* is a unit, store, bid, load or interchange. A few spare buses follow the case's own, for
second busbars and open ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridclear.ac.grid import Grid
from gridclear.ac.snapshot import Snapshot
from gridclear.case.arrays import loads_of, to_arrays
from gridclear.case.columns import totals
from gridclear.case.market import Bools, Floats, Ints, Market, Split
from gridclear.grid.as_dispatched import balanced_mw
from gridclear.grid.network import Network
from gridclear.relief.moment import Moment

_SPARE_BUSES = 3
_LOSS_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Situation:
    market: Market
    """As it stood at first."""
    closed: Bools
    ends: Ints
    """(2, branch)"""
    shift_rad: Floats
    """By branch: beyond the market's."""
    feed_bus: Ints
    feed_mw: Floats
    feed_on: Bools
    node: Ints
    """By bus: where its shunts and DC links are, which is another bus once it is merged."""
    host: Ints
    """By bus: the market's bus that it is part of; −1 for a spare one."""
    studied: Ints
    """By bus: its island at first; −1 where that is left out."""

    @classmethod
    def of(cls, moment: Moment) -> "Situation":
        case = moment.case
        market = to_arrays(case)
        loads = loads_of(case, {name: i for i, name in enumerate(market.buses.ids)})
        market, units, lines = replace(market, loads=loads), market.units, market.branches
        others = [("storage", name) for name in market.stores.ids]
        others += zip(market.bids.kind, market.bids.ids, strict=True)
        other_mw = np.array([moment.other_mw.get(key, 0.0) for key in others])
        other_bus, count = np.append(market.stores.bus, market.bids.bus), len(market.buses.ids)
        scheduled = np.where(
            np.isnan(units.scheduled_mw), units.min_mw * units.must_run, units.scheduled_mw
        )
        on = (~units.outage & (units.must_run | (scheduled != 0)))[0]
        fed_mw = market.buses.interchange_mw + totals(other_mw, other_bus, count)
        whole = replace(
            market,
            units=replace(units, scheduled_mw=scheduled),
            buses=replace(market.buses, interchange_mw=fed_mw),
        )
        network = Network(market, lines.in_service[0], 0)
        unit_mw = balanced_mw(whole, 0, network, on, on)
        feed_mw = np.concatenate([unit_mw, other_mw, (loads.interchange_mw - loads.load_mw)[0]])
        spare = np.full(_SPARE_BUSES, -1)
        return cls(
            market,
            lines.in_service[0],
            np.array([lines.from_bus, lines.to_bus]),
            np.zeros(len(lines.ids)),
            np.concatenate([units.bus, other_bus, loads.bus]),
            feed_mw,
            np.append(on, np.ones(len(feed_mw) - len(on), dtype=bool)),
            np.arange(count + _SPARE_BUSES),
            np.append(np.arange(count), spare),
            np.append(network.island, spare),
        )

    @property
    def resources(self) -> int:
        """How many feeds come before the loads."""
        return len(self.market.units.ids) + len(self.market.stores.ids) + len(self.market.bids.ids)

    def switched(self, opens: Sequence[int] = (), closes: Sequence[int] = ()) -> "Situation":
        closed = self.closed.copy()
        closed[list(closes)], closed[list(opens)] = True, False
        return replace(self, closed=closed)

    def without(self, feeds: Sequence[int]) -> "Situation":
        return replace(self, feed_on=self.feed_on & ~np.isin(np.arange(len(self.feed_on)), feeds))

    def split(self, split: Split) -> "Situation":
        second, ends = int(self.host.argmin()), self.ends.copy()
        moved = list(split.branches)
        ends[:, moved] = np.where(ends[:, moved] == split.bus, second, ends[:, moved])
        feed_bus, host, studied = self.feed_bus.copy(), self.host.copy(), self.studied.copy()
        feed_bus[[*split.resources, *(self.resources + k for k in split.loads)]] = second
        host[second], studied[second] = host[split.bus], studied[split.bus]
        return replace(self, ends=ends, feed_bus=feed_bus, host=host, studied=studied)

    def merged(self, coupler: int) -> "Situation":
        kept, gone = self.ends[:, coupler]
        ends, feed_bus, node = (
            np.where(at == gone, kept, at) for at in (self.ends, self.feed_bus, self.node)
        )
        return replace(self, ends=ends, feed_bus=feed_bus, node=node)

    def shifted(self, branch: int, rad: float) -> "Situation":
        return replace(
            self, shift_rad=self.shift_rad + rad * (np.arange(len(self.closed)) == branch)
        )

    @cached_property
    def island(self) -> Ints:
        count, ends = len(self.host), tuple(self.ends[:, self.closed])
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), (count, count))
        island: Ints = connected_components(graph, directed=False)[1].astype(np.intp)
        return island

    @cached_property
    def live(self) -> Bools:
        """By bus: it is in the main part of an island that is studied, the part with most buses."""
        made_mw = totals(self.feed_mw.clip(0) * self.feed_on, self.feed_bus, len(self.host))
        size = np.bincount(self.island, 1 + made_mw / (1 + made_mw.sum()))[self.island]
        order = np.argsort(-size, kind="stable")
        first = order[np.unique(self.studied[order], return_index=True)[1]]
        return np.isin(self.island, self.island[first[self.studied[first] >= 0]])

    @cached_property
    def served(self) -> Bools:
        """By feed."""
        served: Bools = self.feed_on & self.live[self.feed_bus]
        return served

    def cut_off_mw(self, before: "Situation") -> float:
        return float(np.abs(self.feed_mw) @ (before.served & ~self.served & self.feed_on))

    @cached_property
    def injection_mw(self) -> Floats:
        market, links = self.market, self.market.links
        assert market.loads is not None
        shunt_mw = market.buses.load_mw[0] - totals(
            market.loads.load_mw[0], market.loads.bus, len(market.buses.ids)
        )
        sent = np.clip(0, links.min_mw[0], links.max_mw[0])
        lost = np.abs(sent) * links.loss_fraction
        mw = np.concatenate([-shunt_mw, -sent - lost * (sent < 0), sent - lost * (sent > 0)])
        at = np.concatenate([np.arange(len(shunt_mw)), links.from_bus, links.to_bus])
        fed_mw = totals(self.feed_mw * self.feed_on, self.feed_bus, len(self.host))
        return (fed_mw + totals(mw, self.node[at], len(self.host))) * self.live

    @cached_property
    def network(self) -> Network:
        return Network(self._rewired, self.closed, 2**26)

    def dc_flows(self) -> Floats:
        """The running units share the balance by their size, or else the loads do."""
        network, units = self.network, self._rewired.units
        runs = self.served[: len(units.ids)]
        weight = totals(units.max_mw[0].clip(0) * runs, self.feed_bus[: len(runs)], network.buses)
        weight = weight + 1e-12 * (np.abs(self.injection_mw) + 1e-9)
        share = weight / network.island_totals(weight)[network.island]
        per_mw2, drawn = self.market.branches.loss_per_mw2, np.zeros(network.buses)
        for _ in range(_LOSS_ROUNDS if per_mw2.any() else 1):
            net = self.injection_mw - drawn
            mw = network.flows(net - share * network.island_totals(net)[network.island])
            drawn = totals(np.tile(per_mw2 * mw**2 / 2, 2), self.ends.ravel(), network.buses)
        flows: Floats = mw * self.live[self.ends[0]]
        return flows

    def snapshot(self, like: Grid | None) -> Snapshot:
        """`like` is the grid of any situation of this market."""
        market, data, count = self._rewired, self.market.reactive, len(self.host)
        assert data is not None and market.loads is not None
        load_mvar = market.loads.mvar[0] * self.feed_on[self.resources :]
        own = self.node[: len(data.shunt_mw)]
        data = replace(
            data,
            load_mvar=totals(load_mvar, self.feed_bus[self.resources :], count)[None] * self.live,
            shunt_mw=totals(data.shunt_mw, own, count) * self.live,
            shunt_mvar=totals(data.shunt_mvar, own, count),
            v_min_pu=data.v_min_pu[self.host],
            v_max_pu=data.v_max_pu[self.host],
            shift_rad=data.shift_rad + self.shift_rad,
        )
        market = replace(market, reactive=data)
        grid = Grid.of(market, self.closed, None if like is None else like.rank)
        return Snapshot.of(market, 0, grid, self.injection_mw, self.served[: len(market.units.ids)])

    @cached_property
    def _rewired(self) -> Market:
        market, lines = self.market, self.market.branches
        changed = {"from_bus": self.ends[0], "to_bus": self.ends[1]}
        units, mw = market.units, self.feed_mw[: len(market.units.ids)]
        # Balance is shared by size. One that is idle or at its limit shares only if no other can.
        has_room = units.shares_balance & (mw != 0) & (mw < units.max_mw[0] - 1e-6)
        size = units.max_mw * np.where(has_room, 1, 1e-6)
        return replace(
            market,
            buses=replace(market.buses, ids=market.buses.ids[self.host]),
            branches=replace(lines, shift_rad=lines.shift_rad + self.shift_rad, **changed),
            units=replace(units, bus=self.feed_bus[: len(mw)], max_mw=size),
        )
