"""The moves of the search: open the best branch, close a useless one, swap, or open a pair."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gridclear.case.market import Bools, Ints
from gridclear.switching.hour import Hour, Trial
from gridclear.switching.plan import Opened
from gridclear.switching.scoring import Prospects, prospects

_SCORED = 40


def with_open(opened: Opened, branch: int) -> Opened:
    return tuple(sorted((*opened, branch)))


def with_closed(opened: Opened, branch: int) -> Opened:
    return tuple(k for k in opened if k != branch)


class Moves:
    """Moves within one hour, among the `allowed` branches."""

    def __init__(self, hour: Hour, allowed: Bools, max_open: int | None) -> None:
        self.hour, self.allowed, self.cap = hour, allowed, max_open
        self.max_open = math.inf if max_open is None else max_open

    def prospects(self, trial: Trial, count: int = _SCORED) -> Prospects:
        return prospects(trial.state, self.allowed, count)

    def permits(self, opened: Opened) -> bool:
        fits = len(opened) <= self.max_open and self.allowed[list(opened)].all()
        return bool(fits) and self.hour.period.security.allows(opened)

    def best_of(self, near: Trial, options: Iterable[Opened], to_beat: float) -> Trial | None:
        """The cheapest safe option that saves something on `to_beat`."""
        best = None
        for opened in options:
            found = self.hour.trial(near, opened, to_beat - self.hour.least_saving)
            if found is not None and found.is_safe:
                best, to_beat = found, found.cost
        return best and self.hour.adopted(best)

    def promising(self, trial: Trial, width: int, barred: Opened = ()) -> Ints:
        """The best prospects, taken in turn with and without the charge for overloads."""
        scored = self.prospects(trial)
        hopeful = (scored.saving > 0) & ~np.isin(scored.branches, barred)
        bold = scored.branches[hopeful][np.argsort(-scored.saving[hopeful], kind="stable")]
        in_turn = np.column_stack([scored.branches[hopeful], bold]).ravel()
        return in_turn[np.sort(np.unique(in_turn, return_index=True)[1])][:width]

    def open_one(
        self, trial: Trial, width: int, to_beat: float, barred: Opened = ()
    ) -> Trial | None:
        if len(trial.opened) >= self.max_open:
            return None
        branches = self.promising(trial, width, barred).tolist()
        return self.best_of(trial, (with_open(trial.opened, k) for k in branches), to_beat)

    def fill(self, trial: Trial, width: int, barred: Opened = ()) -> Iterator[Trial]:
        """Open one branch after another, ranking afresh each time, while that saves."""
        while better := self.open_one(trial, width, _worth(trial), barred):
            trial, barred = better, ()
            yield trial

    def prune(self, trial: Trial) -> Trial:
        """Close every branch whose being open saves nothing."""
        while True:
            before = trial
            for branch in trial.opened:
                enough = trial.cost + 1.5 * self.hour.least_saving
                trial = self.best_of(trial, [with_closed(trial.opened, branch)], enough) or trial
            if trial is before:
                return trial

    def swaps(self, trial: Trial, width: int) -> Iterator[Trial]:
        """Close each open branch in turn, and open a better one if there is one."""
        for branch in trial.opened:
            without = self.hour.trial(trial, with_closed(trial.opened, branch))
            if without is None:
                continue
            if better := self.open_one(without, width, trial.cost, (branch,)):
                trial = better
                yield trial

    def pairs(self, trial: Trial, width: int) -> Iterator[Trial]:
        """Open a branch that does not pay alone, then one that relieves what it overloads."""
        if len(trial.opened) + 2 > self.max_open:
            return
        for branch in self.promising(trial, width).tolist():
            first = self.hour.trial(trial, with_open(trial.opened, branch))
            if first is not None and (better := self.open_one(first, width, trial.cost)):
                yield better
                return

    def shaken(self, trial: Trial, dice: np.random.Generator, width: int) -> Trial | None:
        """Close a few branches and open one at random, then make the best of that."""
        count = min(int(dice.integers(1, 4)), len(trial.opened))
        closed = tuple(dice.choice(trial.opened, count, replace=False).tolist()) if count else ()
        rest = self.hour.trial(trial, tuple(k for k in trial.opened if k not in closed))
        if rest is not None and dice.random() < 0.7:
            scored = self.prospects(rest)
            branches = scored.branches[np.argsort(-scored.saving, kind="stable")]
            if len(branches := branches[~np.isin(branches, closed)]):
                branch = int(branches[int(len(branches) * dice.random() ** 2)])
                rest = self.hour.trial(rest, with_open(rest.opened, branch))
        if rest is None:
            return None
        *_, rest = rest, *self.fill(rest, width, closed)
        return rest if rest.is_safe else None


def _worth(trial: Trial) -> float:
    return trial.cost if trial.is_safe else math.inf
