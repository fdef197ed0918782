"""A CGMES, XIIDM or UCTE model as one hour of a network and its load. They have no costs."""

import math
from typing import Any

from gridclear.errors import InputError
from gridclear.formats.draft import Draft, Record
from gridclear.formats.powsybl.branches import BASE_MVA, Branches
from gridclear.formats.powsybl.injections import Injections
from gridclear.formats.powsybl.model import rows
from gridclear.formats.powsybl.stations import Stations
from gridclear.formats.source import Source


def read_model(name: str, model: Any, warnings: list[str]) -> tuple[Draft, Stations]:
    data = {"name": Source(name, b"").stem, "horizon": {"periods": 1}}
    draft = Draft(name, data | {"network": {"base_mva": BASE_MVA}}, warnings)
    stations = Stations(model)
    if not stations.levels or model.get_validation_level().name == "EQUIPMENT":
        raise InputError.at(name, "has no equipment, or does not give its loads and outputs")
    _add_buses(model, stations, draft)
    Branches(model, stations, draft).add_all()
    Injections(model, stations, draft).add_all()
    draft.add_stations(stations.records, stations.switches, stations.terminals)
    return draft, stations


def _add_buses(model: Any, stations: Stations, draft: Draft) -> None:
    """One for each busbar, and for a level that has none. Those that stay empty are dropped."""
    substations = {it.id: it for it in rows(model, "substations")}
    places = model.get_extensions("substationPosition").to_dict("index")
    busbars = {end["id"]: end["station"] for end in stations.terminals}
    for name, id in (
        busbars | {id: id for id in stations.levels.keys() - busbars.values()}
    ).items():
        level, kv = stations.levels[id], stations.levels[id].nominal_v
        site = substations.get(level.substation_id)
        label = level.name or (site and site.name) or stations.busbar_names.get(name) or id
        bus: Record = {
            "id": name,
            "name": label[:500],
            "kv": kv,
            "zone": site and (site.country or None),
        }
        limits = {"v_min_pu": level.low_voltage_limit, "v_max_pu": level.high_voltage_limit}
        bus |= {field: limit / kv for field, limit in limits.items() if 0 < limit < math.inf}
        draft.add(
            "network.buses", bus | places.get(level.substation_id, {}), f"{draft.file}, {name}"
        )
