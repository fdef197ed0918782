"""The grid as it stands in each period: its network, its loads and its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from gridclear.case.market import Bools, Floats, Ints, Market, Scheme
from gridclear.clock import Deadline
from gridclear.grid.network import Network
from gridclear.grid.outages import Outages
from gridclear.grid.pickup import Pickup
from gridclear.grid.security import Security
from gridclear.grid.topology import Topology

_CACHE_BYTES = 500_000_000


class SiteFactors:
    """Shift factors at the *sites*, the buses that have resources, against each period's spread."""

    def __init__(self, network: Network, sites: Ints, load_mw: Floats, cache_bytes: int) -> None:
        self._network, self.sites = network, sites
        self.island = network.island[sites]
        self.spreads = np.array([_spread(network, load) for load in load_mw])
        entries = max(cache_bytes // (8 * (len(sites) + len(load_mw))), 1000)
        self._row = lru_cache(entries)(self._solve_row)
        self._column = lru_cache(cache_bytes // (8 * len(network.start) + 8))(self._solve_column)

    def at(self, branches: Ints, spread: int) -> Floats:
        """(branch, site): the flow for each MW injected there and taken out by the spread."""
        sites = len(self.sites)
        rows = np.array([self._row(k) for k in branches.tolist()])
        rows = rows.reshape(len(branches), sites + len(self.spreads))
        taken_out = rows[:, sites + spread, None]
        if self._network.islands > 1:
            island = self._network.island[self._network.start[branches]]
            taken_out = taken_out * (island[:, None] == self.island)
        return rows[:, :sites] - taken_out

    def flows_from(self, sites: Ints, spread: int) -> Floats:
        """(site, branch): the same factors for a few sites, on every branch."""
        network = self._network
        flows = np.array([self._column(site) for site in sites.tolist()])
        taken_out = network.mw_per_rad * network.across(network.angles(self.spreads[spread]))
        if network.islands > 1:
            taken_out = taken_out * (self.island[sites, None] == network.island[network.start])
        return flows.reshape(len(sites), len(network.start)) - taken_out

    def flows_to_root(self, bus: int) -> Floats:
        """By branch, for each MW injected at the site on this bus."""
        return self._column(int(self.sites.searchsorted(bus)))

    def _solve_column(self, site: int) -> Floats:
        network, injected = self._network, np.zeros(self._network.buses)
        injected[self.sites[site]] = 1
        return network.mw_per_rad * network.across(network.angles(injected))

    def _solve_row(self, branch: int) -> Floats:
        factors = self._network.shift_factors(branch)
        return np.concatenate([factors[self.sites], self.spreads @ factors])


@dataclass(frozen=True, eq=False)
class Period:
    market: Market
    index: int
    network: Network
    security: Security
    site_factors: SiteFactors
    spread_index: int
    surplus_rebate: float = 0.0
    """$/MWh that a programme takes off the penalty on a surplus, where its bound needs that."""
    armed: Mapping[int, Scheme] = field(default_factory=dict)
    """By contingency: the corrective actions that the clearing has chosen."""

    @property
    def sites(self) -> Ints:
        return self.site_factors.sites

    @property
    def spread(self) -> Floats:
        """Each bus's share of its island's shortage, and its weight in the load reference."""
        spread: Floats = self.site_factors.spreads[self.spread_index]
        return spread

    @cached_property
    def closed(self) -> Topology:
        return Topology(self.network)

    @cached_property
    def pickup(self) -> Pickup:
        return Pickup(self.market, self.index, self.security, self.site_factors.flows_to_root)

    @cached_property
    def outages(self) -> Outages:
        return Outages(self.market, self.index, self.security, self.pickup, self.armed)

    @cached_property
    def fixed_injection_mw(self) -> Floats:
        buses = self.market.buses
        return buses.interchange_mw[self.index] - buses.load_mw[self.index]

    @cached_property
    def flow_range_mw(self) -> tuple[Floats, Floats]:
        """The least and greatest flow on each closed branch: its rating and its angle limits."""
        lines = self.market.branches
        angles = np.array([lines.angle_min_rad, lines.angle_max_rad]) - lines.shift_rad
        by_angle, rating = angles * lines.mw_per_rad, lines.limit_mw[self.index]
        least = np.where(lines.in_service[self.index], by_angle.min(axis=0), -np.inf)
        most = np.where(lines.in_service[self.index], by_angle.max(axis=0), np.inf)
        return np.maximum(-rating, least), np.minimum(rating, most)

    @cached_property
    def work_of_a_flow(self) -> float:
        """With its prices and its limits, which are worked out only when they are asked for."""
        size = self.network.buses + len(self.network.start)
        outages = int(self.security.secured.sum())
        of_outages = (5e-4 + 2e-6 * outages + 1e-10 * outages * size) * (outages > 0)
        of_outages += 3e-4 * len(self.outages.schemes)
        return (3e-4 + 5e-8 * size) * (5 if self.is_lossy else 1) + of_outages

    @cached_property
    def switchable(self) -> Bools:
        return self.market.branches.switchable & self.network.in_service

    @cached_property
    def is_lossy(self) -> bool:
        return bool(self.market.branches.loss_per_mw2[self.network.in_service].any())


def periods_of(market: Market, sites: Ints, deadline: Deadline) -> list[Period]:
    """Periods with the same planned outages share one factorisation."""
    alike: dict[bytes, list[int]] = {}
    for t, in_service in enumerate(market.branches.in_service):
        alike.setdefault(in_service.tobytes(), []).append(t)
    periods, cache_bytes = [], _CACHE_BYTES // len(alike)
    for group in alike.values():
        network = Network(market, market.branches.in_service[group[0]], cache_bytes)
        security = Security(network, market.contingencies, deadline)
        factors = SiteFactors(network, sites, market.buses.load_mw[group], cache_bytes)
        periods += [Period(market, t, network, security, factors, i) for i, t in enumerate(group)]
    return sorted(periods, key=lambda period: period.index)


def _spread(network: Network, load_mw: Floats) -> Floats:
    weight = np.maximum(load_mw, 0)
    weight[(network.island_totals(weight) == 0)[network.island]] = 1
    weight[network.own_buses :] = np.maximum(load_mw[network.own_buses :], 0)
    return weight / network.island_totals(weight)[network.island]
