"""Checks that ids are unique, that every id used exists, and that every series fits the horizon."""

from collections.abc import Container, Iterable, Iterator, Sequence
from datetime import UTC, timedelta
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

from gridclear.case.fields import PRODUCTS
from gridclear.case.options import ReferenceBus
from gridclear.case.plants import plant_faults
from gridclear.case.purposes import OPERATING
from gridclear.case.schema import Case, Horizon
from gridclear.case.trading import price_faults, trading_faults
from gridclear.errors import Fault

_STORE_SERIES = (
    "charge_mw", "discharge_mw", "capacity_mwh", "min_mwh", "charge_efficiency",
    "discharge_efficiency", "self_discharge_per_hour", "charge_price", "discharge_price",
)  # fmt: skip
_BRANCH_SERIES = ("limit_mw", "emergency_limit_mw", "short_term_limit_mw", "in_service")
_UNIT_SERIES = ("min_mw", "max_mw", "no_load_cost", "commitment", "scheduled_mw")
# For each list of a case: its fields that name a bus, and its series.
_LISTS = {
    "network.buses": ((), ()),
    "network.branches": (("from_bus", "to_bus"), _BRANCH_SERIES),
    "network.interfaces": ((), ("min_mw", "max_mw")),
    "network.dc_links": (("from_bus", "to_bus"), ("min_mw", "max_mw")),
    "network.contingencies": ((), ()),
    "network.hubs": ((), ()),
    "network.shunts": (("bus",), ()),
    "network.stations": ((), ()),
    "network.switches": ((), ()),
    "network.terminals": ((), ()),
    "offers.generators": (("bus",), _UNIT_SERIES),
    "offers.storage": (("bus",), _STORE_SERIES),
    "offers.demand_bids": (("bus",), ()),
    "offers.virtuals": (("bus",), ()),
    "offers.energy_limits": ((), ()),
    "offers.plants": ((), ()),
    "load.loads": (("bus",), ("mw", "mvar")),
    "load.interchange": (("bus",), ("mw",)),
    "load.reserves": ((), ("mw",)),
    "rights": ((), ("mw",)),
}


def reference_faults(case: Case) -> Iterator[Fault]:
    if (case.horizon.binding_periods or 0) > case.horizon.periods:
        yield Fault("horizon.binding_periods", f"exceeds the {case.horizon.periods} periods")
    if not _fits_the_calendar(case.horizon):
        yield Fault("horizon.start", "the periods must lie in the years 1 to 9999, local and UTC")
    buses = {bus.id for bus in case.network.buses}
    for place, (bus_fields, series) in _LISTS.items():
        items = _items(case, place)
        yield from _repeated_ids(place, items)
        for field in bus_fields:
            yield from _unknown(place, items, field, buses, "bus")
        for field in series:
            if list not in map(type, map(attrgetter(field), items)):
                continue  # as on most large cases, and far sooner seen than by the loop below
            for i, item in enumerate(items):
                if isinstance(getattr(item, field), list):
                    yield from _wrong_length(case, f"{place}[{i}]", item, item.id, [field])
    yield from _nested_series(case)
    yield from _reserve_holders(case)
    yield from _branch_references(case)
    yield from _stations(case)
    yield from _unit_references(case)
    yield from _actions(case)
    yield from _energy_limits(case)
    yield from plant_faults(case)
    yield from trading_faults(case)
    yield from _telemetry(case)
    yield from _load_references(case)
    yield from option_faults(case)


def _fits_the_calendar(horizon: Horizon) -> bool:
    if (start := horizon.start) is None:
        return True
    zone = ZoneInfo(horizon.timezone) if horizon.timezone else start.tzinfo
    try:
        for hours in (0, horizon.periods * horizon.period_hours):
            (start.astimezone(UTC) + timedelta(hours=hours)).astimezone(zone)
    except OverflowError:
        return False
    return True


def _items(case: Case, place: str) -> Sequence[Any]:
    items: Sequence[Any] = attrgetter(place)(case)
    return items


