"""The `options` part of a case."""

from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from gridclear.case.fields import Count, Flag, Id, NonNegative, Number, Part, Positive, Text
from gridclear.case.purposes import Purpose

RankingMethod = Literal["cr", "pccr", "binding_cr", "binding_pccr"]
RANKING_METHODS: tuple[RankingMethod, ...] = ("cr", "pccr", "binding_cr", "binding_pccr")
SwitchingAction = Literal["lines", "splits", "closings", "corrective"]

_OPERABLE = {"security": "n-1", "ac": "enforce"}
_OPERABLE_SWITCHING = {"max_operations": 12, "min_open_hours": 3.0, "max_open_angle_deg": 30.0}


class PenaltyStep(Part):
    """A first stretch of overload, at a lower price than the rest."""

    up_to_share: Annotated[Positive, Field(le=10)]
    """Where it ends: the overload as a share of the normal rating, such as 0.02."""
    price: Positive
    """$/MWh of overload along it."""


class Penalties(Part):
    """The prices at which the clearing gives way."""

    energy: Positive = 10_000.0
    """$/MWh of unserved load or surplus."""
    transmission: Positive = 2_000.0
    """$/MWh of overload, on each element's worst excess in a period."""
    transmission_steps: Annotated[list[PenaltyStep], Field(max_length=10)] = []
    """Cheaper first steps of overload on branches and interfaces, by rising share and price."""
    reserve: Positive = 1_000.0
    """$/MW of reserve short per hour."""


class ReserveMinutes(Part):
    """By product, the time in which reserve must be delivered. Null: the period.

    Upward reserve uses a unit's ramp over that time or over the period, whichever is longer.
    """

    reg_up: Positive | None = 5.0
    """Minutes for upward regulation."""
    reg_down: Positive | None = 5.0
    """Minutes for downward regulation."""
    spin: Positive | None = 10.0
    """Minutes for spinning reserve."""
    non_spin: Positive | None = 10.0
    """Minutes for non-spinning reserve."""
    flex_up: Positive | None = None
    """Minutes for upward flexibility."""
    flex_down: Positive | None = None
    """Minutes for downward flexibility."""


class Switching(Part):
    """How branches are chosen for opening, and what a plan must respect."""

    method: Literal["search", "none", "cr", "pccr", "binding_cr", "binding_pccr", "listed"] = (
        "search"
    )
    """`search` tries every branch; the four rankings are the paper's; `listed` takes `branches`."""
    actions: Annotated[list[SwitchingAction], Field(min_length=1)] = ["lines"]
    """What `search` may do: open `lines`, make bus `splits`, make `closings` of what is normally
    open, and arm `corrective` actions."""
    short_term_factor: Annotated[Positive, Field(ge=1)] = 1.2
    """Before a chosen action, an absent short-term rating is this times the emergency one."""
    candidates: Count = 10
    """Ranked branches that may open in each period (the paper's OTSbr). `search` is not bound."""
    branches: list[Id] = []
    """The candidates for `listed`, by id."""
    max_open: Count | None = 10
    """Most branches open in a period (the paper's j_Open). Null: no cap."""
    mode: Literal["hourly", "joint"] = "hourly"
    """`joint` decides commitment and switching in one MIP."""
    cost_per_operation: NonNegative = 0.0
    """$ per opening or closing, counted from the grid as it stands before period 1."""
    max_operations: Count | None = None
    """Most openings and closings over the horizon. Closing everything in period 1 is always
    allowed."""
    min_open_hours: NonNegative | None = None
    """Hours a branch stays open, rounded up to whole periods and cut off at the horizon's end."""
    max_open_angle_deg: NonNegative | None = None
    """Greatest angle across an open breaker, degrees."""
    keep_rights_funded: Flag = False
    """Whether the plan may not raise `rights_shortfall` above the baseline's."""


class ReferenceBus(Part):
    """One bus as the price reference of its island."""

    bus: Id
    """The bus whose LMP is the energy component."""


def _reference_tag(value: Any) -> str:
    return "<a bus>" if isinstance(value, dict | ReferenceBus) else "<load>"


Reference = Annotated[
    Annotated[Literal["load"], Tag("<load>")] | Annotated[ReferenceBus, Tag("<a bus>")],
    Discriminator(_reference_tag),
]


