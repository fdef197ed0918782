"""Draws the grid's other controls as plain buses, branches and DC links.

The engine then needs to know of nothing else. Each drawing is exact, with losses and after outages.

    a bus split           bus ──(+x)──·──(−x)── second busbar
        The pair has no reactance in sum. Opening its first branch, the coupler, splits the bus.

    a phase shifter       from ──(d)──·──(x/3 − d)──·──(x/3)──·──(x/3)── to
        The middle third is the case's branch. A link beside d sends u, which drives the flow as a
        shift of −u·d would. The halves of its loss turn the outer thirds equally and oppositely.

    a unit's own output   terminal ──(lead)── bus
        The flow on the lead is the output, so a limit can weigh it. The unit's price is that at
        its terminal.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridclear.case.market import Branches, Floats, Ints, Market, Split, Wiring

T = TypeVar("T")

_LEAD_PU = 5e-4
"""Of couplers and leads. It cancels, so it need only be small beside a loop's, and not tiny."""
_THIRDS = 3
_DRIVEN_PU = 0.03
"""About a loop's reactance. With losses d is this much longer, so that u is of the size of the flow
that it drives, and settles along with the other injections. Without, every part stays positive."""


def wired(plain: Market, splits: Sequence[Split] = ()) -> Market:
    """The market as the engine takes it: `plain` itself, if that has no such control."""
    lines = plain.branches
    shifters = np.flatnonzero(~np.isnan(lines.shift_min_rad))
    weighed = np.union1d(plain.interfaces.unit_weights.indices, plain.contingencies.units.indices)
    if not (splits or len(shifters) or len(weighed)):
        return plain
    drawing = _Drawing(plain)
    drawing.add_busbars(splits)
    drawing.add_shifters(shifters)
    leads = drawing.add_terminals(weighed.astype(np.intp))
    return drawing.market(
        Wiring(plain, tuple(splits), drawing.host, drawing.busbar, shifters, leads)
    )


def shifts_rad(market: Market, sites: Ints, site_mw: Floats) -> Floats:
    """By shifter, from one period's injections."""
    assert market.wiring is not None
    lines, shifters = market.branches, market.wiring.shifters
    driven = len(market.plain.branches.ids) + 2 * len(market.splits) + np.arange(len(shifters))
    sent_mw = site_mw[sites.searchsorted(lines.to_bus[driven])]
    shift = lines.shift_rad[shifters] - sent_mw / lines.mw_per_rad[driven]
    return shift.clip(lines.shift_min_rad[shifters], lines.shift_max_rad[shifters])


