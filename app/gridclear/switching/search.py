"""Finds one hour's plan, by one of the paper's methods or by `search`."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Ints
from gridclear.errors import TimeLimitError
from gridclear.switching.hour import Hour, Trial
from gridclear.switching.hourly_mip import best_over
from gridclear.switching.moves import Moves, with_open
from gridclear.switching.plan import Opened, Scores

_WIDTH = 6
_FRESH_CANDIDATES = 6
_MIP_NODES = 300
_MANY_CANDIDATES = 25
_RANKED = 50
_TEMPERATURE = 0.01
_IDLE_SHAKES = 30


@dataclass(frozen=True)
class Found:
    trial: Trial
    """Verified, and no dearer than the hour as it stood."""
    steps: list[Opened]
    """The plans met on the way, each better than the last."""
    is_cut_short: bool


class Searcher:
    def __init__(self, moves: Moves) -> None:
        self._moves, self._hour = moves, moves.hour
        self._best = self._hour.start
        self._steps = [self._best]

    def among(self, candidates: Ints, hints: Sequence[Opened]) -> Found:
        """The paper's way: a MIP over the candidates, here given a good plan to beat."""
        with contextlib.suppress(TimeLimitError), self._hour.leaving_time_to_finish():
            self._take(self._moves.fill(self._best, _WIDTH))
            if len(candidates) > _MANY_CANDIDATES:
                self._shake(_patience(self._hour) // 4)
            self._solve_mip(candidates, None)
        return self._finish(hints)

    def everywhere(self, rankings: Iterable[Ints], hints: Sequence[Opened], deep: bool) -> Found:
        """`search`: descend, see that none of the paper's rankings does better, then shake."""
        moves = self._moves
        with contextlib.suppress(TimeLimitError), self._hour.leaving_time_to_finish():
            usable = [plan for plan in hints if plan != self._best.opened and moves.permits(plan)]
            self._take([moves.best_of(self._best, usable, self._best.cost)])
            self._descend()
            for candidates in rankings:
                if self._solve_mip(candidates, None):
                    self._descend()
            patience = _patience(self._hour) if deep else 0
            while patience and (self._shake(patience) | self._mix_in_fresh_candidates()):
                self._descend()
                patience //= 2
        return self._finish(hints)

    def _take(self, trials: Iterable[Trial | None]) -> bool:
        before = self._best
        for trial in trials:
            if trial is not None and trial is not self._best:
                self._best = trial
                self._steps.append(trial)
        return self._best is not before

    def _descend(self) -> None:
        moves, seen = self._moves, set()
        while self._best.opened not in seen:
            seen.add(self._best.opened)
            self._take(moves.fill(self._best, _WIDTH))
            if not self._take(moves.swaps(self._best, _WIDTH // 2)):
                self._take(moves.pairs(self._best, _WIDTH // 2))

    def _shake(self, patience: int) -> bool:
        """Anneal over shaken plans, until `patience` solves have brought no new best."""
        hour, dice = self._hour, np.random.default_rng([self._hour.period.index, self._hour.solves])
        first = current = self._best
        last_gain, idle = hour.solves, 0
        while hour.solves - last_gain < patience and idle < _IDLE_SHAKES:
            known = len(hour.at_least)
            trial = self._moves.shaken(current, dice, _WIDTH // 2)
            idle = idle + 1 if len(hour.at_least) == known else 0
            temperature = _TEMPERATURE * (hour.start.cost - self._best.cost)
            if trial is None or trial.cost > current.cost + temperature * dice.exponential():
                continue
            current = trial
            if trial.cost < self._best.cost - hour.least_saving:
                self._take([trial])
                self._descend()
                current, last_gain = self._best, hour.solves
        return self._best is not first

    def _mix_in_fresh_candidates(self) -> bool:
        fresh = self._moves.promising(self._best, _FRESH_CANDIDATES)
        return self._solve_mip(np.union1d(self._best.opened, fresh).astype(np.intp), _MIP_NODES)

    def _solve_mip(self, candidates: Ints, nodes: int | None) -> bool:
        return self._take(best_over(self._hour, self._best, candidates, self._moves.cap, nodes))

    def _finish(self, hints: Sequence[Opened]) -> Found:
        """Drop useless openings, give a tie to the first hint, and verify."""
        hour, moves, is_cut_short = self._hour, self._moves, self._hour.ran_out
        answer = hour.start
        with contextlib.suppress(TimeLimitError):
            if self._best is not hour.start and not hour.period.is_lossy:
                answer = hour.verified(self._best) or answer
            self._take([moves.prune(self._best)])
            for plan in hints[:1]:
                if plan != self._best.opened and moves.permits(plan):
                    tie = moves.best_of(
                        self._best, [plan], self._best.cost + 1.5 * hour.least_saving
                    )
                    self._take([tie and moves.prune(tie)])
            for step in reversed(self._steps[1:]):
                exact = hour.verified(step)
                bar = hour.start.cost + hour.least_saving * (1 if hour.start.opened else -1)
                if exact is not None and exact.cost < bar:
                    answer = exact
                    break
        return Found(answer, [step.opened for step in self._steps], is_cut_short)


def scores_of(moves: Moves) -> Scores:
    """The search's ranking of the hour as it stands. Its best few are re-solved to check them."""
    hour, start = moves.hour, moves.hour.start
    scored = moves.prospects(start, _RANKED)
    verified = np.full(len(scored.branches), np.nan)
    with contextlib.suppress(TimeLimitError):
        for i, branch in enumerate(scored.branches[: _WIDTH // 2].tolist()):
            if trial := hour.trial(start, with_open(start.opened, branch)):
                verified[i] = (start.cost - trial.cost) / hour.period.market.period_hours
    return Scores(scored.branches, scored.net_saving, verified)


def _patience(hour: Hour) -> int:
    """Solves to spend without a gain: fewer where each takes longer.

    Over a day, plans handed from hour to hour do most of what shaking does for a lone hour.
    """
    network, periods = hour.period.network, hour.period.market.periods
    alone = min(60 * len(network.start), 12_000) / (1 + network.buses / 2000)
    return int(alone / periods**2) if alone > 30 * periods**2 else 0
