"""Switches hour by hour, then re-solves the day and keeps what really saves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.case.options import RANKING_METHODS
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.grid.period import Period
from gridclear.parallel import sharing_time
from gridclear.switching import shares
from gridclear.switching.moves import Moves
from gridclear.switching.passes import Pass, telling_periods
from gridclear.switching.plan import Opened, Scores
from gridclear.switching.rankings import Criteria
from gridclear.switching.search import Found, Searcher, scores_of
from gridclear.switching.trials import Hour, Trial

_FEW_OUTAGES = 50
_RUNS = 4
"""Fixed, since plans are handed on within a run. More could use more cores, but hand on less."""


@dataclass
class Hourly:
    """Goes over the hours of a schedule. Remembers what it has met from one pass to the next."""

    baseline: Schedule
    criteria: Sequence[Criteria]
    report: Callable[[int], None]
    passes: int = 0
    searched: set[int] = field(default_factory=set)
    cut_short: set[int] = field(default_factory=set)
    failed: set[int] = field(default_factory=set)
    scores: dict[int, Scores] = field(default_factory=dict)
    steps: dict[int, list[Opened]] = field(default_factory=dict)
    barred: dict[int, set[int]] = field(default_factory=dict)
    """By period: branches that failed a check there, and may not open again."""

    def rebase(self, baseline: Schedule, criteria: Sequence[Criteria]) -> None:
        """Rankings come from the baseline, so a new one has them all made again."""
        self.baseline, self.criteria = baseline, criteria
        for t in self.scores:
            self.scores[t] = scores_of(self.moves(baseline, baseline.dispatch.x, t, Deadline()))

    def candidates(self, period: Period) -> Ints:
        """The branches that the method lets open in this period."""
        market, known = period.market, self.criteria[period.index]
        options = market.options.switching
        if options.method in RANKING_METHODS:
            allowed = np.sort(known.ranked(options.method, options.candidates))
        else:
            listed = options.method == "search" or np.isin(market.branches.ids, options.branches)
            allowed = np.flatnonzero(known.may_open & listed)
        return allowed[~np.isin(allowed, list(self.barred.get(period.index, ())))]

    def standing(self, period: Period) -> Opened:
        """What is open before the horizon, and might still be in this period."""
        if not (before := period.market.open_before):
            return ()
        return tuple(np.intersect1d(before, self.candidates(period)).tolist())

    def moves(self, schedule: Schedule, x: Floats, t: int, deadline: Deadline) -> Moves:
        """For period t, with the other periods dispatched as in `x`."""
        state = schedule.states[t]
        hour = Hour(schedule, x, self.baseline, t, deadline)
        allowed = np.zeros(len(state.flow.mw), dtype=bool)
        allowed[self.candidates(state.period)] = True
        return Moves(hour, allowed, state.period.market.max_open)

    def each_period(
        self,
        schedule: Schedule,
        periods: Sequence[int],
        deadline: Deadline,
        work: Callable[[Sequence[int], Deadline], None],
    ) -> None:
        """Give each core a run of the periods, if the solver's share of the work is large."""
        period = schedule.states[0].period
        is_heavy = period.network.is_heavy() or len(period.market.contingencies.ids) > _FEW_OUTAGES
        count = _RUNS if is_heavy else 1
        runs = [run.tolist() for run in np.array_split(np.array(periods, int), count) if len(run)]
        sharing_time(work, runs, deadline)

    def improve(self, schedule: Schedule, deadline: Deadline) -> list[State]:
        """Each congested period's best topology, with its dispatch."""
        states, this_pass = list(schedule.states), Pass.after(self.passes, schedule.model.market)
        self.passes += 1
        busy = [
            t for t, state in enumerate(states) if state.shadow_price.any() or state.topology.key
        ]
        # Where even the quick search ran out of time, finishing it comes first.
        goes_deep = this_pass.follows_a_quick_one and not self.cut_short
        leads = self.leads(schedule, deadline.share(shares.LEADS)) if goes_deep else []

        def search(run: Sequence[int], deadline: Deadline) -> None:
            x, plan = schedule.dispatch.x.copy(), schedule.plan
            order = run[::-1] if this_pass.runs_back else run
            # The first hour has no plan to start from, so it gets two shares of the time.
            for t, share in deadline.dealt(order, first=2):
                if deadline.passed:
                    if not this_pass.is_polish:
                        self.cut_short.add(t)
                    continue
                self.report(t)
                moves = self.moves(schedule, x, t, share)
                hints = [plan[t - 1] if t else self.standing(moves.hour.period)]
                hints += [*plan[t + 1 : t + 2], *leads]
                trial = self._search(moves, hints, this_pass)
                x[moves.hour.columns] = trial.dispatch.x
                states[t], plan[t] = trial.state, trial.opened

        self.each_period(schedule, busy, deadline, search)
        return states

    def leads(self, schedule: Schedule, deadline: Deadline) -> list[Opened]:
        """Plans for every period of a long horizon to try, from a deep search of a few."""
        found: dict[int, Opened] = {}

        def search(run: Sequence[int], deadline: Deadline) -> None:
            for t, share in deadline.dealt(run):
                found[t] = Searcher(self.moves(schedule, schedule.dispatch.x, t, share)).lead()

        periods = telling_periods(self.baseline, _RUNS)
        self.each_period(schedule, periods, deadline, search)
        return list(dict.fromkeys(found[t] for t in periods if found[t] != schedule.plan[t]))

    def search(self, moves: Moves, hints: Sequence[Opened], this_pass: Pass) -> Found:
        """One period, by the case's method."""
        period = moves.hour.period
        t, options = period.index, period.market.options.switching
        if options.method == "search":
            if this_pass.is_first:
                self.scores[t] = scores_of(moves)
            # The better the plan to beat, the sooner the paper's MIPs are seen not to.
            rankings: dict[bytes, Ints] = {}
            if this_pass.is_thorough:
                known = self.criteria[t]
                ranked = (np.sort(known.ranked(m, options.candidates)) for m in RANKING_METHODS)
                rankings = {candidates.tobytes(): candidates for candidates in ranked}
            return Searcher(moves).everywhere(list(rankings.values()), hints, this_pass.is_first)
        return Searcher(moves).among(self.candidates(period), hints)

    def _search(self, moves: Moves, hints: Sequence[Opened], this_pass: Pass) -> Trial:
        t, found = moves.hour.period.index, self.search(moves, hints, this_pass)
        self.steps.setdefault(t, []).extend(found.steps)
        if moves.hour.solves or not found.is_cut_short:
            self.searched.add(t)
        if found.is_cut_short and not this_pass.is_polish:
            self.cut_short.add(t)
        if found.has_failed:
            self.failed.add(t)
        return found.trial
