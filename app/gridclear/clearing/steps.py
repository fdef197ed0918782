"""A clearing, step by step."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from gridclear.audit import audit
from gridclear.case import Case
from gridclear.case.checks import case_warnings, check_case
from gridclear.clearing.earlier import Earlier, commitments_in, continued, keeping
from gridclear.clearing.outcome import Outcome, result_of
from gridclear.clearing.reliability import at_commitment_cost, without_bids
from gridclear.clearing.stages import Stages
from gridclear.clock import Deadline
from gridclear.commitment.commit import commit
from gridclear.dispatch.schedule import schedule_for
from gridclear.errors import AuditError
from gridclear.grid.period import periods_of
from gridclear.model.build import build_model
from gridclear.result import Progress, Result
from gridclear.result.files import read_result
from gridclear.switching.plan import Switched
from gridclear.switching.rankings import criteria_of


def _read_folder(name: str) -> Result:
    return read_result(Path(name))


def clear(
    case: Case,
    *,
    progress: Callable[[Progress], None] | None = None,
    earlier: Earlier = _read_folder,
    baseline: Result | None = None,
) -> Result:
    stage, deadline, warnings = Stages(progress), Deadline.after(case.options.time_limit_s), []
    ruc = case.options.purpose == "reliability"
    with stage("prepare"):
        case = continued(case, earlier, warnings)
        market = check_case(case)
        warnings += case_warnings(case, market)
        kept = None
        if ruc:
            market = check_case(without_bids(case))
            kept = np.zeros(market.units.outage.shape, dtype=bool)
            if case.options.based_on is not None:
                kept = commitments_in(earlier(case.options.based_on), market, "options.based_on")
                market = keeping(market, kept, warnings)
        model = build_model(market)
        periods = periods_of(market, model.sites, deadline)
    with stage("commit"):
        found = commit(
            at_commitment_cost(model) if ruc else model,
            periods,
            deadline.share(0.8),
            deadline,
            stage.at_gap,
        )
        schedule = found.schedule
        if ruc:
            schedule = schedule_for(model, schedule.x, schedule.states, deadline)
    with stage("rank"):
        criteria = list(criteria_of(schedule))
    with stage("price"):
        outcome = Outcome(
            schedule,
            found.bound,
            criteria,
            Switched(schedule),
            commitment_cost=found.schedule.cost if ruc else None,
            kept_on=kept,
        )
        result = result_of(case, outcome, warnings)
    with stage("audit"):
        verdict = audit(market, result)
    if not verdict.passed:
        raise AuditError("the schedule failed its audit: " + "; ".join(verdict.findings))
    summary = result.summary.model_copy(update={"audit": verdict, "timings": stage.seconds()})
    return Result(summary, result.tables)
