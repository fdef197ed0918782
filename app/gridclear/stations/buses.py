"""The topology processor: a case's buses, worked out from the states of its switches."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, combinations
from typing import Any

from gridclear.case import Case
from gridclear.case.fields import Part
from gridclear.case.network import Branch, Bus, Shunt
from gridclear.errors import some_of
from gridclear.stations.breakers import joinings
from gridclear.stations.graph import Graph, graphs_of

End = tuple[str, str]
"""A terminal's kind and element."""

COUPLER_PU = 1e-8
"""The least reactance that is not taken for none."""
_ENDS = {
    "network.branches": {"from_bus": "branch_from", "to_bus": "branch_to"},
    "network.dc_links": {"from_bus": "link_from", "to_bus": "link_to"},
    "network.shunts": {"bus": "shunt"},
    "offers.generators": {"bus": "generator"},
    "offers.storage": {"bus": "storage"},
    "offers.demand_bids": {"bus": ""},
    "offers.virtuals": {"bus": ""},
    "load.loads": {"bus": "load"},
    "load.interchange": {"bus": "interchange"},
}
_WHEN_OFF: dict[str, dict[str, Any]] = {
    "network.dc_links": {"min_mw": 0.0, "max_mw": 0.0},
    "network.shunts": {"mvar": 0.0},
    "offers.generators": {"commitment": "off"},
    "offers.storage": {"charge_mw": 0.0, "discharge_mw": 0.0},
    "load.loads": {"mw": 0.0, "mvar": 0.0},
    "load.interchange": {"mw": 0.0},
}


def bus_names(graph: Graph) -> dict[int, str]:
    """By `Graph.group`. A bus has a busbar and a feeder, or several feeders."""
    sizes, names = Counter(graph.group[end.node] for end in graph.feeders), dict[int, str]()
    for busbar in graph.busbars:
        if sizes[group := graph.group[busbar.node]] and group not in names:
            names[group] = busbar.id if busbar.element in names.values() else busbar.element
    for group in (group for group, size in sizes.items() if size > 1):
        names.setdefault(group, f"{graph.station.id} node {group}")
    return names


@dataclass
class _Places:
    bus: dict[End, str] = field(default_factory=dict)
    """For one that is off: the bus to which it is nearest."""
    off: set[End] = field(default_factory=set)
    moved: dict[str, str] = field(default_factory=dict)
    """For each bus that a busbar names: the one that it is now part of."""
    beside: dict[str, list[str]] = field(default_factory=dict)
    """By bus: those of its station, which have the same voltage and place."""
    couplers: list[tuple[str, str]] = field(default_factory=list)

    def add(self, graph: Graph) -> None:
        names, joins = bus_names(graph), joinings(graph)
        spare = next(chain(names.values(), (end.element for end in graph.busbars)), None)
        for end in graph.feeders:
            if (group := graph.group[end.node]) not in names:
                self.off.add((end.kind, end.element))
                ways = [(len(joins[p]), g) for g in names if (p := frozenset((g, group))) in joins]
                group = min(ways)[1] if ways else group
            self.bus[end.kind, end.element] = names.get(group) or spare or graph.station.id
        if not graph.busbars:
            self.moved[graph.station.id] = spare or graph.station.id
        for busbar in reversed(graph.busbars):
            now = names.get(graph.group[busbar.node]) or spare or busbar.element
            self.moved |= dict.fromkeys((busbar.id, busbar.element), now)
        self.moved |= {name: name for name in names.values()}
        here = [*(end.element for end in graph.busbars), *names.values(), graph.station.id]
        self.beside |= dict.fromkeys(names.values(), here)
        pairs = (pair for pair in combinations(names, 2) if frozenset(pair) in joins)
        self.couplers += [(names[a], names[b]) for a, b in pairs]


def as_switched(case: Case) -> Case:
    """With every element on the bus that its switches give it, and a coupler for each merge."""
    return _switched(case)[0] if case.network.stations else case


