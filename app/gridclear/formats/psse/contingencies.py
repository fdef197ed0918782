"""Outages from a .con file, for any network whose buses have the ids that it uses."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from gridclear.errors import some_of
from gridclear.formats.draft import Draft
from gridclear.formats.source import Source

_WORD = re.compile(r"""'[^']*'|"[^"]*"|[/!#].*|[^\s,'"/]+""")
_OPENS = ("OPEN", "TRIP", "DISCONNECT")
_BRANCHES = ("BRANCH", "LINE", "TRANSFORMER", "THREEWINDING")
_UNITS = ("UNIT", "MACHINE", "GENERATOR", "GEN")
_FILLERS = ("FROM", "TO", "AT", "BUS")
_CIRCUIT = ("CIRCUIT", "CKT", "CIRC", "CIR")
# Actions that a contingency here cannot take, as it only loses branches and units.
_OTHER_ACTIONS = (
    *_OPENS, "REMOVE", "ADD", "CLOSE", "SET", "CHANGE", "ALTER", "MODIFY", "INCREASE", "RAISE",
    "DECREASE", "REDUCE", "MOVE", "BLOCK", "DISPATCH", "DEFAULT",
)  # fmt: skip

_Statement = tuple[int, list[str]]
_Lost = tuple[list[str], list[str]]
"""Branches and units."""


def add_contingencies(draft: Draft, source: Source, text: str) -> None:
    outages, unsecured, idle = _Outages(draft, source), [], []
    for line, name, actions in _blocks(draft, source, _statements(text)):
        lost = [outages.lost(*action) for action in actions]
        branches, units = (
            list(dict.fromkeys(item for some in lost if some for item in some[k])) for k in (0, 1)
        )
        if None in lost:
            unsecured.append(f"{name} (line {line})")
        elif branches or units:
            contingency = {"id": name, "branches": branches, "generators": units}
            draft.add("network.contingencies", contingency, source.line(line))
        else:
            idle.append(name)
    for names, warning in (
        (unsecured, "contingencies that do more than lose branches and units are NOT secured"),
        (idle, "contingencies that open nothing in this network are left out"),
        (outages.absent, "units that the case does not have are left out of contingencies"),
        (outages.by_order, "parallel circuits are taken to be numbered in the network's order"),
    ):
        if names:
            draft.warnings.append(f"{source.name}: {warning}: {some_of(names)}")


def _statements(text: str) -> Iterator[_Statement]:
    for number, row in enumerate(text.split("\n"), 1):
        words = [word.strip("'\" ") for word in _WORD.findall(row) if word[0] not in "/!#"]
        if words and words[0].upper() != "COM":
            yield number, words


def _blocks(
    draft: Draft, source: Source, statements: Iterator[_Statement]
) -> Iterator[tuple[int, str, list[_Statement]]]:
    for line, words in statements:
        match words[0].upper():
            case "CONTINGENCY":
                yield line, " ".join(words[1:]), list(_until_end(source, line, statements))
            case "SINGLE" | "DOUBLE" | "BUSDOUBLE" | "PARALLEL":
                draft.warnings.append(
                    f"{source.line(line)}: `{' '.join(words)[:80]}` is NOT secured, as it needs a "
                    "subsystem file. Set `security` to `n-1` for every single branch"
                )
            case "SKIP" | "DEFAULT":
                list(_until_end(source, line, statements))
                draft.warnings.append(f"{source.line(line)}: this {words[0]} block is not read")
            case word if word != "END":
                raise source.error(f"expected CONTINGENCY or END, not {words[0][:40]!r}", line)


def _until_end(
    source: Source, start: int, statements: Iterator[_Statement]
) -> Iterator[_Statement]:
    in_dispatch = False
    for line, words in statements:
        word = words[0].upper()
        if word == "CONTINGENCY":
            break
        if word == "END" and not in_dispatch:
            return
        if in_dispatch:
            in_dispatch = word != "END"
        else:
            in_dispatch = words[-1].upper() == "DISPATCH"  # its list of buses has an END too
            yield line, words
    raise source.error("this block has no END", start)


