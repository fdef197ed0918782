"""Who is paid what at the result's prices."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.costs import Costs
from gridclear.audit.findings import RELATIVE, TOLERANCE_DOLLARS, Subjects, unequal_total
from gridclear.audit.prices import Prices
from gridclear.audit.reading import Index, Tables
from gridclear.audit.schedule import BID_KINDS, Schedule
from gridclear.case.market import Floats, Market
from gridclear.result import Summary


def settlement_findings(
    market: Market,
    schedule: Schedule,
    costs: Costs,
    prices: Prices,
    summary: Summary,
    tables: Tables,
) -> Iterator[str]:
    per_mw = np.nan_to_num(prices.lmp) * market.period_hours
    units, bids, links = market.units, market.bids, market.links
    premium = market.period_hours * schedule.unit_premium * schedule.unit_mw
    unit = per_mw[:, units.bus] * schedule.unit_mw + premium
    store = per_mw[:, market.stores.bus] * schedule.store_mw
    bid = per_mw[:, bids.bus] * schedule.bid_mw
    link = per_mw[:, links.from_bus] * schedule.link_from_mw
    link += per_mw[:, links.to_bus] * schedule.link_to_mw

    tables["settlement"].allow("kind", {"generator", "storage", *BID_KINDS, "dc_link"})
    reserve, store_reserve = np.split(_reserve_revenue(market, schedule), [len(units.ids)])
    yield from _accounts(tables, "generator", tables.units, unit, costs.unit, reserve)
    yield from _accounts(tables, "storage", tables.stores, store, costs.store, store_reserve)
    for kind in BID_KINDS:
        mine = bids.kind == kind
        index = Index(kind, bids.ids[mine])
        yield from _accounts(tables, kind, index, bid[:, mine], costs.bid[:, mine])
    yield from _accounts(tables, "dc_link", tables.links, link, np.zeros_like(link))

    buses, sells = market.buses, bids.sign > 0
    imports, exports = np.maximum(buses.interchange_mw, 0), np.maximum(-buses.interchange_mw, 0)
    drawn = per_mw * (buses.load_mw - schedule.unserved_mw + exports)
    payment = drawn.sum() - bid[:, ~sells].sum()
    revenue = unit.sum() + store.sum() + bid[:, sells].sum()
    revenue += (per_mw * (imports + schedule.surplus_mw)).sum()
    congestion = np.nan_to_num(prices.congestion) * market.period_hours
    rent = link.sum() - premium.sum() - (congestion * schedule.injection_mw).sum()
    doubt = TOLERANCE_DOLLARS + RELATIVE * (np.abs(drawn).sum() + np.abs(unit).sum())
    for name, right in (
        ("load_payment", payment),
        ("generator_revenue", revenue),
        ("congestion_rent", rent),
        ("loss_surplus", payment - revenue - rent),
    ):
        yield from unequal_total(name, getattr(summary, name), right, doubt)


def _reserve_revenue(market: Market, schedule: Schedule) -> Floats:
    """By unit, then by store."""
    price = schedule.reserve_price @ market.requirements.all_counts
    award_mw = np.hstack([schedule.award_mw, schedule.store_award_mw])
    earned = (price * award_mw).sum(axis=0) * market.period_hours
    holders = len(market.units.ids) + len(market.stores.ids)
    return np.bincount(market.reserve_offers.unit, earned, holders).astype(float)


def _accounts(
    tables: Tables,
    kind: str,
    index: Index,
    energy: Floats,
    cost: Floats,
    reserve: Floats | float = 0.0,
) -> Iterator[str]:
    given = tables["settlement"].of_kind(kind).by_element("resource", index)
    if not len(index.ids):
        return
    doubt = TOLERANCE_DOLLARS + RELATIVE * (np.abs(energy) + np.abs(cost)).sum(axis=0)
    uncovered = (cost - energy).sum(axis=0) - reserve
    for column, right in (
        ("energy_revenue", energy.sum(axis=0)),
        ("reserve_revenue", reserve),
        ("offered_cost", cost.sum(axis=0)),
        ("make_whole", np.maximum(uncovered, 0)),
    ):
        subjects = Subjects(f"Settlement of {index.noun}", index.ids)
        yield from subjects.unequal(column, given.numbers(column), right, doubt)
