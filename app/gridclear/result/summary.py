"""The summary of a clearing, and its progress on the way there."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

_STAGES = {
    "prepare": "Preparing",
    "commit": "Committing units",
    "dispatch": "Dispatching",
    "rank": "Ranking branches",
    "switch": "Switching",
    "price": "Pricing",
    "audit": "Auditing",
    "store": "Storing",
}


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Progress(_Record):
    """How far a clearing has come."""

    stage: Literal["prepare", "commit", "dispatch", "rank", "switch", "price", "audit", "store"]
    """The step under way."""
    period: int | None = None
    """The period being worked on, from 1."""
    gap: float | None = None
    """The commitment's proved relative gap so far."""

    @property
    def in_words(self) -> str:
        period = "" if self.period is None else f", period {self.period}"
        gap = "" if self.gap is None else f", gap {self.gap:z.2%}"
        return _STAGES[self.stage] + period + gap

    @property
    def share_done(self) -> float:
        """For a progress bar, taking the stages as equally long."""
        return (list(_STAGES).index(self.stage) + 0.5) / len(_STAGES)


class Audit(_Record):
    """The verdict of rechecking a result against its case."""

    passed: bool
    """True if nothing was found."""
    findings: list[str] = []
    """What was found, and where."""


Verdict = Literal["pass", "worse", "undetermined", "not_checked"]


class PlanCheck(_Record):
    """A switching plan beside the closed grid. Each verdict is that of the worst period."""

    n_minus_1: Verdict
    """`worse` if an outage brings a new or larger overload, or cuts off more load or generation."""
    ac: Verdict
    """`worse` if AC power flow shows a new or larger violation; `undetermined` if the closed grid
    has no solution to compare with."""
    new_radial_mw: float
    """The most load, in any period, that hangs on single lines because of the plan, MW."""


class MethodReport(_Record):
    """What one method did in one stage of a clearing."""

    stage: str
    """As in `timings`."""
    name: str
    """The method."""
    calls: int
    """The turns that it was given."""
    work: float
    """In the unit of `work_limit`."""
    seconds: float
    """On the clock."""
    cost_gain: float
    """What it took off the best cost, $. A first schedule counts as 0."""
    bound_gain: float
    """What it added to the best bound, $. A first bound counts as 0."""


class Summary(_Record):
    """A clearing at a glance. Costs cover the horizon, and payments its binding periods."""

    status: Literal["optimal", "feasible"]
    """`optimal` where the commitment is proved to be within `mip_gap` of the best."""
    total_cost: float
    """production_cost − bid_value + penalty_cost + switching_cost, $."""
    production_cost: float
    """Energy, no-load, start-up, shut-down and reserve offers, with stores and `inc`s, $."""
    bid_value: float
    """The value of the demand bids and `dec`s served, $."""
    penalty_cost: float
    """Unserved load, surplus, overloads and reserve shortfalls at their penalties, $."""
    switching_cost: float
    """Operations × `cost_per_operation`, $."""
    baseline_cost: float
    """The same total with nothing opened, $."""
    lower_bound: float | None
    """Proved bound on `baseline_cost`; in a reliability run on `commitment_cost`; and where a plan
    is kept, on `total_cost` with that plan, $."""
    gap: float | None
    """How far that cost lies above its bound, as a share of the cost."""
    saving: float
    """baseline_cost − total_cost, $."""
    production_saving: float = 0.0
    """The part of `saving` that is production cost less bid value, $."""
    penalty_saving: float = 0.0
    """The part of `saving` that is penalties, $."""
    proved_saving: float | None = None
    """lower_bound − total_cost, or 0: what is saved against any schedule that opens nothing, $."""
    congestion_cost: float | None = None
    """The ceiling on `saving`: what the baseline would save if no branch had a limit, $."""
    congestion_recovered: float | None = None
    """`saving` as a share of `congestion_cost`."""
    switching_operations: int = 0
    """Openings and closings."""
    plan_check: PlanCheck | None = None
    """The plan's verdicts. Null if nothing opens."""
    secured_contingencies: int | None = None
    """How many contingencies the dispatch was held against."""
    congested_periods: int = 0
    """Periods in which a network limit has a price in the baseline."""
    searched_periods: int = 0
    """Congested periods in which openings were tried."""
    joint_lower_bound: float | None = None
    """In `joint` mode: proved bound on `total_cost` over the candidates, $."""
    joint_gap: float | None = None
    """In `joint` mode: how far `total_cost` lies above that bound, as a share of it."""
    commitment_cost: float | None = None
    """In a reliability run: start-up, shut-down and minimum-load cost, with penalties, $."""
    added_units: list[str] | None = None
    """In a reliability or look-ahead run: units on at some time when `based_on` had them off."""
    unserved_mwh: float
    """Load not served, MWh."""
    surplus_mwh: float = 0.0
    """Generation that no load could take, MWh."""
    overload_mwh: float
    """Each element's worst excess, summed over periods, MWh."""
    load_payment: float = 0.0
    """Paid at LMPs by fixed load served, demand bids, `dec`s and exports, $."""
    generator_revenue: float = 0.0
    """Earned at LMPs by generators (less any surplus), stores, `inc`s and imports, $."""
    congestion_rent: float = 0.0
    """What congestion components and DC links collect, $."""
    loss_surplus: float = 0.0
    """load_payment − generator_revenue − congestion_rent: what marginal losses collect, $."""
    rights_shortfall: float = 0.0
    """What the rights are paid beyond `congestion_rent`, or 0, $."""
    baseline_rights_shortfall: float = 0.0
    """The same in the baseline, $."""
    baseline_congestion_rent: float | None = None
    """In a market run: the baseline's `congestion_rent`, $."""
    lost_opportunity: float | None = None
    """The sum of `settlement.lost_opportunity`, $. Null unless that is known for every resource."""
    fixed_lost_opportunity: float | None = None
    """With convex-hull prices: the same sum at fixed-commitment prices, $."""
    pricing_gap: float | None = None
    """With convex-hull prices: they are proved to lose at most this much more than the best, $."""
    price_error: float | None = None
    """How far fixed-commitment prices may be from ones at which all are content, $/MWh."""
    audit: Audit
    """The audit's verdict."""
    warnings: list[str] = []
    """What was approximated, left out, short or overloaded."""
    timings: dict[str, float] = {}
    """Seconds for each stage, and `total`."""
    work: float | None = None
    """The work that the clearing did, in the unit of `work_limit`."""
    methods: list[MethodReport] = []
    """What each method did."""
    versions: dict[str, str] = {}
    """Versions of Gridclear and of the libraries that made the numbers."""
    purpose: str | None = None
    """As in the options. After `look_ahead` and `real_time`, payments are for deviations."""
    binding_periods: int | None = None
    """The periods that are settled, if later ones only look ahead."""
    binding_cost: float | None = None
    """The part of `total_cost` that falls in those periods, $."""
    period_minutes: float | None = None
    """The length of each period."""
    edition: int = 1
    """Which tables, columns and rules it was made with. Those that came later are empty or null."""