class _Outages:
    """Finds what a statement loses."""

    def __init__(self, draft: Draft, source: Source) -> None:
        self._source = source
        self._circuits = dict(draft.circuits)
        self._parallel: Counter[tuple[str, ...]] = Counter()
        self._at_bus: defaultdict[str, list[str]] = defaultdict(list)
        self._ends: dict[str, str] = {}
        self.by_order: set[str] = set()
        for branch in draft.records("network.branches"):
            name, buses = str(branch["id"]), (str(branch["from_bus"]), str(branch["to_bus"]))
            self._ends[name] = buses[0]
            for bus in buses:
                self._at_bus[bus].append(name)
            if not draft.circuits:
                pair = tuple(sorted(buses))
                self._parallel[pair] += 1
                self._circuits[pair, str(self._parallel[pair])] = [name]
        self._units: defaultdict[str, list[str]] = defaultdict(list)
        self._is_raw, self.absent = bool(draft.circuits), set[str]()
        for unit in draft.records("offers.generators"):
            self._units[str(unit.get("bus"))].append(str(unit["id"]))
        resources = ("offers.storage", "load.loads", "load.interchange")
        self._injecting = {str(r.get("bus")) for path in resources for r in draft.records(path)}

    def lost(self, line: int, words: list[str]) -> _Lost | None:
        """None if the statement does something else."""
        verb, noun = [*map(str.upper, words), ""][:2]
        if verb in _OPENS and noun in _BRANCHES:
            return self._circuit(line, words[2:], one_winding=noun == "THREEWINDING"), []
        if verb in (*_OPENS, "REMOVE") and noun in _UNITS:
            return [], self._unit(line, words[2:])
        if verb in _OPENS and noun == "BUS" and len(words) == 3:
            if words[2] not in self._at_bus:
                raise self._source.error(f"no branch joins a bus called {words[2]!r}", line)
            is_plain = words[2] not in self._injecting
            return (self._at_bus[words[2]], self._units[words[2]]) if is_plain else None
        if verb in _OTHER_ACTIONS:
            return None
        raise self._source.error(f"{words[0][:40]!r} is not a contingency action", line)

    def _unit(self, line: int, words: list[str]) -> list[str]:
        """By RAW's id, or the case's own; outside RAW, also by its place among those at the bus."""
        named = [word for word in words if word.upper() not in _FILLERS]
        if len(named) != 2:
            raise self._source.error("expected a unit's id, then FROM BUS b", line)
        name, bus = named
        if bus not in self._at_bus and bus not in self._units:
            raise self._source.error(f"no branch joins a bus called {bus!r}", line)
        here = self._units[bus]
        found = [unit for unit in here if unit.upper() in (f"{bus}-{name}".upper(), name.upper())]
        if not found and not self._is_raw and name.isdecimal() and len(name) < 9:
            found = here[int(name) - 1 : int(name)]
        if not found:
            self.absent.add(f"{bus}-{name}")
        return found[:1]

    def _circuit(self, line: int, words: list[str], one_winding: bool) -> list[str]:
        buses, circuit = [word for word in words if word.upper() not in _FILLERS], "1"
        if len(buses) > 2 and buses[-2].upper() in _CIRCUIT:
            buses, circuit = buses[:-2], buses[-1].upper()
        if len(buses) not in (2, 3):
            raise self._source.error("expected FROM BUS a TO BUS b, then perhaps CIRCUIT c", line)
        key, between = tuple(sorted(buses)), " and ".join(buses)
        if (key, circuit) not in self._circuits:
            known = [name for joined, name in self._circuits if joined == key]
            hint = f"its circuits are {some_of(known)}" if known else "nothing joins them"
            raise self._source.error(f"no circuit {circuit} between buses {between}: {hint}", line)
        if self._parallel[key] > 1:
            self.by_order.add("-".join(key))
        members = self._circuits[key, circuit]
        return [name for name in members if not one_winding or self._ends[name] == buses[0]]
