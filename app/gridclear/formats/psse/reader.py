"""A RAW file as one hour of a network and its load. RAW has no costs."""

from gridclear.errors import InputError
from gridclear.formats.draft import Draft, Record
from gridclear.formats.powsybl.raw import add_substations
from gridclear.formats.psse.dc_lines import add_dc_lines
from gridclear.formats.psse.fields import Line
from gridclear.formats.psse.layouts import LAST_SECTIONS, SUBSTATIONS
from gridclear.formats.psse.network import Network
from gridclear.formats.psse.reactive import add_switched_shunt, load_mvar, unit_fields
from gridclear.formats.psse.records import Raw, split_raw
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
        _add_load(network, line)
    for line in raw.lines("fixed shunt"):
        bus = network.buses.get(network.bus(line, "I"))
        if bus and line.code("STATUS", 1, _STATUS):
            bus["shunt_mw"] += line.real("GL", 0.0)
            network.add_shunt(bus["id"], network.optional(line, "BL"))
    for line in raw.lines("switched shunt"):
        add_switched_shunt(network, line)
    for line in raw.lines("generator"):
        _add_unit(network, line)
    for line in raw.lines("branch"):
        _add_line(network, line)
    for line in raw.lines("switching device"):
        _add_switch(network, line)
    add_transformers(network, raw)
    add_dc_lines(network, raw)
    _group_sections(network, raw)
    for section in _NOT_MODELLED:
        for line in raw.lines(section):
            network.note(f"{section} data is left out", f"line {line.number}")
    for line in raw.lines("area"):
        if line.real("PDES", 0.0):
            network.note("the scheduled interchange of areas is not enforced", line.text("I"))
    network.give_warnings()
    if raw.lines(SUBSTATIONS):
        try:
            add_substations(network.draft, source, text)
        except InputError as error:
            network.draft.warn(f"substation data is left out, as it {error.faults[0].message}")
    return network.draft


def _add_load(network: Network, line: Line) -> None:
    bus = network.bus(line, "I")
    name = network.new_id("load", bus, line.text("ID", "1"))
    # At 1 pu voltage, constant-current and constant-admittance load draw their stated MW.
    mw = line.real("PL", 0.0) + line.real("IP", 0.0) + line.real("YP", 0.0)
    if line.whole("DGENF", 0):
        mw -= line.real("DGENP", 0.0)
    if not line.code("STATUS", 1, _STATUS) or bus not in network.buses:
        network.note("loads that are out of service are left out", name)
    elif (mvar := load_mvar(network, line)) or mw:
        load = {"id": name, "bus": bus, "mw": mw, "mvar": mvar}
        network.draft.add("load.loads", load, line.place)


def _add_unit(network: Network, line: Line) -> None:
    bus = network.bus(line, "I")
    name = network.new_id("unit", bus, line.text("ID", "1"))
    if not line.code("STAT", 1, _STATUS) or bus not in network.buses:
        network.note("units that are out of service are left out", name)
        return
    if (least_mw := line.real("PB", -_UNSTATED_MW)) <= -_UNSTATED_MW:
        network.note("units whose PB is not stated are given a minimum of 0 MW", name)
        least_mw = 0.0
    network.draft.outputs[name] = network.optional(line, "PG")
    network.draft.unpriced[name] = {
        "id": name,
        "bus": bus,
        "max_mw": line.real("PT", _UNSTATED_MW),
        "min_mw": least_mw,
    } | unit_fields(network, line, name, bus)


def _add_line(network: Network, line: Line) -> None:
    name, is_live = _add_circuit(
        network,
        line,
        r_pu=line.real("R", 0.0),
        x_pu=line.real("X"),
        b_pu=network.optional(line, "B"),
        in_service=bool(line.code("ST", 1, _STATUS)),
    )
    if line.real("GI", 0.0) or line.real("GJ", 0.0):
        network.note("the conductance of line shunts is left out", name)
    for side in "IJ" if is_live else "":
        network.add_susceptance(network.bus(line, side), network.optional(line, f"B{side}"))


def _add_switch(network: Network, line: Line) -> None:
    status = line.code("STAT", 1, range(3))
    state = {"in_service": bool(status), "switchable": status != _STUCK_CLOSED}
    _add_circuit(network, line, x_pu=line.real("X", 1e-4), **state)


def _add_circuit(network: Network, line: Line, **fields: float) -> tuple[str, bool]:
    """Its id, and whether it carries power."""
    buses, circuit = [network.bus(line, "I"), network.bus(line, "J")], line.text("CKT", "1")
    name = network.new_id("branch", *buses, circuit)
    branch: Record = {"id": name, "from_bus": buses[0], "to_bus": buses[1], **fields}
    return name, network.add_branch(line, branch | network.ratings(line, name), buses, circuit)


def _group_sections(network: Network, raw: Raw) -> None:
    """A contingency may name a multi-section line by its two far ends."""
    circuits = network.draft.circuits
    by_buses: dict[tuple[str, ...], list[str]] = {}
    for (buses, _), members in circuits.items():
        by_buses.setdefault(buses, []).extend(members)
    for line in raw.lines("multi-section line"):
        between = [name for name in line.layout if name.startswith("DUM") and line.whole(name, 0)]
        path = [network.bus(line, name) for name in ("I", *between, "J")]
        sections = [tuple(sorted(path[k : k + 2])) for k in range(len(path) - 1)]
        members = [name for section in sections for name in by_buses.get(section, [])]
        circuits[tuple(sorted([path[0], path[-1]])), line.text("ID", "&1").upper()] = members
