"""The AC verdict: the intact grid and, in a secure run, the worst contingencies by DC flow."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from gridclear.ac.comparison import Comparison, Study
from gridclear.ac.set_points import SetPoints
from gridclear.case.market import Bools, Market
from gridclear.checks.findings import MOST_VIOLATIONS, OUT_OF_TIME, Finding, Violation, worst_of
from gridclear.checks.snapshots import after_contingency, grid_of, snapshot_of
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.errors import TimeLimitError
from gridclear.grid.excess import find_excess
from gridclear.grid.limits import Kind, element_of, kind_of, other_of
from gridclear.parallel import side_by_side
from gridclear.result.summary import Verdict

INTACT = -1
# Contingencies a period. Each costs as much as the intact grid; more than the fewest are taken
# only if they too bring a branch to its limit.
_FEWEST_OUTAGES, _MOST_OUTAGES = 3, 5
_NEAR_SHARE = 0.1
_SAME_MW, _SAME_PU = 0.05, 1e-8


@dataclass(frozen=True)
class AcPeriod:
    finding: Finding
    comparisons: Mapping[int, Comparison] = field(default_factory=dict)
    """By contingency, or `INTACT`."""


def is_unchanged(baseline: Schedule, schedule: Schedule, t: int) -> bool:
    ours, theirs = schedule.states[t], baseline.states[t]
    same_units = np.array_equal(schedule.on[t], baseline.on[t])
    moved_mw = np.abs(ours.flow.site_mw - theirs.flow.site_mw).max()
    return same_units and not ours.topology.key and bool(moved_mw < _SAME_MW)


def is_of(period: AcPeriod, schedule: Schedule, t: int) -> bool:
    """Whether it was this very topology, commitment and dispatch that was checked."""
    checked = period.comparisons[INTACT].snapshot
    now = snapshot_of(schedule, t, grid_of(schedule, t, schedule.plan[t], checked.grid))
    same_units = np.array_equal(now.slack_share, checked.slack_share)
    return now.grid is checked.grid and same_units and abs(now.p - checked.p).max() < _SAME_PU


class AcCheck:
    """Checks schedules against one baseline, whose own states it finds only once."""

    def __init__(
        self,
        baseline: Schedule,
        set_points: SetPoints,
        *,
        verdicts_only: bool = False,
        has_failed: Bools | None = None,
    ) -> None:
        """Repairs start from optimised states. For `verdicts_only`, a failed period needs none.

        `has_failed` marks the periods that an earlier run found `worse`.
        """
        self.baseline, self.set_points = baseline, set_points
        self._verdicts_only, self._has_failed = verdicts_only, has_failed
        self._market = baseline.model.market
        self._studies: dict[tuple[int, int], Study] = {}
        self._last_given: Comparison | None = None
        self._last_optimised: dict[int, Comparison] = {}

    def of(self, schedule: Schedule, deadline: Deadline) -> list[AcPeriod]:
        """Every period at the case's set-points first, so that optimising starves none of them."""
        periods = [AcPeriod(Finding("not_checked", note=OUT_OF_TIME))] * self._market.periods
        heaviest_first = np.argsort(-self._market.buses.load_mw.sum(axis=1), kind="stable").tolist()
        with contextlib.suppress(TimeLimitError):
            for t in heaviest_first:
                periods[t] = self._period(schedule, t, deadline, None)
            for t in heaviest_first:
                if periods[t].finding.verdict != "pass":
                    periods[t] = self._period(schedule, t, deadline, periods[t])
        return periods

    def _period(
        self, schedule: Schedule, t: int, deadline: Deadline, first: AcPeriod | None
    ) -> AcPeriod:
        """With the `first` look at it, optimises what did not pass."""
        state, found = schedule.states[t], dict[int, Comparison]()
        unchanged, why_not = is_unchanged(self.baseline, schedule, t), dict[int, str]()

        def settle(outage: int, given: Comparison) -> None:
            if first and not given.passes:
                if why := self._why_not_optimise(t, given, found, deadline):
                    why_not[outage] = why
                retry = self._carried if why else self._optimised
                given = retry(t, outage, given, deadline)
            found[outage] = given
            self._forget(t, outage, given)

        settle(INTACT, first.comparisons[INTACT] if first else self._intact(schedule, t, deadline))
        if unchanged:
            return AcPeriod(Finding("pass", note="the plan changes nothing in this period"), found)
        given = self._contingencies(state, found[INTACT], first, deadline)
        # One that stays `worse` settles the verdict, so those go first.
        for outage in sorted(given, key=lambda k: not given[k].is_worse):
            settle(outage, given[outage])
        found = {outage: found[outage] for outage in (INTACT, *given)}
        why_not = why_not if first else {INTACT: _UNTRIED}
        return AcPeriod(_finding(self._market, found, why_not), found)

    def _contingencies(
        self, state: State, intact: Comparison, first: AcPeriod | None, deadline: Deadline
    ) -> dict[int, Comparison]:
        # A first look that failed will be followed by a second, which takes the contingencies.
        outages = _worst_outages(state) if intact.switched and (first or intact.passes) else []
        known = first.comparisons if first and first.comparisons[INTACT] is intact else {}

        def after(outage: int) -> Comparison:
            return known.get(outage) or self._after(state, outage, intact, deadline)

        solved = side_by_side(after, outages, intact.snapshot.grid.is_heavy)
        return dict(zip(outages, solved, strict=True))

    def _after(
        self, state: State, outage: int, intact: Comparison, deadline: Deadline
    ) -> Comparison:
        """At the set-points of the intact grids."""
        if (t := state.period.index, outage) not in self._studies:
            closed = self._studies[t, INTACT].snapshot
            self._studies[t, outage] = Study(after_contingency(closed, state, outage))
        switched = after_contingency(intact.snapshot, state, outage)
        given = self._studies[t, outage].as_given(switched, intact, True, deadline)
        self._forget(t, outage, given)
        return given

    def _forget(self, t: int, outage: int, found: Comparison) -> None:
        found.snapshot.grid.forget()
        if outage != INTACT:
            self._studies[t, outage].snapshot.grid.forget()

    def _why_not_optimise(
        self, t: int, given: Comparison, others: Mapping[int, Comparison], deadline: Deadline
    ) -> str | None:
        if why := self.set_points.why_not(deadline, has_no_solution=not given.has_yardstick):
            return why
        if self._has_failed is not None and self._has_failed[t] and given.is_worse:
            return "the plan has failed this check in an earlier run"
        if self._verdicts_only and any(other.is_worse for other in others.values()):
            return "the period has failed already"
        return None

    def _optimised(self, t: int, outage: int, given: Comparison, deadline: Deadline) -> Comparison:
        like = self._last_optimised.get(outage) or self._last_optimised.get(INTACT)
        found = self._studies[t, outage].optimised(given, like, self.set_points, deadline)
        self._last_optimised[outage] = found
        return found

    def _carried(self, t: int, outage: int, given: Comparison, deadline: Deadline) -> Comparison:
        """With no optimiser left, each grid tries the set-points last chosen for it."""
        if outage != INTACT or (like := self._last_optimised.get(INTACT)) is None:
            return given
        found = self._studies[t, INTACT].as_given(given.snapshot, like, True, deadline)
        is_better = not given.has_yardstick or found.worst < given.worst
        return found if found.has_yardstick and is_better else given

    def _intact(self, schedule: Schedule, t: int, deadline: Deadline) -> Comparison:
        last = self._last_given
        if (t, INTACT) not in self._studies:
            like = next((study.snapshot.grid for study in self._studies.values()), None)
            grid = grid_of(self.baseline, t, (), like)
            self._studies[t, INTACT] = Study(snapshot_of(self.baseline, t, grid))
        grid = grid_of(schedule, t, schedule.plan[t], last.snapshot.grid if last else None)
        switched = snapshot_of(schedule, t, grid)
        self._last_given = self._studies[t, INTACT].as_given(switched, last, False, deadline)
        return self._last_given


