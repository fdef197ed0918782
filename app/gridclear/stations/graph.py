"""One station as a graph: nodes, joined by switches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from gridclear.case.network import Network
from gridclear.case.stations import Station, Switch, Terminal

Closed = frozenset[int]
"""Switches, by their places in their station."""


@dataclass(frozen=True)
class Operation:
    switch: Switch
    action: str
    """`open` or `close`."""

    @property
    def undone(self) -> "Operation":
        return Operation(self.switch, "close" if self.action == "open" else "open")


def undoing(operations: Sequence[Operation]) -> list[Operation]:
    """A safe sequence is safe backwards too."""
    return [operation.undone for operation in reversed(operations)]


class Graph:
    """A *feeder* is a terminal of anything but a busbar."""

    def __init__(self, station: Station, switches: list[Switch], terminals: list[Terminal]) -> None:
        self.station, self.switches, self.terminals = station, switches, terminals
        self.closed: Closed = frozenset(k for k, switch in enumerate(switches) if not switch.open)
        self.busbars = [end for end in terminals if end.kind == "busbar"]
        self.feeders = [end for end in terminals if end.kind != "busbar"]
        self.adjacent = defaultdict[int, list[tuple[int, int]]](list)
        """By node: each neighbour, and the switch to it."""
        for k, switch in enumerate(switches):
            self.adjacent[switch.from_node].append((switch.to_node, k))
            self.adjacent[switch.to_node].append((switch.from_node, k))

    @cached_property
    def breakers(self) -> Closed:
        """The real switches that may make or break load."""
        kinds = ("breaker", "terminal")
        return frozenset(
            k for k, s in enumerate(self.switches) if s.kind in kinds and not s.fictitious
        )

    @cached_property
    def usable(self) -> Closed:
        """Those that are closed, or can be."""
        return self.closed.union(k for k, s in enumerate(self.switches) if not s.fictitious)

    @cached_property
    def group(self) -> dict[int, int]:
        """As the station stands."""
        return self.groups(self.closed)

    def ends(self, k: int) -> tuple[int, int]:
        return self.switches[k].from_node, self.switches[k].to_node

    def reach(self, node: int, passes: Callable[[int], bool]) -> set[int]:
        """The nodes that are joined to this one through such switches."""
        found, pending = {node}, [node]
        while pending:
            for other, k in self.adjacent.get(pending.pop(), ()):
                if other not in found and passes(k):
                    found.add(other)
                    pending.append(other)
        return found

    def groups(self, closed: Closed) -> dict[int, int]:
        """By node: the first node, in the order of the terminals, that it is joined to."""
        group: dict[int, int] = {}
        for node in (*(end.node for end in self.terminals), *self.adjacent):
            if node not in group:
                group |= dict.fromkeys(self.reach(node, closed.__contains__), node)
        return group

    def partition(self, closed: Closed) -> list[int]:
        """By feeder: the first feeder that it is joined to."""
        group, first = self.groups(closed), dict[int, int]()
        return [first.setdefault(group[end.node], i) for i, end in enumerate(self.feeders)]

    def feeders_in(self, nodes: set[int]) -> list[Terminal]:
        return [end for end in self.feeders if end.node in nodes]

    def operations(self, action: str, switches: Iterable[int]) -> list[Operation]:
        """Breakers open before disconnectors do, and close after them."""
        order = sorted(switches, key=lambda k: ((k in self.breakers) == (action == "close"), k))
        return [Operation(self.switches[k], action) for k in order]


def graphs_of(network: Network) -> Iterator[Graph]:
    switches, terminals = defaultdict(list), defaultdict(list)
    for switch in network.switches:
        switches[switch.station].append(switch)
    for terminal in network.terminals:
        terminals[terminal.station].append(terminal)
    for station in network.stations:
        yield Graph(station, switches[station.id], terminals[station.id])
