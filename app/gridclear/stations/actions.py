"""A market's openings, closings and splits, as operations on the switches of its stations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridclear.case.market import Bools, Ints, Market, Split
from gridclear.case.stations import Switch, Terminal
from gridclear.errors import some_of
from gridclear.stations.breakers import isolation, joinings, zone_of
from gridclear.stations.buses import End, bus_names
from gridclear.stations.graph import Graph, Operation, graphs_of
from gridclear.stations.splits import Splitter

_BRANCH_ENDS = ("branch_from", "branch_to")


@dataclass(frozen=True)
class Work:
    """What one action takes."""

    operations: list[Operation]
    stations: frozenset[str]
    """Those in which no other action may stand meanwhile, as it could need the same switches."""


_NOTHING = Work([], frozenset())


class Stations:
    """Every sequence starts from the normal state. Ends that are in no station need none."""

    def __init__(self, market: Market) -> None:
        assert market.switch_level is not None
        self._market, self._network = market, market.switch_level
        self.graphs = {graph.station.id: graph for graph in graphs_of(self._network)}
        self._terminals: dict[End, Terminal] = {
            (t.kind, t.element): t for t in self._network.terminals
        }
        self._buses = {
            name: (graph, group)
            for graph in self.graphs.values()
            for group, name in bus_names(graph).items()
        }
        self._switchings: dict[int, Work | None] = {}
        self._splitters: dict[int, Splitter] = {}
        self._splits: dict[Split, Work] = {}

    def switching(self, branch: int) -> Work | None:
        """Opening it, or closing it if it is normally open. None if its stations cannot."""
        if branch not in self._switchings:
            is_open = self._network.branches[branch].normally_open
            self._switchings[branch] = self._closing(branch) if is_open else self._opening(branch)
        return self._switchings[branch]

    def opening_one_end(self, branch: int) -> tuple[int, Work] | None:
        """For a branch that cannot open at both: that end, 0 or 1, and what it takes."""
        for graph, end in self._ends(branch):
            if found := isolation(graph, end):
                taken = frozenset([] if found.has_own_bay else [graph.station.id])
                return _BRANCH_ENDS.index(end.kind), Work(found.operations, taken)
        return None

    def disturbed_by(self, branch: int) -> set[str]:
        """The stations in which its loss opens more than a breaker of its own."""
        ends = ((graph, isolation(graph, end)) for graph, end in self._ends(branch))
        return {graph.station.id for graph, it in ends if it is None or not it.has_own_bay}

    def splitting(self, split: Split) -> Work | None:
        if split not in self._splits:
            self.arranged(split, ())
        return self._splits.get(split)

    def arranged(self, split: Split, free: Sequence[int]) -> Split | None:
        found = self.making(split, free)
        if found and (found[0] == split or not self.splitting(found[0])):
            self._splits.setdefault(*found)  # so that a split is always made in the same way
        return found and found[0]

    def making(
        self, split: Split, free: Sequence[int], out: Sequence[int] = ()
    ) -> tuple[Split, Work] | None:
        """The `free` feeds, and the branches that are `out`, may end on either busbar."""
        if (name := self._market.buses.ids[split.bus]) not in self._buses:
            return split, _NOTHING
        graph, group = self._buses[name]
        bit: dict[End, int] = {
            (end.kind, end.element): 1 << i for i, end in enumerate(graph.feeders)
        }
        count = len(self._feeds) - len(self._loads)
        moved = [self._end_at(k, split.bus) for k in split.branches]
        moved += [self._feeds[k] for k in (*split.resources, *(count + k for k in split.loads))]
        if any(end not in bit for end in moved):
            return None
        loose = [k for k in free if self._feeds[k] in bit]
        second, spare = sum(bit[end] for end in moved), sum(bit[self._feeds[k]] for k in loose)
        spare |= sum(bit.get(self._end_at(k, split.bus), 0) for k in out)
        if split.bus not in self._with_strays:
            spare |= sum(mask for end, mask in bit.items() if end not in self._present)
        if split.bus not in self._splitters:
            self._splitters[split.bus] = Splitter(graph, group)
        parting = self._splitters[split.bus].parting(~(second | spare), second)
        if parting is None:
            return None
        also = [k for k in loose if parting.second & bit[self._feeds[k]]]
        resources = sorted({*split.resources, *(k for k in also if k < count)})
        loads = sorted({*split.loads, *(k - count for k in also if k >= count)})
        made = replace(split, resources=tuple(resources), loads=tuple(loads))
        return made, Work(parting.operations, frozenset([graph.station.id]))

    def clashing(self, market: Market, opened: Sequence[int], candidates: Ints) -> Bools:
        own = len(market.plain.branches.ids)

        def stations(breaker: int) -> frozenset[str]:
            work = self.switching(breaker) if breaker < own else None
            if own <= breaker < own + len(market.splits):
                work = self.splitting(market.splits[breaker - own])
            return (work or _NOTHING).stations

        taken: set[str] = set()
        for theirs in map(stations, (*market.closings, *opened)):
            if not taken.isdisjoint(theirs):
                return np.ones(len(candidates), dtype=bool)
            taken |= theirs
        clashes = [bool(taken) and not taken.isdisjoint(stations(k)) for k in candidates.tolist()]
        return np.array(clashes, dtype=bool)

    def sharing(self, branch: int) -> Iterator[Terminal]:
        """The other feeders that go when its breakers open."""
        for graph, end in self._ends(branch):
            yield from (other for other in graph.feeders_in(zone_of(graph, end)) if other != end)

    def substation_of(self, switch: Switch) -> str:
        return self.graphs[switch.station].station.substation or switch.station

    def _ends(self, branch: int) -> Iterator[tuple[Graph, Terminal]]:
        for kind in _BRANCH_ENDS:
            if end := self._terminals.get((kind, self._network.branches[branch].id)):
                yield self.graphs[end.station], end

    def _end_at(self, branch: int, bus: int) -> End:
        lines = self._market.branches
        return _BRANCH_ENDS[bool(lines.to_bus[branch] == bus)], lines.ids[branch]

    def _opening(self, branch: int) -> Work | None:
        operations, stations = list[Operation](), set[str]()
        for graph, end in self._ends(branch):
            found = isolation(graph, end)
            if found is None or graph.station.id in stations:
                return None
            operations += found.operations
            stations |= set() if found.has_own_bay else {graph.station.id}
        return Work(operations, frozenset(stations))

    def _closing(self, branch: int) -> Work | None:
        line, joins = self._network.branches[branch], []
        buses = [self._buses.get(name) for name in (line.from_bus, line.to_bus)]
        if line.coupler and buses[0] and buses[1]:
            joins.append((buses[0][0], buses[0][1], buses[1][1]))
        for graph, end in self._ends(branch):
            if (bus := buses[end.kind == "branch_to"]) is None:
                return None
            if graph.group[end.node] != bus[1]:
                joins.append((graph, graph.group[end.node], bus[1]))
        found = [joinings(graph).get(frozenset(pair)) for graph, *pair in joins]
        stations = frozenset(graph.station.id for graph, *_ in joins)
        if None in found or len(stations) < len(joins):
            return None
        return Work([operation for some in found for operation in some or ()], stations)

    @cached_property
    def _loads(self) -> list[End]:
        loads = self._market.loads
        assert loads is not None
        return list(zip(loads.kind, loads.ids, strict=True))

    @cached_property
    def _feeds(self) -> list[End]:
        market = self._market
        feeds = [("generator", name) for name in market.units.ids]
        feeds += [("storage", name) for name in market.stores.ids]
        return [*feeds, *zip(market.bids.kind, market.bids.ids, strict=True), *self._loads]

    @cached_property
    def _present(self) -> set[End]:
        """Any other feeder has no part in the case, and may stand on either busbar."""
        others = (end for end in self._terminals if end[0] not in ("generator", "load"))
        return {*self._feeds, *others}

    @cached_property
    def _with_strays(self) -> set[int]:
        """The buses with a feed that has no terminal. It may stand for any that the case lacks."""
        market = self._market
        assert market.loads is not None
        buses = np.concatenate(
            [market.units.bus, market.stores.bus, market.bids.bus, market.loads.bus]
        )
        pairs = zip(self._feeds, buses.tolist(), strict=True)
        return {bus for feed, bus in pairs if feed not in self._terminals}


def with_stations(market: Market, warnings: list[str]) -> Market:
    """With only those branches switchable that their stations can switch alone."""
    if market.switch_level is None:
        return market
    stations, lines = Stations(market), market.branches
    can = np.array([stations.switching(k) is not None for k in range(len(lines.ids))], dtype=bool)
    if market.options.security == "n-1":
        closed = np.flatnonzero(lines.in_service.any(axis=0) & ~can).tolist()
        if shared := [lines.ids[k] for k in closed if any(stations.sharing(k))]:
            what = (
                "`n-1` loses these branches alone, though they share breakers with other equipment"
            )
            warnings.append(f"{what}: {some_of(shared)}")
    lines = replace(lines, switchable=lines.switchable & can, may_correct=lines.may_correct & can)
    return replace(market, branches=lines, stations=stations)
