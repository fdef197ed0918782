"""The branches in service, factorised once, with the shift factors asked for so far."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridclear.case.market import Bools, Floats, Ints, Market
from gridclear.errors import InputError, some_of
from gridclear.grid.cuts import Forest, Labels, cut_labels, spanning_forest
from gridclear.grid.elimination import Elimination, elimination
from gridclear.grid.laplacian import Laplacian

_PROBES = 32
HEAVY_BUSES = 1000
"""Past so many, work is mostly the solvers', and so gains from a thread of its own."""


class Network:
    """One pattern of planned outages, shared by every period that has it.

    Shift factors are solved for one branch at a time, when asked for, and kept within
    `cache_bytes`. They are relative to the first bus of each island.
    """

    def __init__(self, market: Market, in_service: Bools, cache_bytes: int) -> None:
        branches = self.branches = market.branches
        self.market, self.in_service = market, in_service
        self.buses = len(market.buses.ids)
        self.own_buses, self.own_branches = (
            len(market.plain.buses.ids),
            len(market.plain.branches.ids),
        )
        """The case's own come first. Any others are those of `wiring`."""
        self.wiring = market.wiring
        self.start, self.end = branches.from_bus, branches.to_bus
        self.mw_per_rad = branches.mw_per_rad * in_service
        self.islands, self.island = self._components(in_service)
        self.roots = np.unique(self.island, return_index=True)[1]
        self._occupied, self._unit_bus = _occupied_buses(market), market.units.bus
        self._bbus = self._factorise(market)
        self._shifted_mw = self.mw_per_rad * branches.shift_rad
        self._shift_injection = self.net_outflow(self._shifted_mw)
        entries = max(cache_bytes // (8 * (self.buses + len(in_service))), 32)
        self.shift_factors = lru_cache(entries)(self._shift_factors)
        self.transfer_factors = lru_cache(entries)(self._transfer_factors)
        self.transfer_factor = lru_cache(100_000)(self._transfer_factor)

    def is_heavy(self, dense_entries: int = 0) -> bool:
        """Ten entries of dense rows weigh as much as a bus."""
        return self.buses + dense_entries // 10 > HEAVY_BUSES

    def laplacian(self, weight: Floats) -> Laplacian:
        live = self.in_service
        return Laplacian(self.buses, self.start[live], self.end[live], weight[live], self.roots)

    def net_outflow(self, flow: Floats) -> Floats:
        """Aᵀ·flow"""
        leaving = np.bincount(self.start, flow, self.buses)
        return np.subtract(leaving, np.bincount(self.end, flow, self.buses), dtype=float)

    def across(self, at_bus: Floats) -> Floats:
        """A·at_bus: the value at each branch's from-bus less that at its to-bus."""
        return at_bus.take(self.start) - at_bus.take(self.end)

    def island_totals(self, at_bus: Floats) -> Floats:
        if self.islands == 1:
            return np.array([at_bus.sum()], dtype=float)
        return np.bincount(self.island, at_bus, self.islands).astype(float, copy=False)

    def at_buses(self, by_island: Floats) -> Floats:
        """Each bus's island's value, in a shape that broadcasts."""
        return by_island if self.islands == 1 else by_island.take(self.island)

    def angles(self, injection_mw: Floats) -> Floats:
        """Bbus⁻¹·injection"""
        return self._bbus.solve(injection_mw)

    def flows(self, injection_mw: Floats) -> Floats:
        angles = self.angles(injection_mw + self._shift_injection)
        return self.mw_per_rad * self.across(angles) - self._shifted_mw

    def gradient(self, weight: Floats) -> Floats:
        """How much weight · flows rises for each MW injected at each bus."""
        return self._bbus.solve(self.net_outflow(self.mw_per_rad * weight))

    @cached_property
    def flow_matrix(self) -> sparse.csr_array:
        """(branch, bus): flows from angles, but for phase shifts."""
        ends, count = np.column_stack([self.start, self.end]).ravel(), len(self.start)
        entries = np.outer(self.mw_per_rad, [1, -1]).ravel(), ends, 2 * np.arange(count + 1)
        return sparse.csr_array(entries, (count, self.buses))

    @cached_property
    def forest(self) -> Forest:
        return spanning_forest(self.buses, self.start, self.end, self.in_service, self.roots)

    @cached_property
    def elimination(self) -> Elimination:
        """The ends of a negative reactance stay, so no pivot is small, whatever is opened."""
        is_negative, stays = self.mw_per_rad < 0, np.zeros(self.buses, dtype=bool)
        stays[np.concatenate([self.roots, self.start[is_negative], self.end[is_negative]])] = True
        return elimination(self.start[self.in_service], self.end[self.in_service], stays)

    @cached_property
    def labels(self) -> Labels:
        return cut_labels(self.forest, self.start, self.end, self.in_service)

    @cached_property
    def tied_labels(self) -> Labels:
        """The labels if each island's occupied buses were tied together by further branches.

        The cuts that remain are those with only empty buses on one side.
        """
        tied = self._occupied
        hub = np.zeros(self.islands, dtype=np.intp)
        hub[self.island[tied]] = tied
        start, end = np.append(self.start, tied), np.append(self.end, hub[self.island[tied]])
        closed = np.append(self.in_service, np.ones(len(tied), dtype=bool))
        return cut_labels(self.forest, start, end, closed)[: len(self.start)]

    def parts_others(self, branches: Ints, units: Ints) -> bool:
        """Whether losing the branches parts occupied buses, other than these units' terminals."""
        closed = self.in_service.copy()
        closed[branches] = False
        others = np.setdiff1d(self._occupied, self._unit_bus[units])
        return len(set(self._components(closed)[1][others])) > len(set(self.island[others]))

    @cached_property
    def adjacency(self) -> list[list[tuple[int, int]]]:
        """For each bus, its (neighbour, branch) pairs."""
        adjacent: list[list[tuple[int, int]]] = [[] for _ in range(self.buses)]
        ends = np.column_stack([self.start, self.end, np.arange(len(self.start))])
        for a, b, k in ends[self.in_service].tolist():
            adjacent[a].append((b, k))
            adjacent[b].append((a, k))
        return adjacent

    @cached_property
    def loop_share(self) -> Floats:
        """1 − Φ of each branch on itself, to about 25%: the share of a transfer that goes around.

        It is the diagonal of a projection, so a few random probes estimate it for every branch at
        once (after Spielman & Srivastava 2011).
        """
        dice, scale = np.random.default_rng(0), np.sqrt(np.abs(self.mw_per_rad))
        squares = np.zeros(len(scale))
        for _ in range(_PROBES):
            sent = scale * dice.standard_normal(len(scale))
            carried = self.mw_per_rad * self.across(self.angles(self.net_outflow(sent)))
            squares += (sent - carried) ** 2
        return np.divide(squares, _PROBES * scale**2, out=squares, where=scale > 0)

    def _shift_factors(self, branch: int) -> Floats:
        """The flow on this branch for each MW injected at each bus."""
        ends = np.zeros(self.buses)
        ends[self.start[branch]] = self.mw_per_rad[branch]
        ends[self.end[branch]] = -self.mw_per_rad[branch]
        return self._bbus.solve(ends)

    def _transfer_factors(self, branch: int) -> Floats:
        """Φ[:, branch]: the flow on every branch for each MW sent between this one's ends."""
        angles = self.shift_factors(branch) / self.mw_per_rad[branch]
        return self.mw_per_rad * self.across(angles)

    def _transfer_factor(self, monitored: int, branch: int) -> float:
        factors = self.shift_factors(monitored)
        return float(factors[self.start[branch]] - factors[self.end[branch]])

    def _components(self, closed: Bools) -> tuple[int, Ints]:
        ends = (self.start[closed], self.end[closed])
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.buses, self.buses))
        count, component = connected_components(graph, directed=False)
        return count, component.astype(np.intp)

    def _factorise(self, market: Market) -> Laplacian:
        b = self.mw_per_rad
        if (b < 0).any():
            ends = np.minimum(self.start, self.end) * self.buses + np.maximum(self.start, self.end)
            corridor = np.unique(ends, return_inverse=True)[1]
            cancelled = np.abs(np.bincount(corridor, b)) < 1e-9 * np.bincount(corridor, np.abs(b))
            # A corridor that cancels is as good as open, which matters only if it parts an island.
            live = self.in_service & ~cancelled[corridor]
            if cancelled.any() and self._components(live)[0] > self.islands:
                raise cancelling(market.branches.ids[cancelled[corridor] & self.in_service])
        try:
            return self.laplacian(b)
        except RuntimeError:
            raise cancelling(market.branches.ids[b < 0]) from None


def _occupied_buses(market: Market) -> Ints:
    """Those that may draw or feed power in some period."""
    buses, units, links = market.buses, market.units, market.plain.links
    fixed = np.flatnonzero(buses.load_mw.any(axis=0) | buses.interchange_mw.any(axis=0))
    active = (((units.min_mw != 0) | (units.max_mw != 0)) & ~units.outage).any(axis=0)
    others = (market.stores.bus, market.bids.bus, links.from_bus, links.to_bus)
    return np.unique(np.concatenate([fixed, units.bus[active], *others]))


def cancelling(ids: np.ndarray) -> InputError:
    message = f"reactances cancel, so no flow is defined; see branches {some_of(ids)}"
    return InputError.at("network.branches", message)
