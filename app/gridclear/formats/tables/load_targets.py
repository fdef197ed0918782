"""Whose load each series of a table is: a bus's, a zone's or the system's, unless it is a total."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridclear.errors import InputError, some_of
from gridclear.formats.draft import Record
from gridclear.formats.tables import telling
from gridclear.formats.tables.cells import is_flag, is_number
from gridclear.formats.tables.layouts import key_of
from gridclear.formats.tables.load_headers import amount_in, role_of
from gridclear.formats.tables.load_layout import Subject, which_column
from gridclear.formats.tables.load_table import LoadTable
from gridclear.formats.tables.measures import split_unit

_PREFIXED = re.compile(r"(bus|node|zone|area|bzn|cta|cty)[\s_:#|-]*(.+)", re.IGNORECASE | re.DOTALL)
_WHOLE_MARKETS = {
    "rto",
    "rtocombined",
    "pjm",
    "pjmrto",
    "ercot",
    "caiso",
    "caisotac",
    "miso",
    "nyiso",
}
_NEVER_LOAD = re.compile(r"price|lmp|rrp|cost|[$€£°]|temp|humid", re.IGNORECASE)
_TOTAL_TOLERANCE = 0.005
# A column that stays this close to the load may be another figure for it.
_RIVAL_TOLERANCE = 0.25
_MOST_NAMED = 40

Target = tuple[str, str]
"""`bus`, `zone` or `system`, and its id."""
_SYSTEM: Target = ("system", "")


@dataclass(eq=False)
class Series:
    name: str
    id: str
    place: str
    index: int
    parts: list[Subject]
    """They add up to it, as load areas do to a zone."""
    options: list[Target]
    read: Callable[[Subject], list[float]]

    @cached_property
    def mw(self) -> list[float]:
        if len(self.parts) == 1:
            return self.read(self.parts[0])
        return list(np.sum([self.read(part) for part in self.parts], axis=0).tolist())

    @property
    def is_located(self) -> bool:
        return self.options not in ([], [_SYSTEM])


def targets_of(
    found: LoadTable,
    read: Callable[[Subject], list[float]],
    buses: list[Record],
    warnings: list[str],
) -> dict[Series, Target]:
    directory = _Directory(buses)
    level = _level(found, directory)
    every = _series(found, level, directory, read)
    if not found.keys:
        _ask_between_rivals(found, every)
        _refuse_unread_places(found, directory)
    if any(series.is_located for series in every):
        every = _without_totals(found, every, warnings)
    else:
        every = _whole_system(found, level, every, warnings)
    # `1` may be a bus or a zone. If only one reading fits every name, it is the one meant.
    kinds = {"bus", "zone"}.intersection(*({k for k, _ in s.options} for s in every if s.options))
    _refuse_strangers(found, level, every)
    targets = {}
    for series in every:
        name = repr(series.name[:60])
        fitting = [target for target in series.options if target[0] in kinds] or series.options
        if len(fitting) > 1:
            choices = " or ".join(f"`{kind} {label}`" for kind, label in fitting[:3])
            raise InputError.at(series.place, f"{name} is ambiguous; write {choices}")
        if fitting[0] == _SYSTEM and len(every) > 1:
            alone = _taking(found, level, [series], every)
            rest = _taking(found, level, [other for other in every if other is not series], every)
            message = (
                f"{name} is not the sum of the rest; keep it with {alone}, or them with {rest}"
            )
            raise InputError.at(series.place, message)
        targets[series] = fitting[0]
    return targets


def _level(found: LoadTable, directory: "_Directory") -> int:
    """Which of the table's keys has the network's names; the finest, if several do."""

    def fit(level: int) -> tuple[int, int, bool]:
        index, kind = list(found.keys.items())[level]
        names = [subject.names[level] for subject in found.values]
        known = sum(directory.matches(kind, name) not in ([], [_SYSTEM]) for name in names)
        return known, len(set(names)) if known else 0, key_of(found.table.title(index)) == "zone"

    return max(range(len(found.keys)), key=fit) if len(found.keys) > 1 else 0


def _series(
    found: LoadTable, level: int, directory: "_Directory", read: Callable[[Subject], list[float]]
) -> list[Series]:
    table, kind = found.table, [*found.keys.values(), "name"][level]
    groups: dict[tuple[str, str], Series] = {}
    for subject, cells in found.values.items():
        name, (row, index) = (
            subject.names[level] if subject.names else "",
            next(iter(cells.values())),
        )
        if series := groups.get((name, subject.id)):
            _refuse_unless_parts(found, series.parts[0], subject)
            series.parts.append(subject)
            continue
        place = table.sheet.at(row.number)
        if subject.names and not found.keys:
            place = f"{table.sheet.at(table.header.number)}, column {name[:100]}"
        options = directory.matches(kind, name) if subject.names else [_SYSTEM]
        groups[name, subject.id] = Series(name, subject.id, place, index, [subject], options, read)
    for series in groups.values():
        _drop_own_total(series)
    return list(groups.values())


def _refuse_unless_parts(found: LoadTable, first: Subject, second: Subject) -> None:
    """Areas of one zone add up. Rows that anything else tells apart may be the same load twice."""
    ours, theirs = found.values[first], found.values[second]
    stamp = next((stamp for stamp in theirs if stamp in ours), None)
    if stamp is None:
        return
    twin, row = ours[stamp][0], theirs[stamp][0]
    names = [index for index, kind in found.keys.items() if kind == "name"]
    words = [i for i in found.unread if not (is_number(row.cell(i)) or is_flag(row.cell(i)))]
    if why := telling.told_apart(found.table, names + words, twin, row):
        raise found.table.error(row, why)


def _drop_own_total(series: Series) -> None:
    """A zone's areas may be listed beside the zone itself."""
    for part in series.parts if len(series.parts) > 2 else ():
        is_whole = part.names.count(series.name) > 1 or "total" in key_of(part.names)
        rest = [other for other in series.parts if other != part]
        if is_whole and _is_sum(series.read(part), map(series.read, rest)):
            series.parts = rest
            return