_UNTRIED = "the time limit left no time to choose others"


def _worst_outages(state: State) -> list[int]:
    """Those that load some branch most for its rating; failing any, those that lose most flow.

    The loss of a unit is left to DC flow.
    """
    period, security = state.period, state.period.security
    if not security.secured.any():
        return []
    emergency = period.market.branches.emergency_mw[period.index]
    near = find_excess(state.flow, _NEAR_SHARE * emergency)
    after = (kind_of(near.limits) == Kind.BRANCH) & (other_of(near.limits) >= 0)
    after &= ~np.isin(other_of(near.limits), security.of_units)
    limits = near.limits[after]
    excess = near.mw[after] / np.maximum(emergency[element_of(limits)], 1e-3)
    order = np.argsort(-excess.round(6), kind="stable")
    loading = other_of(limits)[order].tolist()
    at_limit = len(set(other_of(limits)[excess > -1e-4]))
    lost_mw = period.market.contingencies.members @ np.abs(state.flow.mw) * security.secured
    lost_mw[security.of_units] = 0
    heavy = np.argsort(-lost_mw, kind="stable")[:_FEWEST_OUTAGES]
    ranked = list(dict.fromkeys([*loading, *heavy[lost_mw[heavy] > 0].tolist()]))
    return ranked[: min(max(at_limit, _FEWEST_OUTAGES), _MOST_OUTAGES)]


