"""A RAW file's reactive data. Shunts and taps stay where the file has them."""

from gridclear.formats.draft import Record
from gridclear.formats.psse.fields import Line
from gridclear.formats.psse.network import Network

_UNSTATED_MVAR = 9999.0
_FIXED_POWER_FACTOR = 3


def load_mvar(line: Line, version: int) -> float:
    """At 1 pu voltage. YQ is an admittance, so it is negative where it draws."""
    mvar = line.real(6, "QL", 0.0) + line.real(8, "IQ", 0.0) - line.real(10, "YQ", 0.0)
    if version >= 34 and line.whole(16, "DGENF", 0):
        mvar -= line.real(15, "DGENQ", 0.0)
    return mvar


def unit_fields(network: Network, line: Line, name: str, bus: str, version: int) -> Record:
    low, high = line.real(5, "QB", -_UNSTATED_MVAR), line.real(4, "QT", _UNSTATED_MVAR)
    if line.whole(27 if version >= 35 else 26, "WMOD", 0) == _FIXED_POWER_FACTOR:
        low = high = line.real(3, "QG", 0.0)
    if low > high:
        network.note("reactive limits that cross are left out", name)
        return {}
    v_set = line.real(6, "VS", 1.0)
    if str(line.whole(7, "IREG", 0)) not in ("0", bus):
        network.note("units that regulate another bus hold their own at the file's VM", name)
        v_set = network.v_pu[bus]
    return {"min_mvar": low, "max_mvar": high, "v_set_pu": v_set if v_set > 0 else None}


def add_switched_shunt(network: Network, line: Line, version: int) -> None:
    status, setting = (4, 11) if version >= 35 else (3, 9)
    if line.whole(status, "STAT", 1):
        network.add_shunt(network.bus(line, 0, "I"), line.real(setting, "BINIT", 0.0))
        if line.whole(status - 2, "MODSW", 1):
            network.note("in AC, switched shunts stay at BINIT", line.text(0))