def _is_sum(total: list[float], parts: Iterable[list[float]]) -> bool:
    return bool(np.allclose(total, np.sum(list(parts), axis=0), rtol=_TOTAL_TOLERANCE))


def _ask_between_rivals(found: LoadTable, every: list[Series]) -> None:
    """Two columns for one place are a forecast and an outcome, or the like."""
    known = [series for series in every if series.options]
    alike = defaultdict(list)
    for series in known or every:
        alike[tuple(series.options) or key_of(amount_in(series.name).place)].append(series.index)
    if rivals := sorted(i for columns in alike.values() if len(columns) > 1 for i in columns):
        raise which_column(found.table, rivals)


def _refuse_unread_places(found: LoadTable, directory: "_Directory") -> None:
    """A column of the network's zones says whose load it is, whatever its header."""
    table = found.table
    for index in found.unread if len(directory.zones) > 1 else ():
        names = {str(cell) for cell in table.filled(index) if not is_number(cell)}
        if names and all(directory.find("zone", name) for name in names):
            zone, ignored = (table.setting(index, meaning) for meaning in ("zone", "ignore"))
            advice = f"say so with `columns` {zone}, or leave it out with `columns` {ignored}"
            raise table.error(table.header, f"holds the names of zones; {advice}", index)


def _without_totals(found: LoadTable, every: list[Series], warnings: list[str]) -> list[Series]:
    """PJM lists its regions among their zones, and most operators list the whole market."""
    regions = [s for s in every if not s.options and re.search(r".[\s_]region$", s.name.lower())]
    if regions:
        what, names = "regions are taken as sums of zones, and not read", [s.name for s in regions]
        warnings.append(f"{found.table.sheet.place}: {what}: {some_of(names)}")
    every = [series for series in every if series not in regions]
    # Beside one other series, a figure that is only close to it is a second opinion.
    tolerance = _TOTAL_TOLERANCE if len(every) > 2 else 1e-9
    candidates = [series for series in every if not series.is_located]
    everything = np.sum([series.mw for series in every], axis=0) if candidates else 0
    for total in candidates:
        if np.allclose(total.mw, np.subtract(everything, total.mw), rtol=tolerance):
            warnings.append(f"{total.place}: is the total of the rest, and is not read")
            return [series for series in every if series is not total]
    return every


