"""Two-terminal and VSC DC lines as links. Each loses the share that it would at its set point."""

from gridclear.formats.psse.network import Network
from gridclear.formats.psse.records import Line, Raw

_CURRENT_CONTROL = 2
_VOLTAGE_CONTROL, _POWER_CONTROL = 1, 2


def add_dc_lines(network: Network, raw: Raw) -> None:
    for section, describe in (("two-terminal DC", _two_terminal), ("VSC DC", _vsc)):
        for head, *ends in raw.sections[section]:
            name = network.new_id("DC line", head.text(0, "DC"))
            buses = [network.bus(end, 0, "the converter's bus") for end in ends]
            live = head.code(1, "MDC", 1 if section == "VSC DC" else 0, range(3))
            limits = live and all(bus in network.buses for bus in buses) and describe(head, ends)
            if not limits:
                network.note("DC lines that are blocked or out of service are left out", name)
                continue
            link = dict(zip(("min_mw", "max_mw", "loss_fraction"), limits, strict=True))
            ids = {"id": name, "from_bus": buses[0], "to_bus": buses[1]}
            network.draft.add("network.dc_links", ids | link, head.place)
            span = f"{name} ({link['min_mw']:g} to {link['max_mw']:g} MW)"
            network.note("DC lines are dispatched within a range, not held at set points", span)


def _two_terminal(head: Line, ends: list[Line]) -> tuple[float, float, float]:
    """The record has no rating, so the line may send anything up to its schedule."""
    ohms, setting, kv = head.real(2, "RDC"), head.real(3, "SETVL"), head.real(4, "VSCHD")
    if kv < 1e-3:
        raise head.error("VSCHD (field 5) must be positive")
    by_current = head.whole(1, "MDC") == _CURRENT_CONTROL
    kiloamps = abs(setting) / (1000 if by_current else kv)
    loss_mw = ohms * kiloamps**2
    # A positive power is set at the rectifier. Otherwise the setting tells what arrives.
    sent_mw = setting if setting > 0 and not by_current else kiloamps * kv + loss_mw
    return 0.0, sent_mw, loss_mw / sent_mw if sent_mw else 0.0


def _vsc(head: Line, ends: list[Line]) -> tuple[float, float, float] | None:
    types = [end.code(1, "TYPE", 0, range(3)) for end in ends]
    if 0 in types:
        return None
    if sorted(types) != [_VOLTAGE_CONTROL, _POWER_CONTROL]:
        raise head.error("one converter must control voltage (TYPE 1) and the other power (TYPE 2)")
    kv = ends[types.index(_VOLTAGE_CONTROL)].real(3, "DCSET")
    set_mw = abs(ends[types.index(_POWER_CONTROL)].real(3, "DCSET"))
    if kv < 1e-3:
        raise head.error("the DC voltage (DCSET) must be positive")
    rating = min(filter(None, (end.real(8, "SMAX", 0.0) for end in ends)), default=set_mw)
    if not (mw := set_mw or rating):
        return 0.0, 0.0, 0.0
    amps = 1000 * mw / kv
    converter_kw = sum(
        max(end.real(5, "ALOSS", 0.0) + end.real(6, "BLOSS", 0.0) * amps, end.real(7, "MINLOSS", 0))
        for end in ends
    )
    return -rating, rating, (head.real(2, "RDC") * amps**2 / 1e6 + converter_kw / 1000) / mw
