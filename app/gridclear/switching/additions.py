"""One more opening for a day: which branches might pay, and in which periods."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.grid.topology import Topology
from gridclear.parallel import side_by_side
from gridclear.switching.corrective import scheme_for, with_armed
from gridclear.switching.hourly import Hourly
from gridclear.switching.moves import Moves, toggled
from gridclear.switching.passes import telling_periods
from gridclear.switching.plan import is_within_operations, operations, rules_of
from gridclear.switching.scoring import promising

_SAMPLED_PERIODS, _CANDIDATES = 3, 12
_WORTH_AN_OPERATION = 0.05
"""Of a spell's saving. Where operations are capped, a second one must add this much."""


class Additions:
    """Each is costed period by period, with the other periods held. `is_fit` judges its flows."""

    def __init__(
        self,
        hourly: Hourly,
        schedule: Schedule,
        is_fit: Callable[[State], bool],
        deadline: Deadline,
    ) -> None:
        self._hourly, self._schedule, self._is_fit = hourly, schedule, is_fit
        self._market, self._deadline = schedule.model.market, deadline
        self._moves: dict[int, Moves] = {}
        self._tried: dict[tuple[int, int], tuple[float, State] | None] = {}

    def ranked(self, barred: Collection[int]) -> list[tuple[int, State]]:
        """The branches that save in a few telling periods, each in the one where it saves most."""
        periods, plan = telling_periods(self._schedule, _SAMPLED_PERIODS), self._schedule.plan
        taken = [*barred, *(k for opened in plan for k in opened)]
        pool = dict.fromkeys(k for k in self._market.open_before if k not in taken)
        for t in periods:
            moves = self._moves_in(t)
            allowed = moves.allowed & ~np.isin(np.arange(len(moves.allowed)), taken)
            pool |= dict.fromkeys(promising(moves.hour.start.state, allowed, _CANDIDATES).tolist())
        self._try(periods, list(pool))
        found = []
        for branch in pool:
            trials = [it for t in periods if (it := self._tried[t, branch]) and it[0] > 0]
            if trials:
                saving = sum(saving for saving, _ in trials)
                found.append((saving, branch, max(trials, key=lambda it: it[0])[1]))
        return [found[1:] for found in sorted(found, key=lambda found: -found[0])]

    def savings(self, branch: int) -> list[float]:
        """By period. −∞ where it may not open."""
        periods = range(self._market.periods)
        self._try(periods, [branch])
        return [-math.inf if (it := self._tried[t, branch]) is None else it[0] for t in periods]

    def state(self, t: int, branch: int) -> State:
        tried = self._tried[t, branch]
        assert tried is not None
        return tried[1]

    def best_spell(self, branch: int, savings: Sequence[float]) -> range:
        """The periods in which to open it, within the operator's rules. Empty if none pays."""
        market, plan, rules = self._market, self._schedule.plan, rules_of(self._market)
        before, best, most = operations(market, plan).sum(), range(0), 0.0
        share = 0 if rules.max_operations is None else _WORTH_AN_OPERATION
        for start, stop in combinations(range(len(plan) + 1), 2):
            owes_no_time = stop == len(plan) or (start == 0 and branch in market.open_before)
            saving = sum(savings[start:stop])
            if saving == -math.inf or not (owes_no_time or stop - start >= rules.min_open_periods):
                continue
            if saving <= most and branch not in market.open_before:
                continue
            spell = range(start, stop)
            longer = [toggled(o, branch) if t in spell else o for t, o in enumerate(plan)]
            more = operations(market, longer).sum() - before
            worth = saving - more * (rules.cost_per_operation + share * max(saving, 0))
            if worth > most and is_within_operations(market, longer):
                best, most = spell, worth
        return best

    def _moves_in(self, t: int) -> Moves:
        if t not in self._moves:
            day = self._schedule
            moves = self._moves[t] = self._hourly.moves(day, day.dispatch.x, t, self._deadline)
            moves.hour.start = moves.hour.relinearised(moves.hour.start) or moves.hour.start
            self._hourly.searched.add(t)
        return self._moves[t]

    def _try(self, periods: Sequence[int], branches: list[int]) -> None:
        def in_period(t: int) -> None:
            for branch in branches:
                if (t, branch) not in self._tried:
                    self._tried[t, branch] = self._trial(self._moves_in(t), branch)

        side_by_side(in_period, list(periods), self._schedule.states[0].is_heavy)

    def _trial(self, moves: Moves, branch: int) -> tuple[float, State] | None:
        """An armed action that would cut something off with this branch open is given up."""
        hour, period = moves.hour, moves.hour.period
        if not moves.permits(opened := toggled(hour.start.opened, branch)):
            return None
        armed = {
            outage: scheme
            for outage, scheme in period.armed.items()
            if scheme == scheme_for(period, opened, outage, scheme.actions[0][1])
        }
        topology = partial(Topology, period.network, opened)
        trial = hour.trial_in(
            hour.start, lambda: with_armed(hour.start.state, armed).switched(topology())
        )
        if trial is None or not trial.is_safe or not self._is_fit(trial.state):
            return None
        saving = hour.start.cost - trial.cost
        return saving if abs(saving) > hour.least_saving else 0.0, trial.state
