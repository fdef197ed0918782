"""Flows after every secured contingency, and the list of those that are not secured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.audit.findings import TOLERANCE_MW, Subjects, margin
from gridclear.audit.forest import Forest
from gridclear.audit.outages import moved_by, outage_blocks
from gridclear.audit.reading import Rows, Tables, Unreadable
from gridclear.audit.schedule import Schedule
from gridclear.audit.schemes import Schemes, read_armed
from gridclear.audit.screening import Standing, flows_after
from gridclear.audit.topology import Topology
from gridclear.audit.unit_outages import occupied_buses, unit_outages
from gridclear.case.market import Bools, Floats, Ints, Market
from gridclear.parallel import cores, side_by_side

_WORTH_A_THREAD = 1000


@dataclass(frozen=True)
class Security:
    splits: Bools
    """(period, contingency): it parts occupied buses of the submitted network."""
    stranded: Bools
    """(period, contingency): it splits an island only because of the plan."""
    worst_mw: Floats
    """(period, branch): the greatest flow, either way, after a contingency.

    It may be too low, or NaN, for a branch that none brings near its emergency rating.
    """
    reaches_limit: Bools
    """(period, contingency): it takes some branch to its emergency rating."""
    reported_mw: Floats
    """The flow for each of `contingency_rows`; NaN if that is no secured pair."""
    no_pickup: Bools
    """(period, contingency): it loses a unit, and leaves the island no other."""
    schemes: Schemes


def contingency_rows(tables: Tables) -> Rows:
    rows = tables["constraints"]
    return rows.only(rows.frame["contingency"].is_not_null())


def security_of(
    market: Market, schedule: Schedule, topologies: Sequence[Topology], tables: Tables
) -> Security:
    rows, members = contingency_rows(tables), market.contingencies.members
    splits, stranded, reaches_limit = np.zeros((3, market.periods, members.shape[0]), dtype=bool)
    worst_mw, reported_mw = np.full(schedule.flow_mw.shape, np.nan), np.full(len(rows), np.nan)
    schemes = Schemes(market, schedule, topologies, read_armed(market, tables))
    found = Security(
        splits, stranded, worst_mw, reaches_limit, reported_mw, np.zeros_like(splits), schemes
    )
    asked = _Asked(
        rows.period,
        rows.positions("element", tables.branches),
        rows.positions("contingency", tables.contingencies),
        rows.text("kind") == "short_term",
    )
    for submitted in dict.fromkeys(t.submitted for t in topologies) if members.shape[0] else ():
        lost = submitted.sparing_dead_ends(members, occupied_buses(market))
        unsecured, periods = submitted.splits(lost), []
        for topology in (t for t in topologies if t.submitted is submitted):
            splits[topology.periods] = unsecured
            stranded[topology.periods] = topology.switched.splits(lost) & ~unsecured
            # A plan that splits an island has no flows to check, and is a finding of its own.
            if len(topology.switched.roots) == len(submitted.roots):
                periods += topology.periods.tolist()
        try:
            _screen(found, market, schedule, submitted, lost, periods, asked)
        except (RuntimeError, np.linalg.LinAlgError):
            when = periods[0] + 1
            raise Unreadable(f"Period {when}: reactances cancel, so flows are undefined") from None
    _lose_units(found, market, schedule, topologies, asked)
    _take_actions(found, asked)
    return found


@dataclass(frozen=True)
class _Asked:
    """The pairs in `contingency_rows`."""

    period: Ints
    branch: Ints
    contingency: Ints
    is_short_term: Bools


def _lose_units(
    found: Security,
    market: Market,
    schedule: Schedule,
    topologies: Sequence[Topology],
    asked: _Asked,
) -> None:
    for outage in unit_outages(market, topologies):
        t, k = outage.periods, outage.contingency
        found.splits[t, k], found.stranded[t, k] = outage.splits, outage.is_stranded
        found.no_pickup[t, k] = ~outage.has_pickup & (not outage.splits)
        if outage.moved is not None and k not in market.contingencies.schemes:
            after = outage.flows_after(schedule.flow_mw, schedule.unit_mw)
            rows = np.flatnonzero((asked.contingency == k) & np.isin(asked.period, t))
            found.reported_mw[rows] = after[t.searchsorted(asked.period[rows]), asked.branch[rows]]
            found.worst_mw[t] = np.fmax(found.worst_mw[t], size_mw := np.abs(after))
            near_mw = market.branches.emergency_mw[t] - margin(size_mw)
            found.reaches_limit[t, k] = (size_mw >= near_mw).any(axis=1)


def _take_actions(found: Security, asked: _Asked) -> None:
    found.stranded[:] |= found.schemes.stranded
    found.no_pickup[:] |= found.schemes.no_pickup
    found.reported_mw[asked.is_short_term] = np.nan
    for stage in found.schemes.stages:
        t, k, size_mw = stage.period, stage.contingency, np.abs(stage.mw)
        rows = (asked.period == t) & (asked.contingency == k)
        rows &= asked.is_short_term == stage.is_short_term
        found.reported_mw[rows] = stage.mw[asked.branch[rows]]
        found.reaches_limit[t, k] |= (size_mw >= stage.rating_mw - margin(size_mw)).any()
        if not stage.is_short_term:
            found.worst_mw[t] = np.fmax(found.worst_mw[t], size_mw)


def _screen(
    found: Security,
    market: Market,
    schedule: Schedule,
    submitted: Forest,
    lost: sparse.csr_array,
    periods: list[int],
    asked: _Asked,
) -> None:
    """Fill in the flows for these periods, which have the same branches in service."""
    if not periods:
        return
    plans = [np.flatnonzero(schedule.opened[t] & submitted.closed) for t in periods]
    rows_in = [np.flatnonzero(asked.period == t) for t in periods]
    secured, emergency_mw = ~(found.splits | found.stranded), market.branches.emergency_mw
    secured &= (np.diff(market.contingencies.units.indptr) == 0) & ~found.schemes.has_actions
    standing = [
        Standing(schedule.flow_mw[t], emergency_mw[t], plan, moved, secured[t], asked.branch[rows])
        for t, plan, moved, rows in zip(
            periods, plans, moved_by(market, submitted, plans), rows_in, strict=True
        )
    ]

    def worst_among(chosen: Bools) -> Floats:
        worst_mw = np.full(found.worst_mw.shape, np.nan)
        for block in outage_blocks(market, submitted, lost, chosen):
            for t, rows, after in zip(periods, rows_in, flows_after(block, standing), strict=True):
                if not after.mw.size:
                    continue
                rows = rows[np.isin(asked.contingency[rows], after.contingency)]
                column = after.contingency.searchsorted(asked.contingency[rows])
                row = after.branch.searchsorted(asked.branch[rows])
                found.reported_mw[rows] = after.mw[row, column]
                size_mw = np.abs(after.mw)
                worst = np.fmax.reduce(size_mw, axis=1)
                worst_mw[t, after.branch] = np.fmax(worst_mw[t, after.branch], worst)
                near_mw = emergency_mw[t, after.branch] - margin(worst)
                found.reaches_limit[t, after.contingency] = (size_mw >= near_mw[:, None]).any(
                    axis=0
                )
        return worst_mw

    chosen = np.asarray(secured[periods].any(axis=0))
    lanes = cores() if chosen.sum() > _WORTH_A_THREAD else 1
    shares = [chosen & (np.arange(len(chosen)) % lanes == lane) for lane in range(lanes)]
    for worst_mw in side_by_side(worst_among, shares):
        np.fmax(found.worst_mw, worst_mw, out=found.worst_mw)


def security_findings(market: Market, security: Security, tables: Tables) -> Iterator[str]:
    rows, index = tables["unsecured"], tables.contingencies
    if not len(rows) and not len(index.ids):
        return
    rows.allow("reason", {"splits_island", "no_pickup", "overload"})
    splits, no_pickup, overloads = (
        rows.only(rows.frame["reason"] == reason).by_period("contingency", index, False).present
        for reason in ("splits_island", "no_pickup", "overload")
    )
    contingencies = Subjects("Contingency", index.ids)
    for wrong, message in (
        (security.stranded, "would split an island because of the open branches or its action"),
        (security.splits & ~splits, "splits an island, but is not listed as unsecured"),
        (splits & ~security.splits, "is listed as splitting an island, but does not"),
        (no_pickup != security.no_pickup, "must be listed as `no_pickup` exactly if it is so"),
        (overloads & ~security.reaches_limit, "is listed as overloading a branch, but does not"),
        (_overloading(tables) & ~overloads, "overloads a branch, but is not listed as unsecured"),
    ):
        yield from contingencies.where(wrong, message)


def analysis_findings(market: Market, tables: Tables) -> Iterator[str]:
    """Its flows are not solved again here."""
    rows, lines = tables["security_analysis"], market.branches
    if len(rows) and not market.options.security_analysis:
        raise rows.fault("it has rows, but was not asked for")
    at = rows.period, rows.positions("element", tables.branches)
    rating = np.where(rows.frame["outage"].is_null(), lines.limit_mw[at], lines.emergency_mw[at])
    branches = Subjects("In `security_analysis`, branch", lines.ids[at[1]])
    yield from branches.unequal("limit_mw", rows.numbers("limit_mw"), rating)
    yield from branches.where(rows.numbers("loading") <= 1, "is listed, but is not overloaded")


def _overloading(tables: Tables) -> Bools:
    """(period, contingency): `constraints` shows an excess after it."""
    rows = contingency_rows(tables)
    rows = rows.only(rows.numbers("overload_mw") > 2 * TOLERANCE_MW)
    found = np.zeros((rows.periods, len(tables.contingencies.ids)), dtype=bool)
    found[rows.period, rows.positions("contingency", tables.contingencies)] = True
    return found
