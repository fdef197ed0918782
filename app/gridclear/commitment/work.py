"""What the steps of a commitment hand on to each other."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from gridclear.case.market import Floats
from gridclear.commitment import tuning
from gridclear.commitment.decomposition import Decomposition
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.responses import Prices
from gridclear.commitment.tolls import Tolls
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.model.status import fractional

if TYPE_CHECKING:
    from gridclear.commitment.charges import Shifting


@dataclass(frozen=True)
class Relaxation:
    x: Floats
    on: Floats
    """(period, unit), between 0 and 1."""
    prices: Prices
    states: list[State]
    """Where to draw its losses, with its duals."""
    curvatures: list[Curvature | None]
    tolls: Tolls
    regret: Floats
    """(period, unit): at those prices, the cost of being on less that of being off."""
    flip_bound: Floats
    """(period, unit): a bound on every schedule in which the status is not the one favoured."""


class Work:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.model = incumbent, incumbent.model
        self.relaxation: Relaxation | None = None
        self.ramps_matter_little = self.periods_beat_the_day = False
        """What the periods' own MIPs, which see no ramp, have shown."""
        self.shifting: Shifting | None = None
        self.locally_best: Schedule | None = None
        """The last schedule that no exchange of units could better."""

    @cached_property
    def priced(self) -> Decomposition:
        return Decomposition(self.model, self.incumbent.states)

    @property
    def is_priced(self) -> bool:
        """Whether every period has been cleared alone."""
        return self.priced.sweeps > 0

    @property
    def is_split(self) -> bool:
        """Whether the periods run shares of many units, as they do where many limits bind."""
        return bool(fractional(self.priced.on).sum(axis=1).mean() > tuning.MOST_SPLIT_UNITS)
