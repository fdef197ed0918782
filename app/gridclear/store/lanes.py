"""The queue's lanes, which keep short jobs from waiting behind long ones."""

from typing import Literal, get_args

from gridclear.case.purposes import OPERATING
from gridclear.case.schema import Horizon

Lane = Literal["real_time", "short", "default"]
LANES: tuple[Lane, ...] = get_args(Lane)
"""The most urgent first. A lane's job slots also take the jobs of the lanes before it."""

_SHORT_HOURS = 6


def lane_of(purpose: str, horizon: Horizon) -> Lane:
    if purpose not in OPERATING or horizon.periods * horizon.period_hours > _SHORT_HOURS:
        return "default"
    return "real_time" if purpose == "real_time" else "short"


def served_by(lane: Lane) -> list[Lane]:
    return list(LANES[: LANES.index(lane) + 1])