def in_effect(case: Case, warnings: list[str]) -> Case:
    """The same, with whatever is switched off taking no part."""
    if not case.network.stations:
        return case
    case, places = _switched(case)
    lists, idle = {}, []
    for path, changes in _WHEN_OFF.items():
        lists[path] = items = list(_items(case, path))
        for i, item in enumerate(items):
            if any((kind, item.id) in places.off for kind in _ENDS[path].values()):
                items[i] = item.model_copy(update=changes)
                idle += [item.id] * (items[i] != item and path != "network.shunts")
    if idle:
        warnings.append(f"Cut off by open switches, and so left out: {some_of(idle)}")
    lists["network.branches"] = lines = list(case.network.branches)
    for i, line in enumerate(lines):
        if shunt := _charging(line, places, case.network.base_mva):
            lists["network.shunts"].append(shunt)
            lines[i] = line.model_copy(update={"b_pu": 0.0})
    return _with(case, lists)


def _charging(line: Branch, places: _Places, base_mva: float) -> Shunt | None:
    """A line that is open at one end is a capacitor at the other."""
    is_off = [(kind, line.id) in places.off for kind in ("branch_from", "branch_to")]
    if sum(is_off) != 1 or not line.b_pu or line.in_service is False:
        return None
    half = line.b_pu / 2
    mvar = base_mva * (half + half / (1 - half * line.x_pu)) / (1 if is_off[0] else line.tap**2)
    bus = line.to_bus if is_off[0] else line.from_bus
    return Shunt(id=f"{line.id[:190]} charging", bus=bus, mvar=mvar)


def _switched(case: Case) -> tuple[Case, _Places]:
    places = _Places()
    for graph in graphs_of(case.network):
        places.add(graph)
    lists = {path: list(_placed(case, path, places)) for path in _ENDS}
    known = {line.id: line for line in case.network.branches if line.coupler}
    for a, b in places.couplers:
        name = f"{a[:98]} + {b[:98]}"
        coupler = Branch(id=name, from_bus=a, to_bus=b, x_pu=COUPLER_PU, coupler=True)
        coupler = known.get(name, coupler).model_copy(update={"normally_open": True})
        lists["network.branches"].append(coupler)
    used = {getattr(it, end): None for path in _ENDS for it in lists[path] for end in _ENDS[path]}
    buses = {b.id: b for b in case.network.buses if b.id in used or b.id not in places.moved}
    stated = {bus.id: bus for bus in case.network.buses}
    for name in [name for name in used if name not in buses]:
        like = (stated[other] for other in places.beside.get(name, ()) if other in stated)
        changes = {"id": name, "shunt_mw": 0.0, "shunt_mvar": 0.0}
        buses[name] = next(like, Bus(id=name)).model_copy(update=changes)
    for name, bus in stated.items():  # one that is merged away hands its shunts over
        if name not in buses and (bus.shunt_mw or bus.shunt_mvar):
            host = buses.setdefault(places.moved[name], Bus(id=places.moved[name]))
            shunts = {f: getattr(host, f) + getattr(bus, f) for f in ("shunt_mw", "shunt_mvar")}
            buses[host.id] = host.model_copy(update=shunts)
    return _with(case, lists | {"network.buses": list(buses.values())}), places


def _placed(case: Case, path: str, places: _Places) -> Iterator[Part]:
    for item in _items(case, path):
        ends, changes = (
            {end: (kind, item.id) for end, kind in _ENDS[path].items()},
            dict[str, Any](),
        )
        for end, terminal in ends.items():
            stated = getattr(item, end)
            changes[end] = places.bus.get(terminal) or places.moved.get(stated, stated)
        if isinstance(item, Branch):
            if item.coupler and item.from_bus in places.moved:
                continue
            if any(terminal in places.bus for terminal in ends.values()):
                changes["normally_open"] = not places.off.isdisjoint(ends.values())
            if changes["from_bus"] == changes["to_bus"]:  # it then carries nothing
                changes |= {"to_bus": f"{item.id[:190]} end", "normally_open": True}
        is_same = all(getattr(item, name) == value for name, value in changes.items())
        yield item if is_same else item.model_copy(update=changes)


def _items(case: Case, path: str) -> list[Any]:
    part, name = path.split(".")
    items: list[Any] = getattr(getattr(case, part), name)
    return items


def _with(case: Case, lists: dict[str, list[Any]]) -> Case:
    for path, items in lists.items():
        if items != _items(case, path):
            part, name = path.split(".")
            changed = getattr(case, part).model_copy(update={name: items})
            case = case.model_copy(update={part: changed})
    return case
