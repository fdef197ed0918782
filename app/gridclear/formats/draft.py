"""What a reader gives: a case not yet checked, which remembers where each record came from."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear.case import Case, parse_case, parse_part
from gridclear.case.overview import Overview, overview_of
from gridclear.errors import Fault, InputError, some_of
from gridclear.stations.buses import as_switched

Record = dict[str, Any]
Place = str | tuple[Callable[[int], str], int]
"""A file and row, or a function and its argument where spelling out every row would be slow."""

_FREE: Record = {"blocks": [{"up_to_mw": 1e6, "price": 0.0}]}
_LIST_ITEM = re.compile(r"(\w+(?:\.\w+)?)\[(\d+)\]\.?(.*)")


@dataclass(frozen=True)
class Imported:
    """A case read from files, and what was left out or approximated on the way."""

    case: Case
    warnings: list[str]
    needs_offers: bool = False
    """The files have units but no costs, so the case has no offers to clear."""

    @property
    def overview(self) -> Overview:
        """The start, periods, energy and capacity that were understood."""
        return overview_of(self.case)


class Draft:
    """A case as plain data. Lists are named by their path, such as `network.buses`."""

    def __init__(self, file: str, data: Record, warnings: list[str]) -> None:
        self.file = file
        self.data = data
        self.warnings = warnings
        self.unpriced: dict[str, Record] = {}
        """Units that the file describes but gives no cost for, by id."""
        self.units_always_on = False
        """The file is a snapshot, and says nothing of how its units start, stop or ramp."""
        self.circuits: dict[tuple[tuple[str, ...], str], list[str]] = {}
        """The ids of the branches that make up each circuit, by its sorted buses and its name."""
        self.machines: dict[str, list[str]] = {}
        """By bus: a MATPOWER file's units in its order, with those that are out of service."""
        self.shift_ranges: dict[str, Record] = {}
        """By branch id: the fields that would let the clearing set its shift."""
        self.outputs: dict[str, float] = {}
        """By unit: the MW that the file states."""
        self.condensers: list[Record] = []
        """Equipment that only makes reactive power. It joins the units, whatever the offers."""
        self._lists: dict[str, list[Record]] = {}
        self._places: defaultdict[str, list[Place]] = defaultdict(list)

    def records(self, path: str) -> list[Record]:
        if path not in self._lists:
            part, _, name = path.rpartition(".")
            home = self.data.setdefault(part, {}) if part else self.data
            self._lists[path] = home.setdefault(name, [])
        return self._lists[path]

    def add(self, path: str, record: Record, place: Place) -> None:
        records, places = self.records(path), self._places[path]
        if len(places) < len(records):
            places += [f"{self.file}, {path}[{i}]" for i in range(len(places), len(records))]
        records.append(record)
        places.append(place)

    def empty(self, path: str) -> None:
        self.records(path).clear()
        self._places[path].clear()

    def add_stations(
        self, stations: list[Record], switches: list[Record], terminals: list[Record]
    ) -> None:
        """Every element then goes to the bus that the switches give it."""
        self.data["network"] |= {"stations": stations, "switches": switches, "terminals": terminals}
        units = [*self.unpriced.values(), *self.condensers]
        self.records("offers.generators").extend(_FREE | {"max_mw": 0.0} | unit for unit in units)
        case = as_switched(self.check_fields())
        self.empty("offers.generators")
        for unit, placed in zip(units, case.offers.generators, strict=True):
            unit["bus"] = placed.bus
        for part in ("network", "load"):
            self.data[part] = getattr(case, part).model_dump(mode="json", exclude_defaults=True)
        self._lists.clear()
        self._places.clear()

    def keep_outputs(self) -> None:
        """Every unit keeps the output that the file states. One with no cost is given none."""
        if not self.outputs:
            raise InputError.at("as_dispatched", f"{self.file} states no outputs for its units")
        for name, unit in self.unpriced.items():
            self.add("offers.generators", _FREE | unit, f"{self.file}, unit {name}")
        free, self.unpriced, self.units_always_on = self.unpriced, {}, False
        for unit in self.records("offers.generators"):
            mw = unit["scheduled_mw"] = self.outputs.get(name := str(unit["id"]), 0.0)
            if name in free and mw and not unit["min_mw"] <= mw <= unit["max_mw"]:
                unit["shares_balance"] = False
                unit |= {"min_mw": min(unit["min_mw"], mw), "max_mw": max(unit["max_mw"], mw)}
            is_idle = not mw and np.max(unit.get("min_mw", 0)) > 0
            unit["commitment"] = "off" if is_idle else "on"

    def warn(self, message: str, ids: Collection[object] | None = None) -> None:
        """With `ids`, warns only if there are any, and lists the first few."""
        if ids is None:
            self.warnings.append(f"{self.file}: {message}")
        elif ids:
            self.warnings.append(f"{self.file}: {message}: {some_of(ids)}")

    def warn_of_lost_date(self, date: object) -> None:
        self.warn(
            f"{date} has no time zone, so the case has no start and cannot be published;"
            " set `timezone` to keep the date"
        )

    def finish(self) -> Imported:
        needs_offers = bool(self.unpriced) and not self.records("offers.generators")
        self.warn("units with no cost are left out; price them in an `offers` table", self.unpriced)
        named = (
            {unit["id"] for unit in self.records("offers.generators")} if self.condensers else ()
        )
        for unit in (unit for unit in self.condensers if unit["id"] not in named):
            record = _FREE | {"max_mw": 0.0, "commitment": "on"} | unit
            self.add("offers.generators", record, f"{self.file}, {unit['id']}")
        with self._naming_rows():
            return Imported(parse_case(self.data), self.warnings, needs_offers)

    def check_fields(self) -> Case:
        """For a step that relies on each record being well formed, before the case is whole."""
        with self._naming_rows():
            return parse_part(Case, self.data)

    @contextmanager
    def _naming_rows(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError([self._located(fault) for fault in error.faults]) from None

    def _located(self, fault: Fault) -> Fault:
        item = _LIST_ITEM.fullmatch(fault.place)
        if not item or int(item[2]) >= len(self._places[item[1]]):
            return Fault(", ".join(filter(None, [self.file, fault.place])), fault.message)
        place = self._places[item[1]][int(item[2])]
        row = place if isinstance(place, str) else place[0](place[1])
        return Fault(row, f"{item[3]}: {fault.message}" if item[3] else fault.message)
