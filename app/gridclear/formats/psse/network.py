"""The buses and branches of a RAW file as they are gathered, under ids that people recognise."""

from collections import defaultdict

from gridclear.formats.draft import Draft, Record
from gridclear.formats.psse.fields import Line, number_in

_ISOLATED = 4
_ABSURD = 1e9


class Network:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.buses: dict[str, Record] = {}
        """Those that are not isolated."""
        self.kv: dict[str, float] = {}
        self.v_pu: dict[str, float] = {}
        self._ids: defaultdict[str, defaultdict[str, int]] = defaultdict(lambda: defaultdict(int))
        self._notes: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def note(self, warning: str, subject: str) -> None:
        """Adds to the list that `warning` will be given with."""
        self._notes[warning][subject] = None

    def give_warnings(self) -> None:
        for warning, subjects in self._notes.items():
            self.draft.warn(warning, subjects)

    def optional(self, line: Line, name: str, default: float = 0.0) -> float:
        """A field that the market can clear without, so that a fault in it refuses nothing."""
        if not (text := line.text(name)):
            return default
        if abs(value := number_in(text)) <= _ABSURD:
            return value
        note = "reactive and control fields that hold no likely number are given their defaults"
        self.note(note, f"{name} on line {line.number}")
        return default

    def add_bus(self, line: Line) -> None:
        name = str(line.whole("I"))
        if name in self.kv:
            raise line.error(f"bus {name} is listed twice")
        self.kv[name] = line.real("BASKV", 0.0)
        if (kind := line.code("IDE", 1, range(-4, 5))) < 1:
            self.note("a bus type below 1 is read without its sign, and 0 as 1", name)
        if abs(kind) == _ISOLATED:
            self.note("isolated buses (type 4) are left out, with all that joins them", name)
            return
        self.buses[name] = {
            "id": name,
            "name": line.text("NAME").replace("\0", " ").strip() or None,
            "zone": str(line.whole("AREA", 1)),
            "kv": self.kv[name] or None,
            "shunt_mw": line.real("GL", 0.0),
        }
        self.add_shunt(name, self.optional(line, "BL"))
        self.v_pu[name] = self.optional(line, "VM", 1.0)
        if 0 < (low := self.optional(line, "NVLO")) <= (high := self.optional(line, "NVHI")):
            self.buses[name] |= {"v_min_pu": low, "v_max_pu": high}
        self.draft.add("network.buses", self.buses[name], line.place)

    def add_shunt(self, bus: str, mvar: float) -> None:
        if mvar and bus in self.buses:
            self.buses[bus]["shunt_mvar"] = self.buses[bus].get("shunt_mvar", 0.0) + mvar

    def add_susceptance(self, bus: str, b_pu: float) -> None:
        self.add_shunt(bus, b_pu * self.draft.data["network"]["base_mva"])

    def bus(self, line: Line, field: str) -> str:
        """The bus that a field names. A minus sign only marks the metered end."""
        if (name := str(abs(line.whole(field)))) not in self.kv:
            raise line.error_in(field, f"is bus {name}, which is not in the file")
        return name

    def new_id(self, kind: str, *parts: str) -> str:
        name = "-".join(parts)
        self._ids[kind][name] += 1
        if (count := self._ids[kind][name]) > 1:
            name += f" ({count})"
            self.note("records that repeat an identifier are kept, and numbered", name)
        return name

    def add_branch(self, line: Line, branch: Record, buses: list[str], circuit: str) -> bool:
        """`buses` and `circuit` are what a contingency calls it. True if it carries power."""
        members = self.draft.circuits.setdefault((tuple(sorted(buses)), circuit.upper()), [])
        if branch["from_bus"] == branch["to_bus"]:
            self.note("branches from a bus to itself are left out", branch["id"])
        elif branch["from_bus"] in self.buses and branch["to_bus"] in self.buses:
            members.append(branch["id"])
            self.draft.add("network.branches", branch, line.place)
            return bool(branch["in_service"])
        return False

    def ratings(self, line: Line, branch: str) -> Record:
        """The first rating set is the normal one, and the second holds after an outage."""
        normal = line.real("RATE1", 0.0)
        emergency = line.real("RATE2", 0.0)
        if min(normal, emergency) < 0:
            self.note("negative ratings are read as none", branch)
            normal, emergency = max(normal, 0.0), max(emergency, 0.0)
        if 0 < emergency < normal:
            self.note("the first rating also holds after outages where the second is less", branch)
        return {
            "limit_mw": normal or None,
            "emergency_limit_mw": emergency if emergency > normal else None,
        }
