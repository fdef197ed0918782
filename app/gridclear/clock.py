"""One budget for a clearing, in seconds or in counted work, which its steps share out."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from gridclear.errors import TimeLimitError
from gridclear.meter import meter


@dataclass(frozen=True)
class Deadline:
    """Where `at_work` is given, shares are of the work, and the clock only ends everything."""

    at: float = math.inf
    at_work: float | None = None

    @classmethod
    def after(cls, seconds: float, work: float | None = None) -> "Deadline":
        return cls(time.monotonic() + seconds, None if work is None else meter().work + work)

    @property
    def reading(self) -> float:
        """Of the meter that this goes by. Only the difference of two readings has a meaning."""
        return time.monotonic() if self.at_work is None else meter().work

    @property
    def left(self) -> float:
        """On that meter."""
        return self.seconds_left if self.at_work is None else self.work_left

    @property
    def seconds_left(self) -> float:
        """For a solver's own time limit. No decision may rest on this, but only on `left`."""
        return max(self.at - time.monotonic(), 0.0)

    @property
    def work_left(self) -> float:
        return math.inf if self.at_work is None else max(self.at_work - meter().work, 0.0)

    @property
    def passed(self) -> bool:
        meter().check_wanted()
        if time.monotonic() < self.at:
            return self.work_left <= 0
        if self.at_work is not None:
            meter().time_ran_out.set()
        return True

    def check(self) -> None:
        if self.passed:
            raise TimeLimitError("the time limit was reached")

    def within(self, amount: float) -> "Deadline":
        """The deadline of a step that may take this much, if so much is left."""
        end = self.reading + min(amount, self.left)
        return replace(self, at=end) if self.at_work is None else replace(self, at_work=end)

    def share(self, fraction: float) -> "Deadline":
        """The deadline of a step that may take this share of what is left."""
        return self.within(self.left * fraction if fraction else 0)

    def dealt(self, periods: Sequence[int], first: int = 1) -> Iterator[tuple[int, "Deadline"]]:
        """Each period with a share of what is left at its turn. The first may get several."""
        for done, t in enumerate(periods):
            mine = 1 if done else first
            yield t, self.share(mine / (mine + len(periods) - done - 1))

    def less(self, amount: float) -> "Deadline":
        """Keeping back this much on both meters."""
        return Deadline(self.at - amount, None if self.at_work is None else self.at_work - amount)

    def whatever_the_work(self) -> "Deadline":
        """For a step that a result cannot do without. Only the clock ends it."""
        return self if self.at_work is None else replace(self, at_work=math.inf)
