"""Pricing, step by step."""

import contextlib
from dataclasses import replace

import numpy as np

from gridclear.case.market import Market
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.errors import SolveError
from gridclear.model.build import build_model
from gridclear.pricing.directions import facing_either_way
from gridclear.pricing.hull import hull_prices
from gridclear.pricing.priced import Priced
from gridclear.pricing.rule import Chosen, by_the_rule
from gridclear.self_schedule.best_responses import BestResponses
from gridclear.self_schedule.prices import Prices

_HULL_SHARE = 0.25
"""Of the time limit. Their first round gains the most, so the commitment has more use for time."""
_FEW_COLUMNS = 2000
"""At fixed prices, lost opportunity is a by-product. It gets a solver for about ten unit-days."""


def seconds_to_price(market: Market) -> float:
    return (
        _HULL_SHARE
        * (market.options.work_limit or market.options.time_limit_s)
        * (market.options.pricing == "convex_hull")
    )


def price(schedule: Schedule, deadline: Deadline) -> Priced:
    """Only convex-hull prices heed the deadline: a result needs the others."""
    fixed, model = at_fixed_commitment(schedule), schedule.model

    # Alone, a resource could go as far as it offered.
    responses = BestResponses(
        build_model(model.market, within_reach=False) if model.is_lowered else model
    )
    if model.market.options.pricing == "convex_hull":
        return hull_prices(fixed, responses, deadline.within(seconds_to_price(model.market)))
    prices = Prices.published(model, fixed.schedule.dispatch)
    everyone = np.ones(responses.count, dtype=bool)
    with contextlib.suppress(SolveError):
        best = responses.best(prices, fixed.schedule.x, everyone, Deadline(), _FEW_COLUMNS)
        return fixed.against(responses, best)
    return fixed


def at_fixed_commitment(schedule: Schedule) -> Priced:
    """If the solver fails here, its first duals stand, and the audit judges them."""
    failure = None
    try:
        schedule = facing_either_way(schedule)
        chosen = by_the_rule(schedule, schedule.dispatch)
    except SolveError as error:
        chosen, failure = Chosen.untied(schedule.dispatch), str(error)
    priced, off_by = replace(schedule, dispatch=chosen.dispatch), chosen.dispatch.price_error
    return Priced(priced, chosen.buses, chosen.requirements, round(off_by, 5), failure=failure)
