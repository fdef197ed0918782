"""Outages from a .con file, for any network whose buses have the ids or names that it uses."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from gridclear.errors import some_of
from gridclear.formats.draft import Draft
from gridclear.formats.psse.fields import number_in
from gridclear.formats.psse.machines import Machines
from gridclear.formats.psse.statements import Action, Block, blocks_in
from gridclear.formats.source import Source

_OPENS = ("OPEN", "TRIP", "DISCONNECT")
_BRANCHES = ("BRANCH", "LINE", "TRANSFORMER", "THREEWINDING")
_UNITS = ("UNIT", "MACHINE", "GENERATOR", "GEN")
_FILLERS = ("FROM", "TO", "AT", "BUS")
_CIRCUIT = ("CIRCUIT", "CIRCUITS", "CKT", "CIRC", "CIR")
# Actions that a contingency here cannot take, as it only loses branches and units.
_OTHER_ACTIONS = (
    *_OPENS, "REMOVE", "ADD", "CLOSE", "SET", "CHANGE", "ALTER", "MODIFY", "INCREASE", "RAISE",
    "DECREASE", "REDUCE", "MOVE", "BLOCK", "DISPATCH", "DEFAULT",
)  # fmt: skip

_Lost = tuple[list[str], list[str]]
"""Branches and units."""


def add_contingencies(draft: Draft, source: Source, text: str) -> None:
    blocks = list(blocks_in(source, text, draft.warnings))
    outages = _Outages(draft, source, blocks)
    unsecured, idle, dispatched, renamed = (list[str]() for _ in range(4))
    taken = {str(contingency["id"]) for contingency in draft.records("network.contingencies")}
    for block in blocks:
        lost = [outages.lost(action) for action in block.actions]
        branches, units = (
            list(dict.fromkeys(item for some in lost if some for item in some[k])) for k in (0, 1)
        )
        name, with_line = block.name, f"{block.name} (line {block.line})".lstrip()
        if None in lost:
            unsecured.append(with_line)
        elif branches or units:
            if not name or name in taken:
                renamed.append(name := with_line)
            taken.add(name)
            contingency = {"id": name, "branches": branches, "generators": units}
            draft.add("network.contingencies", contingency, source.line(block.line))
        else:
            idle.append(name)
        if None not in lost and any(action.has_dispatch for action in block.actions):
            dispatched.append(with_line)
    for names, warning in (
        (unsecured, "contingencies that do more than lose branches and units are NOT secured"),
        (dispatched, "DISPATCH is not modelled: all other units pick up in proportion to `max_mw`"),
        (idle, "contingencies that open nothing in this network are left out"),
        (renamed, "contingencies with no name of their own are known by their line"),
        (outages.absent, "units that the case does not have are left out of contingencies"),
        (outages.by_order, "parallel circuits are taken to be numbered in the network's order"),
        (outages.machines.by_order, "a bus's units are taken to be numbered in their order"),
    ):
        if names:
            draft.warnings.append(f"{source.name}: {warning}: {some_of(names)}")


class _Outages:
    """Finds what an action loses."""

    def __init__(self, draft: Draft, source: Source, blocks: Sequence[Block]) -> None:
        self._source = source
        self._circuits = dict(draft.circuits)
        self._parallel: Counter[tuple[str, ...]] = Counter()
        self._at_bus: defaultdict[str, list[str]] = defaultdict(list)
        self._ends: dict[str, str] = {}
        self.by_order: dict[str, None] = {}
        self.absent: dict[str, None] = {}
        for branch in draft.records("network.branches"):
            name, buses = str(branch["id"]), (str(branch["from_bus"]), str(branch["to_bus"]))
            self._ends[name] = buses[0]
            for bus in buses:
                self._at_bus[bus].append(name)
            if not draft.circuits:
                pair = tuple(sorted(buses))
                self._parallel[pair] += 1
                self._circuits[pair, str(self._parallel[pair])] = [name]
        self._named: defaultdict[str, dict[str, float | None]] = defaultdict(dict)
        for record in draft.records("network.buses"):
            self._named[_plain(record.get("name") or "")][str(record["id"])] = record.get("kv")
        resources = ("offers.storage", "load.loads", "load.interchange")
        self._injecting = {str(r.get("bus")) for path in resources for r in draft.records(path)}
        self.machines, cited = Machines(draft, source), defaultdict[str, dict[str, None]](dict)
        for action in (action for block in blocks for action in block.actions):
            if machine := self._machine(action):
                cited[machine[0]][machine[1]] = None
        self._units = {bus: self.machines.find(bus, names) for bus, names in cited.items()}

    def lost(self, action: Action) -> _Lost | None:
        """None if the action does something else."""
        line, words = action.line, action.words
        verb, noun = [*map(str.upper, words), ""][:2]
        if verb in _OPENS and noun in _BRANCHES:
            return self._circuit(line, words[2:], one_winding=noun == "THREEWINDING"), []
        if machine := self._machine(action):
            bus, name = machine
            if name in self._units[bus]:
                return [], [self._units[bus][name]]
            self.absent[f"{bus}-{name}"] = None
            return [], []
        if verb in _OPENS and noun == "BUS" and len(words) == 3:
            if (bus := self._bus(words[2])) not in self._at_bus:
                raise self._source.error(f"no branch joins a bus called {bus!r}", line)
            is_plain = bus not in self._injecting
            return (self._at_bus[bus], self.machines.at_bus[bus]) if is_plain else None
        if verb in _OTHER_ACTIONS:
            return None
        raise self._source.error(f"{words[0][:40]!r} is not a contingency action", line)

    def _bus(self, written: str) -> str:
        """By its id, or by a name that only it has, perhaps with its kV as in `ALDER 230`."""
        if written in self._at_bus or written.isdecimal():
            return written
        name, _, kv = _plain(written).rpartition(" ")
        found = list(self._named.get(_plain(written), ())) or [
            bus for bus, own_kv in self._named.get(name, {}).items() if own_kv == number_in(kv)
        ]
        return found[0] if written and len(found) == 1 else written

    def _machine(self, action: Action) -> tuple[str, str] | None:
        """The bus and the name of the unit that it removes, if that is what it does."""
        verb, noun = [*map(str.upper, action.words), ""][:2]
        named = [word for word in action.words[2:] if word.upper() not in _FILLERS]
        if verb in (*_OPENS, "REMOVE") and noun in _UNITS and len(named) == 2:
            return self._bus(named[1]), named[0]
        return None

    def _circuit(self, line: int, words: list[str], one_winding: bool) -> list[str]:
        buses, circuit = [word for word in words if word.upper() not in _FILLERS], "1"
        if len(buses) > 2 and buses[-2].upper() in _CIRCUIT:
            buses, circuit = buses[:-2], buses[-1].upper()
        if len(buses) not in (2, 3):
            raise self._source.error("expected FROM BUS a TO BUS b, then perhaps CIRCUIT c", line)
        buses = [self._bus(bus) for bus in buses]
        key, between = tuple(sorted(buses)), " and ".join(buses)
        if (key, circuit) not in self._circuits:
            known = [name for joined, name in self._circuits if joined == key]
            hint = f"its circuits are {some_of(known)}" if known else "nothing joins them"
            raise self._source.error(f"no circuit {circuit} between buses {between}: {hint}", line)
        if self._parallel[key] > 1:
            self.by_order["-".join(key)] = None
        members = self._circuits[key, circuit]
        return [name for name in members if not one_winding or self._ends[name] == buses[0]]


def _plain(name: str) -> str:
    return " ".join(name.upper().split())
