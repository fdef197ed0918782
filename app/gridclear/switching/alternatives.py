"""The best saving found for each smaller number of operations.

Build a chain of topologies, each with one more opening than the last. Cost them in every period,
find the best path through them for each number of operations, and dispatch that day in full.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.solve import COARSE, FINE, linear_dispatch
from gridclear.dispatch.state import State
from gridclear.errors import SolveError
from gridclear.meter import meter
from gridclear.model.breakers import BreakerRules
from gridclear.switching import shares
from gridclear.switching.applying import in_period, on_plan
from gridclear.switching.hourly import Hourly
from gridclear.switching.moves import Moves, toggled
from gridclear.switching.passes import spread_over
from gridclear.switching.plan import Opened, Switched, operations, rules_of, total_cost
from gridclear.switching.review import review
from gridclear.switching.screen import Screen
from gridclear.switching.trials import Trial, is_safe

# The numbers of operations that are tried. One between takes the plan of the last before it.
_EVERY_BUDGET, _LADDER = tuple(range(1, 13)), (*range(1, 7), 8, 12, 24, 48, 96)
# Each budget costs a dispatch of the whole day, so a large day gets only the first few.
_BUS_PERIODS, _FEWEST_BUDGETS = 200_000, 2
# No more are begun past this share of the clearing's work so far, or past this much work.
_SHARE_OF_WORK, _LEAST_WORK = 0.1, 4.0
_LONGEST_CHAIN, _CANDIDATES, _SINGLES = 10, 15, 3
_SAMPLED_PERIODS, _RESOLVED_A_STEP = 3, 3

_Costs = list[dict[Opened, float]]
"""By period: what each topology that is safe there costs, beside the baseline."""


@dataclass(frozen=True)
class Alternative:
    operations: int
    """It takes at most this many."""
    saving: float
    schedule: Schedule


def with_alternatives(switched: Switched, deadline: Deadline) -> tuple[Switched, list[Alternative]]:
    """As many as there is time for, the fewest operations first.

    One that saves more than the plan takes its place, unless the plan was proved or checked in AC.
    """
    found: list[Alternative] = []
    enough = meter().work + max(_SHARE_OF_WORK * meter().work, _LEAST_WORK)
    with contextlib.suppress(SolveError):
        if _operations(switched.schedule) > 1:
            for alternative in _Alternatives(switched, deadline.share(shares.ALTERNATIVES)).each():
                found.append(alternative)
                if meter().work > enough:
                    break
    with contextlib.suppress(SolveError):
        if found and total_cost(found[-1].schedule) < total_cost(switched.schedule):
            switched = _replaced(switched, found[-1].schedule, deadline)
    saving = switched.baseline.cost - total_cost(switched.schedule)
    fewer = found[: max(_operations(switched.schedule) - 1, 0)]
    return switched, [replace(other, saving=min(other.saving, saving)) for other in fewer]


def _operations(schedule: Schedule) -> int:
    """A return to the normal state has no smaller plan to be compared with."""
    return int(operations(schedule.model.market, schedule.plan).sum()) if any(schedule.plan) else 0


def _replaced(switched: Switched, rough: Schedule, deadline: Deadline) -> Switched:
    day, baseline = rough.redispatched(rough.states, deadline), switched.baseline
    is_better = total_cost(day) < total_cost(switched.schedule) - 1e-9 * abs(day.cost)
    if not is_better or not all(map(is_safe, day.states, baseline.states)):
        return switched
    worth = review(Hourly(baseline, switched.criteria, lambda _: None), day, {}, deadline)
    return replace(switched, schedule=day, worth=worth)


class _Alternatives:
    def __init__(self, switched: Switched, deadline: Deadline) -> None:
        self.switched, self.deadline = switched, deadline
        self.final, self.baseline = switched.schedule, switched.baseline
        self.market = self.final.model.market
        self.hourly = Hourly(self.baseline, switched.criteria, lambda _: None)
        self.hourly.barred = switched.barred
        # Openings are costed on the baseline's units, under any limits tightened for the plan.
        pairs = zip(self.baseline.states, self.final.states, strict=True)
        states = [in_period(base, state.period) for base, state in pairs]
        self.closed = replace(
            self.baseline, dispatch=replace(self.baseline.dispatch, states=states)
        )
        options = self.market.options
        must_stand = options.ac == "enforce" or options.switching.mode == "joint"
        self.ceiling = self.baseline.cost - total_cost(self.final) if must_stand else math.inf
        same_units = np.array_equal(self.final.on, self.baseline.on)
        self.commitments = [self.baseline] if same_units else [self.baseline, self.final]

    def each(self) -> Iterator[Alternative]:
        most = _operations(self.final) - 1
        count = max(_BUS_PERIODS // self.market.buses.load_mw.size, _FEWEST_BUDGETS)
        budgets = _EVERY_BUDGET if most <= len(_EVERY_BUDGET) else _LADDER
        if count < len(budgets):
            most = min(most, budgets[count - 1])
        singles = [(branch,) for branch in self._best_alone()]
        pool = [*self._chain(min(most, _LONGEST_CHAIN)), *singles]
        pool += filter(None, [self.hourly.standing(self.closed.states[0].period)])
        paths = best_paths(self._costs(pool), rules_of(self.market), most)
        best, tried = (
            Alternative(0, self.baseline.cost - total_cost(self.baseline), self.baseline),
            [],
        )
        for budget in range(1, most + 1):
            if budget in budgets and (plan := paths[budget]) not in tried:
                tried.append(plan)
                day = self._dispatched(plan) if any(plan) else self.baseline
                if best.saving < (saving := self.baseline.cost - total_cost(day)) <= self.ceiling:
                    best = Alternative(budget, saving, day)
            yield replace(best, operations=budget)

    def _moves(self, t: int) -> Moves:
        return self.hourly.moves(self.closed, self.closed.dispatch.x, t, self.deadline)

    def _candidates(self) -> list[int]:
        """The plan's own branches by their worth, and those that save most alone."""
        own = ((spell.branch, worth.saving or 0.0) for spell, worth in self.switched.worth.items())
        return list(dict.fromkeys([*_greatest(own, _CANDIDATES), *self._best_alone()]))

    def _best_alone(self) -> list[int]:
        scores = self.switched.scores.values()
        pairs = (pair for s in scores for pair in zip(s.branches.tolist(), s.verified, strict=True))
        lines = len(self.market.plain.branches.ids)  # couplers have been renumbered since
        return _greatest(((k, saving) for k, saving in pairs if saving > 0 and k < lines), _SINGLES)

    def _chain(self, length: int) -> list[Opened]:
        """Add the opening that saves most in a few telling periods. Runners-up are kept too."""
        saved = self.baseline.dispatch.period_cost - self.final.dispatch.period_cost
        ranked = [t for t in np.argsort(-saved, kind="stable").tolist() if self.final.plan[t]]
        samples = [self._moves(t) for t in spread_over(ranked, _SAMPLED_PERIODS)]
        bases, fresh, pool = [m.hour.start for m in samples], self._candidates(), list[Opened]()
        chain: Opened = ()
        for _ in range(length):
            estimates = np.zeros(len(fresh))
            for moves, base in zip(samples, bases, strict=True):
                estimates += _estimated_gains(moves, base, chain, fresh)
            order = np.argsort(-estimates, kind="stable")[
                : _RESOLVED_A_STEP + _SINGLES * (not chain)
            ]
            options = [toggled(chain, fresh[i]) for i in order]
            trials = {o: list(map(_trial_on(o), samples, bases)) for o in options}
            options = [o for o in options if any(trials[o])]
            if not options:
                break
            options.sort(
                key=lambda o: sum((a or b).cost for a, b in zip(trials[o], bases, strict=True))
            )
            pool += options[: 1 if len(chain) > 1 else 2]
            chain = options[0]
            bases = [trial or base for trial, base in zip(trials[chain], bases, strict=True)]
            fresh = [branch for branch in fresh if branch not in chain]
        return pool

    def _costs(self, pool: list[Opened]) -> _Costs:
        plan = self.final.plan
        costs: _Costs = [{(): 0.0} for _ in plan]
        worth = self._candidates()

        def price(run: Sequence[int], _: Deadline) -> None:
            for t in run:
                moves = self._moves(t)
                near = moves.hour.start
                own = sorted(plan[t], key=lambda k: worth.index(k) if k in worth else len(worth))
                parts = [tuple(sorted(own[:n])) for n in range(len(own) - 3, len(own) + 1) if n > 0]
                for opened in dict.fromkeys([*pool, *parts[-1 if len(plan) > 6 else 0 :]]):
                    if trial := _trial_on(opened)(moves, near):
                        costs[t][opened], near = trial.cost - moves.hour.baseline_cost, trial

        self.hourly.each_period(self.closed, range(len(plan)), self.deadline, price)
        return costs

    def _dispatched(self, plan: Sequence[Opened]) -> Schedule:
        """On the baseline's commitment or the plan's, whichever looks cheaper and is safe."""
        states: list[State] = [
            state if opened else base
            for state, base, opened in zip(
                on_plan(self.closed.states, plan), self.baseline.states, plan, strict=True
            )
        ]
        tolerance = FINE if len(plan) == 1 else COARSE

        def estimate(units: Schedule) -> float:
            found = linear_dispatch(units.dispatch.problem, units.dispatch.x, states, self.deadline)
            return math.inf if found is None else found.cost

        choice = self.commitments
        for units in sorted(choice, key=estimate) if len(choice) > 1 else choice:
            day = units.redispatched(states, self.deadline, tolerance)
            if all(map(is_safe, day.states, self.baseline.states)):
                if units is self.final:
                    # More operations bring a plan nearer to the one that these were chosen for.
                    self.commitments = [units]
                return day
        return self.baseline


