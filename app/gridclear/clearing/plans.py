"""What follows the search for a plan: enforcing it in AC, finding smaller ones, and checking it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridclear.case.market import Market
from gridclear.case.options import Options
from gridclear.checks.checked_plan import Plan
from gridclear.checks.enforce import dropped, enforced
from gridclear.checks.growth import grown
from gridclear.checks.plan_check import PeriodCheck, check_plan, seconds_to_check
from gridclear.clearing.funding import objection_of_the_rights
from gridclear.clearing.operating import KeptPlan
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.pricing.directions import facing_either_way
from gridclear.switching.alternatives import with_alternatives
from gridclear.switching.closings import on_grid, with_closings
from gridclear.switching.plan import Switched, total_cost
from gridclear.switching.rankings import criteria_of
from gridclear.switching.rewiring import Rewiring

# Shares of the time left. Mending a plan in AC takes about as long as finding it.
_SEARCH_WHEN_ENFORCED, _ENFORCING = 0.45, 0.85
_MOST_FOR_CHECKS, _FOR_ALTERNATIVES = 0.2, 0.05


def closed_further(normal: Schedule, deadline: Deadline) -> Schedule:
    """With the closings that save, if the case asks for any."""
    options = normal.model.market.options
    if options.switching.method != "search" or "closings" not in options.switching.actions:
        return normal

    def passes(day: Schedule) -> bool:
        is_free = options.ac != "enforce"
        return is_free or _passes(options, check_plan(normal, facing_either_way(day), deadline))

    return with_closings(normal, passes, deadline)


def beside_the_normal_state(plan: Plan, normal: Schedule, deadline: Deadline) -> Plan:
    """A plan that was searched from its closings, with the baseline that lacks them."""
    searched, market = plan.switched.baseline, plan.switched.schedule.model.market
    if not market.closings:
        return plan
    baseline = Rewiring(normal.model, market.splits, deadline).schedule(normal)
    if not np.array_equal(searched.on, normal.on):
        again = on_grid(searched, normal.model.market.plain, deadline)
        baseline = min(baseline, again, key=total_cost)
    if total_cost(baseline) <= total_cost(plan.switched.schedule):
        return Plan(Switched(baseline, baseline, list(criteria_of(baseline))))
    gain, least = baseline.cost - searched.cost, market.first_operations
    smaller = [
        replace(a, saving=a.saving + gain) for a in plan.alternatives if a.operations >= least
    ]
    return Plan(replace(plan.switched, baseline=baseline), [a for a in smaller if a.saving > 0])


def time_to_search(market: Market, deadline: Deadline) -> Deadline:
    if market.options.ac == "enforce" and market.reactive is not None:
        return deadline.share(_SEARCH_WHEN_ENFORCED)
    return _before_checks(market, deadline).share(1 - _FOR_ALTERNATIVES)


def settled(switched: Switched, deadline: Deadline, report: Callable[[int], None]) -> Plan:
    market, ac = switched.schedule.model.market, None
    if market.options.ac == "enforce":
        switched, ac = enforced(switched, deadline.share(_ENFORCING), report, facing_either_way)
        deadline = deadline.share(1 - _MOST_FOR_CHECKS)
    else:
        deadline = _before_checks(market, deadline)
    return Plan(*with_alternatives(switched, deadline), enforced_ac=ac)


def chooses_actions(market: Market) -> bool:
    rules = market.options.switching
    is_asked = rules.method == "search" and "corrective" in rules.actions
    can_be_checked = market.options.ac != "enforce" or market.reactive is not None
    return is_asked and can_be_checked and len(market.contingencies.ids) > 0


def grows_from_nothing(market: Market) -> bool:
    """Whether openings are added one by one under the checks, and not repaired after a search."""
    options, rules = market.options, market.options.switching
    is_strict = options.ac == "enforce" and market.reactive is not None
    is_hourly_search = rules.method == "search" and rules.mode == "hourly"
    is_secure = len(market.contingencies.ids) > 0
    return is_strict and is_secure and is_hourly_search and "splits" not in rules.actions


def grown_securely(
    plan: Plan, opens: bool, may_recommit: bool, deadline: Deadline, report: Callable[[int], None]
) -> Plan:
    market = plan.switched.schedule.model.market
    if market.options.ac != "enforce":
        deadline = _before_checks(market, deadline)
    objection = objection_of_the_rights(market)
    return grown(plan, opens, may_recommit, deadline, report, facing_either_way, objection)


def starts_again_for_the_rights(plan: Plan) -> bool:
    """Whether a searched plan underfunds them, so that one must be grown that does not."""
    baseline, schedule = plan.switched.baseline, plan.switched.schedule
    rules, objection = (
        (market := schedule.model.market).options.switching,
        objection_of_the_rights(market),
    )
    is_hourly_search = rules.method == "search" and rules.mode == "hourly"
    if objection is None or not is_hourly_search or not any(schedule.plan):
        return False
    return objection(baseline, schedule) is not None


def checked(plan: Plan, final: Schedule, kept: KeptPlan | None, deadline: Deadline) -> Plan:
    """`final` is the schedule as priced, in which an idle store or link may have been turned."""
    ac, has_failed = plan.enforced_ac, kept.has_failed_ac if kept else None
    return replace(plan, checks=check_plan(plan.switched.baseline, final, deadline, ac, has_failed))


def vetoed(plan: Plan) -> Plan | None:
    """The closed grid, if `ac: enforce` forbids this plan now that it is priced and checked."""
    options = plan.switched.schedule.model.market.options
    if options.ac != "enforce" or _passes(options, plan.checks):
        return None
    return Plan(dropped(plan.switched, "it did not pass at the final dispatch"))


def _passes(options: Options, checks: Sequence[PeriodCheck]) -> bool:
    findings = [check.ac.finding for check in checks]
    findings += [check.n_minus_1 for check in checks if options.security == "n-1"]
    return all(finding.verdict == "pass" for finding in findings)


def _before_checks(market: Market, deadline: Deadline) -> Deadline:
    return deadline.less(min(seconds_to_check(market), _MOST_FOR_CHECKS * deadline.left))
