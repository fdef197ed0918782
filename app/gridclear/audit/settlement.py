"""Who is paid what at the result's prices, in the binding periods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridclear.audit.costs import Costs
from gridclear.audit.findings import RELATIVE, TOLERANCE_DOLLARS, Subjects, unequal_total
from gridclear.audit.positions import RESOURCE_KINDS, Held, reserve_held
from gridclear.audit.prices import Prices
from gridclear.audit.reading import Index, Tables
from gridclear.audit.schedule import BID_KINDS, Schedule, sum_by
from gridclear.case.market import Bools, Floats, Ints, Market
from gridclear.case.purposes import OPERATING
from gridclear.result import Summary

_LEAST_MWH = 1e-6


@dataclass(frozen=True)
class _Accounts:
    """Of one kind of resource. Arrays are (period, resource), in dollars."""

    kind: str
    index: Index
    energy: Floats
    cost: Floats
    reserve: Floats
    insured: Bools | bool = True
    """The periods that `make_whole` covers."""
    turnover: Floats | float = 0.0
    """By resource: what has been netted away."""


def settlement_findings(
    market: Market,
    schedule: Schedule,
    costs: Costs,
    prices: Prices,
    summary: Summary,
    tables: Tables,
) -> Iterator[str]:
    binding = np.arange(market.periods)[:, None] < market.binding_periods
    per_mw = np.nan_to_num(prices.lmp) * market.period_hours * binding
    units, bids, links = market.units, market.bids, market.links
    premium = market.period_hours * schedule.unit_premium * schedule.unit_mw * binding
    unit = per_mw[:, units.bus] * schedule.unit_mw + premium
    store = per_mw[:, market.stores.bus] * schedule.store_mw
    bid = per_mw[:, bids.bus] * schedule.bid_mw
    link = per_mw[:, links.from_bus] * schedule.link_from_mw
    link += per_mw[:, links.to_bus] * schedule.link_to_mw

    tables["settlement"].allow("kind", set(RESOURCE_KINDS))
    award_mw = np.hstack([schedule.award_mw, schedule.store_award_mw]) * binding
    reserve = _reserve_revenue(market, schedule, award_mw * market.period_hours)
    every = [
        _Accounts("generator", tables.units, unit, costs.unit * binding, reserve["generator"]),
        _Accounts("storage", tables.stores, store, costs.store * binding, reserve["storage"]),
        _Accounts("dc_link", tables.links, link, 0 * link, 0 * link),
    ]
    for kind in BID_KINDS:
        mine, cost = bids.kind == kind, costs.bid * binding
        index = Index(kind, bids.ids[mine])
        every.append(_Accounts(kind, index, bid[:, mine], cost[:, mine], 0 * bid[:, mine]))
    is_second = market.options.purpose in OPERATING
    for accounts in every:
        net = _less_positions(accounts, market, schedule, prices, tables) if is_second else accounts
        yield from _account_findings(net, market, tables)

    buses, sells = market.buses, bids.sign > 0
    imports, exports = np.maximum(buses.interchange_mw, 0), np.maximum(-buses.interchange_mw, 0)
    drawn = per_mw * (buses.load_mw - schedule.unserved_mw + exports)
    payment = drawn.sum() - bid[:, ~sells].sum()
    revenue = unit.sum() + store.sum() + bid[:, sells].sum()
    revenue += (per_mw * (imports + schedule.surplus_mw)).sum()
    congestion = np.nan_to_num(prices.congestion) * market.period_hours * binding
    rent = link.sum() - premium.sum() - (congestion * schedule.injection_mw).sum()
    if is_second:
        payment, revenue, rent = [payment, revenue, rent] - _held_totals(
            market, schedule, prices, tables
        )
    doubt = TOLERANCE_DOLLARS + RELATIVE * (np.abs(drawn).sum() + np.abs(unit).sum())
    for name, right in (
        ("load_payment", payment),
        ("generator_revenue", revenue),
        ("congestion_rent", rent),
        ("loss_surplus", payment - revenue - rent),
    ):
        yield from unequal_total(name, getattr(summary, name), right, doubt)


def _reserve_revenue(market: Market, schedule: Schedule, mwh: Floats) -> dict[str, Floats]:
    """For each kind of holder, (period, holder), given so much of each reserve offer."""
    price, units = schedule.reserve_price @ market.requirements.all_counts, len(market.units.ids)
    earned = sum_by(price * mwh, market.reserve_offers.unit, units + len(market.stores.ids))
    return {"generator": earned[:, :units], "storage": earned[:, units:]}


def _less_positions(
    gross: _Accounts, market: Market, schedule: Schedule, prices: Prices, tables: Tables
) -> _Accounts:
    held = Held.of(market, tables, gross.kind)
    gone = sorted(set(held.rows.text("resource")) - gross.index.position.keys())
    index = Index(gross.index.noun, np.append(gross.index.ids, np.array(gone, dtype=object)))
    resource, count = held.rows.positions("resource", index), len(index.ids)

    def widened(values: Floats) -> Floats:
        return np.pad(values, ((0, 0), (0, len(gone))))

    energy, cost, mwh = (
        held.totals(values, resource, count)
        for values in (
            held.worth(prices.lmp, tables) + held.premium(schedule, tables),
            held.cost,
            held.mwh,
        )
    )
    sold = _reserve_revenue(market, schedule, reserve_held(market, tables)).get(gross.kind, 0)
    is_raised: Bools | bool = False
    if gross.kind == "generator":
        margin = np.full(mwh.shape, _LEAST_MWH)
        margin[0, market.plants.payee[market.units.found_start_cost > 0]] = -_LEAST_MWH
        payee = _payees(market, count)
        more_mwh = sum_by(widened(schedule.unit_mw) * market.period_hours - mwh, payee, count)
        is_raised = (more_mwh > margin)[:, payee]
    return _Accounts(
        gross.kind,
        index,
        widened(gross.energy) - energy,
        widened(gross.cost) - cost,
        widened(gross.reserve - sold),
        insured=is_raised,
        turnover=np.nansum(np.abs(energy) + np.abs(cost), axis=0),
    )


def _held_totals(market: Market, schedule: Schedule, prices: Prices, tables: Tables) -> Floats:
    """What the positions would pay, earn and leave as rent, at these prices."""
    payment = revenue = rent = 0.0
    for kind in (*RESOURCE_KINDS, "load", "import"):
        held = Held.of(market, tables, kind)
        premium = held.premium(schedule, tables)
        worth = held.worth(prices.lmp, tables) + premium
        rent -= (held.worth(prices.congestion, tables) + premium).sum()
        if kind == "dc_link":
            rent += worth.sum()
        else:
            buys = (kind in ("load", "demand_bid")) | ((kind == "virtual") & (held.mwh < 0))
            payment, revenue = payment - worth[buys].sum(), revenue + worth[~buys].sum()
    return np.array([payment, revenue, rent])


def _payees(market: Market, count: int) -> Ints:
    """Of the case's generators, and then of those that only an earlier run had."""
    return np.append(market.plants.payee, np.arange(len(market.units.ids), count))


def _account_findings(accounts: _Accounts, market: Market, tables: Tables) -> Iterator[str]:
    index, energy, cost = accounts.index, accounts.energy, accounts.cost
    given = tables["settlement"].of_kind(accounts.kind).by_element("resource", index)
    if not len(index.ids):
        return
    size = np.nansum(np.abs(energy) + np.abs(cost), axis=0) + accounts.turnover
    uncovered = ((cost - energy - accounts.reserve) * accounts.insured).sum(axis=0)
    if accounts.kind == "generator":
        uncovered = np.bincount(_payees(market, len(uncovered)), uncovered, len(uncovered))
    for column, right in (
        ("energy_revenue", energy.sum(axis=0)),
        ("reserve_revenue", accounts.reserve.sum(axis=0)),
        ("offered_cost", cost.sum(axis=0)),
        ("make_whole", np.maximum(uncovered, 0)),
    ):
        subjects, doubt = Subjects(f"Settlement of {index.noun}", index.ids), RELATIVE * size
        shown = given.numbers(column, nullable=bool(np.isnan(right).any()))
        yield from subjects.unequal(column, shown, right, TOLERANCE_DOLLARS + doubt)