class _Drawing:
    def __init__(self, plain: Market) -> None:
        self._plain, lines = plain, plain.branches
        self.host = self.busbar = np.arange(len(plain.buses.ids))
        self._start, self._end = lines.from_bus.copy(), lines.to_bus.copy()
        self._mw_per_rad, self._names = lines.mw_per_rad.copy(), lines.ids
        self._resource_bus = np.concatenate([plain.units.bus, plain.stores.bus, plain.bids.bus])
        self._links = plain.links

    def add_busbars(self, splits: Sequence[Split]) -> None:
        first = np.array([split.bus for split in splits], dtype=np.intp)
        second = self._new_buses(first)
        self.busbar[second] = second
        for split, busbar in zip(splits, second, strict=True):
            moved = np.array(split.branches)
            for ends in (self._start, self._end):
                ends[moved[ends[moved] == split.bus]] = busbar
            self._resource_bus[list(split.resources)] = busbar
        between, names = self._new_buses(second), self._plain.buses.ids[first]
        self._new_branches(names, first, between, self._plain.base_mva / _LEAD_PU)
        self._new_branches(names, between, second, -self._plain.base_mva / _LEAD_PU)

    def add_shifters(self, shifters: Ints) -> None:
        lines, start, end = self._plain.branches, self._start[shifters], self._end[shifters]
        near, far, names = self._new_buses(start), self._new_buses(end), lines.ids[shifters]
        self._start[shifters], self._end[shifters] = near, far
        self._mw_per_rad[shifters] *= _THIRDS
        stiffness = self._mw_per_rad[shifters]
        third, between = 1 / stiffness, self._new_buses(start)
        driven = third / 2
        if lines.loss_per_mw2.any():
            driven = np.abs(third) + _DRIVEN_PU / self._plain.base_mva
        self._new_branches(names, start, between, 1 / driven)
        self._new_branches(names, between, near, 1 / (third - driven))
        self._new_branches(names, far, end, stiffness)
        moves = lines.shift_rad - np.array([lines.shift_min_rad, lines.shift_max_rad])
        least, most = np.sort(moves[:, shifters] / driven, axis=0)
        more = {"ids": names, "from_bus": start, "to_bus": between, "min_mw": least, "max_mw": most}
        self._links = _longer(self._links, len(shifters), more)

    def add_terminals(self, units: Ints) -> Ints:
        at = self._resource_bus[units]
        self._resource_bus[units] = terminals = self._new_buses(at)
        leads = np.full(len(self._plain.units.ids), -1)
        leads[units] = len(self._start) + np.arange(len(units))
        stiffness = self._plain.base_mva / _LEAD_PU
        self._new_branches(self._plain.units.ids[units], terminals, at, stiffness)
        return leads

    def market(self, wiring: Wiring) -> Market:
        plain, count = self._plain, len(self._start)
        at = np.split(self._resource_bus, np.cumsum([len(plain.units.ids), len(plain.stores.ids)]))
        weighed = np.flatnonzero(wiring.leads >= 0)
        onto_leads = sparse.csr_array(
            (np.ones(len(weighed)), (weighed, wiring.leads[weighed])), (len(wiring.leads), count)
        )
        groups, outages = plain.interfaces, plain.contingencies
        weights = _wider(groups.weights, count) + groups.unit_weights @ onto_leads
        return replace(
            plain,
            **self._buses(wiring),
            branches=self._branches(wiring),
            interfaces=replace(groups, weights=weights.tocsr()),
            contingencies=replace(outages, members=_wider(outages.members, count)),
            units=replace(plain.units, bus=at[0]),
            stores=replace(plain.stores, bus=at[1]),
            bids=replace(plain.bids, bus=at[2]),
            links=self._links,
            wiring=wiring,
        )

    def _buses(self, wiring: Wiring) -> dict[str, Any]:
        """An added bus goes by its host's id."""
        plain, own = self._plain, len(self._plain.buses.ids)
        hosts, is_busbar = self.host[own:], (self.busbar == np.arange(len(self.host)))[own:]
        zone = np.where(is_busbar, plain.buses.zone[hosts], np.array(None))
        buses = _longer(plain.buses, len(hosts), {"ids": plain.buses.ids[hosts], "zone": zone})
        reactive = plain.reactive
        if reactive is not None:
            limits = {"v_min_pu": reactive.v_min_pu[hosts], "v_max_pu": reactive.v_max_pu[hosts]}
            reactive = _longer(reactive, len(hosts), limits | _AT_A_BUS, only_those=True)
            lines = len(self._start) - len(plain.branches.ids)
            reactive = _longer(reactive, lines, _ON_A_BRANCH, only_those=True)
        for second, split in enumerate(wiring.splits, own):
            assert plain.loads is not None
            pairs = [(buses.load_mw, plain.loads.load_mw)]
            pairs += [(buses.interchange_mw, plain.loads.interchange_mw)]
            pairs += [] if reactive is None else [(reactive.load_mvar, plain.loads.mvar)]
            # Where the plan is known, a bus that is whole has its loads netted on one busbar.
            coupler = wiring.couplers[second - own]
            is_apart = True if plain.kept_open is None else plain.kept_open[:, coupler]
            for by_bus, by_load in pairs:
                by_bus[:, second] = by_load[:, list(split.loads)].sum(axis=1) * is_apart
                by_bus[:, split.bus] = (by_bus[:, split.bus] - by_bus[:, second]).round(12)
        return {"buses": buses, "reactive": reactive}

    def _branches(self, wiring: Wiring) -> Branches:
        lines, shifters = self._plain.branches, wiring.shifters
        added = _UNLIMITED | {"penalty": self._plain.options.penalties.transmission}
        longer = _longer(lines, len(self._start) - len(lines.ids), added)
        longer.switchable[wiring.couplers] = True
        # Its angle limits bound its flow as they would at `shift_deg`.
        for limit in (longer.angle_min_rad, longer.angle_max_rad):
            limit[shifters] = (
                limit[shifters] + (_THIRDS - 1) * lines.shift_rad[shifters]
            ) / _THIRDS
        longer = replace(longer, from_bus=self._start, to_bus=self._end)
        return replace(longer, ids=self._names, mw_per_rad=self._mw_per_rad)

    def _new_buses(self, beside: Ints) -> Ints:
        first = len(self.host)
        self.host = np.append(self.host, self.host[beside])
        self.busbar = np.append(self.busbar, self.busbar[beside])
        return np.arange(first, len(self.host))

    def _new_branches(self, names: Any, start: Ints, end: Ints, mw_per_rad: ArrayLike) -> None:
        self._names = np.append(self._names, names)
        self._start, self._end = np.append(self._start, start), np.append(self._end, end)
        self._mw_per_rad = np.append(self._mw_per_rad, np.full(len(start), mw_per_rad))


_UNLIMITED = {
    "limit_mw": np.inf,
    "emergency_mw": np.inf,
    "short_term_mw": np.inf,
    "angle_min_rad": -np.inf,
    "angle_max_rad": np.inf,
    "shift_min_rad": np.nan,
    "shift_max_rad": np.nan,
    "in_service": True,
}
_AT_A_BUS = {"load_mvar": 0, "shunt_mw": 0, "shunt_mvar": 0}
_ON_A_BRANCH = {"r_pu": 0, "x_pu": 1, "b_pu": 0, "tap": 1, "shift_rad": 0, "limits_current": 0}


def _longer(part: T, count: int, values: dict[str, Any], only_those: bool = False) -> T:
    """With so many more elements in each array, which have these `values`, or else 0."""
    arrays = {}
    for name in values if only_those else vars(part):
        known = getattr(part, name)
        more = np.full((*known.shape[:-1], count), values.get(name, 0), dtype=known.dtype)
        arrays[name] = np.concatenate([known, more], axis=-1)
    return replace(part, **arrays)  # type: ignore[type-var]


def _wider(matrix: sparse.csr_array, width: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))
