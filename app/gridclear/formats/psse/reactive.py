"""A RAW file's reactive data. Shunts and taps stay where the file has them."""

from gridclear.formats.draft import Record
from gridclear.formats.psse.fields import Line
from gridclear.formats.psse.network import Network

_UNSTATED_MVAR = 9999.0
_WITHIN_POWER_FACTOR, _FIXED_POWER_FACTOR = 2, 3


def load_mvar(network: Network, line: Line) -> float:
    """At 1 pu voltage. YQ is an admittance, so it is negative where it draws."""
    power, current, admittance = (network.optional(line, name) for name in ("QL", "IQ", "YQ"))
    generated = network.optional(line, "DGENQ") if line.whole("DGENF", 0) else 0.0
    return power + current - admittance - generated


def unit_fields(network: Network, line: Line, name: str, bus: str) -> Record:
    low = network.optional(line, "QB", -_UNSTATED_MVAR)
    high = network.optional(line, "QT", _UNSTATED_MVAR)
    if (mode := network.optional(line, "WMOD")) == _FIXED_POWER_FACTOR:
        low = high = network.optional(line, "QG")
    if mode in (_WITHIN_POWER_FACTOR, _FIXED_POWER_FACTOR):
        network.note("units held to a power factor keep the file's MVAr at any output", name)
    if low > high:
        network.note("reactive limits that cross are left out", name)
        return {}
    v_set = network.optional(line, "VS", 1.0)
    if network.optional(line, "IREG") not in (0, int(bus)):
        network.note("units that regulate another bus hold their own at the file's VM", name)
        v_set = network.v_pu[bus]
    return {"min_mvar": low, "max_mvar": high, "v_set_pu": v_set if v_set > 0 else None}


def add_switched_shunt(network: Network, line: Line) -> None:
    if not network.optional(line, "STAT", 1):
        return
    if (bus := f"{abs(network.optional(line, 'I')):.15g}") not in network.kv:
        note = "switched shunts at a bus that is not in the file are left out"
        network.note(note, f"line {line.number}")
        return
    network.add_shunt(bus, network.optional(line, "BINIT"))
    if network.optional(line, "MODSW", 1):
        network.note("in AC, switched shunts stay at BINIT", bus)
