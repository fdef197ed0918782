"""Contingencies that lose units: the others' pickup is solved as an injection like any other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.audit.outages import Network
from gridclear.audit.topology import Topology
from gridclear.case.market import Bools, Floats, Ints, Market


@dataclass(frozen=True)
class UnitOutage:
    """One contingency, in periods that have the same branches closed."""

    contingency: int
    periods: Ints
    units: Ints
    splits: bool
    """It parts occupied buses of the submitted network."""
    is_stranded: bool
    """It splits an island only because of the plan."""
    has_pickup: Bools
    """By period."""
    lost: Ints | None = None
    """Its closed branches. This and the rest are None where an island splits."""
    around: Floats | None = None
    """(branch, lost branch): the share of its flow that moves."""
    moved: Floats | None = None
    """(period, branch, unit): the flow after it for each MW that the unit made."""

    def flows_after(self, flow_mw: Floats, unit_mw: Floats) -> Floats:
        """(period, branch), from the whole horizon's. NaN if lost, or if nothing picks up."""
        assert self.around is not None and self.moved is not None
        flow_mw, unit_mw = flow_mw[self.periods], unit_mw[self.periods][:, self.units]
        after = flow_mw + flow_mw[:, self.lost] @ self.around.T
        after += np.einsum("tku,tu->tk", self.moved, unit_mw)
        after[:, self.lost] = after[~self.has_pickup] = np.nan
        return after


def unit_outages(
    market: Market, topologies: Sequence[Topology], wanted: Ints | None = None
) -> Iterator[UnitOutage]:
    outages, bus = market.contingencies, market.units.bus
    chosen = np.flatnonzero(np.diff(outages.units.indptr))
    chosen = chosen if wanted is None else np.intersect1d(chosen, wanted)
    for topology in topologies if len(chosen) else ():
        submitted, switched, periods = topology.submitted, topology.switched, topology.periods
        if switched.islands > submitted.islands:
            continue  # a finding of its own
        network, size_mw = Network(market, switched), market.units.max_mw[periods].clip(0)
        by_bus = np.zeros((len(switched.island), len(periods)))
        np.add.at(by_bus, bus, size_mw.T)
        from_all, island = network.flows(by_bus).T, switched.island[bus]
        for k in chosen.tolist():
            units, members = outages.units[[k]].indices.astype(np.intp), outages.members[[k]]
            if members.nnz:
                members = submitted.sparing_dead_ends(members, occupied_buses(market, units))
            splits, is_cut = (bool(forest.splits(members)[0]) for forest in (submitted, switched))
            others = island[:, None] == island[units]
            others[units] = False
            left_mw = size_mw @ others
            has_pickup = (left_mw > 1e-6).all(axis=1)
            if splits or is_cut:
                yield UnitOutage(k, periods, units, splits, not splits, has_pickup)
                continue
            own = network.flows(1.0 * (np.arange(len(by_bus))[:, None] == bus[units]))
            here = switched.island[market.branches.from_bus, None] == island[units]
            picked_up = (from_all - size_mw[:, units] @ own.T)[:, :, None] * here
            moved = picked_up / np.maximum(left_mw, 1e-6)[:, None] - own
            lost = members.indices[switched.closed[members.indices]].astype(np.intp)
            around = network.transfers(lost)
            around = around @ np.linalg.inv(np.eye(len(lost)) - around[lost])
            moved += around @ moved[:, lost]
            yield UnitOutage(k, periods, units, False, False, has_pickup, lost, around, moved)


def occupied_buses(market: Market, but_for: Ints | None = None) -> Bools:
    """By bus: whether anything there can draw or feed power, `but_for` these units."""
    buses, units, links = market.buses, market.units, market.links
    occupied: Bools = ((buses.load_mw != 0) | (buses.interchange_mw != 0)).any(axis=0)
    range_mw = np.where(units.outage, 0, np.abs(units.min_mw) + np.abs(units.max_mw))
    is_active = range_mw.sum(axis=0) > 0
    if but_for is not None:
        is_active[but_for] = False
    occupied[units.bus[is_active]] = True
    for bus in (market.stores.bus, market.bids.bus, links.from_bus, links.to_bus):
        occupied[bus] = True
    return occupied
