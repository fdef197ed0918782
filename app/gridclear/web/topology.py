"""What joins what in a stored network. Result tables name branches, but not their ends."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import Any
from uuid import UUID

from gridclear.case.stations import Station, Switch, Terminal
from gridclear.stations.graph import Graph
from gridclear.store import parts
from gridclear.store.database import Database

# A page asks for several views at once, and a large network should be decoded only for the first.
_decoding = Lock()


@dataclass(frozen=True)
class Topology:
    neighbours: dict[str, list[str]]
    """Of every bus, in the case's order."""
    ends: dict[str, tuple[str, str]]
    """Each branch's `from_bus` and `to_bus`."""
    interfaces: dict[str, list[str]]
    """Each interface's branches."""
    outages: dict[str, bool | list[bool]]
    """`in_service`, of the branches that are ever out."""
    names: dict[str, str]
    places: dict[str, tuple[float, float]]
    """Longitude and latitude, of the buses that have both."""
    normally_open: frozenset[str]
    stations: dict[str, dict[str, Any]]
    """Each one's record, with its `switches` and `terminals`."""
    station_of: dict[str, str]
    """By switch."""
    contingencies: dict[str, list[str]]
    """The branches that each loses."""

    def graph(self, station: str) -> Graph:
        record = dict(self.stations[station])
        switches = [Switch(**it) for it in record.pop("switches")]
        terminals = [Terminal(**it) for it in record.pop("terminals")]
        return Graph(Station(**record), switches, terminals)

    def label(self, bus: str) -> str:
        return f"{bus} ({self.names[bus]})" if bus in self.names else bus

    def route(self, branch: str) -> str:
        return " → ".join(self.ends[branch])

    def out_in(self, period: int) -> list[str]:
        outages = self.outages.items()
        return [id for id, up in outages if not (isinstance(up, list) and up[period - 1])]

    def around(self, seeds: Iterable[str], most: int, steps: int) -> list[str]:
        """The seeds, then buses up to `steps` branches away, nearest first: `most` in all."""
        found = dict.fromkeys(seeds)
        for _ in range(steps):
            found |= dict.fromkeys(bus for near in list(found) for bus in self.neighbours[near])
            if len(found) >= most:
                break
        return list(found)[:most]


def topology_of(database: Database, network_id: UUID) -> Topology:
    with _decoding:
        return _decoded(database, network_id)


@lru_cache(maxsize=4)
def _decoded(database: Database, network_id: UUID) -> Topology:
    """Safe to keep, since a stored part never changes."""
    with database.transaction() as connection:
        document = parts.get(connection, "network", network_id).document
    # It is stored as it was sent, and so an id may be a JSON integer.
    network: dict[str, Any] = json.loads(document)
    buses = {str(bus["id"]): bus for bus in network["buses"]}
    ends = {
        str(branch["id"]): (str(branch["from_bus"]), str(branch["to_bus"]))
        for branch in network.get("branches", ())
    }
    neighbours: dict[str, list[str]] = {bus: [] for bus in buses}
    for from_bus, to_bus in ends.values():
        neighbours[from_bus].append(to_bus)
        neighbours[to_bus].append(from_bus)
    stations = {
        str(it["id"]): it | {"switches": [], "terminals": []} for it in network.get("stations", ())
    }
    for name in ("switches", "terminals"):
        for record in network.get(name, ()):
            stations[str(record["station"])][name].append(record)
    return Topology(
        neighbours,
        ends,
        interfaces={
            str(i["id"]): list(i.get("branches", ())) for i in network.get("interfaces", ())
        },
        outages={
            str(branch["id"]): branch["in_service"]
            for branch in network.get("branches", ())
            if branch.get("in_service", True) is not True
        },
        names={id: bus["name"] for id, bus in buses.items() if bus.get("name")},
        places={
            id: (bus["longitude"], bus["latitude"])
            for id, bus in buses.items()
            if bus.get("longitude") is not None and bus.get("latitude") is not None
        },
        normally_open=frozenset(
            str(branch["id"])
            for branch in network.get("branches", ())
            if branch.get("normally_open")
        ),
        stations=stations,
        contingencies={
            str(it["id"]): list(map(str, it.get("branches", ())))
            for it in network.get("contingencies", ())
        },
        station_of={str(it["id"]): str(it["station"]) for it in network.get("switches", ())},
    )
