"""Where flow goes when units trip or load is shed.

The island's other units make up the difference, in proportion to `max_mw`: those are their
participation factors. With H the flows from a MW injected, each MW that unit g made moves flows by

    Σ over the others of share·H  −  H of g

All flows here are those of the closed network.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridclear.case.market import Bools, Floats, Ints, Market
from gridclear.grid.security import Security


class Pickup:
    """For one period. `flows_from` gives the closed network's H for a unit's bus."""

    def __init__(
        self, market: Market, t: int, security: Security, flows_from: Callable[[int], Floats]
    ) -> None:
        self._market, self._security, self._flows_from = market, security, flows_from
        self._network, self._t = security.network, t

    @cached_property
    def unanswered(self) -> Bools:
        """By contingency: it leaves the island of a lost unit or load no unit to make up for it."""
        found, schemes = np.zeros_like(self._security.secured), self._market.contingencies.schemes
        for outage in {*self._security.of_units.tolist(), *schemes}:
            units = self.units(outage)
            sheds = self._buses_of(schemes[outage].of("shed") if outage in schemes else [])
            islands = np.append(self._island[units], self._network.island[sheds])
            found[outage] = (self._left_mw(units)[islands] <= 1e-6).any()
        return found & self._security.secured

    def units(self, outage: int) -> Ints:
        units = self._market.contingencies.units
        return units.indices[units.indptr[outage] : units.indptr[outage + 1]].astype(np.intp)

    def of_units(self, units: Ints) -> Floats:
        """(unit, branch): the flow that moves for each MW that it made, when all of these trip."""
        network = self._network
        own = np.array([self._flows_from(bus) for bus in self._market.units.bus[units].tolist()])
        others = self._flows_from_all - self._size_mw[units] @ own
        if network.islands > 1:
            others = others * (self._island[units, None] == network.island[network.start])
        moved: Floats = others / self._left_mw(units)[self._island[units], None] - own
        return moved

    def of_shedding(self, loads: list[int], lost_units: Ints) -> Floats:
        """By branch: the flow that moves when these loads are shed."""
        market, network = self._market, self._network
        assert market.loads is not None
        shed_mw = np.zeros(network.buses)
        np.add.at(shed_mw, self._buses_of(loads), market.loads.load_mw[self._t, loads])
        share = self._size_mw / np.maximum(self._left_mw(lost_units), 1e-6)[self._island]
        share[lost_units] = 0
        back_mw = share * network.island_totals(shed_mw)[self._island]
        return self._flows(shed_mw - np.bincount(market.units.bus, back_mw, network.buses))

    def _buses_of(self, loads: list[int]) -> Ints:
        market = self._market
        if market.loads is None:
            return np.empty(0, dtype=np.intp)
        second = enumerate(market.splits, self._network.own_buses)
        moved = {load: busbar for busbar, split in second for load in split.loads}
        return np.array([moved.get(k, market.loads.bus[k]) for k in loads], dtype=np.intp)

    def _left_mw(self, lost: Ints) -> Floats:
        """By island: the capacity that remains."""
        size_mw = self._size_mw.copy()
        size_mw[lost] = 0
        return np.bincount(self._island, size_mw, self._network.islands).astype(float)

    def _flows(self, injection_mw: Floats) -> Floats:
        return self._network.mw_per_rad * self._network.across(self._network.angles(injection_mw))

    @cached_property
    def _size_mw(self) -> Floats:
        size: Floats = self._market.units.max_mw[self._t].clip(0)
        return size

    @cached_property
    def _island(self) -> Ints:
        return self._network.island[self._market.units.bus]

    @cached_property
    def _flows_from_all(self) -> Floats:
        at_bus = np.bincount(self._market.units.bus, self._size_mw, self._network.buses)
        return self._flows(at_bus.astype(float))
