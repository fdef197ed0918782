"""The moves of the search: screen many plans near the current one, then re-solve the best."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Ints
from gridclear.switching.plan import Opened
from gridclear.switching.scoring import effects_of, promising
from gridclear.switching.screen import Screen
from gridclear.switching.trials import Hour, Trial

_VERIFIED = 3
_PAIRED = 5


@dataclass(frozen=True)
class Effort:
    """How widely each move looks."""

    pool: int
    """Closed branches screened."""
    weakest: int | None
    """Open branches tried for closing; None for all."""
    least_gain: float
    """A descent ends at a swap that adds less than this share to the saving."""


def toggled(opened: Opened, *branches: int) -> Opened:
    return tuple(sorted(set(opened).symmetric_difference(branches)))


class Moves:
    """Moves within one hour, among the `allowed` branches."""

    def __init__(self, hour: Hour, allowed: Bools, max_open: int | None) -> None:
        self.hour, self.allowed, self.cap = hour, allowed, max_open
        self._max_open = math.inf if max_open is None else max_open

    def permits(self, opened: Opened) -> bool:
        fits = len(opened) <= self._max_open and self.allowed[list(opened)].all()
        return bool(fits) and self.hour.period.security.allows(opened)

    def promising(self, trial: Trial, count: int) -> Ints:
        return promising(trial.state, self.allowed, count)

    def first_of(self, near: Trial, options: Iterable[Opened], to_beat: float) -> Trial | None:
        """The first option that is safe and saves on `to_beat` when it is re-solved."""
        hour, cutoff = self.hour, to_beat - self.hour.least_saving
        untried = (
            o for o in options if hour.at_least.get(o, -math.inf) < cutoff and self.permits(o)
        )
        for opened in itertools.islice(untried, _VERIFIED):
            trial = hour.trial(near, opened, cutoff)
            if trial is not None and (adopted := hour.adopted(trial, cutoff)):
                return adopted
        return None

    def improved(self, trial: Trial, effort: Effort) -> Trial | None:
        """Open or close one branch; failing that, swap two; failing that, open a pair."""
        fresh = self.promising(trial, effort.pool).tolist()
        screen, opened = Screen(self.hour, trial, np.array(fresh, dtype=np.intp)), trial.opened
        weakest = self.weakest_first(trial)[: effort.weakest]
        singles = [(branch,) for branch in (*fresh, *weakest)]
        pairs = itertools.combinations(fresh if effort.weakest is None else fresh[:_PAIRED], 2)
        for changes in (singles, itertools.product(weakest, fresh), pairs):
            plans = (toggled(opened, *change) for change in changes)
            fitting = [plan for plan in plans if len(plan) <= self._max_open]
            ranked = screen.ranked(fitting, trial.cost - self.hour.least_saving)
            if better := self.first_of(trial, self._extended(screen, ranked, fresh), trial.cost):
                return better
        return None

    def barring(self, branches: Opened) -> "Moves":
        allowed = self.allowed.copy()
        allowed[list(branches)] = False
        return Moves(self.hour, allowed, self.cap)

    def pruned(self, trial: Trial, effort: Effort) -> Trial:
        """Close every branch whose being open saves nothing."""
        while True:
            before = trial
            for branch in self.weakest_first(trial)[: effort.weakest]:
                enough = trial.cost + 1.5 * self.hour.least_saving
                trial = self.first_of(trial, [toggled(trial.opened, branch)], enough) or trial
            if trial is before:
                return trial

    def weakest_first(self, trial: Trial) -> list[int]:
        """The open branches, by what closing each would save at today's prices."""
        opened = trial.state.topology.opened
        effects = effects_of(trial.state, opened)
        return opened[np.argsort(effects.loss_cost - effects.saving, kind="stable")].tolist()

    def _extended(
        self, screen: Screen, ranked: list[tuple[float, Opened]], fresh: list[int]
    ) -> Iterator[Opened]:
        """The ranked plans, led by the best of them with the next few openings that still pay."""
        if len(ranked) > 1:
            cost, plan = ranked[0]
            for _, other in ranked[1:_PAIRED]:
                both = tuple(sorted({*plan, *(k for k in other if k in fresh)}))
                gain = 0.3 * (self.hour.least_saving + max(ranked)[0] - ranked[0][0])
                fits = len(both) <= self._max_open
                if fits and (less := screen.costs([both], cost - gain)[0]) < cost:
                    cost, plan = less, both
            if plan != ranked[0][1]:
                yield plan
        yield from (plan for _, plan in ranked)
