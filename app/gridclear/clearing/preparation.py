"""From a case, and the clearings that it builds on, to the market that is cleared."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.checks import case_warnings, check_case
from gridclear.case.fields import MAX_PERIODS
from gridclear.case.market import Bools, Market, Split
from gridclear.case.plants import with_plants_as_measured
from gridclear.case.purposes import OPERATING
from gridclear.clearing import operating
from gridclear.clearing.base import PLACE, Base
from gridclear.clearing.carried_positions import carried, is_beyond_recall
from gridclear.clearing.earlier import Earlier, commitments_in, keeping
from gridclear.clearing.initial_state import Start, starting
from gridclear.clearing.initial_topology import (
    Moment,
    splits_that_may_stay,
    standing,
    topology_warnings,
)
from gridclear.clearing.reliability import without_bids
from gridclear.clearing.split_positions import on_their_busbars
from gridclear.grid.as_dispatched import held_to_schedules
from gridclear.result import TABLES, Result
from gridclear.result.timing import HAIR_MINUTES, Timing, in_ranges, timing_of
from gridclear.stations.actions import with_stations
from gridclear.stations.buses import in_effect


@dataclass(frozen=True)
class Prepared:
    case: Case
    """With the buses that its switches give."""
    market: Market
    warnings: list[str]
    initial_state: pl.DataFrame
    kept_on: Bools | None = None
    """In a run that may add to them, the commitments of `based_on`."""
    positions: pl.DataFrame = field(default_factory=TABLES["positions"].frame)
    """Those of the market run at the root of `based_on`."""
    kept_plan: operating.KeptPlan | None = None

    @property
    def splits(self) -> tuple[Split, ...]:
        """Those that need a coupler from the outset."""
        return self.market.kept_splits if self.kept_plan else splits_that_may_stay(self.market)


def prepare(case: Case, earlier: Earlier) -> Prepared:
    warnings: list[str] = []
    case = with_plants_as_measured(in_effect(case, warnings))
    options, is_operating = case.options, case.options.purpose in OPERATING
    previous = None if options.initial_from is None else earlier(options.initial_from)
    base = None
    if options.based_on is not None and options.purpose != "market":
        base = Base.of(case, earlier(options.based_on))
        if is_operating:
            base.require_cover(min(case.horizon.binding_periods or MAX_PERIODS, base.ours.periods))
    before = _moment_before(case, previous, base, warnings)
    start = starting(case, previous, base if is_operating else None, warnings)
    market = check_case(start.case)
    warnings += case_warnings(start.case, market)
    if options.purpose == "market":
        return _as_found(market, start, before, warnings)
    if options.purpose == "reliability":
        market = check_case(without_bids(start.case)) if len(market.bids.ids) else market
        return _for_reliability(_as_found(market, start, before, warnings), base)
    assert base is not None and before is not None
    held = _positions(base, market, warnings)
    case = operating.as_operated(start.case, base, held, warnings)
    market = market if case is start.case else check_case(case)
    prepared = replace(_as_found(market, start, before, warnings), positions=held)
    return _for_operation(case, prepared, base, before)


def _as_found(market: Market, start: Start, before: Moment | None, warnings: list[str]) -> Prepared:
    """With what a case cannot say by itself: the starts that are owed, and what stands switched."""
    market = replace(market, units=replace(market.units, found_start_cost=start.start_cost))
    market = with_stations(held_to_schedules(market), warnings)
    if before is not None:
        market = replace(market, standing=standing(market, before, warnings))
    warnings += topology_warnings(market)
    return Prepared(start.case, market, warnings, start.table)


def _moment_before(
    case: Case, previous: Result | None, base: Base | None, warnings: list[str]
) -> Moment | None:
    """That whose breakers this run starts from."""
    ours, planned = Timing.of(case.horizon), None
    if base is not None:
        planned = Moment(
            base.result, base.period_before if base.covers(1) else 0, is_only_planned=True
        )
    if previous is None:
        return planned
    theirs = timing_of(previous, ours.period_minutes)
    last = Moment(previous, previous.summary.binding_periods or theirs.periods)
    if ours.start is None or theirs.start is None:
        return last
    gap = ours.minutes_after(theirs) - last.period * theirs.period_minutes
    if abs(gap) > HAIR_MINUTES:
        when = "before" if gap > 0 else "after"
        warnings.append(f"`initial_from` ends {abs(gap):g} minutes {when} this run begins")
    is_still_to_come = gap < -HAIR_MINUTES and case.options.purpose in OPERATING
    return planned if is_still_to_come else last


def _for_reliability(prepared: Prepared, base: Base | None) -> Prepared:
    market, warnings = prepared.market, prepared.warnings
    if base is None:
        return replace(prepared, kept_on=np.zeros(market.units.outage.shape, dtype=bool))
    kept_on = _commitments_of(base, market, warnings)
    prepared = replace(prepared, market=keeping(market, kept_on, warnings), kept_on=kept_on)
    if is_beyond_recall(base):
        return prepared
    return replace(prepared, positions=carried(base, market))


def _commitments_of(base: Base, market: Market, warnings: list[str]) -> Bools:
    """By time where that can be done. Otherwise as many periods are matched by their numbers."""
    ours, theirs = base.ours, base.theirs
    is_timed = ours.start and theirs.start
    if is_timed and (base.covers(market.binding_periods) or theirs.periods != ours.periods):
        base.require_cover(market.binding_periods)
        return base.over_our_periods(base.running(market.units.ids), np.logical_or)
    kept_on = commitments_in(base.result, market, PLACE)
    if max(abs(base.offset_minutes), abs(ours.minutes - theirs.minutes)) > HAIR_MINUTES:
        warnings.append("`based_on` is for other times: its commitments are kept by period number")
    return kept_on


def _positions(base: Base, market: Market, warnings: list[str]) -> pl.DataFrame:
    held = carried(base, market)
    if unsold := set(range(1, market.binding_periods + 1)) - set(held["period"].unique()):
        warnings.append(
            "No market run behind `based_on` settled these periods, so all that this run does in"
            f" them is a deviation: {in_ranges(unsold)}"
        )
    if held.filter(kind="generator")["cost_per_hour"].has_nulls():
        warnings.append(
            "An earlier release made the market run, so deviations have no `offered_cost`, and its"
            " load is taken to lie among the buses as a later run's does"
        )
    return held


def _for_operation(case: Case, prepared: Prepared, base: Base, before: Moment) -> Prepared:
    market, kept_on = operating.with_commitments(case, prepared.market, base, prepared.warnings)
    market, plan = operating.with_plan(market, base, before, prepared.warnings)
    return replace(
        prepared,
        market=market,
        kept_on=kept_on if case.options.purpose == "look_ahead" else None,
        positions=on_their_busbars(prepared.positions, market),
        kept_plan=plan,
    )
