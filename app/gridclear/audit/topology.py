"""The distinct networks of a horizon, each with the periods that use it."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gridclear.audit.forest import Forest
from gridclear.case.market import Bools, Ints, Market


@dataclass(frozen=True)
class Topology:
    periods: Ints
    submitted: Forest
    """Of the branches in service."""
    switched: Forest
    """Of those that the plan leaves closed."""


def topologies_of(market: Market, opened: Bools) -> list[Topology]:
    forests: dict[bytes, Forest] = {}

    def forest(closed: Bools) -> Forest:
        key = closed.tobytes()
        if key not in forests:
            forests[key] = Forest(market.branches, closed, len(market.buses.ids))
        return forests[key]

    periods = defaultdict(list)
    for t, in_service in enumerate(market.branches.in_service):
        periods[forest(in_service), forest(in_service & ~opened[t])].append(t)
    return [Topology(np.array(used), *pair) for pair, used in periods.items()]
