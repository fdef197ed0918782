"""Pricing, step by step."""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Market
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.model.build import build_model
from gridclear.pricing.alone import Alone
from gridclear.pricing.columns import discontent
from gridclear.pricing.directions import facing_either_way
from gridclear.pricing.hull import hull_prices
from gridclear.pricing.priced import Priced, prices_in
from gridclear.pricing.rule import by_the_rule

_HULL_SHARE = 0.25
"""Of the time limit. Their first round gains the most, so the commitment has more use for time."""
_FEW_COLUMNS = 2000
"""At fixed prices, lost opportunity is a by-product. It gets a solver for about ten unit-days."""


def seconds_to_price(market: Market) -> float:
    return _HULL_SHARE * market.options.time_limit_s * (market.options.pricing == "convex_hull")


def price(schedule: Schedule, deadline: Deadline) -> Priced:
    """Only convex-hull prices heed the deadline: a result needs the others."""
    schedule = facing_either_way(schedule)
    chosen, model = by_the_rule(schedule, schedule.dispatch), schedule.model
    error = round(discontent(chosen.dispatch), 5)
    schedule = replace(schedule, dispatch=chosen.dispatch)
    fixed = Priced(schedule, chosen.buses, chosen.requirements, error)

    # Alone, a resource could go as far as it offered.
    alone = Alone(build_model(model.market, within_reach=False) if model.is_lowered else model)
    if model.market.options.pricing == "convex_hull":
        seconds = min(seconds_to_price(model.market), deadline.seconds_left)
        return hull_prices(fixed, alone, Deadline.after(seconds))
    prices, everyone = prices_in(model, schedule.dispatch), np.ones(alone.count, dtype=bool)
    return fixed.against(alone, alone.best(prices, schedule.x, everyone, Deadline(), _FEW_COLUMNS))
