"""Gives the work of a search to whichever method is closing its gap the fastest.

A method's pace is the gap that it has lately closed for each unit of counted work. One with
something new to try is expected to do well, and one that gains nothing sinks as its work adds up.
The search ends when the gap is met, the budget is spent, or no pace is worth going on for. Only
the budget may be in seconds, so the order of the turns does not depend on the machine.
"""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gridclear.clock import Deadline
from gridclear.commitment.state import SearchState
from gridclear.errors import SolveError, TimeLimitError
from gridclear.meter import meter, spend, tallied

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    turn_share: float = 0.4
    """Of the budget that is left: enough for a turn to end, and too little to starve the rest."""
    least_pace: float = 0.03
    """Of what a proof lacks. A method goes on while it would close this much in one horizon."""
    patience: float = 0.1
    """Of the horizon: the work that a method may do without a gain."""
    horizon: float = 60.0
    """In units of work. It is the search's work so far where that is more, or its budget if
    less."""


SETTINGS = Settings()


class Method(ABC):
    """It keeps whatever it needs to go on from one turn to the next."""

    name: str
    finds_schedules = True
    """If so, the time of a dispatch is kept back from its turn."""

    def __init__(self, search: SearchState) -> None:
        self.search, self.incumbent = search, search.incumbent
        self.turns = 0
        """Those that it has ended."""

    @property
    @abstractmethod
    def is_ready(self) -> bool:
        """Whether it has anything to do."""

    @property
    def is_fresh(self) -> bool:
        """Whether its past turns say nothing about the next."""
        return not self.turns

    @property
    def slowness(self) -> float:
        """The work of a fresh turn, as a multiple of the search's so far."""
        return 1.0

    @property
    def share(self) -> float:
        return SETTINGS.turn_share

    @abstractmethod
    def take_turn(self, deadline: Deadline) -> None:
        """Raises TimeLimitError if it must be given another turn to end what it began."""


@dataclass
class _Record:
    gain: float = 0.0
    """As a share of what a proof lacked."""
    work: float = 0.0
    """Both count later turns for more."""
    unfinished_work: float = 0.0
    has_failed: bool = False

    def add(self, gain: float, work: float) -> None:
        pays = gain * self.work > self.gain * work / 2
        self.gain, self.work = self.gain / 3 + gain, self.work / (3 if pays else 1) + work


class Scheduler:
    """It may be run again with more budget. Without `explores`, no method outlives its last
    gain."""

    def __init__(self, methods: Sequence[Method], explores: bool = True) -> None:
        self._records = {method: _Record() for method in methods}
        self._incumbent, self._explores, self._work = methods[0].incumbent, explores, 0.0
        self.failures: list[SolveError] = []
        self.has_stalled = False

    def turns(self, soft: Deadline, hard: Deadline) -> Iterator[None]:
        """Yields after each. Only the want of any schedule lets work go on past `soft`."""
        incumbent, horizon = self._incumbent, min(SETTINGS.horizon, soft.left) * self._explores
        while not incumbent.is_proved:
            # The best schedule's losses must still be followed to the cent.
            last = soft.less(incumbent.dispatch_time / 2)
            last = hard.whatever_the_work() if incumbent.schedule is None else last
            incumbent.dispatch_by = last.whatever_the_work()
            ends = {
                m: last.less(m.finds_schedules * incumbent.dispatch_time) for m in self._records
            }
            paces = {m: self._pace(m, horizon) for m, end in ends.items() if not end.passed}
            self.has_stalled = len(paces) == len(ends) and not any(paces.values())
            if not any(paces.values()):
                return
            method = max(paces, key=paces.__getitem__)
            is_rivalled = sum(pace > 0 for pace in paces.values()) > 1
            self._take_turn(method, ends[method].share(method.share if is_rivalled else 1))
            yield

    def _pace(self, method: Method, horizon: float) -> float:
        """As a share of what a proof lacks, for a unit of work. 0 if it is not worth a turn."""
        record, so_far = self._records[method], self._work + 1e-9
        if record.has_failed or not method.is_ready:
            return 0.0
        if method.is_fresh:
            return 1 / (method.slowness * so_far + 4 * record.unfinished_work)
        horizon = max(horizon, so_far)
        pays = record.gain * horizon > record.work * (SETTINGS.least_pace if self._explores else 1)
        is_excused = self._explores and record.work < SETTINGS.patience * horizon
        return (record.gain + SETTINGS.least_pace) / record.work if pays or is_excused else 0.0

    def _take_turn(self, method: Method, deadline: Deadline) -> None:
        best, record, began = self._incumbent, self._records[method], meter().work
        cost, bound, lacking, turns = best.cost, best.bound, best.lacking, method.turns
        with tallied(method.name) as tally:
            try:
                method.take_turn(deadline)
                method.turns += 1
            except TimeLimitError:
                pass
            except SolveError as failure:
                self.failures.append(failure)
                record.has_failed = True
        gains = [
            gain if math.isfinite(gain) else 0 for gain in (cost - best.cost, best.bound - bound)
        ]
        tally.cost_gain, tally.bound_gain = tally.cost_gain + gains[0], tally.bound_gain + gains[1]
        # Even a turn with nothing to solve must count, or a search could go round for ever.
        spend(1e-3)
        self._work += (work := meter().work - began)
        record.add(sum(gains) / lacking, work)
        record.unfinished_work = (record.unfinished_work + work) * (method.turns == turns)
        _log.debug("%s: work %.2f, bound %.0f, cost %.0f", method.name, work, best.bound, best.cost)
