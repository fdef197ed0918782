"""The substation data of a RAW file, joined to the ids that our own reader gives its equipment."""

import re
from collections.abc import Iterator
from typing import Any

from gridclear.case.stations import Station, Switch, Terminal
from gridclear.formats.draft import Draft, Record
from gridclear.formats.powsybl.model import load, rows
from gridclear.formats.powsybl.stations import Stations
from gridclear.formats.source import Source
from gridclear.stations.graph import Graph

_ID = re.compile(r"[LT]-(.*)|B(\d+)-(?:G|L|SH|SwSH)(.*)|\w+Converter-\d+-(.*)")
_INJECTIONS = {"generators": "generator", "loads": "load", "shunt_compensators": "shunt"}


def own_id(theirs: str) -> str:
    """`L-1-2-1 ` is our `1-2-1`, and `B2-G1 ` our `2-1`."""
    if not (found := _ID.fullmatch(theirs)):
        return theirs
    parts = (part for group in found.groups() if group for part in group.split("-"))
    return "-".join(part.strip() for part in parts)


def add_substations(draft: Draft, source: Source, text: str) -> None:
    model = load(source.name, [Source(source.name, text.encode())], "raw")
    stations, buses = Stations(model), _buses(draft)
    for kind, element, row, side in _feeders(model):
        if stations.has_nodes(getattr(row, f"voltage_level{side}_id")):
            stations.connect(kind, element, row, side)
    records = [it for it in stations.records if stations.has_nodes(it["id"])]
    switches, terminals = (
        [it for it in some if stations.has_nodes(it["station"])]
        for some in (stations.switches, stations.terminals)
    )
    for station in records:
        _name_busbars(station, switches, terminals, buses)
    draft.add_stations(records, switches, terminals)


def _buses(draft: Draft) -> dict[tuple[str, str], str]:
    """By a terminal's kind and element."""
    found = {("generator", name): unit["bus"] for name, unit in draft.unpriced.items()}
    found |= {("load", it["id"]): it["bus"] for it in draft.records("load.loads")}
    for path, noun in (("network.branches", "branch"), ("network.dc_links", "link")):
        for end in ("from", "to"):
            found |= {(f"{noun}_{end}", it["id"]): it[f"{end}_bus"] for it in draft.records(path)}
    return found


def _feeders(model: Any) -> Iterator[tuple[str, str, Any, str]]:
    for row in (*rows(model, "lines"), *rows(model, "2_windings_transformers")):
        yield "branch_from", own_id(row.id), row, "1"
        yield "branch_to", own_id(row.id), row, "2"
    for row in rows(model, "3_windings_transformers"):
        yield from (("branch_from", f"{own_id(row.id)} w{side}", row, side) for side in "123")
    for table, kind in _INJECTIONS.items():
        for row in rows(model, table):
            yield kind, row.id.strip() if kind == "shunt" else own_id(row.id), row, ""
    first = {line.converter_station1_id for line in rows(model, "hvdc_lines")}
    for row in (*rows(model, "lcc_converter_stations"), *rows(model, "vsc_converter_stations")):
        yield "link_from" if row.id in first else "link_to", own_id(row.id), row, ""


def _name_busbars(
    station: Record,
    switches: list[Record],
    terminals: list[Record],
    buses: dict[tuple[str, str], str],
) -> None:
    """Each after the RAW bus of the equipment on it."""
    mine = [[it for it in some if it["station"] == station["id"]] for some in (switches, terminals)]
    graph = Graph(
        Station(**station), [Switch(**it) for it in mine[0]], [Terminal(**it) for it in mine[1]]
    )
    known = (end for end in graph.feeders if (end.kind, end.element) in buses)
    names = {graph.group[end.node]: buses[end.kind, end.element] for end in known}
    for busbar in (it for it in mine[1] if it["kind"] == "busbar"):
        busbar["element"] = names.get(graph.group[busbar["node"]], busbar["id"])
