"""Load by bus, zone or system from a table, in place of the load that a case had."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import cycle
from operator import mul
from statistics import fmean

import numpy as np

from gridclear.errors import InputError, some_of
from gridclear.formats.draft import Draft, Record
from gridclear.formats.source import Settings
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.load_layout import LoadTable, Subject, read_load_table, role_of
from gridclear.formats.tables.sheets import Sheet
from gridclear.formats.tables.timeline import make_timeline

_PREFIXED = re.compile(r"(bus|node|zone|area)[\s_:#-]*(.+)", re.IGNORECASE | re.DOTALL)
_IN_MW = re.compile(r"(?:[\s_]+load)?[\s_]*(?:[(\[]mwh?[)\]]|(?<=[\s_])mwh?)$", re.IGNORECASE)
_TOTAL_TOLERANCE = 0.005

_Series = dict[Subject, list[float]]
_Target = tuple[str, str]
"""`bus`, `zone` or `system`, and its id."""


class LoadSeries:
    """A table of load. It gives the horizon first, and the loads once the buses are known."""

    def __init__(self, sheet: Sheet, settings: Settings, warnings: list[str]) -> None:
        self._found = read_load_table(sheet, settings, warnings)
        self._decimal = settings.decimal
        self.timeline = make_timeline(self._found.axis) if self._found.axis else None
        if self.timeline and self.timeline.warning:
            warnings.append(f"{sheet.place}: {self.timeline.warning}")

    def replace_loads(self, draft: Draft) -> None:
        found, series = self._found, self._series()
        buses = draft.records("network.buses")
        targets = _targets(found, series, buses, draft.warnings)
        usual, usual_mvar = _usual(draft, "mw"), _usual(draft, "mvar")
        draft.empty("load.loads")
        profiles = draft.data["load"]["profiles"] = {}
        for subject, (kind, name) in targets.items():
            place, mw = _place(found, subject), series[subject]
            if kind == "bus":
                load = {"id": subject.id or name, "bus": name, "mw": mw if self.timeline else mw[0]}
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

    def _series(self) -> _Series:
        found, timeline = self._found, self.timeline
        columns = {index for cells in found.values.values() for _, index in cells.values()}
        read = found.table.numbers(columns, self._decimal).read
        series = {}
        for subject, cells in found.values.items():
            stamps = timeline.period_of if timeline else cells
            if missing := next((stamp for stamp in stamps if stamp not in cells), None):
                assert found.axis
                raise found.axis.error(missing, f"has no value for {subject.name or 'the system'}")
            series[subject] = [found.table.read(*cells[stamp], read) for stamp in stamps]
        return series


def _place(found: LoadTable, subject: Subject) -> str:
    row, index = next(iter(found.values[subject].values()))
    table = found.table
    if table.title(index) == subject.name:
        return f"{table.sheet.at(table.header.number)}, column {subject.name}"
    return table.sheet.at(row.number)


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


def _targets(
    found: LoadTable, series: _Series, buses: list[Record], warnings: list[str]
) -> dict[Subject, _Target]:
    directory = _Directory(buses)
    options = {subject: directory.matches(subject) for subject in series}
    totals = [s for s, targets in options.items() if not targets or ("system", "") in targets]
    if len(series) > 1:
        everything = np.sum(list(series.values()), axis=0)
        for subject in totals:
            if np.allclose(series[subject], everything - series[subject], rtol=_TOTAL_TOLERANCE):
                warnings.append(
                    f"{_place(found, subject)}: is the total of the rest, and is not read"
                )
                del options[subject]
                break
    strangers = [subject for subject, targets in options.items() if not targets]
    if strangers and [t for t in options.values() if t] == [[("system", "")]]:
        names = some_of([subject.name for subject in strangers])
        warnings.append(f"{found.table.sheet.place}: no bus or zone, and not read: {names}")
        options = {subject: targets for subject, targets in options.items() if targets}
    # `1` may be a bus or a zone. If only one reading fits every name, it is the one meant.
    kinds = {"bus", "zone"}.intersection(*({kind for kind, _ in t} for t in options.values() if t))
    targets = {}
    for subject, candidates in options.items():
        place, name = _place(found, subject), repr(subject.name[:60])
        fitting = [target for target in candidates if target[0] in kinds] or candidates
        if not fitting:
            noun = "bus or zone" if subject.kind == "name" else subject.kind
            raise InputError.at(place, f"no {noun} is called {name}")
        if len(fitting) > 1:
            choices = " or ".join(f"`{kind} {label}`" for kind, label in fitting[:3])
            raise InputError.at(place, f"{name} is ambiguous; write {choices}")
        if fitting[0][0] == "system" and len(options) > 1:
            raise InputError.at(place, f"{name} is not the sum of the rest; keep it or them")
        targets[subject] = fitting[0]
    return targets


class _Directory:
    """Buses by id or name, and zones. Case and punctuation matter only to tell two apart."""

    def __init__(self, buses: Iterable[Record]) -> None:
        self._exact: set[_Target] = set()
        self._loose: defaultdict[_Target, set[str]] = defaultdict(set)
        for bus in buses:
            self._exact.add(("bus", bus["id"]))
            for label in filter(None, (bus["id"], bus.get("name"))):
                self._loose["bus", key_of(label)].add(bus["id"])
            if zone := bus.get("zone"):
                self._exact.add(("zone", zone))
                self._loose["zone", key_of(zone)].add(zone)

    def matches(self, subject: Subject) -> list[_Target]:
        kinds = [subject.kind] if subject.kind in ("bus", "zone") else ["bus", "zone"]
        bare = _IN_MW.sub("", subject.name)
        for name in (subject.name, bare):
            if found := [target for kind in kinds for target in self._find(kind, name)]:
                return found
        if prefixed := _PREFIXED.fullmatch(bare):
            kind = "bus" if prefixed[1].lower() in ("bus", "node") else "zone"
            return self._find(kind, prefixed[2])
        is_system = subject.kind == "system" or role_of(subject.name) == "mw"
        return [("system", "")] if is_system else []

    def _find(self, kind: str, name: str) -> list[_Target]:
        if (kind, name) in self._exact:
            return [(kind, name)]
        key = key_of(name)
        return [(kind, label) for label in sorted(self._loose[kind, key])] if key else []
