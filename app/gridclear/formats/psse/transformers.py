"""Transformers as branches. One with three windings is three branches to a star bus.

PSS/E puts the impedance between two ideal transformers, t1 : 1 and 1 : t2. Moving the second across
gives one ratio t1 / t2 and an impedance of z · t2². Under every CZ code the impedance is on the
winding's own voltage base, so only the MVA base needs converting.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gridclear.formats.draft import Record
from gridclear.formats.psse.fields import Line, number_in
from gridclear.formats.psse.network import Network
from gridclear.formats.psse.records import Raw

_WINDING_OUT = {2: 1, 3: 2, 4: 0}
"""Which of three windings, from 0, each STAT code takes out of service."""
_PHASE_CONTROL = (3, 5)
_PAIRS = ("1-2", "2-3", "3-1")
_ODD_RATIO = 2
_LEAST_KV = 1e-3

_Note = Callable[[str], None]
"""Gives a warning that names the transformer."""
_Corrections = dict[int, tuple[list[float], list[complex]]]


@dataclass(frozen=True)
class _Winding:
    line: Line
    bus: str
    ratio: float
    """Per unit of its bus's base voltage."""
    shift_deg: float
    correction: complex
    """What its impedance correction table gives at this tap."""
    shift_range: Record
    """Empty unless it adjusts its angle."""


def add_transformers(network: Network, raw: Raw) -> None:
    corrections = _corrections(raw)
    for head, impedances, *lines in raw.sections["transformer"]:
        buses = [network.bus(head, end) for end in "IJK"[: len(lines)]]
        circuit = head.text("CKT", "1")
        name = network.new_id("branch", *buses, circuit)
        cw, cz = (_unit_code(network, head, field, name) for field in ("CW", "CZ"))
        note = partial(network.note, subject=name)
        windings = [
            _winding(network, line, bus, cw, corrections, note)
            for line, bus in zip(lines, buses, strict=True)
        ]
        pairs = _PAIRS if len(lines) == 3 else _PAIRS[:1]
        z = [_impedance(impedances, pair, cz, raw.base_mva, note) for pair in pairs]
        build = _three_windings if len(lines) == 3 else _two_windings
        branches = build(network, head, name, windings, z)
        is_live = [network.add_branch(head, branch, buses, circuit) for branch in branches]
        if head.real("MAG1", 0.0):
            note("the no-load losses of transformers are left out")
        if is_live[0]:  # the magnetising branch is on the first winding
            b_pu = _magnetising(network, head, impedances, windings[0], raw.base_mva)
            network.add_susceptance(buses[0], b_pu)


def _magnetising(
    network: Network, head: Line, impedances: Line, first: _Winding, system_mva: float
) -> float:
    """The susceptance at the first bus, on the system's base.

    With CM 2 the file has watts and the exciting current, on the transformer's own MVA and kV.
    """
    second = network.optional(head, "MAG2")
    if network.optional(head, "CM", 1) != 2:
        return second
    admittance = second * (network.optional(impedances, "SBASE1-2") or system_mva) / system_mva
    conductance = head.real("MAG1", 0.0) / (1e6 * system_mva)
    bus_kv, nominal_kv = network.kv[first.bus], first.line.real("NOMV", 0.0)
    to_bus_base = (bus_kv / nominal_kv) ** 2 if min(bus_kv, nominal_kv) > _LEAST_KV else 1.0
    return -math.sqrt(max(admittance**2 - conductance**2, 0.0)) * to_bus_base


def _two_windings(
    network: Network, head: Line, name: str, windings: list[_Winding], z: list[complex]
) -> list[Record]:
    first, second = windings
    if (status := head.code("STAT", 1, range(5))) > 1:
        network.note("two-winding transformers with STAT above 1 are taken as in service", name)
    branch = _branch(network, name, first, z[0] * second.ratio**2, in_service=status != 0)
    return [branch | {"to_bus": second.bus, "tap": first.ratio / second.ratio}]


def _three_windings(
    network: Network, head: Line, name: str, windings: list[_Winding], z: list[complex]
) -> list[Record]:
    status, star = head.code("STAT", 1, range(5)), f"{name} star"
    if head.whole("ZCOD", 0) and any(winding.correction != 1 for winding in windings):
        network.note("impedance corrections are applied by winding, though ZCOD is 1", name)
    closed = [status != 0 and _WINDING_OUT.get(status) != k for k in range(3)]
    live = [w.bus for w, on in zip(windings, closed, strict=True) if on and w.bus in network.buses]
    if live:
        network.buses[star] = {"id": star, "zone": network.buses[live[0]]["zone"]}
        network.draft.add("network.buses", network.buses[star], head.place)
    else:
        network.note("three-winding transformers that are out of service are left out", name)
    # z holds the pairs 1-2, 2-3 and 3-1, so the pair that winding k is not in is number k + 1.
    return [
        _branch(network, f"{name} w{k + 1}", winding, sum(z) / 2 - z[(k + 1) % 3], closed[k])
        | {"to_bus": star, "tap": winding.ratio}
        for k, winding in enumerate(windings)
    ]


