"""The AC verdict: the intact grid and, in a secure run, the worst contingencies by DC flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gridclear.ac.comparison import Comparison
from gridclear.ac.study import Optimise
from gridclear.case.market import Bools
from gridclear.checks.ac_findings import finding_of
from gridclear.checks.ac_reference import Judged, Reference
from gridclear.checks.findings import OUT_OF_TIME, Finding
from gridclear.checks.snapshots import Condition, chosen_for, loss_of
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.grid.excess import find_excess
from gridclear.grid.limits import Kind, element_of, kind_of, other_of
from gridclear.meter import meter
from gridclear.parallel import side_by_side

INTACT = -1
REPORT_WORK = 60.0
"""Past this, `report` chooses set-points only for as long as every period has passed."""
# Contingencies a period. Each costs as much as the intact grid; more than the fewest are taken
# only if they too bring a branch to its limit.
_FEWEST_OUTAGES, _MOST_OUTAGES = 3, 5
_NEAR_SHARE = 0.1
_SAME_MW, _SAME_PU = 0.05, 1e-8
# Past this, a period is mostly its factorisations, which leave the interpreter free.
_BUSES_WORTH_A_THREAD, _PERIODS_AT_ONCE = 1000, 2


@dataclass(frozen=True)
class AcPeriod:
    finding: Finding
    comparisons: Mapping[int, Comparison] = field(default_factory=dict)
    """By contingency, or `INTACT`."""


_NOT_CHECKED = AcPeriod(Finding("not_checked", note=OUT_OF_TIME))


def is_unchanged(baseline: Schedule, schedule: Schedule, t: int) -> bool:
    ours, theirs = schedule.states[t], baseline.states[t]
    same_units = np.array_equal(schedule.on[t], baseline.on[t])
    moved_mw = np.abs(ours.flow.site_mw - theirs.flow.site_mw).max()
    is_plain = not (ours.topology.key or ours.period.armed or schedule.model.market.closings)
    return same_units and is_plain and bool(moved_mw < _SAME_MW)


def is_of(period: AcPeriod, schedule: Schedule, t: int) -> bool:
    """Whether it was this very topology, commitment and dispatch that was checked."""
    checked = period.comparisons[INTACT].snapshot
    now = Condition.in_period(schedule, t).snapshot(checked.grid)
    same_units = np.array_equal(now.slack_share, checked.slack_share)
    return now.grid is checked.grid and same_units and abs(now.p - checked.p).max() < _SAME_PU


class AcCheck:
    """Checks schedules against one baseline, whose own states it finds only once."""

    def __init__(
        self, baseline: Schedule, *, verdicts_only: bool = False, has_failed: Bools | None = None
    ) -> None:
        """Repairs start from optimised states. For `verdicts_only`, a failed period needs none.

        `has_failed` marks the periods that an earlier run found `worse`.
        """
        self.baseline, self._market = baseline, baseline.model.market
        self._verdicts_only, self._has_failed = verdicts_only, has_failed
        self._references: dict[int, Reference] = {}
        self._passed: dict[int, Judged] = {}

    def reference(self, t: int) -> Reference:
        """It starts from the one, of those made so far, whose load is nearest."""
        if t not in self._references:
            load_mw = self._market.buses.load_mw.sum(axis=1)
            nearest = min(self._references, key=lambda u: abs(load_mw[u] - load_mw[t]), default=t)
            closed = Condition.in_period(self.baseline, t)
            self._references[t] = Reference(closed, self._references.get(nearest))
        return self._references[t]

    def of(
        self, schedule: Schedule, deadline: Deadline, only: Sequence[int] | None = None
    ) -> list[AcPeriod]:
        """The heaviest periods first. Any that the deadline or `only` leaves is `not_checked`."""
        periods, began, why_not = [_NOT_CHECKED] * self._market.periods, meter().work, None
        order = np.argsort(-self._market.buses.load_mw.sum(axis=1), kind="stable").tolist()
        order = order if only is None else list(only)
        count = _PERIODS_AT_ONCE if len(self._market.buses.ids) > _BUSES_WORTH_A_THREAD else 1
        for turn in (order[i : i + count] for i in range(0, len(order), count)):
            if deadline.passed:
                break
            jobs = [(t, self.reference(t)) for t in turn]
            found = side_by_side(partial(self._in_time, schedule, deadline, why_not), jobs)
            for t, period in zip(turn, found, strict=True):
                periods[t] = period
            has_failed = any(p.finding.verdict in ("worse", "undetermined") for p in periods)
            if self._verdicts_only and has_failed and meter().work - began > REPORT_WORK:
                why_not = "another period has failed, and on a grid of this size choosing is slow"
        return periods

    def _in_time(
        self,
        schedule: Schedule,
        deadline: Deadline,
        why_not: str | None,
        job: tuple[int, Reference],
    ) -> AcPeriod:
        try:
            return self._period(schedule, *job, deadline, why_not)
        except TimeLimitError:
            return _NOT_CHECKED
        finally:
            job[1].forget()

    def _period(
        self,
        schedule: Schedule,
        t: int,
        reference: Reference,
        deadline: Deadline,
        why_not: str | None,
    ) -> AcPeriod:
        """`why_not` is a reason to choose no set-points."""
        condition, state = Condition.in_period(schedule, t), schedule.states[t]
        if is_unchanged(self.baseline, schedule, t):
            same = reference.judge(condition, deadline, Optimise.NEITHER).comparison.for_keeping()
            return AcPeriod(Finding("pass", note=_UNCHANGED), {INTACT: same})
        if self._has_failed is not None and self._has_failed[t]:
            plain = reference.judge(condition, deadline, Optimise.NEITHER).comparison
            why_not = "the plan has failed this check in an earlier run" if plain.is_worse else None
        intact = reference.judge(condition, deadline, _unless(why_not), self._passed.get(t))
        found, note = {INTACT: intact.comparison}, None
        if why_not:
            kept = (
                "were chosen for another period" if found[INTACT].is_optimised else "are the case's"
            )
            note = f"the voltage set-points {kept}, since {why_not}"
        for outage in _worst_outages(state) if intact.comparison.switched else ():
            if self._verdicts_only and any(other.is_worse for other in found.values()):
                why_not = why_not or "the period has failed already"
            # An action follows its outage at once, so it must pass at the set-points that stand.
            optimise = Optimise.NEITHER if outage in state.period.armed else _unless(why_not)
            loss, action = loss_of(state, outage), chosen_for(state, outage)
            after = reference.judge_after(intact, loss, deadline, optimise, action)
            found[outage] = after.for_keeping()
            if why_not and not after.passes:
                note = note or f"{_NOT_CHOSEN_AGAIN}, since {why_not}"
        found[INTACT] = intact.comparison.for_keeping()
        if found[INTACT].passes:
            self._passed[t] = Judged(condition, found[INTACT])
        ids = self._market.contingencies.ids
        named = {None if k == INTACT else ids[k]: comparison for k, comparison in found.items()}
        return AcPeriod(finding_of(self._market, named, note), found)


_UNCHANGED = "the plan changes nothing in this period"
_NOT_CHOSEN_AGAIN = "the voltage set-points were not chosen again after each contingency"


def _unless(why_not: str | None) -> Optimise:
    return Optimise.NEITHER if why_not else Optimise.BOTH


def _worst_outages(state: State) -> list[int]:
    """Those that load some branch most for its rating; failing any, those that lose most flow.

    Every one with a chosen action is added. Tripped units and shed load are left to DC flow.
    """
    period, security = state.period, state.period.security
    if not security.secured.any():
        return []
    emergency = period.market.branches.emergency_mw[period.index]
    near = find_excess(state.flow, _NEAR_SHARE * emergency)
    after = (kind_of(near.limits) == Kind.BRANCH) & (other_of(near.limits) >= 0)
    schemes = period.market.contingencies.schemes.items()
    is_idle = {k for k, _ in schemes if period.outages.event(state.topology.key, k) is None}
    left_out = [*security.of_units, *is_idle, *(k for k, scheme in schemes if scheme.of("shed"))]
    after &= ~np.isin(other_of(near.limits), left_out) & (
        other_of(near.limits) < period.outages.count
    )
    limits = near.limits[after]
    excess = near.mw[after] / np.maximum(emergency[element_of(limits)], 1e-3)
    order = np.argsort(-excess.round(6), kind="stable")
    loading = other_of(limits)[order].tolist()
    at_limit = len(set(other_of(limits)[excess > -1e-4]))
    lost_mw = period.market.contingencies.members @ np.abs(state.flow.mw) * security.secured
    lost_mw[left_out] = 0
    heavy = np.argsort(-lost_mw, kind="stable")[:_FEWEST_OUTAGES]
    ranked = list(dict.fromkeys([*loading, *heavy[lost_mw[heavy] > 0].tolist()]))
    worst = ranked[: min(max(at_limit, _FEWEST_OUTAGES), _MOST_OUTAGES)]
    return list(dict.fromkeys([*period.armed, *worst]))
