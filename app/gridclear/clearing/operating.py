"""Prepares a real-time or look-ahead run: what it keeps of `based_on`."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.columns import numbers
from gridclear.case.market import Bools, Branches, Market
from gridclear.case.offers import Generator, Offers, ReserveOffer, Storage
from gridclear.clearing.base import PLACE, Base
from gridclear.clearing.initial_topology import Moment, can_be_made
from gridclear.clearing.kept_units import held_to, with_lost_plants
from gridclear.errors import InputError, some_of
from gridclear.grid.network import Network
from gridclear.reporting.busbars import splits_in
from gridclear.result.timing import HAIR_MINUTES

STUDIES = ("n_minus_1", "ac")


@dataclass(frozen=True)
class KeptPlan:
    """What goes with `Market.kept_open`."""

    lowered: Branches | None
    """The case's branches with the limits that `ac: enforce` had lowered, if it had."""
    was_worse: dict[str, Bools]
    """For each study, by period: whether the plan had failed it already."""
    has_failed_ac: Bools
    """By period: the same, or in the run before this one, within one period of `based_on`."""
    actions: list[list[tuple[str, str, str]]]
    """By period: each chosen corrective action's contingency, action and branch."""


def as_operated(case: Case, base: Base, positions: pl.DataFrame, warnings: list[str]) -> Case:
    """Without virtuals, and with an offer for all the reserve that the market bought."""
    if case.offers.virtuals:
        warnings.append("Virtuals take no part after the market run: their positions are closed")
    if base.ours.start is None and base.ours.minutes < base.theirs.minutes - HAIR_MINUTES:
        warnings.append("With no `horizon.start`, this run is taken to begin when `based_on` does")
    if gone := sorted(set(positions["bus"].drop_nulls()) - {bus.id for bus in case.network.buses}):
        raise InputError.at(
            PLACE, f"it has positions at buses that this case lacks: {some_of(gone)}"
        )
    offers = _with_reserve_offers(case.offers.model_copy(update={"virtuals": []}), positions)
    return case if offers == case.offers else case.model_copy(update={"offers": offers})


def with_commitments(
    case: Case, market: Market, base: Base, warnings: list[str]
) -> tuple[Market, Bools]:
    """Returns the commitments of `based_on` too."""
    theirs = base.running(market.units.ids)
    wanted = base.over_our_periods(theirs, np.logical_or)
    is_free = np.zeros_like(wanted)
    if market.options.purpose == "look_ahead":
        hours_from_now = market.period_hours * np.arange(market.periods)[:, None]
        is_free = hours_from_now >= numbers(case.offers.generators, "notice_hours", 0) - 1e-9
    market, is_lost = with_lost_plants(market, wanted, warnings)
    is_free = is_free | is_lost
    until_stop = base.hours_until_stop(theirs) / market.period_hours
    units = held_to(market.units, wanted, is_free, until_stop, warnings)
    return replace(market, units=units), wanted


def with_plan(
    market: Market, base: Base, before: Moment, warnings: list[str]
) -> tuple[Market, KeptPlan]:
    """A breaker stays open in a period only if `based_on` has it open throughout."""
    market = _with_closings(market, base, warnings)
    lines, rows = market.branches, base.in_our_time("splits")
    splits = tuple(split for split in splits_in(market, rows) if can_be_made(market, split))
    buses = [split.bus for split in splits]
    ids = market.buses.ids[buses]
    for name in sorted(set(rows["bus"]) - set(ids)):
        warnings.append(
            f"Bus {name} is split in `based_on`, but this case lacks it or cannot split it so"
        )
    theirs = [
        base.by_period("switching", "branch", lines.ids, pl.lit(1)) == 1,
        base.by_period("splits", "bus", ids, pl.lit(1)) == 1,
    ]
    wanted = base.over_our_periods(np.hstack(theirs), np.logical_and)
    wanted[:, : len(lines.ids)] &= lines.in_service
    may_open = np.append(lines.switchable, market.buses.splittable[buses])
    if (vetoed := wanted.any(axis=0) & ~may_open).any():
        listed = some_of(np.append(lines.ids, "split " + ids)[vetoed])
        warnings.append(f"Open in `based_on`, but this case does not allow it: {listed}")
    market = replace(market, kept_open=wanted & may_open, kept_splits=splits)
    was_worse = {study: _was_worse(base, study) for study in STUDIES}
    has_failed_ac = was_worse["ac"] | _still_worse_in_ac(market, base, before)
    return market, KeptPlan(
        _ratings(market, base, warnings), was_worse, has_failed_ac, _chosen_actions(base)
    )


