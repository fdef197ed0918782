"""Finds one hour's plan, by one of the paper's methods or by `search`."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Ints
from gridclear.errors import SolveError, TimeLimitError
from gridclear.switching.candidate_mip import best_over
from gridclear.switching.moves import Effort, Moves, toggled
from gridclear.switching.plan import Opened, Scores
from gridclear.switching.screen import Screen
from gridclear.switching.trials import Trial

FEW_PERIODS = 6
"""Over more periods, only a few are searched deeply, and plans are handed from hour to hour."""
_DEEP = Effort(pool=40, weakest=None, least_gain=0.0)
_QUICK = Effort(pool=20, weakest=3, least_gain=0.01)
_FRESH_CANDIDATES, _MIP_NODES = 6, 300
_MANY_CANDIDATES = 25
_RANKED, _VERIFIED = 50, 3
_PATIENCE, _LEADING_PATIENCE = 100, 12
_WANDER = 0.03


@dataclass(frozen=True)
class Found:
    trial: Trial
    """Verified, and no dearer than the hour as it stood."""
    steps: list[Opened]
    """The plans met on the way, each better than the last."""
    is_cut_short: bool
    has_failed: bool
    """The solver gave up on some step, so the search ended early."""


class Searcher:
    def __init__(self, moves: Moves) -> None:
        self._moves, self._hour = moves, moves.hour
        self._best = self._hour.start
        self._steps, self._has_failed = [self._best], False
        self._is_deep = self._hour.period.market.periods <= FEW_PERIODS
        self._effort = _DEEP if self._is_deep else _QUICK

    def among(self, candidates: Ints, hints: Sequence[Opened]) -> Found:
        """The paper's way: a MIP over the candidates, here given a good plan to beat."""
        with self._searching():
            self._descend()
            if len(candidates) > _MANY_CANDIDATES:
                self._rebuild(_PATIENCE // 10)
            self._solve_mip(candidates, None)
        return self._finish(hints)

    def everywhere(
        self, rankings: Iterable[Ints], hints: Sequence[Opened], is_first: bool
    ) -> Found:
        """`search`: descend, see that none of the paper's rankings does better, then rebuild."""
        moves, period = self._moves, self._hour.period
        with self._searching():
            for plan in hints:
                if plan and plan != self._best.opened:
                    self._take([moves.first_of(self._best, [plan], self._best.cost)])
            self._descend()
            for candidates in rankings:
                if self._solve_mip(candidates, None):
                    self._descend()
            if self._is_deep and is_first:
                self._rebuild(int(_PATIENCE / (period.market.periods * self._size)))
                while self._mix_in_fresh_candidates():
                    self._descend()
        return self._finish(hints)

    def lead(self) -> Opened:
        """Search one hour of a long horizon deeply, for a plan that the others can try."""
        self._effort = _DEEP
        with self._searching():
            self._descend()
            self._rebuild(int(_LEADING_PATIENCE / self._size))
        return self._best.opened

    def again(self, hints: Sequence[Opened], proposed: Sequence[Opened], patience: int) -> Found:
        """With new actions to hand: descend from the best of these plans, then rebuild."""
        with self._searching():
            for plan in (*hints, *proposed):
                if plan and plan != self._best.opened:
                    self._take([self._moves.first_of(self._best, [plan], self._best.cost)])
            self._descend()
            self._rebuild(patience)
        return self._finish(hints)

    @contextlib.contextmanager
    def _searching(self) -> Iterator[None]:
        """Whatever stops a search, the plans that it has found are still good."""
        try:
            with contextlib.suppress(TimeLimitError), self._hour.leaving_time_to_finish():
                yield
        except SolveError:
            self._has_failed = True

    @property
    def _size(self) -> float:
        """About how much longer a move takes than on a small grid."""
        return 1 + self._hour.period.network.buses / 3000

    @property
    def _saving(self) -> float:
        return self._hour.baseline_cost - self._best.cost

    @property
    def _is_congested(self) -> bool:
        return bool(self._best.state.shadow_price.any())

    def _take(self, trials: Iterable[Trial | None]) -> bool:
        before = self._best
        for trial in trials:
            if trial is not None and trial is not self._best:
                self._best = trial
                self._steps.append(trial)
        return self._best is not before

    def _descend(self) -> None:
        self._take(self._downhill(self._moves, self._best, self._effort))

    def _downhill(self, moves: Moves, trial: Trial, effort: Effort) -> Iterator[Trial]:
        while trial.state.shadow_price.any() and (better := moves.improved(trial, effort)):
            yield better
            is_swap, gain = len(better.opened) <= len(trial.opened), trial.cost - better.cost
            if is_swap and gain < effort.least_gain * (self._hour.baseline_cost - better.cost):
                return
            trial = better

    def _rebuild(self, patience: int) -> None:
        """Close some open branches, find the best plan without them, then let them back in.

        This reaches plans whose branches pay only together. It ends when so many tries in a row
        have brought no real gain.
        """
        hour, moves = self._hour, self._moves
        dice, current, fruitless = np.random.default_rng(hour.period.index), self._best, 0
        tried: set[tuple[Opened, frozenset[int]]] = set()
        while fruitless < patience and self._is_congested and current.opened:
            fruitless += 1
            count = dice.integers(1, len(current.opened) // 2 + 2)
            barred = tuple(dice.choice(current.opened, count, replace=False).tolist())
            if (current.opened, frozenset(barred)) in tried:
                continue
            tried.add((current.opened, frozenset(barred)))
            if not (trial := moves.first_of(current, [toggled(current.opened, *barred)], math.inf)):
                continue
            for these in (moves.barring(barred), moves):
                *_, trial = trial, *self._downhill(these, trial, _QUICK)
            if trial.cost < self._best.cost - hour.least_saving:
                before = self._saving
                self._take([trial])
                self._descend()
                trial = self._best
                fruitless *= self._saving < 1.001 * before
            is_near = trial.cost - self._best.cost < _WANDER * self._saving
            current = trial if is_near else self._best

    def _mix_in_fresh_candidates(self) -> bool:
        fresh = self._moves.promising(self._best, _FRESH_CANDIDATES)
        candidates = np.union1d(self._best.opened, fresh).astype(np.intp)
        return self._is_congested and self._solve_mip(candidates, _MIP_NODES)

    def _solve_mip(self, candidates: Ints, nodes: int | None) -> bool:
        return self._take(best_over(self._hour, self._best, candidates, self._moves.cap, nodes))

    def _finish(self, hints: Sequence[Opened]) -> Found:
        """Drop useless openings, give a tie to the first hint, and verify."""
        hour, moves, is_cut_short = self._hour, self._moves, self._hour.ran_out
        answer = hour.start
        with contextlib.suppress(TimeLimitError):
            if self._best is not hour.start and not hour.period.is_lossy:
                answer = hour.verified(self._best) or answer
            self._take([moves.pruned(self._best, self._effort)])
            for plan in hints[:1]:
                if plan != self._best.opened:
                    as_good = self._best.cost + 1.5 * hour.least_saving
                    tie = moves.first_of(self._best, [plan], as_good)
                    self._take([tie and moves.pruned(tie, self._effort)])
            for step in reversed(self._steps[1:]):
                exact = hour.verified(step)
                bar = hour.start.cost + hour.least_saving * (1 if hour.start.opened else -1)
                if exact is not None and exact.cost < bar:
                    answer = exact
                    break
        return Found(answer, [step.opened for step in self._steps], is_cut_short, self._has_failed)


def scores_of(moves: Moves) -> Scores:
    """The search's ranking of the hour as it stands. Its best few are re-solved to check them."""
    hour, start = moves.hour, moves.hour.start
    hours, branches = hour.period.market.period_hours, moves.promising(start, _RANKED)
    estimated, verified = np.full((2, len(branches)), np.nan)
    with contextlib.suppress(SolveError):
        plans = [toggled(start.opened, k) for k in branches.tolist()]
        estimated[:] = start.cost - Screen(hour, start, branches).costs(plans)
        order = np.argsort(-estimated, kind="stable")
        branches, estimated = branches[order], estimated[order]
        for i, branch in enumerate(branches[:_VERIFIED].tolist()):
            trial = hour.trial(start, toggled(start.opened, branch))
            if trial := trial and hour.relinearised(trial):
                verified[i] = start.cost - trial.cost
    return Scores(branches, estimated / hours, verified / hours)
