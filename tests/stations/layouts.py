"""Seeded stations of the three usual layouts, and small grids around them."""

from itertools import pairwise
from random import Random

from gridclear.case.stations import Station, Switch, Terminal
from gridclear.stations.graph import Graph


class Drawing:
    def __init__(self, name="S"):
        self.name, self.switches, self.terminals, self.nodes = name, [], [], 0

    def node(self):
        self.nodes += 1
        return self.nodes

    def busbar(self, bus=None):
        id = f"{self.name} bar {self.nodes}"
        return self.terminal("busbar", bus or id, self.node(), id)

    def terminal(self, kind, element, node, id=None):
        where = {"station": self.name, "node": node, "kind": kind, "element": element}
        self.terminals.append({"id": id or f"{element} {kind}", **where})
        return node

    def switch(self, a, b, kind="breaker", **state):
        ends = {"from_node": a, "to_node": b}
        id = f"{self.name} {kind[0]}{len(self.switches)}"
        self.switches.append({"id": id, "station": self.name, "kind": kind, **ends, **state})
        return b

    def breaker_between(self, a, b, has_disconnectors, open=False):
        if has_disconnectors:
            a, b = (self.switch(end, self.node(), "disconnector") for end in (a, b))
        self.switch(a, b, open=open)

    def graph(self):
        switches = [Switch(**it) for it in self.switches]
        return Graph(Station(id=self.name), switches, [Terminal(**it) for it in self.terminals])


def feeders(count):
    return [("load", f"F{i}") for i in range(count)]


def double_busbar(dice: Random, ends, name="S", sections=1, coupler_open=False, reach=0.8):
    """Some feeders reach only one busbar. Sections are joined by breakers."""
    it = Drawing(name)
    bars = [
        [it.busbar(name if not coupler_open or not side else None) for side in (0, 1)]
        for _ in range(sections)
    ]
    it.breaker_between(*bars[0], has_disconnectors=sections == 1, open=coupler_open)
    for before, after in pairwise(bars):
        for side in (0, 1):
            it.switch(before[side], after[side])
    for i, (kind, element) in enumerate(ends):
        fork = it.switch(it.terminal(kind, element, it.node()), it.node())
        pair, side = dice.choice(bars), i % 2 if coupler_open else dice.randrange(2)
        it.switch(fork, pair[side], "disconnector")
        if dice.random() < reach:
            it.switch(fork, pair[1 - side], "disconnector", open=True)
    return it


def ring(dice: Random, ends, name="S"):
    it, has_busbars = Drawing(name), dice.random() < 0.5
    corners = [it.busbar(name) if has_busbars or not i else it.node() for i in range(len(ends))]
    for i, (kind, element) in enumerate(ends):
        it.switch(it.terminal(kind, element, it.node()), corners[i], "disconnector")
        it.breaker_between(corners[i - 1], corners[i], dice.random() < 0.3)
    return it


def breaker_and_a_half(dice: Random, ends, name="S"):
    it = Drawing(name)
    bars = it.busbar(name), it.busbar(name)
    for pair in (ends[i : i + 2] for i in range(0, len(ends), 2)):
        nodes = [bars[0], *(it.terminal(*end, it.node()) for end in pair), bars[1]]
        for a, b in pairwise(nodes):
            it.breaker_between(a, b, dice.random() < 0.15)
    return it


LAYOUTS = double_busbar, ring, breaker_and_a_half


def with_stations(data, seed, layouts=LAYOUTS):
    """The case with a station at every bus that has three feeders or more."""
    dice, network = Random(seed), data["network"]
    ends = {bus["id"]: [] for bus in network["buses"]}
    for line in network["branches"]:
        for side in ("from", "to"):
            ends[line[f"{side}_bus"]].append((f"branch_{side}", line["id"]))
    for kind, items in (
        ("generator", data["offers"]["generators"]),
        ("load", data["load"]["loads"]),
    ):
        for item in items:
            ends[item["bus"]].append((kind, item["id"]))
    drawn = [
        dice.choice(layouts)(dice, dice.sample(mine, len(mine)), bus)
        for bus, mine in ends.items()
        if len(mine) > 2
    ]
    network["stations"] = [{"id": it.name} for it in drawn]
    network["switches"] = [switch for it in drawn for switch in it.switches]
    network["terminals"] = [terminal for it in drawn for terminal in it.terminals]
    return data
