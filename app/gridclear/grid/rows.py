"""Network limits as linear rows (equation 15).

Every limit, before or after a contingency, is a weighted sum of a few virtual flows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.grid.excess import mw_per_rad_of_angle
from gridclear.grid.limits import Keys, Kind, among, element_of, kind_of, other_of, sign_of
from gridclear.grid.period import Period
from gridclear.grid.sensitivity import Sensitivity
from gridclear.grid.topology import Topology
from gridclear.parallel import lazy

_NEGLIGIBLE_FACTOR = 1e-9
_FEW_ROWS = 100
"""Each row weighs only a branch or two, but among so few a dense product is still the quicker."""
# (limit, branch, weight)
_Terms = Iterator[tuple[Ints, Ints, Floats]]


@dataclass(frozen=True)
class LimitRows:
    """weights · virtual flows[branches] ≤ bound_mw, with lower limits negated."""

    period: Period
    topology: Topology
    limits: Keys
    branches: Ints
    weights: Floats | sparse.csr_array
    bound_mw: Floats
    exact_factors: Floats | None = None
    """With the losses of some point. If given, they stand in for the lossless `site_factors`."""
    thinned: Floats | None = None
    """Sparser ones, which stand in for either, in a programme that only guides a search."""

    @lazy
    def site_factors(self) -> Floats:
        """(limit, site): the rise in each row for a MW injected."""
        for given in (self.thinned, self.exact_factors):
            if given is not None:
                return given
        period, opened = self.period, self.topology.opened
        factors: Floats = self.weights @ period.site_factors.at(self.branches, period.spread_index)
        if len(opened):
            on_opened = self.weights @ self.topology.moved[:, self.branches].T
            factors += on_opened @ period.site_factors.at(opened, period.spread_index)
        factors[np.abs(factors) < _NEGLIGIBLE_FACTOR] = 0
        return factors

    def with_losses(
        self, sensitivity: Sensitivity, known: "LimitRows | None" = None
    ) -> "LimitRows":
        """With exact factors. `known` has some of them already."""
        factors = np.empty((len(self.limits), len(self.period.sites)))
        is_new = np.ones(len(self.limits), dtype=bool)
        if known is not None:
            is_new = ~among(self.limits, known.limits)
            factors[~is_new] = known.site_factors[known.limits.searchsorted(self.limits[~is_new])]
        every = sparse.eye_array(len(self.period.network.start), format="csr")[self.branches]
        weights = sparse.csr_array(self.weights)[np.flatnonzero(is_new)] @ every
        factors[is_new] = sensitivity.site_factors(weights)
        factors[np.abs(factors) < _NEGLIGIBLE_FACTOR] = 0
        return replace(self, exact_factors=factors)

    def excess_mw(self, virtual_mw: Floats) -> Floats:
        return self.weights @ virtual_mw[self.branches] - self.bound_mw

    def flow_prices(self, shadow_price: Floats, branches: int) -> Floats:
        """What a MW of virtual flow on each branch costs, through all these limits."""
        prices = np.zeros(branches)
        prices[self.branches] = shadow_price @ self.weights
        return prices


def applicable(period: Period, topology: Topology, limits: Keys) -> Keys:
    """Those of the limits that exist in this period with these branches open."""
    kind, element, outage = kind_of(limits), element_of(limits), other_of(limits)
    closed = period.network.in_service.copy()
    closed[topology.opened] = False
    keep = np.ones(len(limits), dtype=bool)
    on_branch, breaker, spread = kind == Kind.BRANCH, kind == Kind.BREAKER, kind == Kind.BUS_ANGLE
    keep[on_branch] = closed[element[on_branch]]
    if breaker.any():
        keep[breaker] = np.isin(element[breaker], topology.opened)
    if spread.any():
        island = period.network.island
        keep[spread] = island[element[spread]] == island[outage[spread]]
    if len(after := np.flatnonzero(on_branch & (outage >= 0))):
        outages, stage = period.outages, outage[after]
        lost, is_secured = outages.only_branch[stage], outages.is_secured[stage]
        keep[after] &= is_secured & closed[lost] & (lost >= 0)
        for one in np.unique(stage[is_secured & (lost < 0)]).tolist():
            if (event := outages.event(topology.key, one)) is not None:
                mine = after[stage == one]
                is_out = np.isin(element[mine], event.out(topology.key))
                keep[mine] = period.network.in_service[element[mine]] & ~is_out
                keep[mine] |= np.isin(element[mine], event.joined)
    return limits[keep & np.isfinite(limit_bounds(period, limits))]


def limit_rows(period: Period, topology: Topology, limits: Keys) -> LimitRows:
    shed_mw = np.zeros(len(limits))
    terms = [
        *_branches(period, topology, limits, shed_mw),
        *_interfaces(period, topology, limits),
        *_angles(period, limits),
    ]
    row, branch, weight = map(np.concatenate, zip(*terms, strict=True))
    branches, column = np.unique(branch, return_inverse=True)
    signed, shape = weight * sign_of(limits)[row], (len(limits), len(branches))
    if len(limits) > _FEW_ROWS:
        weights = sparse.csr_array((signed, (row, column)), shape)
    else:
        np.add.at(weights := np.zeros(shape), (row, column), signed)
    bound = limit_bounds(period, limits) - sign_of(limits) * shed_mw
    if (spread := kind_of(limits) == Kind.BUS_ANGLE).any():
        lines = period.market.branches
        bound[spread] -= weights[spread] @ (lines.mw_per_rad * lines.shift_rad)[branches]
    return LimitRows(period, topology, limits, branches, weights, bound)


def limit_bounds(period: Period, limits: Keys) -> Floats:
    market, t = period.market, period.index
    kind, element, lower = kind_of(limits), element_of(limits), sign_of(limits) < 0
    bound = np.empty(len(limits))

    def fill(where: Bools, least: Floats, most: Floats) -> None:
        bound[where] = np.where(lower[where], -least[element[where]], most[element[where]])

    stages = np.where(kind == Kind.BRANCH, other_of(limits), -1)
    after = stages >= 0
    fill((kind == Kind.BRANCH) & ~after, *period.flow_range_mw)
    bound[after] = market.branches.emergency_mw[t, element[after]]
    for stage in set(stages[stages >= len(market.contingencies.ids)].tolist()):
        mine = stages == stage
        bound[mine] = period.outages.rating_mw(stage)[element[mine]]
    if len(market.interfaces.ids):
        fill(kind == Kind.INTERFACE, market.interfaces.min_mw[t], market.interfaces.max_mw[t])
    if (cap_deg := market.options.switching.max_open_angle_deg) is not None:
        bound[kind == Kind.BREAKER] = cap_deg * market.base_mva
    if (cap_deg := market.options.max_bus_angle_deg) is not None:
        bound[kind == Kind.BUS_ANGLE] = 2 * cap_deg * market.base_mva
    return bound


def _branches(period: Period, topology: Topology, limits: Keys, shed_mw: Floats) -> _Terms:
    """Writes into `shed_mw` the part of each flow that comes of load being shed."""
    rows = np.flatnonzero(kind_of(limits) == Kind.BRANCH)
    monitored, outage = element_of(limits[rows]), other_of(limits[rows])
    yield rows, monitored, np.ones(len(rows))
    if not (after := outage >= 0).any():
        return
    rows, monitored, outage = rows[after], monitored[after], outage[after]
    lost = period.outages.only_branch[outage]
    one = lost >= 0
    moves = topology.transfer_factor(monitored[one], lost[one])
    yield rows[one], lost[one], moves / (1 - topology.transfer_factor(lost[one], lost[one]))
    for stage in np.unique(outage[~one]).tolist():
        if (effect := period.outages.after(topology, stage)) is not None:
            mine, sources = outage == stage, effect.sources
            shed_mw[rows[mine]], factors = (
                effect.shed_mw[monitored[mine]],
                effect.moved[:, monitored[mine]],
            )
            yield np.tile(rows[mine], len(sources)), np.repeat(sources, mine.sum()), factors.ravel()


def _interfaces(period: Period, topology: Topology, limits: Keys) -> _Terms:
    rows = np.flatnonzero(kind_of(limits) == Kind.INTERFACE)
    if len(rows):
        terms = period.market.interfaces.weights[element_of(limits[rows])].tocoo()
        closed = period.network.in_service[terms.col] & ~np.isin(terms.col, topology.opened)
        yield rows[terms.row[closed]], terms.col[closed], terms.data[closed]


def _angles(period: Period, limits: Keys) -> _Terms:
    """An angle difference is the sum of virtual flow over susceptance along any path."""
    network, scale, kind = period.network, mw_per_rad_of_angle(period.market), kind_of(limits)
    if len(rows := np.flatnonzero(kind == Kind.BREAKER)):
        opened = element_of(limits[rows])
        yield rows, opened, scale / network.mw_per_rad[opened]
    for row in np.flatnonzero(kind == Kind.BUS_ANGLE):
        limit = limits[[row]]
        for sign, bus in ((1, element_of(limit)[0]), (-1, other_of(limit)[0])):
            path = network.forest.path_to_root(bus)
            lines = network.forest.branch[path]
            upward = np.where(network.start[lines] == path, sign, -sign)
            yield np.full(len(path), row), lines, scale * upward / network.mw_per_rad[lines]
