"""What the steps of a commitment hand on to each other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.commitment import tuning
from gridclear.commitment.decomposition import WHOLE, Decomposition
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.responses import Prices
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State


@dataclass(frozen=True)
class Relaxation:
    x: Floats
    on: Floats
    """(period, unit), between 0 and 1."""
    prices: Prices
    states: list[State]
    regret: Floats
    """(period, unit): at those prices, the cost of being on less that of being off."""
    flip_bound: Floats
    """(period, unit): a bound on every schedule in which the status is not the one favoured."""

    @property
    def fractional(self) -> Bools:
        fractional: Bools = np.abs(self.on - self.on.round()) > WHOLE
        return fractional


class Work:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.model = incumbent, incumbent.model
        self.relaxation: Relaxation | None = None
        self.locally_best: Schedule | None = None
        """The last schedule that no exchange of units could better."""

    @cached_property
    def priced(self) -> Decomposition:
        return Decomposition(self.model, self.incumbent.states)

    @property
    def is_split(self) -> bool:
        """Whether the periods run shares of many units, as they do where many limits bind."""
        return bool(self.priced.fractional.sum(axis=1).mean() > tuning.MOST_SPLIT_UNITS)

    @property
    def is_priced(self) -> bool:
        return "priced" in vars(self) and self.priced.sweeps > 0
