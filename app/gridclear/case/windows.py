"""A stretch of a case's horizon, in periods of another length."""

from collections.abc import Callable
from datetime import UTC, timedelta
from functools import cache
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, Discriminator

from gridclear.case.load import Load
from gridclear.case.offers import Offers, Storage
from gridclear.case.schema import Case
from gridclear.case.store_rules import is_zeroed

M = TypeVar("M", bound=BaseModel)
Resample = Callable[[list[Any]], list[Any]]


def window(
    case: Case, from_minute: float, period_minutes: float, periods: int, *, smooth: bool = False
) -> Case:
    """Each period takes the values that the case has at its middle, or past its end the last ones.

    With `smooth`, fixed loads go in straight lines between the middles of the case's periods.
    A store's limits on energy hold at their ends, and always go in straight lines between those.
    """
    horizon = case.horizon
    middles, ends = (
        (from_minute + period_minutes * (np.arange(periods) + part)) / horizon.period_minutes
        for part in (0.5, 1)
    )

    def stepped(values: list[Any]) -> list[Any]:
        return [values[min(int(t), len(values) - 1)] for t in middles]

    def interpolated(values: list[Any]) -> list[Any]:
        return list(np.interp(middles - 0.5, np.arange(len(values)), values).tolist())

    if start := horizon.start:
        start = (start.astimezone(UTC) + timedelta(minutes=from_minute)).astimezone(start.tzinfo)
    times = {
        "start": start,
        "periods": periods,
        "period_minutes": float(period_minutes),
        "binding_periods": None,
    }
    parts = {
        "horizon": horizon.model_copy(update=times),
        "network": _resampled(case.network, stepped),
        "offers": _offers(case.offers, stepped, ends),
        "load": _load(case.load, stepped, interpolated if smooth else stepped),
        "rights": [_resampled(right, stepped) for right in case.rights],
    }
    return case.model_copy(update=parts)


def _offers(offers: Offers, stepped: Resample, ends: np.ndarray) -> Offers:
    stores = [
        _resampled(store, stepped).model_copy(update=_energy_limits(store, ends))
        for store in offers.storage
    ]
    return _resampled(offers, stepped).model_copy(update={"storage": stores})


def _energy_limits(store: Storage, ends: np.ndarray) -> dict[str, list[float]]:
    """At these times, which are counted in the case's periods. They start from its first level."""
    sizes = (store.charge_mw, store.discharge_mw, store.capacity_mwh)
    charge_mw, discharge_mw, capacity_mwh = np.broadcast_arrays(*map(np.atleast_1d, sizes))
    fullest = max(capacity_mwh.max(), np.max(store.min_mwh), store.initial_mwh)
    capacity_mwh = np.where(is_zeroed(charge_mw, discharge_mw, capacity_mwh), fullest, capacity_mwh)
    first_mwh = store.initial_mwh if store.measured_mwh is None else store.measured_mwh
    limits = {}
    for name, looser, given in (
        ("min_mwh", min, np.atleast_1d(store.min_mwh)),
        ("capacity_mwh", max, capacity_mwh),
    ):
        path = [looser(given[0], first_mwh), *given]
        limits[name] = np.interp(ends, np.arange(len(path)), path).tolist()
    return limits


def _load(load: Load, stepped: Resample, for_demand: Resample) -> Load:
    demand = {
        "loads": [_resampled(fixed, for_demand) for fixed in load.loads],
        "profiles": {name: for_demand(factors) for name, factors in load.profiles.items()},
    }
    return _resampled(load.model_copy(update={"loads": []}), stepped).model_copy(update=demand)


def _resampled(part: M, resample: Resample) -> M:
    series, changes = _series_of(type(part)), dict[str, Any]()
    for name, value in vars(part).items():
        if not value or not isinstance(value, list | dict):
            continue
        if name in series:
            changes[name] = resample(list(value))
        elif isinstance(value, list) and isinstance(value[0], BaseModel):
            changes[name] = [_resampled(item, resample) for item in value]
        elif isinstance(value, dict) and isinstance(next(iter(value.values())), BaseModel):
            changes[name] = {key: _resampled(item, resample) for key, item in value.items()}
    return part.model_copy(update=changes) if changes else part


@cache
def _series_of(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(
        name
        for name, field in model.model_fields.items()
        if any(isinstance(note, Discriminator) for note in (field.discriminator, *field.metadata))
    )
