"""Why a price is what it is, and why a resource is where it is."""

from pydantic import BaseModel, ConfigDict


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Contribution(_Record):
    """What one limit adds to a price."""

    element: str
    kind: str
    contingency: str | None
    """All three are as in `constraints`."""
    shadow_price: float
    """What one more MW of the limit would save, $/MWh."""
    shift_factor: float
    """How far 1 MW from this bus to the price reference pushes towards the limit, with losses."""
    contribution: float
    """−shadow_price × shift_factor, $/MWh."""


class MarginalResource(_Record):
    """One that is free to move, and whose offer is the price at which it stands."""

    resource: str
    kind: str
    bus: str
    mw: float
    """Its injection."""
    price: float
    """Its LMP, $/MWh."""


class PriceExplanation(_Record):
    """One bus's price in one period."""

    period: int
    bus: str
    lmp: float | None
    """As it is published, $/MWh."""
    energy: float | None
    """Its energy component."""
    loss: float | None
    """Its loss component."""
    congestion: float | None
    """Its congestion component."""
    constraints: list[Contribution]
    """The largest first. With the next two fields, they add up to `congestion`."""
    cap_adjustment: float
    """What `price_cap` or `price_floor` added to the congestion component."""
    unexplained: float
    """The rest of it. This is 0, but for some limits in the results of earlier releases."""
    marginal_resources: list[MarginalResource]
    """Those of its island. A shortage or a surplus is one too."""


class ResourceExplanation(_Record):
    """One resource's place in one period."""

    period: int
    resource: str
    kind: str
    bus: str
    on: bool | None
    mw: float
    """Its injection."""
    lmp: float | None
    """At which it was dispatched, before any cap or floor."""
    held_by: list[str]
    """What holds it there, such as `max_mw`, `ramp_up`, `reserve`, `marginal` or `offer`."""
    reasons: list[str]
    """The same, in words."""
    profit_if_running: float | None = None
    """For a generator that is off but could run: its profit on its best run through this period,
    at these prices, with its start and its minimum up time but no ramp or reserve, $."""


Explanation = PriceExplanation | ResourceExplanation
