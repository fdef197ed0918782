"""`ac: enforce`: keep only a plan that passes, and as much of its saving as can be kept.

Mend the plan, search on from there without the openings that were dropped, mend that plan too, and
keep the cheapest.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace

from gridclear.ac.comparison import Comparison
from gridclear.ac.limits import Limits
from gridclear.ac.set_points import chosen
from gridclear.checks.ac_check import INTACT, AcCheck, AcPeriod
from gridclear.checks.faults import OptimalFlows
from gridclear.checks.mending import MOST_TIGHTENINGS, Mender
from gridclear.checks.snapshots import Condition
from gridclear.checks.tightening import against_overloads
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.errors import SolveError, TimeLimitError, some_of
from gridclear.switching.applying import in_period, on_plan
from gridclear.switching.hourly import Hourly
from gridclear.switching.plan import Switched, Worth, spells, total_cost
from gridclear.switching.review import review
from gridclear.switching.selection import searched
from gridclear.switching.trials import is_safe

_MOST_SEARCHES, _FRUITLESS_SEARCHES = 12, 3
# Of the time left. Most of a round goes to the checks that follow its search.
_SEARCH_SHARE = 0.35
# The plan that passes must still be reviewed, and a mended baseline must still have a plan found.
_BEFORE_REVIEW, _BASELINE_SHARE = 0.9, 0.4
# A search is begun only with time for this many checks of what it finds.
_CHECKS_A_ROUND = 4


def enforced(
    switched: Switched,
    deadline: Deadline,
    report: Callable[[int], None],
    as_priced: Callable[[Schedule], Schedule],
) -> tuple[Switched, list[AcPeriod] | None]:
    """The plan that is kept, which may be none, and the AC check of its dispatch `as_priced`."""
    if not any(switched.schedule.plan):
        return switched, None
    if switched.schedule.model.market.reactive is None:
        return dropped(switched, "the case has no reactive data to check it with"), None
    work = _Enforcement(switched, deadline.share(_BEFORE_REVIEW), report, as_priced)
    why = "no part of it was found that passes and still saves"
    try:
        work.run(switched.schedule)
    except TimeLimitError:
        why = "the time limit came before any part of it passed"
    except SolveError:
        why = "the solver failed before any part of it passed"
    if work.best is None:
        return dropped(switched, why), None
    schedule, checks = work.best
    if schedule is switched.schedule:
        return switched, checks
    worth = {spell: Worth(None) for spell in spells(schedule.plan)}
    with contextlib.suppress(TimeLimitError):
        worth = review(work.hourly, schedule, {}, deadline)
    kept = replace(switched, schedule=schedule, baseline=work.mender.baseline, worth=worth)
    return replace(
        kept, barred=work.hourly.barred, warnings=[*switched.warnings, *work.warnings]
    ), checks


def dropped(switched: Switched, why: str) -> Switched:
    saving = total_cost(switched.baseline) - total_cost(switched.schedule)
    warning = f"`ac: enforce` dropped a plan that saves ${saving:,.2f} in DC: {why}"
    warnings = [*switched.warnings, warning]
    return replace(switched, schedule=switched.baseline, worth={}, warnings=warnings)


class _Enforcement:
    def __init__(
        self,
        switched: Switched,
        deadline: Deadline,
        report: Callable[[int], None],
        as_priced: Callable[[Schedule], Schedule],
    ) -> None:
        self.deadline = deadline
        # Past its second pass the search only descends, which is all that is wanted here.
        self.hourly = Hourly(switched.baseline, switched.criteria, report, passes=2)
        self.mender = Mender(AcCheck(switched.baseline), self.hourly, deadline, as_priced)
        self.best: tuple[Schedule, list[AcPeriod]] | None = None
        self.warnings: list[str] = []

    def run(self, found: Schedule) -> None:
        schedule = self._beside_a_solvable_baseline(found)
        seen, fruitless = [], 0
        for _ in range(_MOST_SEARCHES):
            mended, checks = self.mender.mended(schedule)
            to_beat = total_cost(self.best[0] if self.best else self.mender.baseline)
            fruitless += 1
            if any(mended.plan) and total_cost(mended) < to_beat - 1e-7 * abs(to_beat):
                self.best, fruitless = (mended, checks), 0
            is_late = self.deadline.left < _CHECKS_A_ROUND * self.mender.check_s
            if mended is found or fruitless >= _FRUITLESS_SEARCHES or is_late:
                return
            seen += [schedule.plan, mended.plan]
            states = searched(self.hourly, mended, self.deadline.share(_SEARCH_SHARE))
            if [state.topology.key for state in states] in seen:
                return
            schedule = mended.redispatched(states, self.deadline)

    def _beside_a_solvable_baseline(self, schedule: Schedule) -> Schedule:
        """A closed grid with no sound AC state is no yardstick, so it is mended as a plan is."""
        unsolved = [
            t
            for t, period in enumerate(self.mender.checked(schedule))
            if period.finding.verdict != "pass" and not period.comparisons[INTACT].has_yardstick
        ]
        cheapest = self.mender.baseline
        if (closed := self._mended_baseline(unsolved)) is cheapest:
            return schedule
        self.warnings.append(
            "At its cheapest dispatch the closed grid has no sound AC state in periods"
            f" {some_of([t + 1 for t in unsolved], 24)}. Its limits were tightened too, which adds"
            f" ${closed.cost - cheapest.cost:,.2f} to `baseline_cost`"
        )
        self.hourly.baseline = closed
        check, before = AcCheck(closed), self.mender
        self.mender = Mender(check, self.hourly, self.deadline, before.as_priced, before.check_s)
        # Voltage sets the cost of those periods, and the DC search cannot see it.
        plan = schedule.plan
        for t in unsolved:
            moves = self.hourly.moves(schedule, schedule.dispatch.x, t, self.deadline)
            share = 0.4 / len(unsolved)
            flows = OptimalFlows(schedule, t, self.deadline, share=share)
            plan[t] = flows.improved(plan[t], moves.permits)
        states = [
            state if state.topology.key else in_period(state, base.period)
            for state, base in zip(on_plan(schedule.states, plan), closed.states, strict=True)
        ]
        return schedule.redispatched(states, self.deadline)

    def _mended_baseline(self, periods: list[int]) -> Schedule:
        """Tighten those periods until they keep every AC limit, or as far as that goes."""
        cheapest = closed = self.mender.baseline
        deadline = self.deadline.share(_BASELINE_SHARE)
        for _ in range(MOST_TIGHTENINGS):
            tighter = {
                t: state
                for t in periods
                if not deadline.passed and (state := self._tighter(closed, t))
            }
            if not (periods := list(tighter)):
                break
            states = [tighter.get(t, state) for t, state in enumerate(closed.states)]
            again = closed.redispatched(states, self.deadline)
            if not all(map(is_safe, again.states, cheapest.states)):
                break
            closed = again
        return closed

    def _tighter(self, closed: Schedule, t: int) -> State | None:
        snapshot = Condition.in_period(closed, t).snapshot()
        state = chosen(snapshot, Limits.of(snapshot), self.deadline, None).state
        if (found := Comparison(snapshot, None, state, True)).passes:
            return None
        thermal = against_overloads(closed.states[t], INTACT, found)
        return thermal or self.mender.tightened(closed, t, INTACT, found)
