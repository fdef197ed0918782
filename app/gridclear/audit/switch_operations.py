"""Carries the orders out switch by switch. Each step must be safe, and the end must be the plan."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from gridclear.audit.reading import Tables
from gridclear.case.market import Market
from gridclear.case.stations import Switch, Terminal

_BRANCH_ENDS = ("branch_from", "branch_to")


class _Station:
    def __init__(self) -> None:
        self.switches: list[Switch] = []
        self.feeders: list[Terminal] = []
        self.is_open: dict[str, bool] = {}
        self.normal: list[int] = []

    def partition(self) -> list[int]:
        """By feeder: the first that it is joined to."""
        nodes = DisjointSet(end.node for end in self.feeders)
        for switch in self.switches:
            if not self.is_open.get(switch.id, switch.open):
                nodes.add(switch.from_node)
                nodes.add(switch.to_node)
                nodes.merge(switch.from_node, switch.to_node)
        return _numbered([nodes[end.node] for end in self.feeders])


def operation_findings(market: Market, tables: Tables) -> Iterator[str]:
    rows, network = tables["switch_operations"], market.switch_level
    if network is None:
        if len(rows):
            raise rows.fault("the case has no switches")
        return
    stations, switches = defaultdict[str, _Station](_Station), {s.id: s for s in network.switches}
    for switch in network.switches:
        stations[switch.station].switches.append(switch)
    for end in (end for end in network.terminals if end.kind != "busbar"):
        stations[end.station].feeders.append(end)
    orders = set(tables["switching_orders"].frame["period", "step"].rows())
    steps = rows.frame.sort("step")
    if not set(steps["period", "order"].rows()) <= orders or not steps["order"].is_sorted():
        raise rows.fault("a row serves no order of its period, or is out of turn")
    if unknown := [id for id in steps["switch"] if id not in switches or switches[id].fictitious]:
        raise rows.fault(f"the case has no real switch {unknown[0]}")
    # Where the run starts from another's plan, the switches that that one moved are not known.
    unknown_at_first = _stations_in(market, tables, 0)
    watched = {switches[id].station for id in steps["switch"]}
    watched.update(*(_stations_in(market, tables, t + 1) for t in range(market.periods)))
    watched -= unknown_at_first
    for name in watched:
        stations[name].normal = stations[name].partition()
    for t in range(1, market.periods + 1):
        for (_,), mine in steps.filter(period=t).group_by("order", maintain_order=True):
            moves = [
                (switches[id], action == "open") for id, action in mine["switch", "action"].rows()
            ]
            for name in watched.intersection(switch.station for switch, _ in moves):
                yield from _carried_out(stations[name], [m for m in moves if m[0].station == name])
        for name in sorted(watched):
            if not _stands_as_planned(market, tables, t, stations[name]):
                yield f"Station {name} in period {t}: its switches do not give the plan"


def _carried_out(station: _Station, moves: list[tuple[Switch, bool]]) -> Iterator[str]:
    """Within one order, the feeders go straight from how they were joined to how they will be."""
    seen = [station.partition()]
    for switch, opens in moves:
        if station.is_open.get(switch.id, switch.open) == opens:
            yield f"Switch {switch.id}: it already stands as it is ordered to"
        station.is_open[switch.id] = opens
        if (now := station.partition()) != seen[-1]:
            seen.append(now)
            if switch.kind not in ("breaker", "terminal"):
                yield f"Switch {switch.id}: it is no breaker, but makes or breaks load"
    if len(seen) > 2:
        yield f"Switch {moves[0][0].id}: something is cut off on the way through its order"


def _stations_in(market: Market, tables: Tables, t: int) -> set[str]:
    """Those that are not in their normal state in that period, or before the first."""
    assert market.switch_level is not None
    if t == 0:
        named = set(tables["initial_topology"].frame["element"])
    else:
        named = set(tables["splits"].frame.filter(period=t)["element"])
        named.update(
            *(tables[n].frame.filter(period=t)["branch"] for n in ("switching", "closings"))
        )
    lines = market.branches
    mine = np.isin(lines.ids, list(named))
    named.update(market.buses.ids[np.append(lines.from_bus[mine], lines.to_bus[mine])])
    return {end.station for end in market.switch_level.terminals if end.element in named}


def _stands_as_planned(market: Market, tables: Tables, t: int, station: _Station) -> bool:
    lines, names = market.branches, market.buses.ids
    opened, closed = (
        set(tables[name].frame.filter(period=t)["branch"]) for name in ("switching", "closings")
    )
    second = set(tables["splits"].frame.filter(period=t)["bus", "kind", "element"].rows())
    merged = DisjointSet(names)
    assert market.switch_level is not None
    for k in (k for k in market.closings if market.switch_level.branches[k].coupler):
        merged.merge(names[lines.from_bus[k]], names[lines.to_bus[k]])
    wanted: dict[int, Hashable] = {}
    for i, end in enumerate(station.feeders):
        if (bus := _bus_of(market, tables, end)) is None:
            continue
        kind = "branch" if end.kind in _BRANCH_ENDS else end.kind
        is_alone = station.normal.count(station.normal[i]) == 1
        if kind == "branch" and end.element in opened:
            wanted[i] = i
        elif not is_alone or (kind == "branch" and end.element in closed):
            wanted[i] = merged[bus], (bus, kind, end.element) in second
    found = station.partition()
    return _numbered(list(wanted.values())) == _numbered([found[i] for i in wanted])


def _bus_of(market: Market, tables: Tables, end: Terminal) -> str | None:
    """None for what has no part in the flows."""
    if end.kind in _BRANCH_ENDS and end.element in tables.branches.position:
        k, lines = tables.branches.position[end.element], market.branches
        at = lines.from_bus if end.kind == "branch_from" else lines.to_bus
        return str(market.buses.ids[at[k]]) if lines.in_service[:, k].any() else None
    assert market.loads is not None
    part: Any = {"generator": market.units, "storage": market.stores}.get(end.kind, market.loads)
    is_it = part.ids == end.element
    if part is market.loads:
        is_it &= market.loads.kind == end.kind
    return str(market.buses.ids[part.bus[is_it.argmax()]]) if is_it.any() else None


def _numbered(labels: list[Hashable]) -> list[int]:
    first: dict[Hashable, int] = {}
    return [first.setdefault(label, i) for i, label in enumerate(labels)]
