"""Reserve awards, and the shortfalls that they leave."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import TOLERANCE_PRICE, Subjects, exceeds
from gridclear.audit.schedule import Schedule
from gridclear.case.market import Market


def reserve_findings(market: Market, schedule: Schedule) -> Iterator[str]:
    units, offers, award = market.units, market.units.reserves, schedule.award_mw
    if len(offers.unit):
        awards = Subjects("Reserve", offers.product + " from " + units.ids[offers.unit])
        may_wait = (offers.product == "non_spin") & ~units.outage[:, offers.unit]
        offline_mw = np.where(may_wait, np.maximum(units.max_mw[:, offers.unit], 0), 0)
        most_mw = np.where(schedule.on[:, offers.unit], np.inf, offline_mw)
        yield from awards.below("an award", award, "the least", 0.0)
        yield from awards.above("an award", award, "the offer", offers.max_mw)
        yield from awards.above("an award", award, "what it can hold while off", most_mw)

    needs, price = market.requirements, schedule.reserve_price
    if len(needs.ids):
        requirements = Subjects("Requirement", needs.ids)
        held_mw = award @ needs.counts.T + schedule.store_award_mw @ needs.store_counts.T
        short_mw = np.maximum(needs.mw - held_mw, 0)
        yield from requirements.unequal("shortfall_mw", schedule.shortfall_mw, short_mw)
        least = np.where(exceeds(short_mw, 0), needs.penalty, 0)
        most = np.where(exceeds(held_mw, needs.mw), 0, needs.penalty)
        if market.options.pricing == "convex_hull":
            least, most = np.zeros_like(needs.penalty), needs.penalty
        yield from requirements.unequal(
            "the price", price, np.clip(price, least, most), TOLERANCE_PRICE
        )
