"""A model's voltage levels, as stations with switches and terminals."""

from itertools import count
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from gridclear.formats.draft import Record
from gridclear.formats.powsybl.model import rows


class Stations:
    """In a level that has only buses, each feeder gets a `terminal` switch to its bus."""

    def __init__(self, model: Any) -> None:
        self.levels = {level.id: level for level in rows(model, "voltage_levels")}
        self.switches: list[Record] = []
        self.terminals: list[Record] = []
        self.busbar_names: dict[str, str] = {}
        self._same = {id: _joined(model, id) for id in self.levels if self.has_nodes(id)}
        self._bus_nodes, self._new_nodes = dict[str, int](), count()
        for bar in rows(model, "busbar_sections"):
            self._add_busbar(bar, self._node(bar.voltage_level_id, bar.node))
        for bus in rows(model, "bus_breaker_view_buses"):
            if not self.has_nodes(bus.voltage_level_id):
                self._bus_nodes[bus.id] = next(self._new_nodes)
                self._add_busbar(bus, self._bus_nodes[bus.id])
        for switch in rows(model, "switches"):
            if self.has_nodes(level := switch.voltage_level_id):
                ends = self._node(level, switch.node1), self._node(level, switch.node2)
            else:
                buses = switch.bus_breaker_bus1_id, switch.bus_breaker_bus2_id
                ends = self._bus_nodes[buses[0]], self._bus_nodes[buses[1]]
            self._add_switch(switch.id, level, switch.kind.lower(), ends, switch.open)
            self.switches[-1]["fictitious"] = bool(switch.fictitious)
        self._feeder_nodes: dict[tuple[str, str], int] = {}
        self.connections: dict[str, tuple[str, str]] = {}
        """By `terminal` switch: the model's element, and its side."""

    @property
    def records(self) -> list[Record]:
        return [
            {"id": id, "name": level.name[:500] or None, "substation": level.substation_id or None}
            for id, level in self.levels.items()
        ]

    def has_nodes(self, level: str) -> bool:
        return bool(self.levels[level].topology_kind == "NODE_BREAKER")

    def connect(self, kind: str, element: str, row: Any, side: str = "") -> str:
        """Gives an element the terminal of that side of a row. Returns its level."""
        level = getattr(row, f"voltage_level{side}_id")
        if self.has_nodes(level):
            node = self._node(level, getattr(row, f"node{side}"))
        elif (node := self._feeder_nodes.get((row.id, side), -1)) < 0:
            node = self._feeder_nodes[row.id, side] = next(self._new_nodes)
            ends = node, self._bus_nodes[getattr(row, f"bus_breaker_bus{side}_id")]
            name = f"{row.id} terminal {side}".strip()
            self._add_switch(name, level, "terminal", ends, not getattr(row, f"connected{side}"))
            self.connections[name] = row.id, side
        terminal = {"station": level, "node": node, "kind": kind, "element": element}
        self.terminals.append({"id": f"{element} {kind}", **terminal})
        return str(level)

    def _node(self, level: str, node: int) -> int:
        return self._same[level].get(node, node)

    def _add_busbar(self, bar: Any, node: int) -> None:
        where = {"station": bar.voltage_level_id, "node": node}
        self.terminals.append({"id": bar.id, "kind": "busbar", "element": bar.id, **where})
        self.busbar_names[bar.id] = bar.name

    def _add_switch(
        self, id: str, level: str, kind: str, ends: tuple[int, int], open: bool
    ) -> None:
        nodes = {"from_node": ends[0], "to_node": ends[1]}
        self.switches.append(
            {"id": id, "station": level, "kind": kind, "open": bool(open), **nodes}
        )


def _joined(model: Any, level: str) -> dict[int, int]:
    """Nodes that plain conductors join are one."""
    pairs = model.get_node_breaker_topology(level).internal_connections.to_numpy().tolist()
    nodes = DisjointSet(node for pair in pairs for node in pair)
    for pair in pairs:
        nodes.merge(*pair)
    return {node: min(nodes.subset(node)) for node in nodes}
