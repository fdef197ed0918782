"""Where flow goes when units are lost.

The island's other units pick up the output in proportion to `max_mw`. With H the flows from a MW
injected, each MW that unit g made then moves flows by

    Σ over the others of share·H  −  H of g

and any branches that are lost with it shed their flow after that.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from gridclear.case.market import Bools, Floats, Ints, Market
from gridclear.grid.screening import outage_factors
from gridclear.grid.security import Security
from gridclear.grid.topology import Topology


class Pickup:
    """For one period. `flows_from` gives the closed network's H for a unit's bus."""

    def __init__(
        self, market: Market, t: int, security: Security, flows_from: Callable[[int], Floats]
    ) -> None:
        self._market, self._security, self._flows_from = market, security, flows_from
        self._network, self._t = security.network, t

    @cached_property
    def outages(self) -> Ints:
        """The contingencies that lose a unit and are secured."""
        outages = self._security.of_units
        return outages[~self.unanswered[outages]]

    @cached_property
    def unanswered(self) -> Bools:
        """By contingency: it leaves a lost unit's island no other unit to pick up."""
        found = np.zeros(len(self._security.secured), dtype=bool)
        for outage in self._security.of_units.tolist():
            found[outage] = (self._left_mw(self._units(outage)) <= 1e-6).any()
        return found

    def moves(self, topology: Topology, outage: int) -> tuple[Ints, Floats]:
        """Some branches, and (those, branch) the share of each one's flow that moves."""
        market, network, units = self._market, self._network, self._units(outage)
        assert market.wiring is not None
        own = np.array([self._flows_from(bus) for bus in market.units.bus[units].tolist()])
        others = self._flows_from_all - self._size_mw[units] @ own
        if network.islands > 1:
            others = others * (self._island[units, None] == network.island[network.start])
        moved = others / self._left_mw(units)[:, None] - own
        if topology.key:
            moved += moved[:, topology.opened] @ topology.moved
        if len(lost := self._security.still_closed(outage, topology.key)):
            around = outage_factors(topology, lost)
            moved = np.vstack([moved + moved[:, lost] @ around, around])
            moved[:, lost] = np.eye(len(moved))[:, len(units) :] * -1
        return np.append(market.wiring.leads[units], lost), moved

    def each(self, topology: Topology) -> Iterator[tuple[int, Ints, Floats]]:
        return ((outage, *self.moves(topology, outage)) for outage in self.outages.tolist())

    def _units(self, outage: int) -> Ints:
        units = self._market.contingencies.units
        return units.indices[units.indptr[outage] : units.indptr[outage + 1]].astype(np.intp)

    def _left_mw(self, lost: Ints) -> Floats:
        """By lost unit: the capacity that remains in its island."""
        island = self._island[lost]
        left: Floats = self._island_mw[island] - (island[:, None] == island) @ self._size_mw[lost]
        return left

    @cached_property
    def _size_mw(self) -> Floats:
        size: Floats = self._market.units.max_mw[self._t].clip(0)
        return size

    @cached_property
    def _island(self) -> Ints:
        return self._network.island[self._market.units.bus]

    @cached_property
    def _island_mw(self) -> Floats:
        return np.bincount(self._island, self._size_mw).astype(float)

    @cached_property
    def _flows_from_all(self) -> Floats:
        network = self._network
        at_bus = np.bincount(self._market.units.bus, self._size_mw, network.buses).astype(float)
        return network.mw_per_rad * network.across(network.angles(at_bus))
