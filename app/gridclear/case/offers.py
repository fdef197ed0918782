"""The `offers` part of a case."""

from typing import Annotated, Literal

from pydantic import Field

from gridclear.case.fields import (
    Flag,
    Id,
    NonNegative,
    Number,
    Part,
    Positive,
    Product,
    Series,
)

Efficiency = Annotated[Positive, Field(le=1)]
Period = Annotated[int, Field(ge=1, le=10**9)]


class Block(Part):
    """One step of an offer or a bid."""

    up_to_mw: Series[Number]
    """Where the step ends, MW, counted from zero output."""
    price: Series[Number]
    """The price along the step, $/MWh."""


Blocks = Annotated[list[Block], Field(min_length=1, max_length=200)]


class StartupTier(Part):
    """The cost of a start after some time off."""

    after_hours: NonNegative = 0.0
    """Hours off from which this tier applies. The first tier also covers shorter times."""
    cost: NonNegative
    """$ per start. May not fall from tier to tier."""


class InitialState(Part):
    """A unit's state just before period 1."""

    on: Flag
    """Whether it is running."""
    hours: NonNegative | None = None
    """Hours it has been in that state. Absent: so long that it owes no time; cold if off."""
    mw: Number | None = None
    """Its output, MW. Absent: no ramp or shut-down limit ties period 1 to it."""


class Measured(Part):
    """A unit's telemetry, just before period 1. It must give `on`, `mw` or both."""

    on: Flag | None = None
    """Whether it is running. Absent: it is, unless `mw` is 0 and it was off or cannot run at 0."""
    mw: Number | None = None
    """Its output, MW. Absent: as `initial_from` or `initial` has it in that state."""


class ReserveOffer(Part):
    """What a unit or store offers of one reserve product."""

    max_mw: Series[NonNegative]
    """The most it will hold, MW."""
    price: Series[Number] = 0.0
    """$/MW per hour held."""


class Generator(Part):
    """A generating unit. An absent limit or minimum time does not bind."""

    id: Id
    """Unique among generators."""
    bus: Id
    """The bus it feeds."""
    min_mw: Series[Number] = 0.0
    """Least output while on, MW."""
    max_mw: Series[Number]
    """Greatest output, MW. A drop to 0, or below `min_mw`, is an outage."""
    blocks: Blocks
    """Its energy offer. Prices do not fall, and the last block reaches `max_mw`."""
    no_load_cost: Series[Number] = 0.0
    """$/h while on."""
    startup: Annotated[list[StartupTier], Field(max_length=50)] = []
    """Start-up costs, by rising time off."""
    shutdown_cost: NonNegative = 0.0
    """$ per stop."""
    min_up_hours: NonNegative | None = None
    """Hours it must run once started, rounded up to whole periods."""
    min_down_hours: NonNegative | None = None
    """Hours it must rest once stopped, rounded up to whole periods."""
    notice_hours: NonNegative | None = None
    """Hours of warning that it needs for a `look_ahead` run to start or stop it."""
    ramp_up_mw_per_hour: NonNegative | None = None
    """MW/h. Upward reserve held online uses it too."""
    ramp_down_mw_per_hour: NonNegative | None = None
    """MW/h."""
    startup_limit_mw: NonNegative | None = None
    """Most output plus upward reserve in the first period on, MW."""
    shutdown_limit_mw: NonNegative | None = None
    """Most output plus upward reserve in the last period on, MW."""
    max_energy_mwh: NonNegative | None = None
    """Most energy over the horizon, MWh."""
    commitment: Series[Literal["market", "on", "off"]] = "market"
    """`market` lets the clearing decide; `on` is must-run; `off` is an outage."""
    scheduled_mw: Series[Number] | None = None
    """An output that it keeps, MW. Where all units have one, they share what balance needs."""
    shares_balance: Flag = True
    """Whether it leaves its `scheduled_mw` to take a share of that."""
    initial: InitialState | None = None
    """Absent: on or off in period 1 at no cost, owing no time, and cold if off."""
    measured: Measured | None = None
    """Telemetry. It beats `initial_from` and `initial`, which still give the hours in a state."""
    reserves: dict[Product, ReserveOffer] = {}
    """Reserve offers, by product."""
    min_mvar: Number | None = None
    """Least reactive output while on, MVAr."""
    max_mvar: Number | None = None
    """Greatest reactive output while on, MVAr."""
    v_set_pu: Positive | None = None
    """The voltage that it holds at its bus, per unit. Absent: 1."""


