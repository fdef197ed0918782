"""Counts the work of a clearing, and tells its threads when their caller has given up.

A unit of work is about a second of one core. It is counted from sizes and steps, so the count
is the same on every machine. Each thread counts for itself, and adds to its caller's count when it
ends. So what a thread reads does not depend on how far the others have come.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic


class Stopped(BaseException):
    """Unwinds a thread whose result is no longer wanted. Its cause, if any, is the caller's own.

    It is no `Exception`, so that no step takes it for a failure to carry on from.
    """


@dataclass
class Tally:
    """What one method has done in one stage. Gains are in $."""

    calls: int = 0
    work: float = 0.0
    seconds: float = 0.0
    cost_gain: float = 0.0
    bound_gain: float = 0.0


@dataclass
class Meter:
    work: float = 0.0
    stops: tuple[threading.Event, ...] = ()
    """One for each caller above this thread."""
    time_ran_out: threading.Event = field(default_factory=threading.Event)
    """Set if the clock ended some step of a clearing that goes by its work."""

    stage: str = ""
    tallies: dict[tuple[str, str], Tally] = field(default_factory=dict)
    """By stage and method. Only the clearing's first thread keeps any."""

    def for_a_thread(self, stop: threading.Event) -> "Meter":
        return Meter(self.work, (*self.stops, stop), self.time_ran_out)

    def check_wanted(self) -> None:
        if any(stop.is_set() for stop in self.stops):
            raise Stopped


_meter: ContextVar[Meter] = ContextVar("meter")


def meter() -> Meter:
    if (current := _meter.get(None)) is None:
        _meter.set(current := Meter())
    return current


def spend(work: float) -> None:
    meter().work += work


@contextmanager
def metered(by: Meter) -> Iterator[Meter]:
    token = _meter.set(by)
    try:
        yield by
    finally:
        _meter.reset(token)


@contextmanager
def tallied(method: str) -> Iterator[Tally]:
    """Count a call of this method. Its caller adds what it gained."""
    own = meter()
    tally, work, began = own.tallies.setdefault((own.stage, method), Tally()), own.work, monotonic()
    try:
        yield tally
    finally:
        tally.calls += 1
        tally.work += own.work - work
        tally.seconds += monotonic() - began
