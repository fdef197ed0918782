"""The `load` part of a case."""

from typing import Annotated

from pydantic import Field

from gridclear.case.fields import Id, NonNegative, Number, Part, Positive, Product, Series


class FixedLoad(Part):
    """Demand to be served at any price up to the energy penalty."""

    id: Id
    """Unique among loads."""
    bus: Id
    """The bus it draws from."""
    mw: Series[Number]
    """MW. Negative feeds the grid."""
    mvar: Series[Number] = 0.0
    """Reactive demand, MVAr."""
    profile: Id | None = None
    """The name of a profile that multiplies `mw` and `mvar`."""


class Interchange(Part):
    """A scheduled exchange with a neighbouring system."""

    id: Id
    """Unique among interchanges."""
    bus: Id
    """The boundary bus."""
    mw: Series[Number]
    """MW. Imports are positive."""


class ReserveRequirement(Part):
    """Reserve to be held. One award counts toward every requirement that lists its product."""

    id: Id
    """Unique among requirements."""
    mw: Series[NonNegative]
    """MW to hold."""
    products: Annotated[list[Product], Field(min_length=1)] | None = None
    """The products that count. Absent: the one that `id` names."""
    zones: Annotated[list[Id], Field(min_length=1)] | None = None
    """The zones whose units count. Absent: every unit."""
    penalty: Positive | None = None
    """$/MW short per hour. Absent: `options.penalties.reserve`."""


class Load(Part):
    """What the market must serve."""

    profiles: dict[Id, list[Number]] = {}
    """Lists of factors (no unit), one a period, by name."""
    loads: list[FixedLoad] = []
    """Fixed demand."""
    interchange: list[Interchange] = []
    """Scheduled imports and exports."""
    reserves: list[ReserveRequirement] = []
    """Reserve requirements."""
