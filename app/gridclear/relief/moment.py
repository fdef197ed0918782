"""One period of a case or a result, as a case of its own."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from gridclear.case import Case
from gridclear.case.arrays import to_arrays
from gridclear.case.changes import changed_part
from gridclear.case.windows import window
from gridclear.errors import InputError
from gridclear.reporting.orders import switch_states
from gridclear.result import Result
from gridclear.stations.buses import COUPLER_PU, bus_names, in_effect
from gridclear.stations.graph import graphs_of

_LISTS = {
    "generator": ("offers", "generators"),
    "storage": ("offers", "storage"),
    "demand_bid": ("offers", "demand_bids"),
    "virtual": ("offers", "virtuals"),
    "load": ("load", "loads"),
    "interchange": ("load", "interchange"),
}
Changes = dict[str, dict[str, list[dict[str, Any]]]]
"""As for a rerun: by part and list, the elements to change or add."""


@dataclass(frozen=True)
class Moment:
    case: Case
    other_mw: dict[tuple[str, str], float] = field(default_factory=dict)
    """By kind and id: the injections of stores and bids. Units have a `scheduled_mw`."""


def moment_of(case: Case, result: Result | None, period: int, warnings: list[str]) -> Moment:
    minutes = case.horizon.period_minutes
    if period > case.horizon.periods:
        raise InputError.at("period", f"exceeds the {case.horizon.periods} periods")
    case = window(case, (period - 1) * minutes, minutes, 1)
    if result is None:
        return Moment(in_effect(case, warnings))
    changes: Changes = {}
    _switch(changes, in_effect(case, []), result, period)
    rows = result.table("dispatch").filter(period=period)
    if {*rows.filter(kind="generator")["resource"]} != {unit.id for unit in case.offers.generators}:
        raise InputError.at("result", "is of a case with other generators, or fewer periods")
    _dispatch(changes, case, rows)
    others = {(kind, name): mw for kind, name, mw in rows["kind", "resource", "mw"].rows()}
    return Moment(in_effect(changed(case, changes), warnings), others)


def add(changes: Changes, part: str, name: str, **element: Any) -> None:
    changes.setdefault(part, {}).setdefault(name, []).append(element)


def add_split(changes: Changes, case: Case, bus: str, moved: list[tuple[str, str]]) -> None:
    """Its second busbar becomes a bus, with an open coupler to the first."""
    buses, second = {it.id: it for it in case.network.buses}, f"{bus[:180]} busbar 2"
    while second in buses:
        second += "′"
    like = buses[bus].model_dump(exclude={"id", "shunt_mw", "shunt_mvar"}, exclude_defaults=True)
    add(changes, "network", "buses", id=second, **like)
    coupler = {"x_pu": COUPLER_PU, "normally_open": True, "coupler": True}
    add(
        changes,
        "network",
        "branches",
        id=f"{second} coupler",
        from_bus=bus,
        to_bus=second,
        **coupler,
    )
    starts = {line.id: line.from_bus for line in case.network.branches}
    for kind, name in moved:
        if kind == "branch":
            end = "from_bus" if starts[name] == bus else "to_bus"
            add(changes, "network", "branches", id=name, **{end: second})
        else:
            add(changes, *_LISTS[kind], id=name, bus=second)


def changed(case: Case, changes: Changes) -> Case:
    parts = {}
    for name, lists in changes.items():
        model = type(part := getattr(case, name))
        data = changed_part(model, part.model_dump(exclude_defaults=True), lists, name)
        parts[name] = model.model_validate(data)
    return case.model_copy(update=parts)


def _switch(changes: Changes, case: Case, result: Result, period: int) -> None:
    opened, closed, splits, flows = (
        result.table(name).filter(period=period)
        for name in ("switching", "closings", "splits", "flows")
    )
    if case.network.stations:
        for switch, is_open in switch_states(to_arrays(case), result, period).items():
            add(changes, "network", "switches", id=switch, open=is_open)
    at_stations = {name for graph in graphs_of(case.network) for name in bus_names(graph).values()}
    own = {it.id for it in case.network.branches if not (it.coupler and it.from_bus in at_stations)}
    for names, is_open in ((opened["branch"], True), (closed["branch"], False)):
        for name in own.intersection(names):
            add(changes, "network", "branches", id=name, normally_open=is_open)
    for (bus,), rows in splits.group_by("bus", maintain_order=True):
        moved = rows["kind", "element"].rows()
        if bus not in at_stations:
            add_split(changes, case, bus, moved)
    for name, degrees in flows.drop_nulls("shift_deg")["branch", "shift_deg"].rows():
        add(changes, "network", "branches", id=name, shift_deg=degrees)


def _dispatch(changes: Changes, case: Case, rows: pl.DataFrame) -> None:
    for name, on, mw in rows.filter(kind="generator")["resource", "on", "mw"].rows():
        add(
            changes,
            "offers",
            "generators",
            id=name,
            scheduled_mw=mw,
            commitment="on" if on else "off",
        )
    for link in case.network.dc_links:
        ends = rows.filter(kind="dc_link", resource=link.id)["mw"]
        sent_mw = -ends[0] if ends[0] <= 0 else ends[1]
        add(changes, "network", "dc_links", id=link.id, min_mw=sent_mw, max_mw=sent_mw)
    short = rows.filter(pl.col("kind").is_in(["unserved", "surplus"]))
    for bus, mw in short.group_by("bus", maintain_order=True).agg(pl.col("mw").sum()).rows():
        add(changes, "load", "interchange", id=f"{bus[:180]} imbalance", bus=bus, mw=mw)
