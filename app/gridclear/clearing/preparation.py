"""From a case, and the clearings that it builds on, to the market that is cleared."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.checks import case_warnings, check_case
from gridclear.case.market import Bools, Market
from gridclear.case.purposes import OPERATING
from gridclear.clearing import operating, positions
from gridclear.clearing.base import PLACE, Base
from gridclear.clearing.earlier import Earlier, commitments_in, continued, keeping
from gridclear.clearing.reliability import without_bids
from gridclear.clearing.split_positions import on_their_busbars
from gridclear.result import TABLES, Result
from gridclear.result.timing import HAIR_MINUTES, in_ranges


@dataclass(frozen=True)
class Prepared:
    market: Market
    warnings: list[str]
    kept_on: Bools | None = None
    """In a run that may add to them, the commitments of `based_on`."""
    positions: pl.DataFrame = field(default_factory=TABLES["positions"].frame)
    """Those of the market run at the root of `based_on`."""
    kept_plan: operating.KeptPlan | None = None


def prepare(case: Case, earlier: Earlier) -> Prepared:
    warnings: list[str] = []
    options = case.options
    case = continued(case, earlier, warnings)
    market = check_case(case)
    warnings += case_warnings(case, market)
    if options.purpose == "market":
        return Prepared(market, warnings)
    base = None if options.based_on is None else Base.of(case, earlier(options.based_on))
    if base is not None and options.purpose in OPERATING:
        previous = None if options.initial_from is None else earlier(options.initial_from)
        return _for_operation(case, market, base, previous, warnings)
    return _for_reliability(case, market, base, warnings)


def _for_reliability(
    case: Case, market: Market, base: Base | None, warnings: list[str]
) -> Prepared:
    if len(market.bids.ids):
        market = check_case(without_bids(case))
    if base is None:
        return Prepared(market, warnings, np.zeros(market.units.outage.shape, dtype=bool))
    kept_on = _commitments_of(base, market, warnings)
    prepared = Prepared(keeping(market, kept_on, warnings), warnings, kept_on)
    if positions.is_beyond_recall(base):
        return prepared
    return replace(prepared, positions=positions.carried(base, market))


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


def _for_operation(
    case: Case, market: Market, base: Base, previous: Result | None, warnings: list[str]
) -> Prepared:
    base.require_cover(market.binding_periods)
    held = positions.carried(base, market)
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
    operated = operating.as_operated(case, base, held, warnings)
    market = market if operated is case else check_case(operated)
    market, kept_on = operating.with_commitments(operated, market, base, warnings)
    market, plan = operating.with_plan(market, base, previous, warnings)
    may_add = case.options.purpose == "look_ahead"
    return Prepared(
        market, warnings, kept_on if may_add else None, on_their_busbars(held, market), plan
    )