def _finding(
    market: Market, found: Mapping[int, Comparison], why_not: Mapping[int, str]
) -> Finding:
    """`why_not` says, of each comparison that was not optimised, why not."""
    verdicts, violations, notes = list[Verdict](), list[Violation](), []
    for outage, comparison in found.items():
        if comparison.passes:
            continue
        name = None if outage == INTACT else market.contingencies.ids[outage]
        verdicts.append("worse" if comparison.is_worse else "undetermined")
        violations += _violations(market, comparison, name)
        after = "" if name is None else f" after contingency {name}"
        if unsolved := _UNSOLVED.get((comparison.closed is None, comparison.switched is None)):
            notes.append(f"no AC solution was found for {unsolved}{after}")
        if comparison.closed is not None and not comparison.has_yardstick:
            notes.append(f"the closed grid's voltages{after} are too far out to compare with")
    if verdicts and why_not:
        if not found[INTACT].is_optimised:
            kept = "are the case's"
        elif INTACT in why_not:
            kept = "were chosen for another period or grid"
        else:
            kept = "were not chosen again after each contingency"
        notes.append(f"the voltage set-points {kept}, since {next(iter(why_not.values()))}")
    return Finding(worst_of(verdicts), violations[:MOST_VIOLATIONS], "; ".join(notes) or None)


_UNSOLVED = {
    (True, True): "either grid",
    (True, False): "the closed grid",
    (False, True): "the switched grid",
}


def _violations(market: Market, found: Comparison, outage: str | None) -> Iterator[Violation]:
    """The worst first."""
    ours, theirs, base, grid = found.switched, found.closed, market.base_mva, found.snapshot.grid
    if ours is None:
        return
    margins = np.append(found.limits.overloads(ours), found.limits.voltage_excess(ours))
    for k in np.argsort(-margins, kind="stable")[: min((margins > 1).sum(), MOST_VIOLATIONS)]:
        if (bus := k - len(grid.start)) < 0:
            closed = base * theirs.loading[k] if theirs else None
            mva, rating = base * ours.loading[k], base * found.snapshot.rating[k]
            yield Violation("flow", market.branches.ids[k], outage, mva, closed, rating)
        else:
            limit = np.clip(ours.v[bus], grid.v_min[bus], grid.v_max[bus])
            closed = abs(theirs.voltage[bus]) if theirs else None
            yield Violation("voltage", market.buses.ids[bus], outage, ours.v[bus], closed, limit)
