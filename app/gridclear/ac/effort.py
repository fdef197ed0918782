"""Counts the work of AC studies, and stops them at a hard deadline."""

import threading

from gridclear.clock import Deadline

# What calling numpy costs whatever the size, in buses.
_OVERHEAD_BUSES = 500


class Effort:
    """Work is in passes over a bus: one solve with a grid's factors is a pass over each.

    It is the same on any machine and under any load. Threads may share one count.
    """

    def __init__(self, deadline: Deadline | None = None) -> None:
        self.deadline, self.work = deadline or Deadline(), 0
        self._lock = threading.Lock()

    def spend(self, passes: float, buses: int) -> None:
        """Raises TimeLimitError past the deadline."""
        with self._lock:
            self.work += work_of(passes, buses)
        self.deadline.check()


def work_of(passes: float, buses: int) -> int:
    return round(passes * (buses + _OVERHEAD_BUSES))
