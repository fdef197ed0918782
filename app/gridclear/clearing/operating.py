"""Prepares a real-time or look-ahead run: what it keeps of `based_on`, and where it starts."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.columns import names, numbers
from gridclear.case.market import Bools, Branches, Market, Names
from gridclear.case.offers import Generator, InitialState, Offers, ReserveOffer, Storage
from gridclear.clearing.base import PLACE, Base
from gridclear.clearing.frames import text
from gridclear.clearing.kept_splits import kept_splits
from gridclear.clearing.kept_units import held_to
from gridclear.errors import InputError, some_of
from gridclear.result import Result
from gridclear.result.timing import HAIR_MINUTES, Timing, timing_of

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


def as_operated(case: Case, base: Base, positions: pl.DataFrame, warnings: list[str]) -> Case:
    """Without virtuals, and with a state for each unit that gives none."""
    if case.offers.virtuals:
        warnings.append("Virtuals take no part after the market run: their positions are closed")
    if base.ours.start is None and base.ours.minutes < base.theirs.minutes - HAIR_MINUTES:
        warnings.append("With no `horizon.start`, this run is taken to begin when `based_on` does")
    if gone := sorted(set(positions["bus"].drop_nulls()) - {bus.id for bus in case.network.buses}):
        raise InputError.at(
            PLACE, f"it has positions at buses that this case lacks: {some_of(gone)}"
        )
    units = _with_states(case.offers.generators, base)
    offers = case.offers.model_copy(update={"generators": units, "virtuals": []})
    offers = _with_reserve_offers(offers, positions)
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
    until_stop = base.hours_until_stop(theirs) / market.period_hours
    units = held_to(market.units, wanted, is_free, until_stop, warnings)
    return replace(market, units=units), wanted


def with_plan(
    market: Market, base: Base, previous: Result | None, warnings: list[str]
) -> tuple[Market, KeptPlan]:
    """A breaker stays open in a period only if `based_on` has it open throughout."""
    lines, before = market.branches, (base.result, base.period_before)
    if previous is not None and _follows(base.ours, previous, warnings):
        before = previous, previous.summary.binding_periods or len(previous.tables["periods"])
    was_open, was_split = (
        before[0].table(t).filter(period=before[1]) for t in ("switching", "splits")
    )
    splits = kept_splits(market, [base.in_our_time("splits"), was_split], warnings)
    buses = [split.bus for split in splits]
    ids = market.buses.ids[buses]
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
    is_open = [
        _among(lines.ids, was_open["branch"]) & lines.in_service[0],
        _among(ids, was_split["bus"]),
    ]
    open_before = tuple(np.flatnonzero(np.concatenate(is_open)).tolist())
    market = replace(
        market, kept_open=wanted & may_open, kept_splits=splits, open_before=open_before
    )
    was_worse = {study: _was_worse(base, study) for study in STUDIES}
    has_failed_ac = was_worse["ac"] | _still_worse_in_ac(market, base, *before)
    return market, KeptPlan(_ratings(market, base, warnings), was_worse, has_failed_ac)


def _among(ids: Names, listed: pl.Series) -> Bools:
    return text(ids).is_in(listed.implode()).to_numpy()


def _follows(ours: Timing, previous: Result, warnings: list[str]) -> bool:
    theirs = timing_of(previous, ours.period_minutes)
    if ours.start is None or theirs.start is None:
        return True
    binding = previous.summary.binding_periods or theirs.periods
    gap = ours.minutes_after(theirs) - binding * theirs.period_minutes
    if abs(gap) > HAIR_MINUTES:
        when = "before" if gap > 0 else "after"
        warnings.append(f"`initial_from` ends {abs(gap):g} minutes {when} this run begins")
    return gap >= -HAIR_MINUTES


def _with_states(units: list[Generator], base: Base) -> list[Generator]:
    """In mid-day, a unit with no `initial` is on or off as `based_on` had it, at any output."""
    if not base.period_before or all(unit.initial for unit in units):
        return units
    on = base.commitments(names(units))[: base.period_before]
    steady = np.logical_and.accumulate(on[::-1] == on[-1]).sum(axis=0)
    hours = (base.offset_minutes - (len(on) - steady) * base.theirs.period_minutes) / 60
    states = (
        InitialState(on=is_on, hours=None if periods == len(on) else time)
        for is_on, periods, time in zip(on[-1].tolist(), steady, hours.tolist(), strict=True)
    )
    return [
        unit if unit.initial else unit.model_copy(update={"initial": state})
        for unit, state in zip(units, states, strict=True)
    ]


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


def _still_worse_in_ac(market: Market, base: Base, before: Result, period: int) -> Bools:
    """By period: whether `before` failed with the same openings, in that period of `based_on`."""
    assert market.kept_open is not None
    has_failed = len(before.table("plan_checks").filter(period=period, ac="worse")) > 0
    was_open = np.isin(np.arange(market.kept_open.shape[1]), market.open_before)
    is_same_period = np.arange(base.theirs.periods) + 1 == base.period_before
    is_same = base.over_our_periods(is_same_period, np.logical_and)
    still: Bools = has_failed & is_same & (market.kept_open == was_open).all(axis=1)
    return still


def _was_worse(base: Base, study: str) -> Bools:
    worse = base.result.table("plan_checks").filter(pl.col(study) == "worse")["period"].to_numpy()
    theirs = np.isin(np.arange(base.theirs.periods) + 1, worse)
    was: Bools = base.over_our_periods(theirs, np.logical_or)
    return was
