"""Reports progress, and keeps the time that each stage takes."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

from gridclear.result import Progress

Stage = Literal["prepare", "commit", "dispatch", "rank", "switch", "price", "audit"]


class Stages:
    def __init__(self, listener: Callable[[Progress], None] | None) -> None:
        self._listener = listener
        self._began = time.monotonic()
        self._seconds: dict[str, float] = defaultdict(float)
        self._stage: Stage = "prepare"
        self._gap: float | None = None

    @contextmanager
    def __call__(self, stage: Stage) -> Iterator[None]:
        self._stage, began = stage, time.monotonic()
        self.at_period(None)
        yield
        self._seconds[stage] += time.monotonic() - began

    def at_gap(self, gap: float | None) -> None:
        self._gap = gap
        self.at_period(None)

    def at_period(self, index: int | None) -> None:
        if self._listener is not None:
            period = None if index is None else index + 1
            self._listener(Progress(stage=self._stage, period=period, gap=self._gap))

    def seconds(self) -> dict[str, float]:
        spent = self._seconds | {"total": time.monotonic() - self._began}
        return {stage: round(seconds, 3) for stage, seconds in spent.items()}
