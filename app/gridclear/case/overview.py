"""A case in a few figures, by which a person can see that its files were read as meant."""

from datetime import datetime

import numpy as np
from pydantic import BaseModel, ConfigDict

from gridclear.case.schema import Case


class Overview(BaseModel):
    """What was understood of a case."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    start: datetime | None
    """When period 1 begins, if that is known."""
    periods: int
    """How many periods."""
    period_minutes: float
    """The length of each, minutes."""
    load_mwh: float
    """The energy of all fixed loads over the horizon."""
    peak_load_mw: float
    """Their greatest total in any period."""
    units: int
    """How many generators."""
    capacity_mw: float
    """The sum of each generator's greatest `max_mw`."""

    def __str__(self) -> str:
        when = f"from {self.start.isoformat(timespec='minutes')}" if self.start else "with no start"
        return (
            f"{_count(self.periods, 'period')} of {self.period_minutes:g} minutes {when}; "
            f"{_figure(self.load_mwh)} MWh of load, peaking at {_figure(self.peak_load_mw)} MW; "
            f"{_figure(self.capacity_mw)} MW of capacity in {_count(self.units, 'unit')}"
        )


def overview_of(case: Case) -> Overview:
    horizon, units = case.horizon, case.offers.generators
    by_profile: dict[str | None, float | np.ndarray] = {}
    for load in case.load.loads:
        mw = np.array(load.mw) if isinstance(load.mw, list) else load.mw
        by_profile[load.profile] = by_profile.get(load.profile, 0.0) + mw
    load_mw = np.zeros(horizon.periods)
    for profile, mw in by_profile.items():
        load_mw += np.multiply(mw, case.load.profiles[profile] if profile else 1.0)
    return Overview(
        start=horizon.start,
        periods=horizon.periods,
        period_minutes=horizon.period_minutes,
        load_mwh=load_mw.sum() * horizon.period_hours,
        peak_load_mw=load_mw.max(),
        units=len(units),
        capacity_mw=sum(max(u.max_mw) if isinstance(u.max_mw, list) else u.max_mw for u in units),
    )


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _figure(value: float) -> str:
    return f"{value:z,.1f}".removesuffix(".0")
