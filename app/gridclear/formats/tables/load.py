"""Load by bus, zone or system from a table, in place of the load that a case had."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import cycle
from operator import mul
from statistics import fmean

import numpy as np

from gridclear.errors import InputError, some_of
from gridclear.formats.draft import Draft, Record
from gridclear.formats.source import Settings
from gridclear.formats.tables.load_layout import Subject
from gridclear.formats.tables.load_table import read_load_table
from gridclear.formats.tables.load_targets import targets_of
from gridclear.formats.tables.measures import ENERGY, POWER, scaled
from gridclear.formats.tables.sheets import Cell, Sheet
from gridclear.formats.tables.timeline import make_timeline


class LoadSeries:
    """A table of load. It gives the horizon first, and the loads once the buses are known."""

    def __init__(self, sheet: Sheet, settings: Settings, warnings: list[str]) -> None:
        self._found = read_load_table(sheet, settings, warnings)
        self._decimal, self.is_dated = settings.decimal, self._found.is_dated
        self.timeline = make_timeline(self._found.axis) if self._found.axis else None
        for warning in self.timeline.warnings if self.timeline else ():
            warnings.append(f"{sheet.place}: {warning}")

    def replace_loads(self, draft: Draft) -> None:
        found, buses = self._found, draft.records("network.buses")
        columns = {index for cells in found.values.values() for _, index in cells.values()}
        numbers = found.table.numbers(columns, self._decimal)
        hours = draft.data["horizon"].get("period_minutes", 60) / 60
        read = partial(self._read, read=numbers.read, hours=hours)
        own = _loads_as_buses(draft)
        targets = targets_of(found, read, [*buses, *own.values()], draft.warnings)
        named = {name for kind, name in targets.values() if kind == "bus"}
        if own and named <= own.keys():
            buses = list(own.values())
            for load in draft.records("load.loads"):
                load["bus"] = load["id"]
        elif mixed := named & own.keys():
            message = f"names both buses and loads, such as {min(mixed)!r}; use one or the other"
            raise InputError.at(found.table.sheet.place, message)
        usual, usual_mvar = _usual(draft, "mw"), _usual(draft, "mvar")
        draft.empty("load.loads")
        profiles = draft.data["load"]["profiles"] = {}
        for series, (kind, name) in targets.items():
            place, mw = series.place, series.mw
            if kind == "bus":
                load = {"id": series.id or name, "bus": name, "mw": mw if self.timeline else mw[0]}
                draft.add("load.loads", load, place)
                continue
            inside = [str(b["id"]) for b in buses if kind == "system" or b.get("zone") == name]
            shares = {bus: usual[bus] for bus in inside if usual[bus]}
            shares = shares or ({inside[0]: 1.0} if len(inside) == 1 else {})
            if (total := sum(shares.values())) <= 0:
                message = f"the network's file has no load in this {kind} to share it out by"
                raise InputError.at(place, f"{message}; give the load by bus")
            profile = f"{kind} {name}".strip()
            if profile in profiles:
                raise InputError.at(place, f"{profile} is given twice")
            repeats = 1 if self.timeline else draft.data["horizon"]["periods"]
            profiles[profile] = [value / total for value in mw] * repeats
            for bus, share in shares.items():
                load = {"id": f"{bus} {profile}" if ("bus", bus) in targets.values() else bus}
                draft.add("load.loads", load | {"bus": bus, "mw": share, "profile": profile}, place)
        covered = {load["bus"] for load in draft.records("load.loads")}
        if lost := [bus for bus, mw in usual.items() if mw and bus not in covered]:
            what = f"{sum(usual[bus] for bus in lost):g} MW of the network's own load is dropped"
            where = f"at buses that this table does not cover: {some_of(lost)}"
            draft.warnings.append(f"{found.table.sheet.place}: {what}, {where}")
        _keep_power_factors(draft, usual, usual_mvar, found.table.sheet.place)
        for load in draft.records("load.loads") if own and named <= own.keys() else ():
            load |= {"id": load["bus"], "bus": own[load["bus"]]["at"]}

    def _read(self, subject: Subject, read: Callable[[Cell], float], hours: float) -> list[float]:
        found, cells, mw = self._found, self._found.values[subject], []
        # Energy in a period is not its power, unless the period is an hour.
        scales = POWER | {unit: scale / hours for unit, scale in ENERGY.items()}
        for stamp in self.timeline.period_of if self.timeline else cells:
            if stamp not in cells:
                assert found.axis
                name = " ".join(dict.fromkeys(subject.names)) or "the system"
                raise found.axis.error(stamp, f"has no value for {name}")
            row, index = cells[stamp]
            if (unit := found.unit_at(row, index)) not in scales:
                raise found.table.error(
                    row, f"load must be in MW, kW or MWh, not {unit[:20]}", index
                )
            mw.append(scaled(found.table.read(row, index, read), scales[unit]))
        return mw


def _loads_as_buses(draft: Draft) -> dict[str, Record]:
    """In a switch-level model each load has its own terminal, so a table may name it."""
    if not draft.data.get("network", {}).get("terminals"):
        return {}
    zones = {bus["id"]: bus.get("zone") for bus in draft.records("network.buses")}
    loads = (load for load in draft.records("load.loads"))
    return {it["id"]: {"id": it["id"], "zone": zones[it["bus"]], "at": it["bus"]} for it in loads}


def _keep_power_factors(
    draft: Draft, usual_mw: dict[str, float], usual_mvar: dict[str, float], place: str
) -> None:
    """Each bus's reactive load follows its MW. Where it had no MW to follow, it stays as it was."""
    loads = draft.records("load.loads")
    for load in loads:
        if usual_mw[bus := load["bus"]] and usual_mvar[bus]:
            load["mvar"] = np.multiply(load["mw"], usual_mvar[bus] / usual_mw[bus]).tolist()
    for bus, mvar in usual_mvar.items():
        if mvar and not usual_mw[bus]:
            load = {"id": f"{bus} reactive", "bus": bus, "mw": 0.0, "mvar": mvar}
            draft.add("load.loads", load, place)


def _usual(draft: Draft, field: str) -> defaultdict[str, float]:
    """Each bus's average load in the network's file."""
    profiles = draft.data.get("load", {}).get("profiles", {})
    usual: defaultdict[str, float] = defaultdict(float)
    for load in draft.records("load.loads"):
        shape = profiles.get(load.get("profile"), [1.0])
        given = load.get(field, 0.0)
        mw = given if isinstance(given, list) else [given] * len(shape)
        usual[load["bus"]] += fmean(map(mul, mw or [0.0], cycle(shape or [1.0])))
    return usual
