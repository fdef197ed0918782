"""Shares a time limit among the steps of a clearing."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gridclear.errors import TimeLimitError


@dataclass(frozen=True)
class Deadline:
    at: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        return max(self.at - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self.at

    def share(self, fraction: float) -> "Deadline":
        """The deadline of a step that may take this much of the time left."""
        return Deadline.after(self.seconds_left * min(fraction, 1.0))

    def dealt(self, periods: Sequence[int], first: int = 1) -> Iterator[tuple[int, "Deadline"]]:
        """Each period with a share of the time left at its turn. The first may get several."""
        for done, t in enumerate(periods):
            mine = 1 if done else first
            yield t, self.share(mine / (mine + len(periods) - done - 1))

    def less(self, seconds: float) -> "Deadline":
        return Deadline(self.at - seconds)

    def check(self) -> None:
        if self.passed:
            raise TimeLimitError("the time limit was reached")
