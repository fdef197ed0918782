"""Repairs a plan, round by round, until every period passes.

Each period that fails gets the first of these that applies:

    it cannot meet its tightened limits     give half of the last tightening back
    AC overloads a branch                   lower that branch's MW limit
    the plan stopped a unit there           go back to the baseline's commitment
    the AC optimum is better without some   drop those openings
    a voltage is out, or nothing solves     hold a few flows to those of the AC optimum
    none of these helps                     drop the opening that is missed least
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from gridclear.ac.comparison import Comparison
from gridclear.ac.optimiser import optimum
from gridclear.checks.ac_check import AcCheck, AcPeriod
from gridclear.checks.faults import OptimalFlows
from gridclear.checks.plan_check import outage_findings
from gridclear.checks.snapshots import offers_of
from gridclear.checks.tightening import against_overloads, halfway, toward
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.grid.period import Period
from gridclear.switching.applying import dropping, in_period, on_plan
from gridclear.switching.hourly import Hourly
from gridclear.switching.moves import toggled
from gridclear.switching.plan import Opened, Spell, rules_of, spells
from gridclear.switching.trials import is_safe

MOST_TIGHTENINGS = 8
"""Of one period on one topology. Two or three are usual."""
# With time for fewer rounds than this, a period that fails is closed rather than repaired.
_ROUNDS_TO_FINISH = 1.5


@dataclass
class _Repairs:
    """What one round changes."""

    schedule: Schedule
    states: list[State]
    plan: list[Opened]
    needs_baseline_units: bool = False


@dataclass
class Mender:
    check: AcCheck
    hourly: Hourly
    deadline: Deadline
    as_priced: Callable[[Schedule], Schedule]
    """Pricing may move the dispatch, and it is what comes of that which must pass."""
    check_s: float = 0.0
    """How long a check takes."""
    _checked: tuple[Schedule, list[AcPeriod]] | None = None
    _priced: tuple[Schedule, Schedule] | None = None
    _tightenings: Counter[int] = field(default_factory=Counter)
    _before: dict[int, Period] = field(default_factory=dict)
    """By period: the last limits that the market could meet, if they were then tightened."""
    _judged: set[tuple[int, Opened, int | None]] = field(default_factory=set)
    """Topologies that an AC optimum has cleared: for a contingency, or (None) for their cost."""

    @property
    def baseline(self) -> Schedule:
        return self.check.baseline

    def mended(self, schedule: Schedule) -> tuple[Schedule, list[AcPeriod]]:
        """A schedule that passes, if only by being the baseline, and its check."""
        self._tightenings.clear()
        self._before.clear()
        while any(schedule.plan):
            repairs = _Repairs(schedule, list(schedule.states), schedule.plan)
            if not self._repair(repairs):
                return schedule, self.checked(schedule)
            for t, opened in enumerate(repairs.plan):
                if opened != schedule.plan[t] or repairs.needs_baseline_units:
                    self._tightenings[t] = 0
                    if not opened or not is_safe(schedule.states[t], self.baseline.states[t]):
                        repairs.states[t] = self._loosened(repairs.states[t])
            units = self.baseline if repairs.needs_baseline_units else schedule
            schedule = units.redispatched(on_plan(repairs.states, repairs.plan), self.deadline)
        return self.baseline, []

    def checked(self, schedule: Schedule) -> list[AcPeriod]:
        if self._checked is None or self._checked[0] is not schedule:
            # The first check solves the closed grid too, so later ones take about half as long.
            began, share = self.deadline.reading, 1 if self._checked else 0.5
            self._checked = schedule, self.check.of(self._final(schedule), self.deadline)
            self.check_s = share * (self.deadline.reading - began)
            self.deadline.check()
        return self._checked[1]

    def tightened(self, schedule: Schedule, t: int, outage: int, found: Comparison) -> State | None:
        """Toward the AC optimum. None if that points to no limit."""
        near, offers = found.switched or found.closed, offers_of(schedule, t, found.snapshot.grid)
        best = optimum(found.snapshot, found.limits, self.deadline, near, offers)
        return toward(schedule.states[t], outage, found, best) if best else None

    def _final(self, schedule: Schedule) -> Schedule:
        if self._priced is None or self._priced[0] is not schedule:
            self._priced = schedule, self.as_priced(schedule)
        return self._priced[1]

    def _repair(self, repairs: _Repairs) -> bool:
        """Whether anything needed it. What DC flow can tell goes first, as it costs far less."""
        schedule = repairs.schedule
        if unfit := self._unfit(schedule):
            for t in unfit:
                if t in self._before and self._may_tighten(t):
                    repairs.states[t] = halfway(schedule.states[t], self._before[t])
                    self._tightenings[t] += 1
                else:
                    self._drop(repairs, t, ())
            return True
        self._before.clear()
        checks, is_sound = self.checked(schedule), True
        for t, period in enumerate(checks):
            if repairs.plan[t] != schedule.plan[t] or repairs.needs_baseline_units:
                continue
            if unpaying := self._unpaying(schedule, t):
                self._drop(repairs, t, unpaying)
            elif period.finding.verdict != "pass":
                self._answer(repairs, t, period.comparisons)
            is_sound &= not unpaying and period.finding.verdict == "pass"
        return not is_sound

    def _answer(self, repairs: _Repairs, t: int, comparisons: Mapping[int, Comparison]) -> None:
        schedule, final = repairs.schedule, self._final(repairs.schedule)
        state: State | None = final.states[t] if self._may_tighten(t) else None
        for outage, found in comparisons.items():
            if state is None or found.passes:
                continue
            if tighter := against_overloads(state, outage, found):
                state = tighter
                continue
            if (self.baseline.on[t] & ~schedule.on[t]).any():
                repairs.needs_baseline_units = True
                return
            if at_fault := self._at_fault(schedule, t, outage):
                return self._drop(repairs, t, at_fault)
            state = self.tightened(final, t, outage, found)
            break
        if state is None:
            return self._drop(repairs, t, ())
        repairs.states[t], self._before[t] = state, schedule.states[t].period
        self._tightenings[t] += 1

    def _drop(self, repairs: _Repairs, t: int, branches: Opened) -> None:
        """With no `branches`, whichever is missed least. They may not open there again."""
        schedule, plan = repairs.schedule, repairs.plan
        if plan[t] != schedule.plan[t]:
            return
        self._before.pop(t, None)
        if not plan[t]:
            # The harm comes from the plan's commitment, or by ramps and stores from an opening.
            repairs.states[t] = self._loosened(repairs.states[t])
            repairs.needs_baseline_units |= not np.array_equal(schedule.on, self.baseline.on)
            if repairs.needs_baseline_units:
                return
            t = min((u for u in range(len(plan)) if schedule.plan[u]), key=lambda u: abs(u - t))
            if plan[t] != schedule.plan[t]:
                return
        if self._is_late:
            branches = plan[t]
        branches = branches or (self._least_missed(schedule, t),)
        self.hourly.barred.setdefault(t, set()).update(branches)
        dropped = [Spell(branch, range(t, t + 1)) for branch in branches]
        if rules_of(schedule.model.market).tie_periods:
            dropped = [s for s in spells(plan) if s.branch in branches and t in s.periods]
        repairs.plan = dropping(schedule.model.market, plan, dropped)

    @property
    def _is_late(self) -> bool:
        return self.deadline.left < _ROUNDS_TO_FINISH * self.check_s

    def _may_tighten(self, t: int) -> bool:
        return self._tightenings[t] < MOST_TIGHTENINGS and not self._is_late

    def _loosened(self, state: State) -> State:
        return in_period(state, self.baseline.states[state.period.index].period)

    def _unfit(self, schedule: Schedule) -> list[int]:
        """The periods that are over their MW limits or, in an `n-1` run, worse after an outage."""
        fit = list(map(is_safe, schedule.states, self.baseline.states))
        if all(fit) and schedule.model.market.options.security == "n-1":
            findings = outage_findings(self.baseline, self._final(schedule), self.deadline)
            fit = [finding.verdict == "pass" for finding in findings]
        return [t for t, is_fit in enumerate(fit) if not is_fit]

    def _at_fault(self, schedule: Schedule, t: int, outage: int) -> Opened:
        opened = schedule.plan[t]
        if not opened or (t, opened, outage) in self._judged:
            return ()
        at_fault = OptimalFlows(schedule, t, self.deadline, outage).at_fault(opened)
        self._judged.add((t, toggled(opened, *at_fault), outage))
        return at_fault

    def _unpaying(self, schedule: Schedule, t: int) -> Opened:
        opened = schedule.plan[t]
        if not opened or (t, opened, None) in self._judged or self._is_late:
            return ()
        claimed = self.baseline.dispatch.period_cost[t] - schedule.dispatch.period_cost[t]
        flows = OptimalFlows(schedule, t, self.deadline)
        unpaying = flows.unpaying(opened, claimed / schedule.model.market.period_hours)
        self._judged.add((t, toggled(opened, *unpaying), None))
        return unpaying

    def _least_missed(self, schedule: Schedule, t: int) -> int:
        """The opening without which the period is cheapest, under its limits as they stand."""
        hour = self.hourly.moves(schedule, schedule.dispatch.x, t, self.deadline).hour

        def cost_without(branch: int) -> float:
            trial = hour.trial(hour.start, toggled(schedule.plan[t], branch))
            return math.inf if trial is None else trial.cost

        return min(schedule.plan[t], key=cost_without)