def _whole_system(
    found: LoadTable, level: int, every: list[Series], warnings: list[str]
) -> list[Series]:
    """For a table that names none of the network's buses or zones."""
    is_area = bool(found.keys) and [*found.keys.values()][level] != "bus"
    is_alone = len(every) == len(every[0].parts) == 1 and not every[0].options
    if is_alone and (is_area or (found.is_chosen and not found.keys)):
        what = f"{every[0].name[:100]!r} names no bus or zone, so it is the whole system's load"
        warnings.append(f"{every[0].place}: {what}")
        every[0].options = [_SYSTEM]
    system, others = ([s for s in every if bool(s.options) == known] for known in (True, False))
    if len(system) != 1 or not others:
        return every
    if not found.keys and (rivals := _rivals(system[0], others)):
        raise which_column(found.table, sorted(s.index for s in system + rivals))
    names = some_of([series.name for series in others])
    warnings.append(f"{found.table.sheet.place}: no bus or zone, and not read: {names}")
    return system


def _rivals(system: Series, others: list[Series]) -> list[Series]:
    """Those that could be the load instead, by their names or their sizes."""
    with suppress(InputError):  # a column of temperatures may have gaps
        if len(others) > 1 and _is_sum(system.mw, (series.mw for series in others)):
            return []

    def is_close(series: Series) -> bool:
        if _NEVER_LOAD.search(series.name):
            return False
        with suppress(InputError):
            return bool(np.allclose(series.mw, system.mw, rtol=_RIVAL_TOLERANCE))
        return False

    return [series for series in others if amount_in(series.name).could_be_load or is_close(series)]


def _refuse_strangers(found: LoadTable, level: int, every: list[Series]) -> None:
    if not (strangers := [series for series in every if not series.options]):
        return
    first, kind = strangers[0], [*found.keys.values(), "name"][level]
    noun = "bus or zone" if kind == "name" else kind
    if known := [series for series in every if series.options]:
        advice = f"To read only the rest, use {_taking(found, level, known, every)}"
    elif kind == "bus":
        advice = "Write the ids or names that the network has"
    else:
        choice = _taking(found, level, [first], every)
        if len(first.parts) > 1:
            pairs = zip(found.keys, first.parts[0].names, strict=True)
            choice = " and ".join(f"`where` {found.table.setting(*pair)}" for pair in pairs)
        advice = f"To take one as the whole system's load, use {choice}"
    names = some_of([repr(series.name[:60]) for series in strangers])
    raise InputError.at(first.place, f"no {noun} is called {names}. {advice}")


def _taking(found: LoadTable, level: int, kept: list[Series], every: list[Series]) -> str:
    """The settings that leave only `kept`, for a message."""
    table = found.table
    if found.keys:
        names = dict.fromkeys(series.name for series in kept)
        values = ",".join(names) if len(names) <= _MOST_NAMED else "the names, between commas"
        return f"`where` {table.setting([*found.keys][level], values)}"
    if len(kept) == 1:
        return f"`load_column` ({table.name(kept[0].index)})"
    others = [table.setting(series.index, "ignore") for series in every if series not in kept]
    return some_of([f"`columns` {setting}" for setting in others])


class _Directory:
    """Buses by id or name, and zones. Case and punctuation matter only to tell two apart."""

    def __init__(self, buses: Iterable[Record]) -> None:
        self.zones: set[str] = set()
        self._exact: set[Target] = set()
        self._loose: defaultdict[Target, set[str]] = defaultdict(set)
        for bus in buses:
            self._exact.add(("bus", bus["id"]))
            for label in filter(None, (bus["id"], bus.get("name"))):
                self._loose["bus", key_of(label)].add(bus["id"])
            if zone := bus.get("zone"):
                self.zones.add(zone)
                self._exact.add(("zone", zone))
                self._loose["zone", key_of(zone)].add(zone)

    def matches(self, kind: str, label: str) -> list[Target]:
        kinds = [kind] if kind in ("bus", "zone") else ["bus", "zone"]
        place = amount_in(label).place
        # `Forecast 2` is a second forecast, and not the load at bus 2.
        is_serial = place.isdecimal() and not label.startswith(place)
        for name in dict.fromkeys([label, split_unit(label)[0], "" if is_serial else place]):
            if found := [target for kind in kinds for target in self.find(kind, name)]:
                return found
        if prefixed := _PREFIXED.fullmatch(place):
            return self.find(
                "bus" if prefixed[1].lower() in ("bus", "node") else "zone", prefixed[2]
            )
        return [_SYSTEM] if role_of(label) == "mw" or key_of(place) in _WHOLE_MARKETS else []

    def find(self, kind: str, name: str) -> list[Target]:
        if (kind, name) in self._exact:
            return [(kind, name)]
        key = key_of(name)
        return [(kind, label) for label in sorted(self._loose[kind, key])] if key else []