def _repeated_ids(place: str, items: Sequence[Any]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for i, item in enumerate(items):
        if first.setdefault(item.id, i) != i:
            yield Fault(f"{place}[{i}].id", f"id {item.id!r} repeats {place}[{first[item.id]}]")


def _unknown(
    place: str, items: Sequence[Any], field: str, known: Container[str | None], noun: str
) -> Iterator[Fault]:
    for i, item in enumerate(items):
        if (name := getattr(item, field)) not in known:
            yield Fault(f"{place}[{i}].{field}", f"no {noun} is called {name!r} (id {item.id!r})")


def _wrong_length(
    case: Case, place: str, item: Any, owner: str, fields: Iterable[str]
) -> Iterator[Fault]:
    for field in fields:
        values = getattr(item, field)
        if isinstance(values, list) and len(values) != case.horizon.periods:
            message = f"{len(values)} values for {case.horizon.periods} periods (id {owner!r})"
            yield Fault(f"{place}.{field}", message)


def _nested_series(case: Case) -> Iterator[Fault]:
    for place in ("offers.generators", "offers.demand_bids", "offers.virtuals"):
        for i, item in enumerate(_items(case, place)):
            for k, block in enumerate(item.blocks):
                at = f"{place}[{i}].blocks[{k}]"
                yield from _wrong_length(case, at, block, item.id, ["up_to_mw", "price"])
    for place in ("offers.generators", "offers.storage"):
        for i, item in enumerate(_items(case, place)):
            for product, offer in item.reserves.items():
                at = f"{place}[{i}].reserves.{product}"
                yield from _wrong_length(case, at, offer, item.id, ["max_mw", "price"])


def _reserve_holders(case: Case) -> Iterator[Fault]:
    """An award names its holder by id alone."""
    units = {unit.id for unit in case.offers.generators if unit.reserves}
    for i, store in enumerate(case.offers.storage):
        if store.reserves and store.id in units:
            message = f"a generator that offers reserve is also called {store.id!r}"
            yield Fault(f"offers.storage[{i}].id", message)


def _branch_references(case: Case) -> Iterator[Fault]:
    branches = {branch.id for branch in case.network.branches}
    for place in ("network.interfaces", "network.contingencies"):
        for i, item in enumerate(_items(case, place)):
            owner = f" (id {item.id!r})"
            yield from _listed(f"{place}[{i}].branches", list(item.branches), branches, owner)
    for place in ("network.branches", "network.dc_links"):
        for i, line in enumerate(_items(case, place)):
            if line.from_bus == line.to_bus:
                message = f"both ends are at bus {line.to_bus!r} (id {line.id!r})"
                yield Fault(f"{place}[{i}].to_bus", message)
    for i, line in enumerate(case.network.branches):
        if (line.shift_min_deg is None) != (line.shift_max_deg is None):
            message = f"give both it and shift_max_deg, or neither (id {line.id!r})"
            yield Fault(f"network.branches[{i}].shift_min_deg", message)


def _listed(place: str, names: list[str], branches: set[str], owner: str = "") -> Iterator[Fault]:
    for name in names:
        if name not in branches:
            yield Fault(place, f"no branch is called {name!r}{owner}")
    if len(set(names)) < len(names):
        yield Fault(place, f"a branch is listed twice{owner}")


def _stations(case: Case) -> Iterator[Fault]:
    """A terminal may name an element that the case lacks, such as a unit with no offer."""
    stations = {station.id for station in case.network.stations}
    for place in ("network.switches", "network.terminals"):
        yield from _unknown(place, _items(case, place), "station", stations, "station")
    first: dict[tuple[str, str], int] = {}
    for i, end in enumerate(case.network.terminals):
        if end.kind != "busbar" and first.setdefault((end.kind, end.element), i) != i:
            message = f"{end.kind} {end.element!r} has another terminal (id {end.id!r})"
            yield Fault(f"network.terminals[{i}].element", message)


def _telemetry(case: Case) -> Iterator[Fault]:
    for i, unit in enumerate(case.offers.generators):
        if (measured := unit.measured) is None:
            continue
        at, owner = f"offers.generators[{i}].measured", f" (id {unit.id!r})"
        if measured.on is None and measured.mw is None:
            yield Fault(at, f"needs `on`, `mw` or both{owner}")
        if measured.on is False and measured.mw:
            yield Fault(f"{at}.mw", f"must be 0 when off{owner}")


def _unit_references(case: Case) -> Iterator[Fault]:
    units = {unit.id for unit in case.offers.generators}
    for place in ("network.interfaces", "network.contingencies", "offers.energy_limits"):
        for i, item in enumerate(_items(case, place)):
            at, owner = f"{place}[{i}]", f" (id {item.id!r})"
            if not item.generators and not item.branches:
                yield Fault(f"{at}.branches", f"needs at least one branch or generator{owner}")
            for name in (name for name in item.generators if name not in units):
                yield Fault(f"{at}.generators", f"no generator is called {name!r}{owner}")
            if len(set(item.generators)) < len(item.generators):
                yield Fault(f"{at}.generators", f"a generator is listed twice{owner}")


def _actions(case: Case) -> Iterator[Fault]:
    nouns = {"open": "branch", "close": "branch", "trip": "generator", "shed": "load"}
    lists: dict[str, Sequence[Any]] = {
        "branch": case.network.branches,
        "generator": case.offers.generators,
        "load": case.load.loads,
    }
    known = {noun: {item.id for item in items} for noun, items in lists.items()}
    for i, outage in enumerate(case.network.contingencies):
        seen = {"branch": {*outage.branches}, "generator": {*outage.generators}, "load": set()}
        for k, action in enumerate(outage.actions):
            at, owner = f"network.contingencies[{i}].actions[{k}]", f" (id {outage.id!r})"
            if len(action.given) != 1:
                yield Fault(at, f"needs exactly one of `open`, `close`, `trip` and `shed`{owner}")
            for verb, name in action.given:
                if name not in known[noun := nouns[verb]]:
                    yield Fault(f"{at}.{verb}", f"no {noun} is called {name!r}{owner}")
                elif name in seen[noun]:
                    yield Fault(f"{at}.{verb}", f"{noun} {name!r} is named twice{owner}")
                seen[noun].add(name)


def _energy_limits(case: Case) -> Iterator[Fault]:
    periods = case.horizon.periods
    for i, limit in enumerate(case.offers.energy_limits):
        at, owner = f"offers.energy_limits[{i}]", f" (id {limit.id!r})"
        if limit.max_mwh is None and limit.min_mwh is None:
            yield Fault(at, f"needs `max_mwh`, `min_mwh` or both{owner}")
        if (last := limit.last_period or periods) > periods:
            yield Fault(f"{at}.last_period", f"exceeds the {periods} periods{owner}")
        if limit.first_period > last:
            yield Fault(f"{at}.first_period", f"is after its last period, {last}{owner}")


def _load_references(case: Case) -> Iterator[Fault]:
    load, periods = case.load, case.horizon.periods
    for name, factors in load.profiles.items():
        if len(factors) != periods:
            yield Fault(f"load.profiles.{name}", f"{len(factors)} values for {periods} periods")
    yield from _unknown("load.loads", load.loads, "profile", {None, *load.profiles}, "profile")
    zones = {bus.zone for bus in case.network.buses}
    for i, need in enumerate(load.reserves):
        if need.products is None and need.id not in PRODUCTS:
            message = f"needed, since id {need.id!r} is not one of {', '.join(PRODUCTS)}"
            yield Fault(f"load.reserves[{i}].products", message)
        for zone in need.zones or ():
            if zone not in zones:
                message = f"no bus is in zone {zone!r} (id {need.id!r})"
                yield Fault(f"load.reserves[{i}].zones", message)


def option_faults(case: Case) -> Iterator[Fault]:
    options, network = case.options, case.network
    if listed := options.switching.branches:
        yield from _listed("options.switching.branches", listed, {b.id for b in network.branches})
    reference = options.reference
    if isinstance(reference, ReferenceBus) and reference.bus not in (b.id for b in network.buses):
        yield Fault("options.reference.bus", f"no bus is called {reference.bus!r}")
    if options.based_on is not None and options.purpose == "market":
        message = "applies only where `purpose` is `reliability`, `look_ahead` or `real_time`"
        yield Fault("options.based_on", message)
    if options.based_on is None and options.purpose in OPERATING:
        yield Fault("options.based_on", f"a `{options.purpose}` run needs a clearing to build on")
    if options.switching.method == "listed" and not options.switching.branches:
        yield Fault("options.switching.branches", "method `listed` needs at least one branch")
    for kind in ("splits", "closings", "corrective"):
        if options.switching.mode == "joint" and kind in options.switching.actions:
            yield Fault("options.switching.actions", f"`{kind}` cannot be chosen in `joint` mode")
    if options.switching.mode == "joint" and options.purpose == "reliability":
        message = "`joint` chooses units by full cost, so it cannot serve a `reliability` run"
        yield Fault("options.switching.mode", message)
    yield from price_faults(case)
