"""Flows after every secured contingency, and the list of those that are not secured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.audit.findings import TOLERANCE_MW, Subjects, margin
from gridclear.audit.outages import outage_blocks
from gridclear.audit.reading import Rows, Tables, Unreadable
from gridclear.audit.schedule import Schedule
from gridclear.audit.topology import Topology
from gridclear.case.market import Bools, Floats, Market


@dataclass(frozen=True)
class Security:
    splits: Bools
    """(period, contingency): it parts occupied buses of the submitted network."""
    stranded: Bools
    """(period, contingency): it splits an island only because of the plan."""
    worst_mw: Floats
    """(period, branch): the greatest flow, either way, after a contingency; NaN if none."""
    reaches_limit: Bools
    """(period, contingency): it takes some branch to its emergency rating."""
    reported_mw: Floats
    """The flow for each of `contingency_rows`; NaN if that is no secured pair."""


def contingency_rows(tables: Tables) -> Rows:
    rows = tables["constraints"]
    return rows.only(rows.frame["contingency"].is_not_null())


def security_of(
    market: Market, schedule: Schedule, topologies: Sequence[Topology], tables: Tables
) -> Security:
    rows, members = contingency_rows(tables), market.contingencies.members
    row_branch = rows.positions("element", tables.branches)
    row_contingency = rows.positions("contingency", tables.contingencies)
    splits, stranded, reaches_limit = np.zeros((3, market.periods, members.shape[0]), dtype=bool)
    worst_mw, reported_mw = np.full(schedule.flow_mw.shape, np.nan), np.full(len(rows), np.nan)
    rows_in = [np.flatnonzero(rows.period == t) for t in range(market.periods)]

    for topology in topologies if members.shape[0] else ():
        lost = topology.submitted.sparing_dead_ends(members, occupied_buses(market))
        unsecured, cut = topology.submitted.splits(lost), topology.switched.splits(lost)
        splits[topology.periods], stranded[topology.periods] = unsecured, cut & ~unsecured
        try:
            for block in outage_blocks(market, topology.switched, lost, ~unsecured & ~cut):
                for t in topology.periods:
                    after = block.flows_after(schedule.flow_mw[t])
                    asked = rows_in[t][np.isin(row_contingency[rows_in[t]], block.contingency)]
                    column = np.searchsorted(block.contingency, row_contingency[asked])
                    reported_mw[asked] = after[row_branch[asked], column]

                    worst = np.fmax.reduce(np.abs(after, out=after), axis=1)
                    worst_mw[t] = np.fmax(worst_mw[t], worst)
                    near_mw = market.branches.emergency_mw[t] - margin(worst)
                    hot = worst >= near_mw
                    reaches_limit[t, block.contingency] = (after[hot] >= near_mw[hot, None]).any(0)
        except (RuntimeError, np.linalg.LinAlgError):
            when = topology.periods[0] + 1
            raise Unreadable(f"Period {when}: reactances cancel, so flows are undefined") from None
    return Security(splits, stranded, worst_mw, reaches_limit, reported_mw)


def security_findings(market: Market, security: Security, tables: Tables) -> Iterator[str]:
    rows, index = tables["unsecured"], tables.contingencies
    if not len(rows) and not len(index.ids):
        return
    rows.allow("reason", {"splits_island", "overload"})
    splits, overloads = (
        rows.only(rows.frame["reason"] == reason).by_period("contingency", index, False).present
        for reason in ("splits_island", "overload")
    )
    contingencies = Subjects("Contingency", index.ids)
    for wrong, message in (
        (security.stranded, "would split an island because of the open branches"),
        (security.splits & ~splits, "splits an island, but is not listed as unsecured"),
        (splits & ~security.splits, "is listed as splitting an island, but does not"),
        (overloads & ~security.reaches_limit, "is listed as overloading a branch, but does not"),
        (_overloading(tables) & ~overloads, "overloads a branch, but is not listed as unsecured"),
    ):
        yield from contingencies.where(wrong, message)


def occupied_buses(market: Market) -> Bools:
    """By bus: whether anything there can draw or feed power."""
    buses, units, links = market.buses, market.units, market.links
    occupied: Bools = ((buses.load_mw != 0) | (buses.interchange_mw != 0)).any(axis=0)
    range_mw = np.where(units.outage, 0, np.abs(units.min_mw) + np.abs(units.max_mw))
    occupied[units.bus[range_mw.any(axis=0)]] = True
    for bus in (market.stores.bus, market.bids.bus, links.from_bus, links.to_bus):
        occupied[bus] = True
    return occupied


def _overloading(tables: Tables) -> Bools:
    """(period, contingency): `constraints` shows an excess after it."""
    rows = contingency_rows(tables)
    rows = rows.only(rows.numbers("overload_mw") > 2 * TOLERANCE_MW)
    found = np.zeros((rows.periods, len(tables.contingencies.ids)), dtype=bool)
    found[rows.period, rows.positions("contingency", tables.contingencies)] = True
    return found
