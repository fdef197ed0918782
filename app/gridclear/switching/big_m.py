"""Valid values of M for equations 8 and 9.

A plan leaves the ends of an open branch connected, and the angle across each closed branch is
bounded by its flow. So the angle across the open one is at most the length of the shortest path
left between its ends, at its worst over the other branches that may be open.
"""

import heapq
import math
from functools import cache
from itertools import combinations, islice

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.grid.cuts import completing_cuts
from gridclear.grid.network import Network

_MOST_PATHS = 150
_MOST_SUBSETS = 20_000

_Path = tuple[float, list[int]]
"""Its length, and its branches if that is finite."""


def flow_bounds(network: Network, allowed_mw: Floats, throughput_mw: float) -> Floats:
    """The most that each branch can carry: what it is allowed, or all the power there is.

    No branch of a network of positive reactances carries more than is injected. Phase shifts and
    the flows on negative reactances count as injections.
    """
    b = network.mw_per_rad
    driven = 2 * np.abs(b * network.branches.shift_rad).sum() + allowed_mw[b < 0].sum()
    return np.where(b < 0, allowed_mw, np.minimum(allowed_mw, throughput_mw + driven))


def angle_spans(network: Network, flow_mw: Floats) -> Floats:
    """The greatest angle across each closed branch, radians."""
    with np.errstate(divide="ignore", invalid="ignore"):
        span = flow_mw / np.abs(network.mw_per_rad) + np.abs(network.branches.shift_rad)
    return np.where(network.in_service, span, np.inf)


def enumerated_bounds(
    transfer: Floats, closed_mw: Floats, max_open: int
) -> tuple[Floats, Floats, bool]:
    """For where no path has a bound. Tries each set of candidates, from Φ among them.

    Returns the greatest virtual flow when open and flow when closed, and whether no set was missed.
    """
    count = len(closed_mw)
    sets = (
        c for size in range(1, min(max_open, count) + 1) for c in combinations(range(count), size)
    )
    when_open, when_closed = np.zeros(count), closed_mw.copy()
    for chosen in map(list, islice(sets, _MOST_SUBSETS)):
        around = np.eye(len(chosen)) - transfer[np.ix_(chosen, chosen)]
        if np.linalg.svd(around, compute_uv=False)[-1] > 1e-9:
            virtual = np.abs(np.linalg.inv(around)) @ closed_mw[chosen]
            when_open[chosen] = np.maximum(when_open[chosen], virtual)
            when_closed = np.maximum(when_closed, closed_mw + np.abs(transfer[:, chosen]) @ virtual)
    return when_open, when_closed, next(sets, None) is None


class Paths:
    """Around each candidate, with each branch as long as the angle that `flow_mw` allows it."""

    def __init__(self, network: Network, flow_mw: Floats, candidates: Ints) -> None:
        self.flow_mw, self._network, self._next = flow_mw, network, network.adjacency
        self._spans = angle_spans(network, flow_mw).tolist()
        self._candidates = frozenset(candidates.tolist())
        self._if_intact = cache(self._dijkstra)

    def virtual_flow_bounds(self, candidates: Ints, lost: Ints, max_open: int) -> Floats:
        """By candidate: the greatest |virtual flow| when it is open, and `lost` are out too."""
        outs = ((k, frozenset([k, *lost.tolist()])) for k in candidates.tolist())
        angles = [self._longest(k, out, max_open - 1) for k, out in outs]
        shift = np.abs(self._network.branches.shift_rad[candidates])
        return np.abs(self._network.mw_per_rad[candidates]) * (angles + shift)

    def _longest(self, branch: int, out: frozenset[int], more_open: int) -> float:
        """Only opening a candidate that is on the shortest path can make that path longer."""
        worst, waiting, seen = 0.0, [out], {out}
        while waiting:
            if len(seen) > _MOST_PATHS:
                return self._loose(branch, out)
            gone = waiting.pop()
            if (found := self._shortest(branch, gone)) is None:
                continue  # that set splits an island, so no plan has it
            worst = max(worst, found[0])
            if len(gone) - len(out) < more_open:
                fresh = {gone | {k} for k in found[1] if k in self._candidates} - seen
                seen |= fresh
                waiting += fresh
        return worst

    def _loose(self, branch: int, out: frozenset[int]) -> float:
        """A path that avoids every candidate, or else the longest that any path could be."""
        if (found := self._shortest(branch, out | self._candidates)) is not None:
            return found[0]
        spans = np.sort(np.array(self._spans)[self._network.in_service])
        return float(spans[-(self._network.buses - 1) :].sum())

    def _shortest(self, branch: int, gone: frozenset[int]) -> _Path | None:
        """Most contingencies lie off the path, and so share the search of the intact grid."""
        found = self._if_intact(branch, gone & self._candidates)
        is_spoilt = found is not None and not (found[1] and gone.isdisjoint(found[1]))
        return self._dijkstra(branch, gone) if is_spoilt and gone - self._candidates else found

    def _dijkstra(self, branch: int, gone: frozenset[int]) -> _Path | None:
        """Stopping at the far end: scipy's would cover the whole grid every time."""
        if completing_cuts(self._network.labels[[*gone - {branch}, branch]])[-1]:
            return None  # as the search would find, but only after covering that whole grid
        goal, came = int(self._network.end[branch]), dict[int, tuple[int, int]]()
        heap = [(0.0, int(self._network.start[branch]), -1, -1)]
        while heap:
            length, bus, previous, via = heapq.heappop(heap)
            if bus in came:
                continue
            came[bus] = previous, via
            if bus == goal:
                path = []
                while came[bus][0] >= 0:
                    bus, via = came[bus]
                    path.append(via)
                return length, path if math.isfinite(length) else []
            for neighbour, k in self._next[bus]:
                if neighbour not in came and k not in gone:
                    heapq.heappush(heap, (length + self._spans[k], neighbour, bus, k))
        return None
