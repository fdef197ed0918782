"""Stores and lossy DC links run one way at a time, which takes a binary for each period."""

from dataclasses import dataclass, fields

import numpy as np

from gridclear.case.market import Floats, Ints


@dataclass(frozen=True)
class Directions:
    """One entry for each period of each such resource. All but `round_trip` are columns."""

    binary: Ints
    when_set: Ints
    """The power that may flow while the binary is 1: a store's charge, or a link's transfer."""
    when_clear: Ints
    round_trip: Floats
    """How much of `when_clear` undoes one MW of `when_set`."""

    @classmethod
    def none(cls) -> "Directions":
        nothing = np.empty(0, dtype=np.intp)
        return cls(nothing, nothing, nothing, np.empty(0))

    def __add__(self, other: "Directions") -> "Directions":
        parts = (np.append(getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Directions(*parts)
