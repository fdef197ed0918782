"""The baseline's prices, and `keep_rights_funded`."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gridclear.case.market import Market
from gridclear.checks.checked_plan import Plan
from gridclear.checks.passing import Objection
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.pricing.priced import Priced
from gridclear.pricing.steps import at_fixed_commitment, price
from gridclear.reporting.rights import Funding
from gridclear.switching.plan import Worth, spells, total_cost

_CENT = 0.005


def keeps_rights_funded(market: Market) -> bool:
    return market.options.switching.keep_rights_funded and len(market.rights.ids) > 0


def priced_baseline(plan: Plan, priced: Priced, deadline: Deadline) -> Priced | None:
    options = priced.schedule.model.market.options
    if options.purpose != "market" or not priced.schedule.is_switched:
        return None
    baseline = plan.switched.baseline
    return (
        at_fixed_commitment(baseline) if options.pricing == "fixed" else price(baseline, deadline)
    )


def is_underfunded(priced: Priced, baseline: Priced | None) -> bool:
    if baseline is None or not keeps_rights_funded(priced.schedule.model.market):
        return False
    return Funding.of(priced).shortfall > Funding.of(baseline).shortfall + _CENT


def objection_of_the_rights(market: Market) -> Objection | None:
    """For a search, at fixed-commitment prices. It names the period that lacks the most."""
    funding = lru_cache(2)(lambda schedule: Funding.of(at_fixed_commitment(schedule)))

    def objection(baseline: Schedule, schedule: Schedule) -> int | None:
        before, now = funding(baseline), funding(schedule)
        if now.shortfall <= before.shortfall + _CENT:
            return None
        rent = [state.shadow_price @ state.rows.bound_mw for state in schedule.states]
        lacking = now.payout.sum(axis=1) - market.period_hours * np.array(rent)
        is_switched = [bool(state.topology.key or state.period.armed) for state in schedule.states]
        return int(np.argmax(np.where(is_switched, lacking, -np.inf)))

    return objection if keeps_rights_funded(market) else None


def next_smaller(plan: Plan) -> Plan:
    """Its cheapest alternative, or else the baseline."""
    switched = plan.switched
    others = [
        it for it in plan.alternatives if it.saving > 0 and it.schedule is not switched.schedule
    ]
    best = min((it.schedule for it in others), key=total_cost, default=switched.baseline)
    fewest = min((it.operations for it in others if it.schedule is best), default=0)
    saving = total_cost(switched.baseline) - total_cost(switched.schedule)
    warning = f"`keep_rights_funded` dropped a plan that saves ${saving:,.2f}"
    worth = {spell: Worth(None) for spell in spells(best.plan)}
    kept = replace(switched, schedule=best, worth=worth, warnings=[*switched.warnings, warning])
    return Plan(kept, [it for it in others if it.operations < fewest])
