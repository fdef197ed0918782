"""The secure search: hold a day that passes from the start, and grow it.

Each round adds one opening, and then arms corrective actions, a few periods at a time. Every
addition is checked as it is made, and one that fails is not tried again. The order of the steps
does not depend on the budget, which only says where they end. So more time never gives less.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gridclear.checks.checked_plan import Plan
from gridclear.checks.passing import Objection, Passing
from gridclear.clock import Deadline
from gridclear.commitment.search import committed_again
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.state import State
from gridclear.errors import SolveError, TimeLimitError
from gridclear.switching.additions import Additions
from gridclear.switching.alternatives import Alternative
from gridclear.switching.applying import in_period
from gridclear.switching.corrective import armed_states, dearest_periods
from gridclear.switching.hourly import Hourly
from gridclear.switching.plan import Worth, operations, spells, total_cost
from gridclear.switching.rankings import criteria_of
from gridclear.switching.review import review

_FIRST_PERIODS = 3
"""That get actions together. Each later batch is twice the last, since each costs a day's check."""
_WORTH_A_ROUND, _WORTH_COMMITTING = 0.01, 0.2
"""Shares of the saving: what must have been added since, for either to be tried again."""
_BEFORE_REVIEW = 0.95


def grown(
    plan: Plan,
    opens: bool,
    may_recommit: bool,
    deadline: Deadline,
    report: Callable[[int], None],
    as_priced: Callable[[Schedule], Schedule],
    objection: Objection | None = None,
) -> Plan:
    """From a plan that passes. It gains corrective actions if asked for, and lines if `opens`."""
    switched, market = plan.switched, plan.switched.schedule.model.market
    hourly, warnings = Hourly(switched.baseline, switched.criteria, report), list(switched.warnings)
    growth = _Growth(hourly, deadline.share(_BEFORE_REVIEW), as_priced)
    growth.passing.objection = objection
    growth.passing.best, growth.passing.checks = switched.schedule, plan.enforced_ac
    try:
        growth.run("corrective" in market.options.switching.actions, opens, may_recommit)
    except TimeLimitError:
        warnings.append("The time limit cut switching short: more time might save more")
    except SolveError as failure:
        warnings.append(f"A solver failure cut switching short: {failure}")
    best, worth = growth.passing.best, switched.worth
    if best is not switched.schedule:
        worth = {spell: Worth(None) for spell in spells(best.plan)}
        with contextlib.suppress(SolveError):
            worth = review(hourly, best, {}, deadline)
    found = replace(switched, schedule=best, baseline=hourly.baseline, criteria=hourly.criteria)
    found = replace(
        found, worth=worth, warnings=warnings, searched=found.searched | hourly.searched
    )
    smaller = growth.history if opens else [other.schedule for other in plan.alternatives]
    count = int(operations(market, best.plan).sum()) - 1 if opens else len(smaller)
    alternatives = list(_alternatives(found.baseline, smaller, count * any(best.plan)))
    return Plan(found, alternatives, enforced_ac=growth.passing.checks)


def _alternatives(baseline: Schedule, days: list[Schedule], count: int) -> Iterator[Alternative]:
    for most in range(1, count + 1):
        within = [d for d in days if operations(d.model.market, d.plan).sum() <= most]
        day = min([baseline, *within], key=total_cost)
        yield Alternative(most, baseline.cost - total_cost(day), day)


class _Growth:
    def __init__(
        self, hourly: Hourly, deadline: Deadline, as_priced: Callable[[Schedule], Schedule]
    ) -> None:
        self._hourly, self._deadline = hourly, deadline
        self.passing = Passing(hourly.baseline, deadline, as_priced)
        self.history: list[Schedule] = []
        """Days that have passed, and were then given one more opening."""
        self._failed_branches: set[int] = set()

    @property
    def _saving(self) -> float:
        return total_cost(self.passing.baseline) - total_cost(self.passing.best)

    def run(self, arms: bool, opens: bool, may_recommit: bool) -> None:
        when_armed, when_committed, barred = -math.inf, 0.0, 0
        while True:
            before = self.passing.best
            if opens:
                self._open_one_more()
            is_stale = self._saving - when_armed > _WORTH_A_ROUND * self._saving
            if arms and (is_stale or len(self.passing.barred) > barred):
                when_armed, barred = self._saving, len(self.passing.barred)
                self._arm()
            if may_recommit and self._saving - when_committed > _WORTH_COMMITTING * self._saving:
                self._commit_again()
                when_committed = self._saving
            if self.passing.best is before and not (arms and len(self.passing.barred) > barred):
                return

    def _arm(self) -> None:
        periods, size = dearest_periods(self.passing.best), _FIRST_PERIODS
        while batch := periods[:size]:
            periods, size, best = periods[size:], 2 * size, self.passing.best
            states = armed_states(
                self._hourly, best, batch, self.passing.barred, self.passing.is_fit, self._deadline
            )
            if any(a.period is not b.period for a, b in zip(states, best.states, strict=True)):
                self.passing.offer(best.redispatched(states, self._deadline), self._disarm)

    def _disarm(self, states: list[State], t: int) -> bool:
        passed = [state.period for state in self.passing.best.states]
        if not (changed := [u for u, state in enumerate(states) if state.period is not passed[u]]):
            return False
        t = min(changed, key=lambda u: abs(u - t))
        armed = states[t].period.armed
        self.passing.barred |= {(t, armed[k]) for k in armed if k not in passed[t].armed}
        states[t] = in_period(states[t], passed[t])
        return True

    def _open_one_more(self) -> None:
        best = self.passing.best
        additions = Additions(self._hourly, best, self.passing.is_fit, self._deadline)
        while ranked := additions.ranked(self._failed_branches):
            for branch, state in ranked:
                self._hourly.report(state.period.index)
                if self.passing.might_pass(state) and self._open(additions, branch):
                    self.history.append(best)
                    return
                self._failed_branches.add(branch)

    def _open(self, additions: Additions, branch: int) -> bool:
        best, savings, spell = self.passing.best, additions.savings(branch), range(0)

        def choose_spell(states: list[State]) -> bool:
            nonlocal spell
            before, spell = set(spell), additions.best_spell(branch, savings)
            for t in before.symmetric_difference(spell):
                states[t] = additions.state(t, branch) if t in spell else best.states[t]
            return bool(spell)

        def shorten(states: list[State], t: int) -> bool:
            savings[min(spell, key=lambda u: abs(u - t))] = -math.inf
            return choose_spell(states)

        states = list(best.states)
        return choose_spell(states) and self.passing.offer(
            best.redispatched(states, self._deadline), shorten
        )

    def _commit_again(self) -> None:
        """A commitment that serves the closed grid better too lowers the baseline."""
        passing, best = self.passing, self.passing.best
        found = committed_again(best, self._deadline)
        if np.array_equal(found.on, best.on):
            return
        closed = schedule_for(found.model, found.x, passing.baseline.states, self._deadline)
        if closed.cost < passing.baseline.cost - 1e-9 * abs(closed.cost):
            passing = Passing(closed, self._deadline, passing.as_priced, passing.objection)
            passing.barred = self.passing.barred
        passing.offer(found.redispatched(found.states, self._deadline), lambda *_: False)
        if passing is not self.passing and total_cost(passing.best) < total_cost(best):
            self.passing, self._hourly.baseline = passing, closed
            self._hourly.criteria = list(criteria_of(closed))
