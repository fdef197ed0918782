"""The kinds of resource, and how they are numbered. A new kind is declared here."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Places = NDArray[np.intp]


@dataclass(frozen=True)
class Resources:
    """Every resource has one index. Each field holds those of the market's part of that name."""

    units: _Places
    stores: _Places
    bids: _Places
    links: _Places

    @classmethod
    def kinds(cls) -> list[str]:
        return [kind.name for kind in fields(cls)]

    @classmethod
    def of(cls, market: Any) -> "Resources":
        counts = [len(getattr(market, kind).ids) for kind in cls.kinds()]
        return cls(*np.split(np.arange(sum(counts)), np.cumsum(counts[:-1])))

    @property
    def count(self) -> int:
        return sum(len(getattr(self, kind)) for kind in self.kinds())

    @property
    def shedding(self) -> int:
        """All load that is shed by bus has this one index, which follows the resources'."""
        return self.count
