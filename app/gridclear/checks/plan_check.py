"""Every check of a plan, period by period."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridclear.case.market import Bools, Market
from gridclear.checks.ac_check import REPORT_WORK, AcCheck, AcPeriod, is_of, is_unchanged
from gridclear.checks.findings import Finding
from gridclear.checks.n_minus_1 import n_minus_1
from gridclear.checks.single_lines import single_lines
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.switching.closings import with_closings_open

# Of the time, where the AC check is still to come and is the slower of the two.
_OUTAGES_SHARE = 0.4


@dataclass(frozen=True)
class PeriodCheck:
    n_minus_1: Finding
    new_radial_mw: float
    ac: AcPeriod


def check_plan(
    baseline: Schedule,
    schedule: Schedule,
    deadline: Deadline,
    ac: Sequence[AcPeriod] | None = None,
    has_failed_ac: Bools | None = None,
) -> list[PeriodCheck]:
    """Nothing, if nothing is switched. `ac` is an earlier check, which stands if nothing has moved.

    `has_failed_ac` marks the periods in which an earlier run found this plan `worse`.
    """
    if not schedule.is_switched:
        return []
    baseline = with_closings_open(baseline, schedule)
    if ac is not None and not all(is_of(period, schedule, t) for t, period in enumerate(ac)):
        ac = None
    market, single = schedule.model.market, [single_lines(state) for state in schedule.states]
    share = _OUTAGES_SHARE if ac is None and _why_not_ac(market) is None else 1
    # An enforced plan has passed under N-1 once in time, and must not lose that verdict now.
    has_passed = ac is not None and market.options.security == "n-1"
    until = Deadline() if has_passed else deadline.share(share)
    by_outages = outage_findings(baseline, schedule, until)
    by_ac = _ac(baseline, schedule, has_failed_ac, deadline) if ac is None else ac
    return [
        PeriodCheck(finding, lines.total_load_mw, period)
        for finding, lines, period in zip(by_outages, single, by_ac, strict=True)
    ]


def outage_findings(baseline: Schedule, schedule: Schedule, deadline: Deadline) -> list[Finding]:
    periods = range(len(schedule.states))
    changed = [t for t in periods if not is_unchanged(baseline, schedule, t)]
    closed, switched = ([day.states[t] for t in changed] for day in (baseline, schedule))
    found = n_minus_1(closed, switched, list(map(single_lines, switched)), deadline)
    by_period = dict(zip(changed, found, strict=True))
    return [by_period.get(t, Finding("pass")) for t in periods]


def seconds_to_check(market: Market) -> float:
    """About what `check_plan` takes."""
    buses, branches = len(market.buses.ids), len(market.branches.ids)
    seconds = min(5e-8 * branches**2, 10.0)
    if _why_not_ac(market) is None:
        studies = 2 * market.periods * (4 if len(market.contingencies.ids) else 1)
        seconds += studies * 5e-5 * (buses + 100)
        seconds += min(studies * 1.5e-4 * (buses + 200), REPORT_WORK)
    return seconds


def _why_not_ac(market: Market) -> str | None:
    if market.options.ac == "none":
        return "`ac` is `none`"
    return "the case has no reactive data" if market.reactive is None else None


def _ac(
    baseline: Schedule, schedule: Schedule, has_failed: Bools | None, deadline: Deadline
) -> list[AcPeriod]:
    market = schedule.model.market
    if why := _why_not_ac(market):
        return [AcPeriod(Finding("not_checked", note=why))] * market.periods
    check = AcCheck(baseline, verdicts_only=True, has_failed=has_failed)
    return check.of(schedule, deadline)
