"""Who pays whom at the cleared prices, in the binding periods."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from gridclear.case.columns import totals
from gridclear.case.market import Floats, Market
from gridclear.dispatch.schedule import Schedule
from gridclear.pricing.priced import Priced
from gridclear.reporting.positions import drawn_and_fed_mw, offered_costs, owner_names
from gridclear.reporting.prices import Prices


@dataclass(frozen=True)
class Payments:
    """Named as in the summary."""

    load_payment: float
    generator_revenue: float
    congestion_rent: float
    loss_surplus: float


def settlement_table(priced: Priced, prices: Prices, awards_mw: Floats) -> pl.DataFrame:
    schedule, market = priced.schedule, priced.schedule.model.market
    kinds, ids = owner_names(market)
    energy = _earned(schedule, _binding(market, prices.lmp))
    cost = _binding(market, offered_costs(schedule)).sum(axis=0)
    reserve = _binding(market, reserve_revenue(schedule, awards_mw)).sum(axis=0)
    payee = np.append(market.plants.payee, np.arange(len(market.units.ids), len(cost)))
    uncovered = totals(cost - energy - reserve, payee, len(cost))
    return pl.DataFrame(
        {
            "resource": ids,
            "kind": kinds,
            "energy_revenue": energy + 0.0,
            "reserve_revenue": reserve,
            "offered_cost": cost + 0.0,
            "make_whole": np.maximum(uncovered, 0).round(6),
            "lost_opportunity": priced.lost_by_resource,
        }
    ).head(market.plain.resources.shedding)


def payments(schedule: Schedule, prices: Prices) -> Payments:
    market = schedule.model.market
    bids, links = market.resources.bids, market.resources.links
    drawn_mw, fed_mw = drawn_and_fed_mw(schedule)

    def paid_and_earned(price: Floats) -> tuple[float, float, float]:
        """By buyers, by sellers, and by DC links."""
        earned = _earned(schedule, price)
        bought, carried = earned[bids[market.bids.sign < 0]].sum(), earned[links].sum()
        drawn, fed = (market.period_hours * np.nansum(price * mw) for mw in (drawn_mw, fed_mw))
        return float(drawn - bought), float(fed + earned.sum() - bought - carried), float(carried)

    paid, earned, by_links = paid_and_earned(_binding(market, prices.lmp))
    congestion_paid, *congestion_earned = paid_and_earned(_binding(market, prices.congestion))
    rent = congestion_paid - sum(congestion_earned) + by_links
    return Payments(paid, earned, rent, round(paid - earned - rent, 6) + 0.0)


def award_prices(schedule: Schedule) -> Floats:
    """(period, reserve offer): the prices of all the requirements that it counts toward."""
    summed: Floats = schedule.reserve_price @ schedule.model.market.requirements.all_counts
    return summed


def reserve_revenue(schedule: Schedule, awards_mw: Floats) -> Floats:
    """(period, owner)"""
    market = schedule.model.market
    by_offer = market.period_hours * awards_mw * award_prices(schedule)
    return totals(by_offer, market.reserve_offers.unit, schedule.owner_mw.shape[1])


def _binding(market: Market, by_period: Floats) -> Floats:
    """With 0 in the periods that only look ahead."""
    return np.where(np.arange(market.periods)[:, None] < market.binding_periods, by_period, 0.0)


def _earned(schedule: Schedule, price: Floats) -> Floats:
    """By owner, over the horizon. A phase shifter is part of the network, and earns nothing."""
    model, problem = schedule.model, schedule.model.problem
    columns = np.flatnonzero(problem.mw * (problem.owner < model.market.plain.resources.shedding))
    at_site = np.nan_to_num(price[:, model.sites]).ravel()[problem.place[columns]]
    money = model.market.period_hours * at_site * (problem.mw * schedule.x)[columns]
    return totals(money, problem.owner[columns], schedule.owner_mw.shape[1])
