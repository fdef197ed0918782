"""A clearing, step by step."""

from collections.abc import Callable, Sequence
from pathlib import Path

from gridclear.audit import audit
from gridclear.case import Case
from gridclear.case.market import Market
from gridclear.case.purposes import OPERATING
from gridclear.checks.checked_plan import Plan
from gridclear.clearing.baseline import Commitment, commit_units
from gridclear.clearing.ceiling import cost_without_limits
from gridclear.clearing.earlier import Earlier
from gridclear.clearing.funding import (
    is_underfunded,
    keeps_rights_funded,
    next_smaller,
    priced_baseline,
)
from gridclear.clearing.kept_plan import operate, rechecked
from gridclear.clearing.outcome import Outcome, result_of
from gridclear.clearing.plans import (
    beside_the_normal_state,
    checked,
    chooses_actions,
    closed_further,
    grown_securely,
    grows_from_nothing,
    settled,
    starts_again_for_the_rights,
    time_to_search,
    vetoed,
)
from gridclear.clearing.preparation import prepare
from gridclear.clearing.stages import Stages, running
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.errors import AuditError, InputError
from gridclear.grid.wiring import wired
from gridclear.model.build import Model, build_model
from gridclear.parallel import at_most
from gridclear.pricing.directions import turned_where_it_pays
from gridclear.pricing.priced import Priced
from gridclear.pricing.steps import price, seconds_to_price
from gridclear.relief.steps import security_analysis
from gridclear.result import Progress, Result
from gridclear.result.files import read_result
from gridclear.switching.plan import Switched
from gridclear.switching.rankings import Criteria, criteria_of
from gridclear.switching.search import FEW_PERIODS
from gridclear.switching.splitting import with_splits
from gridclear.switching.switch import Recommit, switch

# Shares of the time left. The commitment gets back whatever switching does not need.
_BEFORE_SWITCHING, _WITHOUT_SWITCHING, _CEILING = 0.4, 0.95, 0.1
_CLOSINGS, _BEFORE_GROWTH, _BEFORE_ANALYSIS = 0.25, 0.45, 0.7
_BEFORE_SPLITS = 0.35
"""Over a long horizon lines could use all the time. In a short one they get what they need."""


def _read_folder(name: str) -> Result:
    return read_result(Path(name))


def clear(
    case: Case,
    *,
    progress: Callable[[Progress], None] | None = None,
    earlier: Earlier = _read_folder,
    baseline: Result | None = None,
    cores: int | None = None,
) -> Result:
    """Commit, dispatch, switch, price and check a case, and return the audited result.

    `earlier` finds the results that `options.based_on` and `options.initial_from` name; by default
    those are folders. `baseline` is this case cleared with no switching: its commitment is then
    kept, so that several switching settings can be compared on it. `cores` caps the threads; by
    default `GRIDCLEAR_CORES` does, if it is set.
    """
    if baseline is not None and case.options.purpose in OPERATING:
        raise InputError.at(
            "baseline", f"a `{case.options.purpose}` run keeps the plan of `based_on`"
        )
    with at_most(cores), running(case.options, progress) as stage:
        with stage("prepare"):
            prepared = prepare(case, earlier)
            model = build_model(wired(prepared.market, prepared.splits))
            budget = (
                stage.budget.share(_BEFORE_ANALYSIS)
                if case.options.security_analysis
                else stage.budget
            )
            last = budget.less(_seconds_to_report(prepared.market))
            deadline = last.less(seconds_to_price(prepared.market))
        if prepared.kept_plan is None:
            committed, plan, unlimited = _commit_and_switch(model, baseline, stage, deadline)
        else:
            (committed, plan), unlimited = operate(model, prepared.kept_plan, stage, deadline), None
        with stage("price"):
            priced = price(plan.switched.schedule, last)
        with stage.timed("check"):
            plan = checked(plan, priced.schedule, prepared.kept_plan, last)
            if prepared.kept_plan is not None:
                plan = rechecked(plan, prepared.kept_plan)
        with stage.timed("price"):
            before = None
            if prepared.kept_plan is None:
                plan, priced, before = _as_allowed(plan, priced, last)
            outcome = Outcome(prepared, committed, plan, priced, unlimited, before)
            result = result_of(prepared.case, outcome)
        if case.options.security_analysis:
            with stage.timed("check"):
                result = _with_security_analysis(case, result, stage.deadline)
        with stage("audit"):
            verdict = audit(prepared.market, result)
        spent = stage.spent(result.summary)
    if not verdict.passed:
        raise AuditError("the schedule failed its audit: " + "; ".join(verdict.findings))
    return Result(spent.model_copy(update={"audit": verdict}), result.tables)


