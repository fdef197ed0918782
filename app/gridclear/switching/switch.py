"""From a baseline to a switched day."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from gridclear.case.market import Ints
from gridclear.clock import Deadline
from gridclear.commitment.search import committed_again
from gridclear.commitment.subproblems import undecided_periods
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.solve import COARSE, FINE
from gridclear.errors import SolveError, TimeLimitError, some_of
from gridclear.switching import shares
from gridclear.switching.applying import made_safe, on_plan, without
from gridclear.switching.hourly import Hourly
from gridclear.switching.joint import jointly, polished
from gridclear.switching.plan import (
    Opened,
    Spell,
    Switched,
    Worth,
    is_within_operations,
    rules_of,
    total_cost,
)
from gridclear.switching.rankings import Criteria, criteria_of
from gridclear.switching.review import Closings, review
from gridclear.switching.selection import searched

_MOST_ROUNDS = 5
_WORTH_A_ROUND = 0.02
"""Another round is tried while the last added this share to the saving."""
_POLISHED_BINARIES, _POLISHED_COLUMNS = 60, 2000

Recommit = Callable[[Schedule, Deadline], Schedule]
"""Given the best schedule with nothing opened, returns it or a better one."""


def switch(
    baseline: Schedule,
    criteria: Sequence[Criteria],
    deadline: Deadline,
    recommit: Recommit | None,
    report: Callable[[int], None],
    at_the_latest: Deadline,
) -> Switched:
    """`recommit` is None where the commitment must stand.

    Sooner than lose the whole plan, its exact dispatch may go on until `at_the_latest`.
    """
    day = Day(Hourly(baseline, criteria, report), deadline)
    options = baseline.model.market.options.switching
    is_joint = options.mode == "joint"
    with day.keeping_the_best():
        day.switch_each_hour(shares.BEFORE_JOINT if is_joint else shares.EARLY_PASS)
        if options.method == "search":
            day.go_round_again(recommit is not None and not is_joint)
    with day.keeping_the_best():
        if recommit is not None:
            day.give_back_time(recommit, shares.BEFORE_JOINT if is_joint else shares.GIVEN_BACK)
        if is_joint:
            day.solve_jointly()
        else:
            day.polish()
    return day.finish(at_the_latest)


class Day:
    """The best switched day so far, and the steps that may better it."""

    def __init__(self, hourly: Hourly, deadline: Deadline) -> None:
        self.hourly, self.deadline, self.best = hourly, deadline, hourly.baseline
        self.market = hourly.baseline.model.market
        self.work_until = deadline.share(shares.WORK)
        self.joint_bound: float | None = None
        self.failures: list[str] = []

    @property
    def baseline(self) -> Schedule:
        return self.hourly.baseline

    @property
    def saving(self) -> float:
        return total_cost(self.baseline) - total_cost(self.best)

    def switch_each_hour(self, share: float) -> None:
        states = searched(self.hourly, self.best, self.work_until.share(share))
        if [state.topology.key for state in states] != self.best.plan:
            self.offer(self.best.redispatched(states, self.deadline, COARSE))

    def go_round_again(self, may_recommit: bool) -> None:
        """Search from the new dispatch, and commit on the new topologies, while that pays."""
        for done in range(_MOST_ROUNDS):
            before = total_cost(self.best)
            if done or self.market.periods > 1:
                self.switch_each_hour(shares.LATE_PASS if done else shares.EARLY_PASS)
            if may_recommit and any(self.best.plan) and undecided_periods(self.best.model):
                self._commit_again(self.work_until.share(shares.COMMITTING_AGAIN))
            if before - total_cost(self.best) <= _WORTH_A_ROUND * self.saving:
                return

    def give_back_time(self, recommit: Recommit, share: float) -> None:
        """Go on with the closed grid's commitment, and bring the plan along if it improves."""
        plan = self.best.plan
        better = recommit(self.baseline, self.work_until.share(share if any(plan) else 1))
        if better is self.baseline:
            return
        self._credit_baseline(better)
        if any(plan):
            self.offer(better.redispatched(on_plan(better.states, plan), self.deadline, COARSE))
            self.switch_each_hour(shares.LATE_PASS)

    @contextlib.contextmanager
    def keeping_the_best(self) -> Iterator[None]:
        """Whatever stops a step, the day that it started from is still good."""
        try:
            with contextlib.suppress(TimeLimitError):
                yield
        except SolveError as failure:
            self.failures.append(f"A solver failure cut switching short: {failure}")

    def polish(self) -> None:
        """Hour by hour is not best where hours are tied. A small day can be solved whole."""
        problem, candidates = self.best.dispatch.problem, self._candidates()
        binaries, columns = sum(map(len, candidates)), len(problem.column)
        is_small = 0 < binaries <= _POLISHED_BINARIES and columns <= _POLISHED_COLUMNS
        if is_small and (problem.ties_periods or rules_of(self.market).tie_periods):
            self.best = polished(self.best, self.baseline, candidates, self.work_until)

    def solve_jointly(self) -> None:
        if not any(map(len, candidates := self._candidates())):
            return
        self.joint_bound = -np.inf
        proved = jointly(self.best, candidates, self.work_until)
        self.best, self.joint_bound = proved.schedule, proved.bound
        self._credit_baseline(self.best)

    def finish(self, at_the_latest: Deadline) -> Switched:
        """Price the day exactly, and drop the openings that turn out to save nothing."""
        worth: dict[Spell, Worth] = {}
        closings: Closings = {}
        schedule, rounding = self.baseline, 1e-7 * abs(self.baseline.cost)
        with self.keeping_the_best():
            exact = None if self.best is self.baseline else self._best_exactly(at_the_latest)
            while exact is not None and total_cost(exact) <= total_cost(schedule) + rounding:
                worth = review(self.hourly, exact, closings, self.deadline.share(shares.REVIEW))
                schedule = exact
                if not (idle := _apart(self._idle(exact.plan, worth))):
                    break
                exact = self._exactly(exact, without(exact.plan, idle), self.deadline)
        if not any(schedule.plan) or total_cost(schedule) >= total_cost(self.baseline):
            schedule, worth = self.baseline, {}
        hourly = self.hourly
        return Switched(
            schedule,
            self.baseline,
            hourly.criteria,
            worth,
            frozenset(hourly.searched),
            hourly.scores,
            self.joint_bound,
            self._warnings(),
        )

    def offer(self, schedule: Schedule) -> None:
        safe = self._safe(schedule, COARSE, self.deadline)
        is_better = safe is not None and total_cost(safe) < total_cost(self.best)
        if safe is not None and is_better and is_within_operations(self.market, safe.plan):
            self.best = safe

    def _idle(self, plan: Sequence[Opened], worth: Mapping[Spell, Worth]) -> list[Spell]:
        idle = (spell for spell in worth if worth[spell].is_idle)
        return [s for s in idle if is_within_operations(self.market, without(plan, [s]))]

    def _best_exactly(self, deadline: Deadline) -> Schedule | None:
        try:
            return self._exactly(self.best, self.best.plan, deadline)
        except TimeLimitError:
            self.failures.append(
                f"The time limit came before a plan that saves about ${self.saving:,.0f} could be"
                " dispatched exactly, so it is not used"
            )
            return None

    def _exactly(
        self, near: Schedule, plan: Sequence[Opened], deadline: Deadline
    ) -> Schedule | None:
        return self._safe(near.redispatched(on_plan(near.states, plan), deadline), FINE, deadline)

    def _safe(self, schedule: Schedule, tolerance: float, deadline: Deadline) -> Schedule | None:
        if self.joint_bound is not None:
            return None if any(state.breaks_angle_cap for state in schedule.states) else schedule
        return made_safe(schedule, self.baseline, deadline, tolerance)

    def _commit_again(self, deadline: Deadline) -> None:
        if (better := committed_again(self.best, deadline)) is not self.best:
            self._credit_baseline(better)
            self.offer(better)

    def _credit_baseline(self, schedule: Schedule) -> None:
        """A commitment that is better on the closed grid too is a better baseline, not a saving."""
        closed = schedule
        if any(schedule.plan):
            if np.array_equal(schedule.on, self.baseline.on):
                return
            states = self.baseline.states
            closed = schedule_for(schedule.model, schedule.x, states, self.deadline, COARSE)
        if closed.cost < self.baseline.cost - 1e-9 * abs(closed.cost):
            closed = closed.redispatched(closed.states, self.deadline)
            self.hourly.rebase(closed, list(criteria_of(closed)))
            before, self.best = self.best, closed
            self.offer(before)

    def _candidates(self) -> list[Ints]:
        """For `search`, what it opened in any period, and its best-ranked branches after those."""
        options = self.market.options.switching
        allowed = [self.hourly.candidates(state.period) for state in self.best.states]
        if options.method != "search":
            return allowed
        opened = [branch for plan in (self.market.open_before, *self.best.plan) for branch in plan]
        for t, mine in enumerate(allowed):
            if len(mine) > options.candidates:
                scores = self.hourly.scores.get(t)
                best = scores.branches[: options.candidates].tolist() if scores else []
                allowed[t] = np.intersect1d(mine, opened + best).astype(np.intp)
        return allowed

    def _warnings(self) -> list[str]:
        warnings, options = list(self.failures), self.market.options.switching
        causes = {"The time limit": self.hourly.cut_short, "A solver failure": self.hourly.failed}
        for cause, periods in causes.items():
            if periods:
                numbers = some_of(sorted(t + 1 for t in periods), 24)
                warnings.append(f"{cause} cut switching short in periods {numbers}")
        if options.method == "listed":
            ids = self.market.branches.ids
            never = ~np.any([known.may_open for known in self.hourly.criteria], axis=0)
            if len(barred := ids[never & np.isin(ids, options.branches)]):
                why = "are not switchable, are out of service, or would split an island"
                warnings.append(f"Listed branches that {why}, stay closed: {some_of(barred)}")
        if self.joint_bound == -np.inf:
            warnings.append("No bound was proved for the joint MIP")
        return warnings


def _apart(idle: Sequence[Spell]) -> list[Spell]:
    """Of two branches that stand in for each other, each looks idle. Drop one at a time."""
    chosen: list[Spell] = []
    for spell in idle:
        if not any(set(spell.periods) & set(other.periods) for other in chosen):
            chosen.append(spell)
    return chosen
