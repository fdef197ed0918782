"""Reserve awards and requirements (equations 3 and 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from linopy import LinearExpression

from gridclear.case.fields import DOWNWARD_PRODUCTS
from gridclear.case.market import Bools, Floats, Ints, Market, ReserveOffers
from gridclear.model.fleet import Fleet
from gridclear.model.output import Output
from gridclear.model.sheet import Sheet, columns_of


@dataclass(frozen=True)
class Due:
    """The upward reserve held online that must be delivered within so many periods."""

    periods: float
    mw: LinearExpression | None
    """(period, unit)"""
    applies: Bools | bool = True
    """By unit: whether any of its reserve has just that long."""


@dataclass(frozen=True)
class Reserves:
    due: Sequence[Due]
    """By rising time, from one period. Each includes those before it."""
    award: Ints
    """(period, award): columns. Every offer has one, and `non_spin` a second for when it is off."""
    offer: Ints
    """The place in `Market.reserve_offers` of the offer behind each award."""
    store_award: Ints
    """(period, store's offer): the last of the awards, if any of them can count."""
    requirement_rows: Ints
    """(period, requirement): constraint labels."""

    @property
    def upward_mw(self) -> LinearExpression | None:
        """(period, unit): all upward reserve held online."""
        return self.due[-1].mw


def is_downward(offers: ReserveOffers) -> Bools:
    return np.isin(offers.product, DOWNWARD_PRODUCTS)


def online_cap_mw(market: Market, fleet: Fleet) -> Floats:
    """(period, offer). Reserve that counts toward no requirement is not bought."""
    offers = market.units.reserves
    wanted = market.requirements.counts.sum(axis=0) > 0
    span = (fleet.max_mw - fleet.min_mw) * ~fleet.forced_off
    return np.minimum(offers.max_mw, span[:, offers.unit]) * wanted


def offline_cap_mw(market: Market, fleet: Fleet) -> Floats:
    """(period, offer)"""
    offers = market.units.reserves
    wanted = (market.requirements.counts.sum(axis=0) > 0) & (offers.product == "non_spin")
    available = np.maximum(fleet.max_mw, 0) * ~fleet.forced_on
    return np.minimum(offers.max_mw, available[:, offers.unit]) * wanted


def add_reserves(sheet: Sheet, market: Market, output: Output) -> Reserves:
    needs, hours = market.requirements, market.period_hours
    nothing = np.empty((market.periods, 0), dtype=np.intp)
    due, award, offer = [Due(1, None)], nothing, nothing[0]
    if not len(needs.ids):
        return Reserves(due, award, offer, nothing, nothing)
    if needs.counts.nnz:
        due, award, offer = _add_awards(sheet, market, output)
    store_award = _add_store_awards(sheet, market) if needs.store_counts.nnz else nothing
    award = np.hstack([award, store_award])
    offer = np.append(offer, needs.counts.shape[1] + np.arange(store_award.shape[1]))

    per_need = sheet.axes("requirement", len(needs.ids))
    short = sheet.variable("shortfall", per_need, upper=np.inf, cost=hours * needs.penalty)
    counts = needs.all_counts[:, offer].tocoo()
    held = per_need.by_owner(award[:, counts.col], counts.row)
    rows = sheet.require(
        "requirement", held + per_need.of(short) >= per_need(needs.mw), shared=True
    )
    return Reserves(due, award, offer, store_award, rows)


def _add_store_awards(sheet: Sheet, market: Market) -> Ints:
    offers, wanted = market.stores.reserves, market.requirements.store_counts.sum(axis=0) > 0
    award = sheet.variable(
        "store's award",
        sheet.axes("store's offer", len(offers.unit)),
        upper=offers.max_mw * wanted,
        cost=market.period_hours * offers.price,
        owner=market.resources.stores[offers.unit],
    )
    return columns_of(award)


def _add_awards(sheet: Sheet, market: Market, output: Output) -> tuple[list[Due], Ints, Ints]:
    fleet, status, offers = output.fleet, output.status, market.units.reserves
    online, offline = online_cap_mw(market, fleet), offline_cap_mw(market, fleet)
    offer = np.append(np.arange(len(offers.unit)), np.flatnonzero(offline.any(axis=0)))
    is_online, unit = np.arange(len(offer)) < len(offers.unit), offers.unit[offer]
    cap = np.where(is_online, online[:, offer], offline[:, offer])
    per_award, per_unit = sheet.axes("award", len(offer)), status.per_unit
    cost = market.period_hours * offers.price[:, offer]
    award = sheet.variable("award", per_award, upper=cap, cost=cost, owner=unit)

    # An online award that could fill the unit's range is held to 0 by that range already.
    span = (fleet.max_mw - fleet.min_mw)[:, unit]
    where = status.undecided[unit] & (cap > 0) & (~is_online | (cap < span))
    if where.any():
        on = columns_of(status.on)[:, unit]
        running = per_award.by_owner(on, np.arange(len(offer)), np.where(is_online, cap, -cap))
        within = per_award.of(award) - running <= per_award(cap * ~is_online)
        sheet.require("award needs its status", within, per_award(where))

    columns, down = columns_of(award), is_downward(offers)[offer]
    if down.any():
        downward_mw = per_unit.by_owner(columns[:, down], unit[down])
        where = np.isin(np.arange(per_unit.shape[1]), unit[down])
        sheet.require("footroom", downward_mw - output.above_min_mw <= 0, per_unit(where))
    up, allowed, due = is_online & ~down, offers.ramp_periods[offer], []
    for periods in np.union1d(1, allowed[up]):
        by_then = up & (allowed <= periods)
        applies = np.isin(np.arange(per_unit.shape[1]), unit[up & (allowed == periods)])
        mw = per_unit.by_owner(columns[:, by_then], unit[by_then])
        due.append(Due(periods, mw, applies | (periods == 1)))
    return due, columns, offer