def _greatest(savings: Iterable[tuple[int, float]], count: int) -> list[int]:
    totals = defaultdict[int, float](float)
    for branch, saving in savings:
        totals[branch] += saving
    return sorted(totals, key=totals.__getitem__, reverse=True)[:count]


def _estimated_gains(moves: Moves, base: Trial, chain: Opened, fresh: list[int]) -> list[float]:
    possible = [k for k in fresh if base.opened == chain and moves.permits(toggled(chain, k))]
    if not possible:
        return [0.0] * len(fresh)
    screen = Screen(moves.hour, base, np.array(possible, dtype=np.intp))
    costs = screen.costs([toggled(chain, k) for k in possible])
    gains = dict(zip(possible, (base.cost - costs).tolist(), strict=True))
    worst = -abs(base.cost)
    return [max(gains.get(k, worst), worst) for k in fresh]


def _trial_on(opened: Opened) -> Callable[[Moves, Trial], Trial | None]:
    def trial_from(moves: Moves, near: Trial) -> Trial | None:
        trial = moves.hour.trial(near, opened) if moves.permits(opened) else None
        return trial if trial is not None and trial.is_safe else None

    return trial_from


def best_paths(costs: _Costs, rules: BreakerRules, most: int) -> list[list[Opened]]:
    """For each number of operations up to `most`, the cheapest plan that takes no more, or else
    the one that opens nothing.

    A dynamic programme over the topology, the operations made and the periods left to wait.
    Nothing closes until the latest opening has had its minimum time: a little stricter than needed.
    """
    reached: dict[tuple[Opened, int, int], tuple[float, list[Opened]]]
    reached = {(rules.open_before, rules.forced_closings, 0): (0.0, [])}
    for options in costs:
        before, reached = reached, {}
        changes = {
            (was, now): (len(set(was) - set(now)), len(set(now) - set(was)))
            for was in {key[0] for key in before}
            for now in options
        }
        for (was, made, wait), (so_far, path) in before.items():
            for now, cost in options.items():
                closings, openings = changes[was, now]
                if (closings and wait) or made + closings + openings > most:
                    continue
                left = rules.min_open_periods - 1 if openings else max(wait - 1, 0)
                key = now, made + closings + openings, left
                total = so_far + cost + rules.cost_per_operation * (closings + openings)
                if total < reached.get(key, (math.inf,))[0]:
                    reached[key] = total, [*path, now]
    normal: tuple[float, list[Opened]] = math.inf, [()] * len(costs)
    return [
        min((end for (_, made, _), end in reached.items() if made <= budget), default=normal)[1]
        for budget in range(most + 1)
    ]
