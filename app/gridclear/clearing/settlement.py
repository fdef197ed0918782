"""Who pays whom at the cleared prices."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from gridclear.case.columns import totals
from gridclear.case.market import Floats
from gridclear.clearing.frames import text
from gridclear.clearing.prices import Prices
from gridclear.clearing.resource_tables import imbalance_mw
from gridclear.dispatch.schedule import Schedule
from gridclear.model.build import owners_of, shedding_owner
from gridclear.pricing.priced import Priced


@dataclass(frozen=True)
class Payments:
    """Named as in the summary."""

    load_payment: float
    generator_revenue: float
    congestion_rent: float
    loss_surplus: float


def settlement_table(priced: Priced, prices: Prices, awards_mw: Floats) -> pl.DataFrame:
    schedule, market = priced.schedule, priced.schedule.model.market
    parts = (market.units, market.stores, market.bids, market.links)
    kinds = ["generator"] * len(market.units.ids) + ["storage"] * len(market.stores.ids)
    kinds += [*market.bids.kind, *["dc_link"] * len(market.links.ids)]
    energy, cost = _earned(schedule, prices.lmp), schedule.owner_cost.sum(axis=0)
    by_offer = (awards_mw * (schedule.reserve_price @ market.requirements.all_counts)).sum(axis=0)
    reserve = market.period_hours * totals(by_offer, market.reserve_offers.unit, len(kinds))
    return pl.DataFrame(
        {
            "resource": text(np.concatenate([part.ids for part in parts])),
            "kind": pl.Series(kinds, dtype=pl.String),
            "energy_revenue": energy + 0.0,
            "reserve_revenue": reserve,
            "offered_cost": cost + 0.0,
            "make_whole": np.maximum(cost - energy - reserve, 0).round(6),
            "lost_opportunity": priced.lost_by_resource,
        }
    ).head(shedding_owner(market.plain))


def payments(schedule: Schedule, prices: Prices) -> Payments:
    market = schedule.model.market
    _, _, bids, links = owners_of(market)
    buses, (unserved_mw, surplus_mw) = market.buses, imbalance_mw(schedule)
    drawn_mw = buses.load_mw - unserved_mw - np.minimum(buses.interchange_mw, 0)
    fed_mw = surplus_mw + np.maximum(buses.interchange_mw, 0)

    def paid_and_earned(price: Floats) -> tuple[float, float, float]:
        """By buyers, by sellers, and by DC links."""
        earned = _earned(schedule, price)
        bought, carried = earned[bids[market.bids.sign < 0]].sum(), earned[links].sum()
        drawn, fed = (market.period_hours * np.nansum(price * mw) for mw in (drawn_mw, fed_mw))
        return float(drawn - bought), float(fed + earned.sum() - bought - carried), float(carried)

    paid, earned, by_links = paid_and_earned(prices.lmp)
    congestion_paid, *congestion_earned = paid_and_earned(prices.congestion)
    rent = congestion_paid - sum(congestion_earned) + by_links
    return Payments(paid, earned, rent, round(paid - earned - rent, 6) + 0.0)


def _earned(schedule: Schedule, price: Floats) -> Floats:
    """By owner, over the horizon. A phase shifter is part of the network, and earns nothing."""
    model, problem = schedule.model, schedule.model.problem
    columns = np.flatnonzero(problem.mw * (problem.owner < shedding_owner(model.market.plain)))
    at_site = np.nan_to_num(price[:, model.sites]).ravel()[problem.place[columns]]
    money = model.market.period_hours * at_site * (problem.mw * schedule.x)[columns]
    return totals(money, problem.owner[columns], schedule.owner_mw.shape[1])