class Options(Part):
    """How to clear."""

    preset: Literal["operable"] | None = None
    """`operable` stands for `security: n-1`, `ac: enforce`, `max_operations: 12`,
    `min_open_hours: 3` and `max_open_angle_deg: 30`. An option that is given beats it."""
    purpose: Purpose = "market"
    """`reliability` commits at least start-up and minimum-load cost, without bids and virtuals.
    `real_time` dispatches the commitments and plan of `based_on`. `look_ahead` may also start and
    stop units whose `notice_hours` allows."""
    based_on: Text | None = None
    """For any purpose but `market`: the clearing (id, or result folder) that it builds on."""
    initial_from: Text | None = None
    """The clearing (id, or result folder) whose units, stores and breakers this one starts from."""
    security: Literal["none", "listed", "n-1"] = "listed"
    """`listed` secures the case's contingencies; `n-1` secures those and every single branch."""
    losses: Flag = True
    """Whether branches lose power."""
    susceptance: Literal["matpower", "reactance", "series"] = "matpower"
    """1/(x · tap), 1/x or x/(r² + x²). The last two ignore tap and shift."""
    reference: Reference = "load"
    """What prices are split against: each island's load-weighted average, or a bus."""
    pricing: Literal["fixed", "convex_hull"] = "fixed"
    """`fixed` holds the commitment; `convex_hull` gives the least lost opportunity."""
    price_cap: Number | None = None
    """No LMP is published or settled above this, $/MWh."""
    price_floor: Number | None = None
    """Nor below this, $/MWh."""
    shortage: Literal["pro_rata", "by_bus"] = "pro_rata"
    """`pro_rata` spreads it over an island's load; `by_bus` sheds wherever that costs least."""
    max_bus_angle_deg: Positive | None = None
    """Every bus angle lies within ± this many degrees of the middle of its island's range."""
    ac: Literal["report", "enforce", "none"] = "report"
    """`report` checks a plan by AC power flow; `enforce` keeps only a plan that passes."""
    security_analysis: Flag = False
    """Whether to screen every outage of the final schedule, and solve those near a limit in AC."""
    mip_gap: Annotated[NonNegative, Field(le=1)] = 0.001
    """The relative gap at which a commitment counts as optimal, 0 to 1."""
    time_limit_s: Annotated[Positive, Field(le=86_400)] = 1200.0
    """Seconds for the whole clearing."""
    work_limit: Positive | None = None
    """A budget of counted work; a unit is about a second of one core. With it no decision reads a
    clock, so a run can be repeated exactly, unless `time_limit_s` is reached."""
    penalties: Penalties = Penalties()
    """Prices of shortages and overloads."""
    reserve_minutes: ReserveMinutes = ReserveMinutes()
    """By product, the time in which reserve must be delivered."""
    switching: Switching = Switching()
    """Transmission switching."""

    @property
    def price_range(self) -> tuple[float, float]:
        floor, cap = self.price_floor, self.price_cap
        return -inf if floor is None else floor, inf if cap is None else cap

    @property
    def has_price_limits(self) -> bool:
        return self.price_range != (-inf, inf)

    @property
    def spread_penalty(self) -> float:
        """$/MWh of a shortage spread over an island. It must come after any shedding by bus."""
        return self.penalties.energy * (10 if self.shortage == "by_bus" else 1)

    @model_validator(mode="after")
    def _apply_preset(self) -> Self:
        """Its values do not count as given, so they go again if the preset is taken away."""
        if self.preset is not None:
            vars(self)["switching"] = switching = self.switching.model_copy()
            for part, values in ((self, _OPERABLE), (switching, _OPERABLE_SWITCHING)):
                vars(part).update(
                    (k, v) for k, v in values.items() if k not in part.model_fields_set
                )
        return self

    @property
    def left_to_a_preset(self) -> set[str]:
        """The options that a preset would set, since they are not given."""
        given = self.model_fields_set | self.switching.model_fields_set
        return {*_OPERABLE, *_OPERABLE_SWITCHING} - given

    @property
    def beating_the_preset(self) -> list[str]:
        parts = ((self, _OPERABLE), (self.switching, _OPERABLE_SWITCHING)) if self.preset else ()
        return [k for part, values in parts for k, v in values.items() if getattr(part, k) != v]
