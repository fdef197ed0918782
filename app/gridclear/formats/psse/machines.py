"""Which unit a .con file means by `UNIT 2 FROM BUS 101`."""

from collections import defaultdict
from collections.abc import Collection

from gridclear.errors import some_of
from gridclear.formats.draft import Draft
from gridclear.formats.source import Source


class Machines:
    """Outside RAW, a number may be a unit's id or its place among those at the bus.

    One reading must serve for all that the file names at a bus, or two of its contingencies could
    lose the same unit and leave another unsecured.
    """

    def __init__(self, draft: Draft, source: Source) -> None:
        self._draft, self._source = draft, source
        self.at_bus: defaultdict[str, list[str]] = defaultdict(list)
        for unit in draft.records("offers.generators"):
            self.at_bus[str(unit.get("bus"))].append(str(unit["id"]))
        self.by_order: dict[str, None] = {}
        """The numbers that were read as places, and the units that they gave."""

    def find(self, bus: str, names: Collection[str]) -> dict[str, str]:
        """The id for each name, but for those of units that the case does not have."""
        here, rows = self.at_bus[bus], self._draft.machines.get(bus, [])
        ids = {unit.upper(): unit for unit in reversed(here)}
        if self._draft.circuits or any(unit.startswith(f"{bus}-") for unit in here):
            found = ((n, ids.get(f"{bus}-{n}".upper()) or ids.get(n.upper())) for n in names)
            return {name: unit for name, unit in found if unit}
        are_rows = set(here) <= set(rows)
        places = {str(k): unit for k, unit in enumerate(rows if are_rows else here, 1)}
        by_id = {name: ids[name.upper()] for name in names if name.upper() in ids}
        by_place = {name: places[key] for name in names if (key := name.lstrip("0")) in places}
        needs_ids = [name for name in by_id if name.isdecimal() and name not in by_place]
        needs_places = [name for name in by_place if name not in by_id]
        torn = [name for name, unit in by_id.items() if by_place.get(name, unit) != unit]
        twice = {by_id[name] for name in needs_ids} & {by_place[name] for name in needs_places}
        if needs_ids and needs_places and (torn or twice):
            raise self._source.error(
                f"at bus {bus}, unit {needs_ids[0]} must be an id and unit {needs_places[0]} a "
                f"place among the units there; write each one's id: {some_of(here)}"
            )
        # A MATPOWER file's rows are only ids to us, while it numbers its own machines by place.
        prefers_places = bool(needs_places) or (are_rows and not needs_ids)
        chosen = by_id | by_place if prefers_places else by_place | by_id
        for name, unit in chosen.items():
            if len(places) > 1 and by_id.get(name) != unit:
                self.by_order[f"unit {name} at bus {bus} is {unit!r}"] = None
        return {name: unit for name, unit in chosen.items() if unit in here}
