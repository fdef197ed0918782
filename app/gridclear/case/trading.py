"""Hubs, rights and the limits on prices: their faults, and their arrays."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from gridclear.case.columns import names, series, weights
from gridclear.case.market import Hubs, Rights
from gridclear.case.rights import points_of
from gridclear.case.schema import Case
from gridclear.errors import Fault

_ROUNDING = 1e-6


def trading_faults(case: Case) -> Iterator[Fault]:
    if not case.network.hubs and not case.rights:
        return
    points = points_of(case.network)
    for i, hub in enumerate(case.network.hubs):
        at, owner = f"network.hubs[{i}].buses", f" (id {hub.id!r})"
        for name in (name for name in hub.buses if points.get(name) != ("bus", name)):
            yield Fault(at, f"no bus is called {name!r}{owner}")
        if abs((total := sum(hub.buses.values())) - 1) > _ROUNDING:
            yield Fault(at, f"the weights add up to {total:.10g}, and not to 1{owner}")
    for i, right in enumerate(case.rights):
        for end in ("source", "sink"):
            if (name := getattr(right, end)) not in points:
                message = f"no bus, hub or zone is called {name!r} (id {right.id!r})"
                yield Fault(f"rights[{i}].{end}", message)


def price_faults(case: Case) -> Iterator[Fault]:
    options, at = case.options, "options.penalties.transmission_steps"
    floor, cap = options.price_range
    if floor > cap:
        yield Fault("options.price_floor", f"is above `price_cap`, {cap:g}")
    steps = options.penalties.transmission_steps
    if any(b.up_to_share <= a.up_to_share or b.price < a.price for a, b in pairwise(steps)):
        yield Fault(at, "each step must end further on than the last, and cost no less")
    if steps and steps[-1].price > options.penalties.transmission:
        yield Fault(at, "a step may not cost more than `penalties.transmission`")
    if options.pricing == "convex_hull" and case.offers.plants:
        yield Fault("options.pricing", "`convex_hull` cannot price plants; use `fixed`")


def trading_warnings(case: Case) -> Iterator[str]:
    if case.rights and case.options.purpose != "market":
        yield "`rights` are not paid, since only a market run does that"
    if case.options.switching.keep_rights_funded and not case.rights:
        yield "`keep_rights_funded` changes nothing, since the case has no `rights`"
    points = points_of(case.network) if case.rights else {}
    for name in dict.fromkeys(end for it in case.rights for end in (it.source, it.sink)):
        kind = points[name][0]
        for other in (it for it in ("hub", "zone") if it != kind and f"{it}:{name}" in points):
            yield f"Rights take {name!r} for the {kind}. For the {other}, write `{other}:{name}`"


def hubs_of(case: Case, bus_index: Mapping[str, int]) -> Hubs:
    hubs = case.network.hubs
    return Hubs(names(hubs), weights([hub.buses for hub in hubs], bus_index))


def rights_of(case: Case) -> Rights:
    rights = case.rights if case.options.purpose == "market" else []
    points = points_of(case.network) if rights else {}
    return Rights(
        ids=names(rights),
        ends=tuple((points[right.source], points[right.sink]) for right in rights),
        mw=series(rights, "mw", case.horizon.periods),
        kind=names(rights, "kind"),
    )