def _with_closings(market: Market, base: Base, warnings: list[str]) -> Market:
    lines, wanted = market.branches, set(base.in_our_time("closings")["branch"])
    if not wanted:
        return market
    island = Network(market, np.asarray(lines.in_service.all(axis=0)), 0).island
    may_close = lines.closable.all(axis=0) & lines.may_correct
    may_close &= island[lines.from_bus] == island[lines.to_bus]
    kept = np.flatnonzero(may_close & np.isin(lines.ids, list(wanted)))
    if lost := sorted(wanted - set(lines.ids[kept]) - set(lines.ids[lines.in_service.all(axis=0)])):
        warnings.append(f"Closed in `based_on`, but this case does not allow it: {some_of(lost)}")
    return market.closing(kept.tolist())


def _chosen_actions(base: Base) -> list[list[tuple[str, str, str]]]:
    """Each period takes those of the first that it overlaps."""
    rows = base.result.table("corrective_actions").filter("chosen")
    first = base.over_our_periods(np.arange(1.0, base.theirs.periods + 1), np.minimum)
    return [rows.filter(period=int(t))["contingency", "action", "element"].rows() for t in first]


def _with_reserve_offers(offers: Offers, positions: pl.DataFrame) -> Offers:
    """One that no longer offers the reserve that it sold offers 0 MW, and so buys it back."""
    sold = positions.filter(kind="reserve").group_by("resource").agg(pl.col("product").unique())
    products = dict(sold.iter_rows())
    # A store and a unit may share an id, if only one of them offers reserve.
    holders: dict[str, Generator | Storage] = {store.id: store for store in offers.storage}
    holders |= {
        u.id: u for u in offers.generators if u.id not in holders or not holders[u.id].reserves
    }
    if gone := sorted(products.keys() - holders.keys()):
        raise InputError.at(PLACE, f"resources that this case lacks sold reserve: {some_of(gone)}")

    def completed(holder: Generator | Storage) -> Generator | Storage:
        lacking = sorted(set(products.get(holder.id, ())) - holder.reserves.keys())
        if not lacking or holders[holder.id] is not holder:
            return holder
        reserves = holder.reserves | dict.fromkeys(lacking, ReserveOffer(max_mw=0))
        return holder.model_copy(update={"reserves": reserves})

    lists = {
        name: list(map(completed, getattr(offers, name))) for name in ("generators", "storage")
    }
    return offers.model_copy(update=lists)


def _ratings(market: Market, base: Base, warnings: list[str]) -> Branches | None:
    lines, lowered = market.branches, base.in_our_time("ac_limits")
    if lowered.is_empty():
        return None
    if market.options.ac != "enforce":
        warnings.append(
            "The limits that `based_on` lowered for AC are not kept, since `ac` is not `enforce`"
        )
        return None
    normal, emergency = (
        base.over_our_periods(base.by_period("ac_limits", "branch", lines.ids, pl.col(c)), np.fmin)
        for c in ("limit_mw", "emergency_limit_mw")
    )
    limits = np.fmin(normal, lines.limit_mw), np.fmin(emergency, lines.emergency_mw)
    return replace(lines, limit_mw=limits[0], emergency_mw=limits[1])


def _still_worse_in_ac(market: Market, base: Base, before: Moment) -> Bools:
    """By period: whether `before` failed with the same openings, in that period of `based_on`."""
    assert market.kept_open is not None
    has_failed = (
        len(before.result.table("plan_checks").filter(period=before.period, ac="worse")) > 0
    )
    was_open = np.append(
        np.isin(np.arange(len(market.branches.ids)), market.standing.open_branches),
        np.array([split in market.standing.splits for split in market.kept_splits], dtype=bool),
    )
    is_same_period = np.arange(base.theirs.periods) + 1 == base.period_before
    is_same = base.over_our_periods(is_same_period, np.logical_and)
    still: Bools = has_failed & is_same & (market.kept_open == was_open).all(axis=1)
    return still


def _was_worse(base: Base, study: str) -> Bools:
    worse = base.result.table("plan_checks").filter(pl.col(study) == "worse")["period"].to_numpy()
    theirs = np.isin(np.arange(base.theirs.periods) + 1, worse)
    was: Bools = base.over_our_periods(theirs, np.logical_or)
    return was