def _as_allowed(
    plan: Plan, priced: Priced, deadline: Deadline
) -> tuple[Plan, Priced, Priced | None]:
    """What `ac: enforce` and `keep_rights_funded` leave of it, priced, and the priced baseline."""
    before = None
    while True:
        if closed := vetoed(plan):
            plan, priced = closed, price(closed.switched.schedule, deadline)
        if not priced.schedule.is_switched:
            return plan, priced, None
        before = before or priced_baseline(plan, priced, deadline)
        if not is_underfunded(priced, before):
            return plan, priced, before
        priced = price((plan := next_smaller(plan)).switched.schedule, deadline)
        plan = checked(plan, priced.schedule, None, deadline)


def _commit_and_switch(
    model: Model, baseline: Result | None, stage: Stages, deadline: Deadline
) -> tuple[Commitment, Plan, float | None]:
    """Returns what the day would cost with no limits too."""
    options = model.market.options
    switches = options.switching.method != "none"
    may_recommit = baseline is None and options.purpose == "market"
    with stage("commit"):
        share = deadline.share(_BEFORE_SWITCHING if switches else _WITHOUT_SWITCHING)
        committed = commit_units(model, baseline, share, stage.deadline, stage.at_gap)
    with stage("dispatch"):
        closed = committed.dispatched(model, stage.deadline)
        if switches:
            closed = turned_where_it_pays(closed)
    with stage("rank"):
        criteria = list(criteria_of(closed))
        plan, unlimited = Plan(Switched(closed, closed, criteria)), None
    if switches:
        with stage("switch"):
            unlimited = cost_without_limits(closed, may_recommit, deadline.share(_CEILING))
            normal, closed = closed, closed_further(closed, deadline.share(_CLOSINGS))
            if closed is not normal:
                criteria = list(criteria_of(closed))
                plan = Plan(Switched(closed, closed, criteria))
            if not (opens := grows_from_nothing(model.market)):
                recommit = committed.bettered if may_recommit and closed is normal else None
                may_grow = chooses_actions(model.market) or keeps_rights_funded(model.market)
                ahead = deadline.share(_BEFORE_GROWTH if may_grow else 1)
                found = _searched(closed, criteria, recommit, stage, ahead)
                plan = plan if (opens := starts_again_for_the_rights(found)) else found
            if opens or chooses_actions(model.market):
                plan = grown_securely(plan, opens, may_recommit, deadline, stage.at_period)
            plan = beside_the_normal_state(plan, normal, stage.deadline)
    return committed, plan, unlimited


def _searched(
    closed: Schedule,
    criteria: Sequence[Criteria],
    recommit: Recommit | None,
    stage: Stages,
    deadline: Deadline,
) -> Plan:
    """The best plan by DC flow, repaired if AC is enforced."""
    market, rules = closed.model.market, closed.model.market.options.switching
    splits = rules.method == "search" and "splits" in rules.actions
    search = time_to_search(market, deadline)
    first = search.share(_BEFORE_SPLITS) if splits and market.periods > FEW_PERIODS else search
    switched = switch(closed, criteria, first, recommit, stage.at_period, deadline)
    if splits:
        switched = with_splits(switched, search, recommit is not None, stage.at_period)
    return settled(switched, deadline, stage.at_period)


def _with_security_analysis(case: Case, result: Result, deadline: Deadline) -> Result:
    table, warnings = security_analysis(case, result, deadline)
    summary = result.summary.model_copy(update={"warnings": result.summary.warnings + warnings})
    return Result(summary, {**result.tables, "security_analysis": table})


def _seconds_to_report(market: Market) -> float:
    """About what the tables and the audit will take."""
    branches, outages = len(market.branches.ids), len(market.contingencies.ids)
    return branches * (4e-6 * market.periods + 5e-8 * outages)
