"""Reports progress, and keeps the time that each stage takes."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Literal

from threadpoolctl import ThreadpoolController

from gridclear.clock import Deadline
from gridclear.errors import TimeLimitError
from gridclear.result import Progress

Stage = Literal["prepare", "commit", "dispatch", "rank", "switch", "price", "audit"]


class Stages:
    def __init__(self, time_limit_s: float, listener: Callable[[Progress], None] | None) -> None:
        self.deadline = Deadline.after(time_limit_s)
        self._listener = listener
        self._began = time.monotonic()
        self._seconds: dict[str, float] = defaultdict(float)
        self._stage: Stage = "prepare"
        self._gap: float | None = None

    @contextmanager
    def __call__(self, stage: Stage) -> Iterator[None]:
        self._stage = stage
        self.at_period(None)
        with self.timed(stage):
            yield

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """A step with a timing of its own, which progress counts in with the stage before."""
        began = time.monotonic()
        yield
        self._seconds[name] += time.monotonic() - began

    def at_gap(self, gap: float | None) -> None:
        gap = gap and float(f"{gap:.3g}")
        if gap != self._gap:
            self._gap = gap
            self.at_period(None)

    def at_period(self, index: int | None) -> None:
        if self._listener is not None:
            period = None if index is None else index + 1
            self._listener(Progress(stage=self._stage, period=period, gap=self._gap))

    def seconds(self) -> dict[str, float]:
        spent = self._seconds | {"total": time.monotonic() - self._began}
        return {stage: round(seconds, 3) for stage, seconds in spent.items()}


@contextmanager
def running(time_limit_s: float, listener: Callable[[Progress], None] | None) -> Iterator[Stages]:
    """BLAS is kept to one thread: its matrices here are small, and both cores have other work."""
    stages = Stages(time_limit_s, listener)
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield stages
    except TimeLimitError:
        message = f"no schedule was found within the time limit of {time_limit_s:g} s"
        raise TimeLimitError(message) from None


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
