"""The queue's lanes, which keep short jobs from waiting behind long ones."""

from typing import Literal, get_args

from gridclear.case.purposes import OPERATING
from gridclear.case.schema import Horizon
from gridclear.result.relief import ReliefSettings

Lane = Literal["real_time", "short", "default"]
LANES: tuple[Lane, ...] = get_args(Lane)
"""The most urgent first. A lane's job slots also take the jobs of the lanes before it."""

_SHORT_HOURS = 6
_SHORT_OUTAGES = 10


def lane_of(purpose: str, horizon: Horizon) -> Lane:
    if purpose not in OPERATING or horizon.periods * horizon.period_hours > _SHORT_HOURS:
        return "default"
    return "real_time" if purpose == "real_time" else "short"


def lane_of_relief(asked: ReliefSettings) -> Lane:
    """A question about one limit or a few outages is short, and a screen of the grid is not."""
    is_few = len(asked.outages) <= _SHORT_OUTAGES if asked.outages else asked.element is not None
    return "short" if is_few else "default"


def served_by(lane: Lane) -> list[Lane]:
    return list(LANES[: LANES.index(lane) + 1])
