"""Fixed-commitment prices: the duals of the dispatch, with every unit and breaker held."""

from dataclasses import replace

from gridclear.dispatch.schedule import Schedule
from gridclear.pricing.columns import discontent
from gridclear.pricing.directions import facing_either_way
from gridclear.pricing.priced import Priced
from gridclear.pricing.rule import by_the_rule


def fixed_prices(schedule: Schedule) -> Priced:
    schedule = facing_either_way(schedule)
    chosen = by_the_rule(schedule, schedule.dispatch)
    priced = replace(schedule, dispatch=chosen.dispatch)
    return Priced(priced, chosen.buses, chosen.requirements, round(discontent(chosen.dispatch), 5))
