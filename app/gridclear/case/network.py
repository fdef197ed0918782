"""The `network` part of a case."""

from typing import Annotated, Literal

from pydantic import Field

from gridclear.case.fields import Flag, Id, NonNegative, Number, Part, Positive, Series, Text
from gridclear.case.stations import Station, Switch, Terminal

Degrees = Annotated[Number, Field(ge=-360, le=360)]


class Bus(Part):
    """A node of the network, and a place that gets a price."""

    id: Id
    """Unique among buses."""
    name: Text | None = None
    """A label for people."""
    zone: Id | None = None
    """The zone, for zonal prices and reserve requirements."""
    kv: NonNegative | None = None
    """Nominal voltage, kV. A label only."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north, for diagrams."""
    longitude: Annotated[Number, Field(ge=-180, le=360)] | None = None
    """Degrees east, for diagrams."""
    shunt_mw: Number = 0.0
    """A constant load, MW. In AC, this much at 1 pu."""
    shunt_mvar: Number = 0.0
    """MVAr fed at 1 pu: positive for a capacitor."""
    v_min_pu: Positive | None = None
    """Lowest voltage, per unit. Absent: 0.9."""
    v_max_pu: Positive | None = None
    """Highest voltage, per unit. Absent: 1.1."""
    splittable: Flag = True
    """Whether it may run as two busbars, where `switching.actions` has `splits`."""


class Branch(Part):
    """A line or transformer. It carries base_mva · (θfrom − θto − shift) / (x · tap) MW."""

    id: Id
    """Unique among branches."""
    from_bus: Id
    """The bus that positive flow leaves."""
    to_bus: Id
    """The bus that positive flow enters."""
    x_pu: Number
    """Reactance, per unit on `base_mva`. May be negative; 0 is floored, with a warning."""
    r_pu: Number = 0.0
    """Resistance, per unit on `base_mva`. The loss is r · flow² / base_mva, half at each end."""
    b_pu: Number = 0.0
    """Total charging susceptance, per unit on `base_mva`."""
    tap: Positive = 1.0
    """Turns ratio, per unit."""
    shift_deg: Degrees = 0.0
    """Phase shift, degrees. Whole turns make no difference."""
    shift_min_deg: Degrees | None = None
    """With `shift_max_deg`: the clearing sets the shift in each period, within these, degrees."""
    shift_max_deg: Degrees | None = None
    """The greatest shift that the clearing may set, degrees."""
    limit_mw: Series[NonNegative | None] = None
    """Normal rating in either direction, MW; in AC, MVA. Absent or null: unlimited."""
    emergency_limit_mw: Series[NonNegative | None] = None
    """Rating after a contingency, MW. Absent or null: `limit_mw`."""
    short_term_limit_mw: Series[NonNegative | None] = None
    """Rating between a contingency and its actions, MW. Absent or null: no limit then."""
    current_limited: Literal["from", "to", "both"] | None = None
    """In AC, the ends at which its ratings limit current: they are then MVA at 1 pu."""
    angle_min_deg: Number | None = None
    """Least θfrom − θto while closed, degrees."""
    angle_max_deg: Number | None = None
    """Greatest θfrom − θto while closed, degrees."""
    in_service: Series[Flag] = True
    """False during a planned outage."""
    switchable: Flag = True
    """Whether the clearing may open it, or close it if it is `normally_open`."""
    normally_open: Flag = False
    """Whether it is open in the baseline, and free to be closed. Its switches, if any, set it."""
    coupler: Flag = False
    """Whether it stands for the switches between two busbars. `n-1` does not lose it."""
    part_of: Id | None = None
    """Equipment of several branches, such as a three-winding transformer. They fail together."""
    initially_open: Flag = False
    """Whether its breaker is open before period 1. `options.initial_from` sets it."""
    penalty: Positive | None = None
    """$/MWh of overload. Absent: `options.penalties.transmission`."""


class Shunt(Part):
    """A capacitor or reactor that follows its own terminal. It adds to its bus's `shunt_mvar`."""

    id: Id
    """Unique among shunts."""
    bus: Id
    """The bus it is on."""
    mvar: Number
    """MVAr fed at 1 pu: positive for a capacitor."""


class Interface(Part):
    """A limit on a weighted sum of branch flows and units' output, before any contingency."""

    id: Id
    """Unique among interfaces."""
    branches: dict[Id, Number] = {}
    """The weight of each branch's flow (no unit), by branch id."""
    generators: dict[Id, Number] = {}
    """The weight of each unit's output (no unit), by generator id."""
    min_mw: Series[Number | None] = None
    """Least total, MW. Absent or null: no limit."""
    max_mw: Series[Number | None] = None
    """Greatest total, MW. Absent or null: no limit."""
    penalty: Positive | None = None
    """$/MWh of overload. Absent: `options.penalties.transmission`."""


class DcLink(Part):
    """A controllable transfer, measured at the end that sends."""

    id: Id
    """Unique among DC links."""
    from_bus: Id
    """The bus that sends when the transfer is positive."""
    to_bus: Id
    """The bus that receives when the transfer is positive."""
    min_mw: Series[Number] = 0.0
    """Least transfer, MW. Negative lets `to_bus` send."""
    max_mw: Series[Number]
    """Greatest transfer, MW."""
    loss_fraction: Annotated[NonNegative, Field(lt=1)] = 0.0
    """The share of the power sent that is lost, 0 to 1."""


class Action(Part):
    """Something that is done once a contingency happens. It gives one of these fields."""

    open: Id | None = None
    """The id of a branch to open."""
    close: Id | None = None
    """The id of a branch to close, if the plan has it open or it is `normally_open`."""
    trip: Id | None = None
    """The id of a generator to trip."""
    shed: Id | None = None
    """The id of a load to shed."""

    @property
    def given(self) -> list[tuple[str, str]]:
        return [(action, name) for action, name in self if name is not None]


class Contingency(Part):
    """An outage that the schedule must survive within emergency ratings."""

    id: Id
    """Unique among contingencies."""
    branches: list[Id] = []
    """Ids of the branches lost together."""
    generators: list[Id] = []
    """Ids of the units lost with them. The island's others pick up in proportion to `max_mw`."""
    actions: list[Action] = []
    """What is done once it happens. Emergency ratings hold after these."""


class Hub(Part):
    """A trading point, whose price is a fixed average of some buses' prices."""

    id: Id
    """Unique among hubs."""
    buses: dict[Id, NonNegative]
    """The weight of each, by bus id. The weights add up to 1."""


class Network(Part):
    """The grid."""

    base_mva: Positive = 100.0
    """The base of per-unit impedances, MVA."""
    buses: Annotated[list[Bus], Field(min_length=1)]
    """The buses."""
    branches: list[Branch] = []
    """Lines and transformers."""
    interfaces: list[Interface] = []
    """Limits on groups of branches."""
    dc_links: list[DcLink] = []
    """DC links."""
    contingencies: list[Contingency] = []
    """Outages to secure, unless `options.security` is `none`."""
    hubs: list[Hub] = []
    """Trading points."""
    shunts: list[Shunt] = []
    """Capacitors and reactors."""
    stations: list[Station] = []
    """The stations of a switch-level model."""
    switches: list[Switch] = []
    """Their breakers and disconnectors."""
    terminals: list[Terminal] = []
    """What is connected in them."""
