"""The limits that an AC state is held to, and how far beyond them it lies."""

from dataclasses import dataclass

import numpy as np

from gridclear.ac.snapshot import Snapshot, Solution
from gridclear.case.market import Floats

SHARE_OF_RATING, VOLTAGE_PU = 0.01, 0.005
"""The margins: a violation counts as new or larger only by more than these."""
_LEAST_RATING_PU = 1e-3


@dataclass(frozen=True)
class Limits:
    v_min: Floats
    v_max: Floats
    loading: Floats

    @classmethod
    def of(cls, snapshot: Snapshot, closed: Solution | None = None) -> "Limits":
        """Its own limits, widened to take in the closed grid's state if that is sound."""
        if closed is not None and closed.is_sound:
            return cls.taking_in(snapshot, closed)
        return cls(snapshot.grid.v_min, snapshot.grid.v_max, snapshot.rating)

    @classmethod
    def taking_in(cls, snapshot: Snapshot, closed: Solution) -> "Limits":
        grid = snapshot.grid
        v = np.where(closed.snapshot.live, closed.v, np.nan)[closed.snapshot.grid.node]
        loading = np.maximum(snapshot.rating, closed.loading)
        return cls(np.fmin(grid.v_min, v), np.fmax(grid.v_max, v), loading)

    def overloads(self, state: Solution) -> Floats:
        """By branch, in margins."""
        return np.maximum(state.loading - self.loading, 0) / margin_of(state.snapshot.rating)

    def voltage_excess(self, state: Solution) -> Floats:
        """By bus, in margins."""
        beyond = np.maximum(state.v - self.v_max, self.v_min - state.v)
        return np.maximum(beyond, 0) * state.snapshot.live / VOLTAGE_PU

    def worst(self, state: Solution | None) -> float:
        """In margins, so a state passes at 1 or less."""
        if state is None:
            return np.inf
        return float(np.append(self.overloads(state), self.voltage_excess(state)).max())


def margin_of(rating: Floats) -> Floats:
    return SHARE_OF_RATING * np.where(np.isinf(rating), 1.0, np.maximum(rating, _LEAST_RATING_PU))
