"""Lost opportunity. Finding it takes a solver, so this checks what can be known without one."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.contentment import Contentment
from gridclear.audit.findings import TOLERANCE_DOLLARS, Subjects, exceeds, unequal_total
from gridclear.audit.prices import Prices
from gridclear.audit.reading import Index, Tables
from gridclear.audit.schedule import BID_KINDS, Schedule, sum_by
from gridclear.case.market import Floats, Market
from gridclear.case.purposes import OPERATING
from gridclear.result import Summary

# A move of this size, at this margin, gains enough not to be taken for rounding.
_PLAIN_MW, _PLAIN_PRICE, _NO_LOSS = 1.0, 0.1, 1e-4


def opportunity_findings(
    market: Market, schedule: Schedule, prices: Prices, summary: Summary, tables: Tables
) -> Iterator[str]:
    rows, units, bids = tables["settlement"], market.units, market.bids
    every = rows.numbers("lost_opportunity", nullable=True)
    yield from _totals(every, summary)
    if market.options.purpose in OPERATING:  # its rows may be of resources that only the market had
        if not np.isnan(every).all():
            yield "Settlement: a deviation has a lost_opportunity"
        return

    def column(name: str, kind: str, index: Index) -> Floats:
        return rows.of_kind(kind).by_element("resource", index).numbers(name, nullable=True)

    lost = {
        index.noun: column("lost_opportunity", kind, index)
        for kind, index in (
            ("generator", tables.units),
            ("storage", tables.stores),
            ("dc_link", tables.links),
        )
    }
    may_stay_off = ~units.initial_on & ~units.must_run.any(axis=0)
    # What a minimum of energy pays a unit counts toward its best, though it is not settled.
    credit = market.period_hours * (schedule.limit_charge * schedule.unit_mw).sum(axis=0)
    uncovered = column("make_whole", "generator", tables.units) + np.minimum(credit, 0)
    yield from Subjects("Generator", units.ids).where(
        may_stay_off & exceeds(uncovered, lost["generator"], TOLERANCE_DOLLARS),
        "lost_opportunity is {}, but staying off would save it {}",
        lost["generator"],
        uncovered,
    )
    for kind in BID_KINDS if len(bids.ids) else ():
        index = Index(kind, bids.ids[bids.kind == kind])
        given = column("lost_opportunity", kind, index)
        profit = column("energy_revenue", kind, index) - column("offered_cost", kind, index)
        right = np.where(
            np.isnan(given), np.nan, _most_for_bids(market, prices)[bids.kind == kind] - profit
        )
        doubt = TOLERANCE_DOLLARS + 1e-6 * np.abs(profit)
        yield from Subjects("Bid", index.ids).unequal("lost_opportunity", given, right, doubt)

    if market.options.pricing == "convex_hull":
        judge = Contentment(market, schedule, prices.doubt + _PLAIN_PRICE, _PLAIN_MW)
        by_noun = {noun.lower(): values for noun, values in lost.items()}
        for subjects, restless in judge.restless(prices.lmp, schedule.reserve_price):
            claims_none = by_noun.get(subjects.noun.lower(), np.inf) < _NO_LOSS
            message = "would gain by leaving its dispatch, but has no lost_opportunity"
            yield from subjects.where(restless & claims_none, message)


def _totals(lost: Floats, summary: Summary) -> Iterator[str]:
    if (lost < 0).any():
        yield "Settlement: a lost_opportunity is negative"
    if np.isnan(total := lost.sum()):
        if summary.lost_opportunity is not None:
            yield "Summary: lost_opportunity is given, though some resource's is not"
        return
    yield from unequal_total("lost_opportunity", summary.lost_opportunity, total, TOLERANCE_DOLLARS)
    before, doubt = summary.fixed_lost_opportunity, 1e-4 * abs(summary.production_cost)
    if before is not None and exceeds(total, before, doubt + TOLERANCE_DOLLARS):
        yield f"Summary: convex-hull prices lose {total:.10g}, and fixed ones only {before:.10g}"


def _most_for_bids(market: Market, prices: Prices) -> Floats:
    """By bid: what it gains by taking every block that pays."""
    bids, blocks = market.bids, market.bids.blocks
    width = blocks.up_to_mw - np.where(blocks.is_first, 0, np.roll(blocks.up_to_mw, 1, axis=1))
    margin = bids.sign[blocks.owner] * (prices.lmp[:, bids.bus[blocks.owner]] - blocks.price)
    gains = sum_by(width * np.fmax(margin, 0), blocks.owner, len(bids.ids))
    return market.period_hours * gains.sum(axis=0)