class Storage(Part):
    """A store that charges or discharges in a period, never both."""

    id: Id
    """Unique among stores."""
    bus: Id
    """The bus it is on."""
    charge_mw: Series[NonNegative]
    """Most power drawn from the grid, MW."""
    discharge_mw: Series[NonNegative]
    """Most power fed to the grid, MW."""
    capacity_mwh: Series[NonNegative]
    """Most energy held at a period's end, MWh."""
    min_mwh: Series[NonNegative] = 0.0
    """Least energy held at a period's end, MWh."""
    initial_mwh: NonNegative = 0.0
    """Energy held before period 1, MWh."""
    measured_mwh: NonNegative | None = None
    """Telemetry of that energy, MWh. It beats `initial_from` and `initial_mwh`."""
    final_min_mwh: NonNegative = 0.0
    """Least energy held after the last period, MWh."""
    final_max_mwh: NonNegative | None = None
    """Most energy held after the last period, MWh."""
    charge_efficiency: Series[Efficiency] = 1.0
    """The share of the energy drawn that is stored, 0 to 1."""
    discharge_efficiency: Series[Efficiency] = 1.0
    """The share of the energy released that reaches the grid, 0 to 1."""
    self_discharge_per_hour: Series[Annotated[NonNegative, Field(lt=1)]] = 0.0
    """The share of the energy held that is lost in an hour, 0 to 1."""
    charge_price: Series[Number] = 0.0
    """Its cost of charging, $/MWh drawn from the grid. Negative is a bid for that energy."""
    discharge_price: Series[Number] = 0.0
    """$/MWh fed to the grid."""
    reserves: dict[Product, ReserveOffer] = {}
    """Reserve offers, by product."""
    reserve_hours: NonNegative = 1.0
    """Hours for which its energy, or its room for more, must be able to deliver its reserve."""


class DemandBid(Part):
    """Load that is served only at or below its price."""

    id: Id
    """Unique among demand bids."""
    bus: Id
    """The bus it draws from."""
    blocks: Blocks
    """Its bid. Prices do not rise."""


class Virtual(Part):
    """A financial position: `inc` sells like a generator, `dec` buys like a demand bid."""

    id: Id
    """Unique among virtuals."""
    kind: Literal["inc", "dec"]
    """Which side it takes."""
    bus: Id
    """The bus it settles at."""
    blocks: Blocks
    """Prices do not fall for an `inc`, and do not rise for a `dec`."""


class EnergyLimit(Part):
    """A limit on the energy that some generators make together, such as those of one river."""

    id: Id
    """Unique among energy limits."""
    generators: Annotated[list[Id], Field(min_length=1)]
    """The ids of those that it counts."""
    max_mwh: NonNegative | None = None
    """Most energy, MWh. Give this, `min_mwh` or both."""
    min_mwh: NonNegative | None = None
    """Least energy, MWh."""
    first_period: Period = 1
    """The first period that it counts."""
    last_period: Period | None = None
    """The last period that it counts. Absent: the horizon's last."""
    penalty: Positive | None = None
    """$/MWh beyond it. Absent: ten times `penalties.energy`, so that load is shed first."""


class Transition(Part):
    """A move that a plant may make from one period to the next."""

    before: Id | None = None
    """The configuration that it leaves. Null: off."""
    after: Id | None = None
    """The configuration that it enters. Null: off."""
    cost: NonNegative = 0.0
    """$ per move."""


class Plant(Part):
    """A combined-cycle plant, which runs as one of several generators."""

    id: Id
    """Unique among plants."""
    configurations: Annotated[list[Id], Field(min_length=1, max_length=50)]
    """Ids of the generators, of which at most one runs."""
    transitions: Annotated[list[Transition], Field(max_length=2550)]
    """The only moves allowed. Their costs replace the generators' own starts and stops."""


class Offers(Part):
    """What participants offer and bid."""

    generators: list[Generator] = []
    """Generating units."""
    storage: list[Storage] = []
    """Batteries and pumped storage."""
    demand_bids: list[DemandBid] = []
    """Price-sensitive load."""
    virtuals: list[Virtual] = []
    """Virtual offers and bids."""
    energy_limits: list[EnergyLimit] = []
    """Limits on the energy of groups of generators."""
    plants: list[Plant] = []
    """Combined-cycle plants."""
