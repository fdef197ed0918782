"""Bus splits as ordinary cases with real extra buses."""

from copy import deepcopy
from itertools import combinations

from gridclear.case import Case
from reference.network import in_service, islands, secured, without

_LISTS = {
    "generator": ("offers", "generators"),
    "storage": ("offers", "storage"),
    "demand_bid": ("offers", "demand_bids"),
    "virtual": ("offers", "virtuals"),
    "load": ("load", "loads"),
    "interchange": ("load", "interchange"),
}


def rebuilt(data, moves):
    """The case in which each (bus, kind, element) stands on a new bus beside that one."""
    data = deepcopy(data)
    network = data["network"]
    for bus in dict.fromkeys(bus for bus, _, _ in moves):
        first = next(item for item in network["buses"] if item["id"] == bus)
        network["buses"].append(first | {"id": f"{bus}'", "shunt_mw": 0, "shunt_mvar": 0})
    for bus, kind, element in moves:
        part, name = _LISTS.get(kind, ("network", "branches"))
        item = next(item for item in data[part][name] if item["id"] == element)
        item |= {end: f"{bus}'" for end in ("bus", "from_bus", "to_bus") if item.get(end) == bus}
    data["options"]["switching"] = {"method": "none"}
    return data


def single_splits(data):
    """Every one-period case with one bus split that the rules allow, but for mirror images."""
    case = Case.model_validate(data)
    lines = in_service(case, 0)
    count, outages = len(islands(case, lines)), [set(), *secured(case, 0)]
    for bus in (bus.id for bus in case.network.buses if bus.splittable):
        here = [("branch", line.id) for line in lines if bus in (line.from_bus, line.to_bus)]
        feeds = [
            (kind, item["id"])
            for kind, (part, name) in _LISTS.items()
            for item in data[part].get(name, ())
            if item["bus"] == bus
        ]
        for branches in _subsets(here[1:], range(2, len(here) - 1)):
            for others in _subsets(feeds, range(len(feeds) + 1)):
                split = rebuilt(data, [(bus, *item) for item in (*branches, *others)])
                wider = Case.model_validate(split)
                left = in_service(wider, 0)
                if all(len(islands(wider, without(left, lost))) == count for lost in outages):
                    yield split


def _subsets(items, sizes):
    return (subset for size in sizes for subset in combinations(items, size))