def _branch(network: Network, name: str, winding: _Winding, z: complex, in_service: bool) -> Record:
    z *= winding.correction
    if winding.shift_range:
        network.draft.shift_ranges[name] = winding.shift_range
    return network.ratings(winding.line, name) | {
        "id": name,
        "from_bus": winding.bus,
        "r_pu": z.real,
        "x_pu": z.imag,
        "shift_deg": winding.shift_deg,
        "in_service": in_service,
    }


def _unit_code(network: Network, head: Line, field: str, name: str) -> int:
    if (code := head.whole(field, 1)) in range(1, 4):
        return code
    network.note(f"a {field} code of {code} is read as 1", name)
    return 1


def _ratio(line: Line, bus_kv: float, cw: int, note: _Note) -> float:
    written = line.real("WINDV", bus_kv if cw == 2 else 1.0)
    nominal_kv = line.real("NOMV", 0.0)
    if not written:
        note("a WINDV of 0 is read as the nominal ratio")
        return 1.0
    if bus_kv <= 0 and (cw == 2 or (cw == 3 and nominal_kv)):
        note("windings at a bus with no base voltage take their own nominal voltage as its base")
        bus_kv = nominal_kv or written
    ratio = written / bus_kv if cw == 2 else written
    if cw == 3 and nominal_kv:
        ratio *= nominal_kv / bus_kv
    if not 1e-6 < ratio < 1e6:
        raise line.error(f"WINDV gives a turns ratio of {ratio:g}")
    if not 1 / _ODD_RATIO < ratio < _ODD_RATIO:
        note("turns ratios far from 1 are used as they stand; check CW and the base voltages")
    return ratio


def _winding(
    network: Network, line: Line, bus: str, cw: int, corrections: _Corrections, note: _Note
) -> _Winding:
    ratio, shift = _ratio(line, network.kv[bus], cw, note), line.real("ANG", 0.0)
    correction = 1 + 0j
    if (table := line.real("TAB", 0.0)) in corrections:
        by_angle = abs(line.whole("COD", 0)) in _PHASE_CONTROL
        taps, factors = corrections[int(table)]
        # A ratio is never below 0.5 or above 1.5, so such a table is one of angles.
        by_angle |= taps[0] < 0.5 or taps[-1] > 1.5
        correction = complex(np.interp(shift if by_angle else ratio, taps, factors))
    elif table:
        note("impedances whose correction table is missing are not corrected")
    shift_range = {}
    if network.optional(line, "COD") in _PHASE_CONTROL:  # a negative code locks the control
        ends = [network.optional(line, name, shift) for name in ("RMI", "RMA")]
        shift_range = {"shift_min_deg": min(ends), "shift_max_deg": max(ends)}
    return _Winding(line, bus, ratio, shift, correction, shift_range)


def _impedance(line: Line, pair: str, cz: int, system_mva: float, note: _Note) -> complex:
    r, x = line.real(f"R{pair}", 0.0), line.real(f"X{pair}")
    if cz == 1:
        return complex(r, x)
    if (own_mva := line.real(f"SBASE{pair}", system_mva)) < 1e-6:
        note("impedances whose own SBASE is not positive are taken to be on the system's")
        own_mva = system_mva
    if cz == 3:  # load loss in watts, and the magnitude of the impedance
        r /= 1e6 * own_mva
        if abs(x) < r:
            note("a load loss that gives more resistance than the whole impedance is left out")
            r = 0.0
        x = math.copysign(math.sqrt(max(0.0, x * x - r * r)), x)
    return complex(r, x) * system_mva / own_mva


def _corrections(raw: Raw) -> _Corrections:
    """Each table's taps and factors. From version 34 a factor has an imaginary part."""
    tables, width = {}, 3 if raw.version >= 34 else 2
    for record in raw.sections["impedance correction"]:
        numbers = [number_in(text or "0") for line in record for text in line.fields]
        if any(map(math.isnan, numbers)):
            raise record[0].error("this impedance correction table should hold only numbers")
        points = [numbers[i : i + width] for i in range(1, len(numbers) - width + 1, width)]
        points = sorted(point for point in points if any(point[1:]))
        if points:
            factors = [complex(*point[1:]) for point in points]
            tables[int(numbers[0])] = [point[0] for point in points], factors
    return tables
