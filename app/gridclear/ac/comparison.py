"""A switched grid beside the closed one."""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.ac.limits import Limits
from gridclear.ac.snapshot import Snapshot, Solution
from gridclear.parallel import lazy


@dataclass(frozen=True)
class Comparison:
    snapshot: Snapshot
    """Of the switched grid."""
    closed: Solution | None
    switched: Solution | None
    is_optimised: bool
    short_pu: float = 0.0
    """The reactive power for want of which the closed grid has no solution, where that is known."""
    cuts_off: bool = False
    """Whether some load or unit is parted from an island that it has on the closed grid."""

    @lazy
    def limits(self) -> Limits:
        return Limits.of(self.snapshot, self.closed)

    @lazy
    def worst(self) -> float:
        """Its greatest new or larger violation, in margins."""
        return np.inf if self.cuts_off else self.limits.worst(self.switched)

    @property
    def passes(self) -> bool:
        return self.worst <= 1

    @property
    def has_yardstick(self) -> bool:
        return self.closed is not None and self.closed.is_sound

    @property
    def is_worse(self) -> bool:
        """A closed grid that is too far out to vouch for a plan can still be the better one."""
        if self.cuts_off or self.closed is None:
            return self.cuts_off
        return Limits.taking_in(self.snapshot, self.closed).worst(self.switched) > 1

    def for_keeping(self) -> "Comparison":
        """Without the factors and matrices, which are most of its memory."""
        closed, switched = (s and s.without_factors() for s in (self.closed, self.switched))
        kept = replace(self, closed=closed, switched=switched)
        _ = kept.worst
        self.snapshot.grid.forget()
        return kept
