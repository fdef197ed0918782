"""The cheapest day that has passed its checks, and the repair of any that is offered in its place.

A period that fails has its MW limits lowered if AC overloads a branch. Otherwise it loses the
corrective action at fault, or whatever else was added.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from gridclear.checks.ac_check import AcCheck, AcPeriod, is_unchanged
from gridclear.checks.n_minus_1 import n_minus_1
from gridclear.checks.single_lines import single_lines
from gridclear.checks.tightening import against_overloads
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.switching.corrective import Barred, with_armed
from gridclear.switching.plan import total_cost
from gridclear.switching.trials import is_safe

_MOST_TIGHTENINGS = 4
"""Of one period, for one addition. One or two are usual."""

TakeBack = Callable[[list[State], int], bool]
"""Undoes, in these states, what was added in or near a period. False if nothing is left to undo."""
Objection = Callable[[Schedule, Schedule], int | None]
"""Given the baseline and a day: the period for which some other rule refuses it, if any does."""


class Passing:
    """Without `ac: enforce`, a day passes if it adds no overload or unserved load."""

    def __init__(
        self,
        baseline: Schedule,
        deadline: Deadline,
        as_priced: Callable[[Schedule], Schedule],
        objection: Objection | None = None,
    ) -> None:
        self.objection = objection
        self.baseline = self.best = baseline
        self.checks: Sequence[AcPeriod] | None = None
        self.barred: Barred = set()
        self.as_priced, self._deadline = as_priced, deadline
        options = baseline.model.market.options
        self._ac = AcCheck(baseline) if options.ac == "enforce" else None
        self._needs_n_minus_1 = options.ac == "enforce" and options.security == "n-1"

    def is_fit(self, state: State) -> bool:
        """By what DC flow can tell, which costs far less than AC."""
        closed = self.baseline.states[state.period.index]
        if not self._needs_n_minus_1:
            return True
        self._deadline.check()
        (found,) = n_minus_1([closed], [state], [single_lines(state)], self._deadline)
        return found.verdict == "pass"

    def might_pass(self, state: State) -> bool:
        """In AC, if need be with lower limits. It is one period, with the best day's units."""
        if self._ac is None:
            return True
        t, states = state.period.index, list(self.best.states)
        states[t] = state
        day = replace(self.best, dispatch=replace(self.best.dispatch, states=states))
        check = self._ac.of(day, self._deadline, [t])[t]
        self._deadline.check()
        return check.finding.verdict == "pass" or self._mended(state, check) is not None

    def offer(self, schedule: Schedule, take_back: TakeBack) -> bool:
        """Repair it until every period passes. Returns whether it is then the cheapest."""
        tightenings = Counter[int]()
        while total_cost(schedule) < total_cost(self.best) - 1e-9 * abs(schedule.cost):
            final = schedule if self._ac is None else self.as_priced(schedule)
            states, checks = list(schedule.states), None
            failed = self._unfit(final)
            if not failed and self.objection:
                failed = [t for t in [self.objection(self.baseline, final)] if t is not None]
            if not failed and self._ac is not None:
                checks = self._ac.of(final, self._deadline)
                self._deadline.check()
                failed = [t for t, check in enumerate(checks) if check.finding.verdict != "pass"]
            if not failed:
                self.best, self.checks = schedule, checks
                return True
            for t in (t for t in failed if states[t] is schedule.states[t]):
                tightenings[t] += 1
                may_mend = tightenings[t] <= _MOST_TIGHTENINGS
                mended = self._mended(final.states[t], checks[t]) if checks and may_mend else None
                if mended is not None:
                    states[t] = mended
                elif not take_back(states, t):
                    return False
            schedule = schedule.redispatched(states, self._deadline)
        return False

    def _unfit(self, schedule: Schedule) -> list[int]:
        pairs = enumerate(zip(schedule.states, self.baseline.states, strict=True))
        return [
            t
            for t, (state, closed) in pairs
            if not is_safe(state, closed)
            or not (is_unchanged(self.baseline, schedule, t) or self.is_fit(state))
        ]

    def _mended(self, state: State, check: AcPeriod) -> State | None:
        for outage, found in check.comparisons.items():
            if found.passes:
                continue
            armed = state.period.armed
            if tighter := against_overloads(state, outage, found):
                state = tighter
            elif outage in armed:
                self.barred.add((state.period.index, armed[outage]))
                state = with_armed(state, {k: armed[k] for k in armed if k != outage})
            else:
                return None
        return state
