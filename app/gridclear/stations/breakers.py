"""The breakers that take a feeder off its bus, and those that join two parts of a station."""

import heapq
from collections import Counter
from dataclasses import dataclass
from itertools import product

from gridclear.case.stations import Terminal
from gridclear.stations.graph import Graph, Operation


@dataclass(frozen=True)
class Isolation:
    operations: list[Operation]
    has_own_bay: bool
    """Its one breaker serves nothing else, so it does not get in the way of any other action."""


def zone_of(graph: Graph, feeder: Terminal) -> set[int]:
    """The nodes that no real breaker can part from it."""
    return graph.reach(feeder.node, (graph.closed - graph.breakers).__contains__)


def isolation(graph: Graph, feeder: Terminal) -> Isolation | None:
    """None if that would take something else off the bus too, or part the bus."""
    zone = zone_of(graph, feeder)
    if len(graph.feeders_in(zone)) > 1:
        return None
    around = {k for node in zone for other, k in graph.adjacent[node] if other not in zone}
    group = graph.group[feeder.node]
    others = [end for end in graph.feeders if graph.group[end.node] == group and end != feeder]
    if not others:
        return None
    rest = graph.reach(others[0].node, (graph.closed - around).__contains__)
    if any(end.node not in rest for end in others):
        return None
    breakers = {k for k in around & graph.closed if not rest.isdisjoint(graph.ends(k))}
    bay = graph.reach(feeder.node, (graph.usable - breakers).__contains__)
    is_alone = sum(end.node in bay for end in graph.terminals) == 1
    return Isolation(graph.operations("open", breakers), is_alone and len(breakers) == 1)


def joinings(graph: Graph) -> dict[frozenset[int], list[Operation]]:
    """By pair of `Graph.group`s with feeders: the fewest operations that join just those two.

    The disconnectors close first, each onto a part that is dead, and one breaker closes last.
    """
    sizes = Counter(graph.group[end.node] for end in graph.feeders)
    found: dict[frozenset[int], list[Operation]] = {}
    if len(sizes) < 2:
        return found
    before = graph.partition(graph.closed)
    for k in sorted(graph.breakers):
        if k in graph.closed and sizes[graph.group[graph.ends(k)[0]]] > 1:
            continue
        closed = graph.closed - {k}
        group = graph.groups(closed) if k in graph.closed else graph.group
        ways = (_ways_to_feeders(graph, group, node, k) for node in graph.ends(k))
        for (a, near), (b, far) in product(*(way.items() for way in ways)):
            operations = graph.operations("open", {k} & graph.closed)
            operations += graph.operations("close", near | far) + graph.operations("close", [k])
            best = found.get(pair := frozenset((a, b)))
            is_better = a != b and (best is None or len(operations) < len(best))
            if is_better and graph.partition(closed | near | far) == before:
                found[pair] = operations
    return found


def _ways_to_feeders(
    graph: Graph, group: dict[int, int], start: int, barred: int
) -> dict[int, frozenset[int]]:
    """By `Graph.group`: the fewest open switches that lead there, past no other feeder."""
    live = {group[end.node]: graph.group[end.node] for end in graph.feeders}
    pending: list[tuple[int, int, tuple[int, ...]]] = [(0, start, ())]
    found, seen = dict[int, frozenset[int]](), set[int]()
    while pending:
        _, node, path = heapq.heappop(pending)
        if group[node] in live:
            found.setdefault(live[group[node]], frozenset(path))
        elif node not in seen:
            seen.add(node)
            for other, k in graph.adjacent[node]:
                if k != barred and k in graph.usable:
                    longer = path if k in graph.closed else (*path, k)
                    heapq.heappush(pending, (len(longer), other, longer))
    return found
