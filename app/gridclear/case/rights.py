"""Financial transmission rights, and the places that they run between."""

from typing import Literal

from gridclear.case.fields import Id, NonNegative, Part, Series
from gridclear.case.network import Network

Point = tuple[str, str]
"""`bus`, `hub` or `zone`, and its id."""


class Right(Part):
    """A claim to the congestion component at its sink, less that at its source."""

    id: Id
    """Unique among rights."""
    source: Id
    """A bus, or else a hub, or else a zone. `hub:ID` and `zone:ID` say which is meant."""
    sink: Id
    """The same."""
    mw: Series[NonNegative]
    """Its size, MW."""
    kind: Literal["obligation", "option"] = "obligation"
    """An `obligation` is charged where its sink is cheaper than its source. An `option` is not."""


def points_of(network: Network) -> dict[str, Point]:
    """By the names that a right may use."""
    zones = [("zone", bus.zone) for bus in network.buses if bus.zone is not None]
    groups = [*zones, *(("hub", hub.id) for hub in network.hubs)]
    points = {f"{kind}:{name}": (kind, name) for kind, name in groups}
    return points | {it[1]: it for it in [*groups, *(("bus", bus.id) for bus in network.buses)]}
