"""A bus's part of its station, as busbars and the *bays* between them.

A bay is whatever hangs together without passing a busbar: a feeder with its selectors, a coupler,
a diameter of a breaker-and-a-half station, or a whole ring. Each has only a few settings.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

from gridclear.stations.graph import Closed, Graph

_MOST_CHAINS = 14
"""In one bay. A larger one is offered only the settings that change two of them at most."""
_DISCONNECTOR = 1.01
"""Operations that opening one counts as, so that a breaker is chosen where either would do."""


@dataclass(frozen=True)
class Chain:
    """Switches in series."""

    ends: tuple[int, int]
    switches: Closed
    passes_a_feeder: bool = False
    """It runs through the selectors of a feeder that is off."""


@dataclass(frozen=True)
class Setting:
    operations: float
    changed: Closed
    groups: tuple[tuple[int, int], ...]
    """What it joins: each has a mask of busbars, and one of `Graph.feeders`."""


@dataclass(frozen=True)
class Bay:
    busbars: int
    feeders: int
    settings: list[Setting]
    """The fewest operations first."""


class Layout:
    """Of the bus whose `Graph.group` is given. It may take in busbars that are dead."""

    def __init__(self, graph: Graph, group: int) -> None:
        self._graph = graph
        others = {graph.group[end.node] for end in graph.feeders} - {group}
        mine = frozenset(
            k for k in graph.usable if others.isdisjoint(graph.group[n] for n in graph.ends(k))
        )
        nodes = graph.reach(group, mine.__contains__)
        self._node = graph.groups(frozenset(k for k in mine if graph.switches[k].fictitious))
        self.busbars = list(
            dict.fromkeys(self._node[end.node] for end in graph.busbars if end.node in nodes)
        )
        self.live = sum(1 << i for i, n in enumerate(self.busbars) if graph.group[n] == group)
        self._feeders = defaultdict[int, int](int)
        for i, end in enumerate(graph.feeders):
            if end.node in nodes:
                self._feeders[self._node[end.node]] |= 1 << i
        self._chains = defaultdict[int, set[Chain]](set)
        for k in sorted(mine):
            if graph.ends(k)[0] in nodes:
                a, b = (self._node[node] for node in graph.ends(k))
                self._add(Chain((a, b), frozenset([k])))
        self._simplify()
        self.bays = [self._bay(*part) for part in self._parts()]

    def _add(self, chain: Chain) -> None:
        if chain.ends[0] != chain.ends[1]:
            for node in chain.ends:
                self._chains[node].add(chain)

    def _simplify(self) -> None:
        """Drop dead ends, join switches in series, and move each feeder up to its first fork."""
        degree = defaultdict[int, int](int)
        for node, neighbours in self._graph.adjacent.items():
            degree[self._node[node]] += sum(
                self._node[n] != self._node[node] for n, _ in neighbours
            )
        pending = sorted(self._chains)
        while pending:
            chains = _in_order(self._chains[node := pending.pop()])
            far = [chain.ends[chain.ends[0] == node] for chain in chains]
            if node in self.busbars or not 0 < len(chains) <= (1 if self._feeders[node] else 2):
                continue
            if self._feeders[node] and far[0] in self.busbars:
                continue
            for chain, other in product(chains, (node, *far)):
                self._chains[other].discard(chain)
            if len(chains) == 2:
                passes = degree[node] > 2 or any(chain.passes_a_feeder for chain in chains)
                self._add(Chain((far[0], far[1]), chains[0].switches | chains[1].switches, passes))
            self._feeders[far[0]] |= self._feeders.pop(node)
            pending += far

    def _parts(self) -> Iterator[tuple[list[int], list[Chain]]]:
        """Each bay's own nodes, and its chains."""
        seen = set(self.busbars)
        for start in sorted({*self._chains, *self._feeders} - seen):
            if start in seen or not (self._chains[start] or self._feeders[start]):
                continue
            nodes = [start]
            for node in nodes:
                seen.add(node)
                ends = {end for chain in self._chains[node] for end in chain.ends}
                nodes += sorted(ends - seen - set(nodes))
            yield nodes, _in_order({chain for node in nodes for chain in self._chains[node]})
        for chain in _in_order({chain for node in self.busbars for chain in self._chains[node]}):
            if all(end in self.busbars for end in chain.ends):
                yield [], [chain]
        yield from (([node], []) for node in self.busbars if self._feeders[node])

    def _bay(self, nodes: list[int], chains: list[Chain]) -> Bay:
        graph, bit = self._graph, {node: 1 << i for i, node in enumerate(self.busbars)}
        standing = {chain for chain in chains if chain.switches <= graph.closed}
        movable = [
            c for c in chains if c in standing or not self._is_selector(c, c.passes_a_feeder)
        ]
        best: dict[tuple[tuple[int, int], ...], Setting] = {}
        for count in range(len(movable) + 1 if len(movable) <= _MOST_CHAINS else 3):
            for flipped in combinations(movable, count):
                closed = standing.symmetric_difference(flipped)
                if flipped and any(self._bridges(node, closed, standing) for node in nodes):
                    continue
                changed = frozenset(k for chain in flipped for k in self._to_flip(chain))
                cost = sum(1 if k in graph.breakers else _DISCONNECTOR for k in changed)
                groups = self._groups(nodes, closed, bit)
                if groups not in best or cost < best[groups].operations:
                    best[groups] = Setting(cost, changed, groups)
        touched = {*nodes, *(end for chain in chains for end in chain.ends)}
        return Bay(
            sum(bit.get(node, 0) for node in touched),
            sum(self._feeders[node] for node in nodes),
            sorted(best.values(), key=lambda setting: setting.operations),
        )

    def _is_selector(self, chain: Chain, if_so: bool) -> bool:
        return if_so and chain.switches.isdisjoint(self._graph.breakers)

    def _bridges(self, node: int, closed: set[Chain], standing: set[Chain]) -> bool:
        """Whether its selectors would newly tie two busbars, which no breaker could then part."""
        selectors = {
            chain
            for chain in closed & self._chains[node]
            if self._is_selector(chain, any(end in self.busbars for end in chain.ends))
        }
        return len(selectors) > 1 and not selectors <= standing

    def _to_flip(self, chain: Chain) -> Closed:
        graph = self._graph
        first = min(chain.switches, key=lambda k: (k not in graph.breakers, k))
        return chain.switches - graph.closed or frozenset([first])

    def _groups(
        self, nodes: list[int], closed: set[Chain], bit: dict[int, int]
    ) -> tuple[tuple[int, int], ...]:
        joined = {node: {node} for node in (*nodes, *(end for c in closed for end in c.ends))}
        for a, b in (chain.ends for chain in closed):
            both = joined[a] | joined[b]
            joined |= dict.fromkeys(both, both)
        masks = {
            (sum(bit.get(n, 0) for n in group), sum(self._feeders[n] for n in group if n in nodes))
            for group in joined.values()
        }
        return tuple(sorted(mask for mask in masks if mask[1] or mask[0].bit_count() > 1))


def _in_order(chains: set[Chain]) -> list[Chain]:
    return sorted(chains, key=lambda chain: min(chain.switches))
