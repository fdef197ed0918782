"""What a short run needs of the longer one that it is a stretch of: its start, and where to end."""

from collections.abc import Sequence

import numpy as np

from gridclear.case import Case
from gridclear.case.fields import Part
from gridclear.case.offers import Storage
from gridclear.case.schema import Horizon

_HAIR_MWH = 1e-5


def without_its_own_state(case: Case) -> Case:
    """What the case says of the day's beginning is out of date once the first interval has run."""

    def reset(elements: Sequence[Part], **values: object) -> list[Part]:
        return [element.model_copy(update=values) for element in elements]

    offers = {
        "generators": reset(case.offers.generators, initial=None, measured=None),
        "storage": reset(case.offers.storage, initial_mwh=0.0, measured_mwh=None),
    }
    lines = {"branches": reset(case.network.branches, initially_open=False)}
    parts = {
        "offers": case.offers.model_copy(update=offers),
        "network": case.network.model_copy(update=lines),
    }
    return case.model_copy(update=parts)


def has_limit_ahead(store: Storage) -> bool:
    """Whether holding more than was planned could make it miss a later limit."""
    return store.final_max_mwh is not None or bool(np.ptp(store.capacity_mwh))


def aimed_at(
    store: Storage, horizon: Horizon, now_mwh: float, aim_mwh: float, is_capped: bool
) -> Storage:
    """It must end at the planned level, as far as it can reach that. Uncapped, it may hold more."""
    lowest, highest = _reach_mwh(store, now_mwh, horizon)
    least = float(max(min(aim_mwh, highest - _HAIR_MWH), 0.0))
    most = float(max(aim_mwh, lowest) + _HAIR_MWH) if is_capped else None
    return store.model_copy(update={"final_min_mwh": least, "final_max_mwh": most})


def _reach_mwh(store: Storage, now: float, horizon: Horizon) -> tuple[float, float]:
    """The lowest and the highest level at which it can end."""

    def each(values: float | list[float]) -> np.ndarray:
        return np.broadcast_to(values, horizon.periods)

    hours, lowest, highest = horizon.period_hours, now, now
    kept = (1 - each(store.self_discharge_per_hour)) ** hours
    gain = hours * each(store.charge_mw) * each(store.charge_efficiency)
    drop = hours * each(store.discharge_mw) / each(store.discharge_efficiency)
    for t in range(horizon.periods):
        lowest = max(kept[t] * lowest - drop[t], each(store.min_mwh)[t])
        highest = min(kept[t] * highest + gain[t], each(store.capacity_mwh)[t])
    return lowest, highest
