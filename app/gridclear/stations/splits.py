"""Whether a station can part a bus's feeders in a given way, and by which operations.

Each busbar goes to one side or stays dead, and each bay then takes its cheapest setting that keeps
the sides apart. Every switch but the last moves while the bus is still whole, so it has a closed
path beside it or a dead part behind it. A breaker then parts the sides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from operator import or_

from gridclear.stations.bays import Bay, Layout, Setting
from gridclear.stations.graph import Closed, Graph, Operation

_MOST_TRIED = 200
"""Ways to share out the busbars, the fewest operations first."""

_Sides = tuple[int, int]
"""A mask for each side, of busbars or of `Graph.feeders`."""


@dataclass(frozen=True)
class Parting:
    second: int
    """The feeders on the second side."""
    operations: list[Operation]


class Splitter:
    def __init__(self, graph: Graph, group: int) -> None:
        self._graph, self._layout = graph, Layout(graph, group)
        self._all = reduce(or_, (bay.feeders for bay in self._layout.bays), 0)
        self._fitting: dict[tuple[int, ...], list[Setting]] = {}
        self._found: dict[_Sides, Parting | None] = {}

    def parting(self, first: int, second: int) -> Parting | None:
        """Feeders that are in neither mask go where they take the fewest operations."""
        if (wish := (first & self._all, second)) not in self._found:
            self._found[wish] = self._best(wish) if all(wish) and not second & ~self._all else None
        return self._found[wish]

    def _best(self, wish: _Sides) -> Parting | None:
        best: Parting | None = None
        for least, busbars in islice(sorted(self._sharings(wish, (0, 0), 0)), _MOST_TRIED):
            if best is not None and int(least) >= len(best.operations):
                break
            settings = self._joined_up(busbars, wish)
            found = settings and self._parted(settings, wish)
            if found and (best is None or len(found.operations) < len(best.operations)):
                best = found
        return best

    def _sharings(self, wish: _Sides, busbars: _Sides, done: int) -> Iterator[tuple[float, _Sides]]:
        """Those for which every bay has a setting, each with the least that those cost."""
        layout, cost = self._layout, 0.0
        for i, bay in enumerate(layout.bays):
            if bay.busbars.bit_length() == done:
                if not (fitting := self._settings(i, busbars, wish)):
                    return
                cost += fitting[0].operations
        if done == len(layout.busbars):
            yield cost, busbars
            return
        bit, (first, second) = 1 << done, busbars
        ways = [(first | bit, second), (first, second | bit)]
        for way in ways if layout.live & bit else (busbars, *ways):
            yield from ((cost + more, s) for more, s in self._sharings(wish, way, done + 1))

    def _settings(self, i: int, busbars: _Sides, wish: _Sides) -> list[Setting]:
        bay = self._layout.bays[i]
        masks = (*(mask & bay.busbars for mask in busbars), *(mask & bay.feeders for mask in wish))
        alone = tuple(not mask & ~bay.feeders for mask in wish)
        if (key := (i, *masks, *alone)) not in self._fitting:
            fitting = (s for s in bay.settings if _fits(s, bay, busbars, wish))
            self._fitting[key] = list(fitting)
        return self._fitting[key]

    def _joined_up(self, busbars: _Sides, wish: _Sides) -> list[Setting] | None:
        """Where the cheapest settings leave a side in pieces, dearer ones join them."""
        options = [self._settings(i, busbars, wish) for i in range(len(self._layout.bays))]
        chosen = [fitting[0] for fitting in options]
        while (pieces := _pieces(chosen, busbars)) > 2:
            changes = sorted(
                (setting.operations - chosen[i].operations, i, k)
                for i, fitting in enumerate(options)
                for k, setting in enumerate(fitting)
            )
            trials = ([*chosen[:i], options[i][k], *chosen[i + 1 :]] for _, i, k in changes)
            if not (chosen := next((t for t in trials if _pieces(t, busbars) < pieces), [])):
                return None
        return chosen

    def _parted(self, settings: list[Setting], wish: _Sides) -> Parting | None:
        graph = self._graph
        closed = graph.closed ^ reduce(or_, (setting.changed for setting in settings))
        group = graph.groups(closed)
        masks: dict[int, int] = {}
        for i, end in enumerate(graph.feeders):
            masks[group[end.node]] = masks.get(group[end.node], 0) | (1 << i & self._all)
        sides = {node: mask for node, mask in masks.items() if mask}
        second = [mask for mask in sides.values() if mask & wish[1]]
        if len(sides) != 2 or len(second) != 1 or second[0] & wish[0]:
            return None
        between = [k for k in graph.breakers if {group[n] for n in graph.ends(k)} == set(sides)]
        if not between:
            return None
        last = min(between, key=lambda k: (k not in graph.closed, k))
        whole: Closed = closed | {last}
        operations = graph.operations("close", whole - graph.closed)
        operations += graph.operations("open", graph.closed - whole)
        return Parting(second[0], operations + graph.operations("open", [last]))


def _fits(setting: Setting, bay: Bay, busbars: _Sides, wish: _Sides) -> bool:
    for bars, feeders in setting.groups:
        on = [bool(bars & busbars[side] or feeders & wish[side]) for side in (0, 1)]
        stays_dead = bars & ~(busbars[0] | busbars[1])
        if all(on) or (stays_dead and (any(on) or feeders)):
            return False
        # Feeders that reach no busbar must be the whole of their side.
        if not bars and not any(on[side] and not wish[side] & ~feeders for side in (0, 1)):
            return False
    return True


def _pieces(settings: list[Setting], busbars: _Sides) -> int:
    used = busbars[0] | busbars[1]
    pieces = [1 << i for i in range(used.bit_length()) if used >> i & 1]
    groups = [bars for setting in settings for bars, _ in setting.groups]
    for bars in groups:
        if bars & used and bars.bit_count() > 1:
            joined = reduce(or_, (piece for piece in pieces if piece & bars))
            pieces = [piece for piece in pieces if not piece & bars] + [joined]
    return len(pieces) + groups.count(0)
