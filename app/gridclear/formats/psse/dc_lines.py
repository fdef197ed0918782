"""Two-terminal and VSC DC lines as links. Each loses the share that it would at its set point."""

from gridclear.formats.psse.fields import Line
from gridclear.formats.psse.network import Network
from gridclear.formats.psse.records import Raw

_CURRENT_CONTROL = 2
_VOLTAGE_CONTROL, _POWER_CONTROL = 1, 2

_MOST_LOSS = 0.5
"""No line loses this much, so its voltage or resistance must be in other units."""

_Link = tuple[float, float, float | None]
"""The least and most MW, and the share lost if that can be told."""


def add_dc_lines(network: Network, raw: Raw) -> None:
    for section, describe in (("two-terminal DC", _two_terminal), ("VSC DC", _vsc)):
        for head, *ends in raw.sections[section]:
            name = network.new_id("DC line", head.text("NAME", "DC"))
            live = head.whole("MDC", 1 if section == "VSC DC" else 0) in (1, 2)
            buses = [network.bus(end, "IBUS") for end in ends if live]
            link = len(network.buses.keys() & buses) == 2 and describe(head, ends)
            if not link:
                network.note("DC lines that are blocked or out of service are left out", name)
                continue
            low, high, loss = link
            if loss is None or not 0 <= loss < _MOST_LOSS:
                network.note("DC lines whose settings give no likely loss are lossless", name)
                loss = 0.0
            ids = {"id": name, "from_bus": buses[0], "to_bus": buses[1]}
            limits = {"min_mw": low, "max_mw": high, "loss_fraction": loss}
            network.draft.add("network.dc_links", ids | limits, head.place)
            span = f"{name} ({low:g} to {high:g} MW)"
            network.note("DC lines are dispatched within a range, not held at set points", span)


def _two_terminal(head: Line, ends: list[Line]) -> _Link:
    """The record has no rating, so the line may send anything up to its schedule."""
    ohms, setting = head.real("RDC", 0.0), head.real("SETVL", 0.0)
    by_current = head.whole("MDC") == _CURRENT_CONTROL
    if (kv := abs(head.real("VSCHD", 0.0))) < 1e-3:
        return 0.0, 0.0 if by_current else abs(setting), None
    kiloamps = abs(setting) / (1000 if by_current else kv)
    loss_mw = ohms * kiloamps**2
    if not 0 <= loss_mw <= _MOST_LOSS * kiloamps * kv:
        return 0.0, kiloamps * kv, None
    # A positive power is set at the rectifier. Otherwise the setting tells what arrives.
    sent_mw = setting if setting > 0 and not by_current else kiloamps * kv + loss_mw
    return 0.0, sent_mw, loss_mw / sent_mw if sent_mw else 0.0


def _vsc(head: Line, ends: list[Line]) -> _Link | None:
    """One converter should control voltage and the other power, but files do not always say so."""
    types = [end.whole("TYPE", 0) for end in ends]
    if 0 in types:
        return None
    settings = {k: abs(end.real("DCSET", 0.0)) for k, end in zip(types, ends, strict=True)}
    kv, set_mw = settings.get(_VOLTAGE_CONTROL, 0.0), settings.get(_POWER_CONTROL, 0.0)
    rating = min(filter(None, (abs(end.real("SMAX", 0.0)) for end in ends)), default=set_mw)
    if not (mw := set_mw or rating):
        return 0.0, 0.0, 0.0
    if kv < 1e-3 or _POWER_CONTROL not in types:
        return -rating, rating, None
    amps = 1000 * mw / kv
    converter_kw = sum(
        max(end.real("ALOSS", 0.0) + end.real("BLOSS", 0.0) * amps, end.real("MINLOSS", 0))
        for end in ends
    )
    return -rating, rating, (head.real("RDC", 0.0) * amps**2 / 1e6 + converter_kw / 1000) / mw
