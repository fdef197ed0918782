"""What the steps of a commitment hand on to each other."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.decomposition import Decomposition
from gridclear.commitment.gap import is_within
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.responses import Prices, net_cost_of
from gridclear.commitment.tolls import Tolls, tolls_at
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.model.status import fractional

if TYPE_CHECKING:
    from gridclear.commitment.charges import Shifting

_CENT = 0.01


@dataclass(frozen=True)
class Relaxation:
    x: Floats
    on: Floats
    """(period, unit), between 0 and 1."""
    prices: Prices
    states: list[State]
    """Where to draw its losses, with its duals."""
    curvatures: list[Curvature | None]
    regret: Floats
    """(period, unit): at those prices, the cost of being on less that of being off."""
    flip_bound: Floats
    """(period, unit): a bound on every schedule in which the status is not the one favoured."""


class Work:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.model = incumbent, incumbent.model
        self.relaxation: Relaxation | None = None
        self.relaxing_s = 0.0
        """How long that took."""
        self.ramps_matter_little = self.periods_beat_the_day = False
        """What the periods' own MIPs, which see no ramp, have shown."""
        self.tree_is_next = False
        """After a gain over the whole day, smaller searches seldom add any, so they wait."""
        self.shifting: Shifting | None = None
        self.locally_best: Schedule | None = None
        """The last schedule that no exchange of units could better."""

    @cached_property
    def priced(self) -> Decomposition:
        return Decomposition(self.model, self.incumbent.states)

    def tolls(self, deadline: Deadline) -> Tolls:
        """For the units that would do better in the relaxation if they had no ramps."""
        if (relaxed := self.relaxation) is None:
            return Tolls.none(self.model)
        priced, prices = self.priced, relaxed.prices
        unlimited = [replace(n.charging(n.on), off=n.off) for n in priced.net_costs(prices)]
        own = net_cost_of(self.model, relaxed.x, prices)
        is_held_back = own - priced.runs.cost(unlimited) > _CENT
        return tolls_at(self.model, prices, np.flatnonzero(is_held_back & priced.by_runs), deadline)

    @property
    def is_priced(self) -> bool:
        """Whether every period has been cleared alone."""
        return self.priced.sweeps > 0

    @property
    def is_far(self) -> bool:
        """Whether the gap is too wide for cuts alone to close."""
        best = self.incumbent
        return not is_within(best.cost, best.bound, tuning.FAR_GAPS * best.wanted_gap)

    @property
    def is_split(self) -> bool:
        """Whether the periods run shares of many units, as they do where many limits bind."""
        return bool(fractional(self.priced.on).sum(axis=1).mean() > tuning.MOST_SPLIT_UNITS)
