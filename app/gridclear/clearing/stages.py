"""Reports progress, and keeps the time that each stage takes."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal

from threadpoolctl import ThreadpoolController

from gridclear.case.options import Options
from gridclear.clock import Deadline
from gridclear.errors import TimeLimitError
from gridclear.meter import Meter, Stopped, meter, metered
from gridclear.result import Progress, Summary
from gridclear.result.summary import MethodReport

Stage = Literal["prepare", "commit", "dispatch", "rank", "switch", "price", "audit"]

_NOT_REPEATABLE = (
    "The time limit came before `work_limit`, so another run of this case may end otherwise"
)


class Stages:
    def __init__(self, options: Options, listener: Callable[[Progress], None] | None) -> None:
        self.budget = Deadline.after(options.time_limit_s, options.work_limit)
        self.deadline = self.budget.whatever_the_work()
        """For the steps that a result cannot do without."""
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
        began, meter().stage = time.monotonic(), name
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
            try:
                self._listener(Progress(stage=self._stage, period=period, gap=self._gap))
            except Exception as error:
                raise Stopped from error

    def spent(self, summary: Summary) -> Summary:
        """With the time and the work that the clearing has taken."""
        own, seconds = meter(), self._seconds | {"total": time.monotonic() - self._began}
        methods = [
            MethodReport(stage=stage, name=name, **_rounded(vars(tally)))
            for (stage, name), tally in own.tallies.items()
        ]
        warnings = summary.warnings + [_NOT_REPEATABLE] * own.time_ran_out.is_set()
        told = {"timings": _rounded(seconds), "methods": methods, "warnings": warnings}
        return summary.model_copy(update=told | {"work": round(own.work, 3)})


def _rounded(values: dict[str, float]) -> dict[str, Any]:
    return {name: round(value, 3) for name, value in values.items()}


@contextmanager
def running(options: Options, listener: Callable[[Progress], None] | None) -> Iterator[Stages]:
    """BLAS is kept to one thread: its matrices here are small, and both cores have other work."""
    try:
        with metered(Meter()), _thread_pools().limit(limits=1, user_api="blas"):
            yield Stages(options, listener)
    except TimeLimitError:
        message = f"no schedule was found within the time limit of {options.time_limit_s:g} s"
        raise TimeLimitError(message) from None
    except Stopped as stopped:
        raise stopped.__cause__ or stopped from None


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
