"""A station's single-line diagram, before and after some switch operations.

Busbars are rows at the top. Each bay hangs below them, with its nodes in order of their distance.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from gridclear.stations.graph import Graph
from gridclear.web.topology import Topology

Point = tuple[float, float]
Move = tuple[str, str]
"""A switch, and `open` or `close`."""

_SLOT, _ROW, _LEVEL, _LABEL = 24, 24, 30, 130
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
_DEAD = "#9aa5b0"


@dataclass(frozen=True)
class Wire:
    points: list[Point]
    colour: str


@dataclass(frozen=True)
class Mark:
    at: Point
    name: str
    kind: str
    """A switch's, or `busbar` or `feeder` for a label."""
    is_open: bool = False
    has_moved: bool = False


@dataclass(frozen=True)
class Drawing:
    size: Point
    busbars: list[Wire]
    wires: list[Wire]
    marks: list[Mark]


@dataclass(frozen=True)
class Change:
    station: str
    before: Drawing
    after: Drawing


def changes(grid: Topology, earlier: Sequence[Move], moves: Sequence[Move]) -> Iterator[Change]:
    """For each station that the `moves` touch, once the `earlier` ones have been made."""
    before = {switch: action == "open" for switch, action in earlier}
    before |= {switch: action != "open" for switch, action in reversed(moves)}
    after = before | {switch: action == "open" for switch, action in moves}
    for name in dict.fromkeys(grid.station_of[switch] for switch, _ in moves):
        layout, moved = _Layout(graph := grid.graph(name)), {switch for switch, _ in moves}
        label = f"{name} ({graph.station.name})" if graph.station.name not in (None, name) else name
        yield Change(label, layout.drawn(before, moved), layout.drawn(after, moved))


class _Layout:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        plain = frozenset(k for k in graph.closed if graph.switches[k].fictitious)
        self._node = graph.groups(plain)
        bars = dict.fromkeys(self._node[end.node] for end in graph.busbars)
        self._row = {node: _ROW * (i + 1.0) for i, node in enumerate(bars)}
        self._edges = {
            k: [self._node[n] for n in graph.ends(k)] for k in range(len(graph.switches))
        }
        self._edges = {k: ends for k, ends in self._edges.items() if ends[0] != ends[1]}
        self._top, self._right = _ROW * (len(bars) + 1.0), 0.0
        self._at: dict[int, Point] = {}
        self._drop: dict[tuple[int, int], float] = {}
        """By switch and busbar: where it meets that."""
        for nodes in self._bays():
            self._place(nodes)
        for k, ends in self._edges.items():
            if all(end in self._row for end in ends):
                self._drop |= {(k, end): self._slot() for end in ends}
        self._feeders = [(end, self._at.get(self._node[end.node])) for end in graph.feeders]
        self._feeders = [(end, at or (self._slot(), 0)) for end, at in self._feeders]

    def drawn(self, is_open: Mapping[str, bool], moved: set[str]) -> Drawing:
        graph = self._graph
        closed = frozenset(k for k, s in enumerate(graph.switches) if not is_open.get(s.id, s.open))
        group = graph.groups(closed)
        fed = [group[end.node] for end in graph.feeders]
        live = [g for g in dict.fromkeys(group.values()) if fed.count(g) > 1]
        colours = defaultdict(lambda: _DEAD, zip(live, _COLOURS * len(live), strict=False))
        bottom = max([self._top, *(y for _, y in self._at.values())]) + _LEVEL / 2
        wires, marks, reach = [], [], defaultdict[int, list[float]](list)
        for k, ends in self._edges.items():
            switch, (path, middle) = graph.switches[k], self._path(k, ends)
            halves = [*path[0], middle], [middle, *path[1]]
            wires += [
                Wire(half, colours[group[end]]) for half, end in zip(halves, ends, strict=True)
            ]
            marks.append(Mark(middle, switch.id, switch.kind, k not in closed, switch.id in moved))
        for (_, node), x in self._drop.items():
            reach[node].append(x)
        taken = defaultdict[float, int](int)
        for end, at in self._feeders:
            assert at is not None
            node, taken[at[0]] = self._node[end.node], taken[at[0]] + 1
            x = at[0] + 10 * (taken[at[0]] - 1)
            reach[node].append(x)
            lead = [
                (at[0], self._row.get(node, at[1])),
                (x, self._row.get(node, at[1])),
                (x, bottom),
            ]
            wires.append(Wire(lead, colours[group[end.node]]))
            marks.append(Mark((x, bottom + 4), end.element, "feeder"))
        busbars = []
        for node, y in self._row.items():
            left, right = min(reach[node], default=_SLOT) - 10, max(reach[node], default=_SLOT) + 10
            busbars.append(Wire([(left, y), (right, y)], colours[group[node]]))
            name = next(end.id for end in graph.busbars if self._node[end.node] == node)
            marks.append(Mark((right + 4, y + 3), name, "busbar"))
        return Drawing((self._right + _LABEL, bottom + _LABEL), busbars, wires, marks)

    def _slot(self) -> float:
        self._right += _SLOT
        return self._right

    def _bays(self) -> Iterator[set[int]]:
        inner = {k for k, ends in self._edges.items() if self._row.keys().isdisjoint(ends)}
        graph, seen = self._graph, set(self._row)
        for node in dict.fromkeys(self._node.values()):
            if node not in seen:
                passes = inner | (graph.closed - self._edges.keys())
                nodes = {self._node[n] for n in graph.reach(node, passes.__contains__)}
                seen |= nodes
                yield nodes

    def _place(self, nodes: set[int]) -> None:
        """Level by level, each node below the middle of those that it hangs from."""
        above, left = defaultdict[int, list[float]](list), self._right + _SLOT
        for k, ends in self._edges.items():
            for bar, node in (ends, ends[::-1]):
                if bar in self._row and node in nodes:
                    self._drop[k, bar] = self._slot()
                    above[node].append(self._right)
        level, y = dict(above) or {min(nodes): [self._slot()]}, self._top
        while level:
            x, y = left - _SLOT, y + _LEVEL
            for node in sorted(level, key=lambda node: fmean(level[node])):
                self._at[node] = (x := max(fmean(level[node]), x + _SLOT)), y
            self._right, below = max(self._right, x), defaultdict[int, list[float]](list)
            for a, b in (pair for ends in self._edges.values() for pair in (ends, ends[::-1])):
                if a in level and b in nodes and b not in self._at:
                    below[b].append(self._at[a][0])
            level = below

    def _path(self, k: int, ends: list[int]) -> tuple[list[list[Point]], Point]:
        """The wire from each end, and the place of the switch between them."""
        a, b = ((self._drop[k, n], self._row[n]) if n in self._row else self._at[n] for n in ends)
        if all(end in self._row for end in ends):
            y = self._top + _LEVEL / 2
            return [[a, (a[0], y)], [(b[0], y), b]], ((a[0] + b[0]) / 2, y)
        if ends[0] in self._row:
            return [[a], [(a[0], b[1]), b]], (a[0], self._top + _LEVEL / 3)
        if ends[1] in self._row:
            return [[a, (b[0], a[1])], [b]], (b[0], self._top + _LEVEL / 3)
        return [[a], [b]], ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2)
