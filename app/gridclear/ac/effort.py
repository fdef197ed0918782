"""What AC studies add to a clearing's count of work."""

from gridclear.clock import Deadline
from gridclear.meter import spend

# What calling numpy costs whatever the size, in buses; and the work of a pass over one bus.
OVERHEAD_BUSES, _A_BUS = 500, 1.2e-7


def spend_passes(passes: float, buses: int, deadline: Deadline) -> None:
    """One pass is a solve with the power flow's factors. Past the deadline, it raises."""
    spend(passes * (buses + OVERHEAD_BUSES) * _A_BUS)
    deadline.check()
