"""A RAW file as one hour of a network and its load. RAW has no costs."""

from gridclear.formats.draft import Draft, Record
from gridclear.formats.psse.dc_lines import add_dc_lines
from gridclear.formats.psse.fields import Line
from gridclear.formats.psse.network import Network
from gridclear.formats.psse.reactive import add_switched_shunt, load_mvar, unit_fields
from gridclear.formats.psse.records import LAST_SECTIONS, Raw, split_raw
from gridclear.formats.psse.transformers import add_transformers
from gridclear.formats.source import Source

_STATUS = range(2)
_STUCK_CLOSED = 2
_UNSTATED_MW = 9999.0
# Areas, zones and owners are labels.
_NOT_MODELLED = ("multi-terminal DC", "inter-area transfer", "FACTS device", LAST_SECTIONS)


def read_raw(source: Source, text: str, warnings: list[str]) -> Draft:
    raw = split_raw(source, text, warnings)
    data = {"name": source.stem, "horizon": {"periods": 1}, "network": {"base_mva": raw.base_mva}}
    network = Network(Draft(source.name, data, warnings))
    for line in raw.lines("bus"):
        network.add_bus(line)
    for line in raw.lines("load"):
        _add_load(network, line, raw.version)
    for line in raw.lines("fixed shunt"):
        bus = network.buses.get(network.bus(line, 0, "I"))
        if bus and line.code(2, "STATUS", 1, _STATUS):
            bus["shunt_mw"] += line.real(3, "GL", 0.0)
            network.add_shunt(bus["id"], line.real(4, "BL", 0.0))
    for line in raw.lines("switched shunt"):
        add_switched_shunt(network, line, raw.version)
    for line in raw.lines("generator"):
        _add_unit(network, line, raw.version)
    for line in raw.lines("branch"):
        _add_line(network, line, raw.version)
    for line in raw.lines("switching device"):
        _add_switch(network, line)
    add_transformers(network, raw)
    add_dc_lines(network, raw)
    _group_sections(network, raw)
    for section in _NOT_MODELLED:
        for line in raw.lines(section):
            network.note(f"{section} data is left out", f"line {line.number}")
    for line in raw.lines("area"):
        if line.real(2, "PDES", 0.0):
            network.note("the scheduled interchange of areas is not enforced", line.text(0))
    network.give_warnings()
    return network.draft


def _add_load(network: Network, line: Line, version: int) -> None:
    bus = network.bus(line, 0, "I")
    name = network.new_id("load", bus, line.text(1, "1"))
    # At 1 pu voltage, constant-current and constant-admittance load draw their stated MW.
    mw = line.real(5, "PL", 0.0) + line.real(7, "IP", 0.0) + line.real(9, "YP", 0.0)
    if version >= 34 and line.whole(16, "DGENF", 0):
        mw -= line.real(14, "DGENP", 0.0)
    if not line.code(2, "STATUS", 1, _STATUS) or bus not in network.buses:
        network.note("loads that are out of service are left out", name)
    elif (mvar := load_mvar(line, version)) or mw:
        load = {"id": name, "bus": bus, "mw": mw, "mvar": mvar}
        network.draft.add("load.loads", load, line.place)


def _add_unit(network: Network, line: Line, version: int) -> None:
    bus = network.bus(line, 0, "I")
    name = network.new_id("unit", bus, line.text(1, "1"))
    status = 15 if version >= 35 else 14
    if not line.code(status, "STAT", 1, _STATUS) or bus not in network.buses:
        network.note("units that are out of service are left out", name)
        return
    if (least_mw := line.real(status + 3, "PB", -_UNSTATED_MW)) <= -_UNSTATED_MW:
        network.note("units whose PB is not stated are given a minimum of 0 MW", name)
        least_mw = 0.0
    network.draft.unpriced[name] = {
        "id": name,
        "bus": bus,
        "max_mw": line.real(status + 2, "PT", _UNSTATED_MW),
        "min_mw": least_mw,
    } | unit_fields(network, line, name, bus, version)


def _add_line(network: Network, line: Line, version: int) -> None:
    ratings, shunts = (7, 19) if version >= 34 else (6, 9)
    impedance: Record = {"r_pu": line.real(3, "R", 0.0), "x_pu": line.real(4, "X")}
    impedance["b_pu"] = line.real(5, "B", 0.0)
    status = {"in_service": bool(line.code(shunts + 4, "ST", 1, _STATUS))}
    name = _add_circuit(network, line, ratings, impedance | status)
    if line.real(shunts, "GI", 0.0) or line.real(shunts + 2, "GJ", 0.0):
        network.note("the conductance of line shunts is left out", name)
    for end, side in enumerate("IJ" if status["in_service"] else ""):
        shunt = line.real(shunts + 1 + 2 * end, f"B{side}", 0.0)
        network.add_susceptance(network.bus(line, end, side), shunt)


def _add_switch(network: Network, line: Line) -> None:
    status = line.code(16, "STAT", 1, range(3))
    state: Record = {"in_service": bool(status), "switchable": status != _STUCK_CLOSED}
    _add_circuit(network, line, 4, {"x_pu": line.real(3, "X", 1e-4)} | state)


def _add_circuit(network: Network, line: Line, ratings: int, fields: Record) -> str:
    buses, circuit = [network.bus(line, 0, "I"), network.bus(line, 1, "J")], line.text(2, "1")
    name = network.new_id("branch", *buses, circuit)
    branch = {"id": name, "from_bus": buses[0], "to_bus": buses[1]} | fields
    network.add_branch(line, branch | network.ratings(line, ratings, name), buses, circuit)
    return name


def _group_sections(network: Network, raw: Raw) -> None:
    """A contingency may name a multi-section line by its two far ends."""
    circuits = network.draft.circuits
    by_buses: dict[tuple[str, ...], list[str]] = {}
    for (buses, _), members in circuits.items():
        by_buses.setdefault(buses, []).extend(members)
    for line in raw.lines("multi-section line"):
        between = [i for i in range(4, len(line.fields)) if line.whole(i, "DUM", 0)]
        path = [network.bus(line, index, "a bus") for index in (0, *between, 1)]
        sections = [tuple(sorted(path[k : k + 2])) for k in range(len(path) - 1)]
        members = [name for section in sections for name in by_buses.get(section, [])]
        circuits[tuple(sorted([path[0], path[-1]])), line.text(2, "&1").upper()] = members
