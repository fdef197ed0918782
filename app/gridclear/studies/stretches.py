"""What a short run needs of the longer one that it is a stretch of: its start, and where to end."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.fields import Part
from gridclear.case.offers import EnergyLimit, Storage
from gridclear.case.schema import Horizon
from gridclear.result import Result
from gridclear.result.timing import HAIR_MINUTES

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


def shares_of_energy_limits(case: Case, planned: Result, edges: np.ndarray) -> list[EnergyLimit]:
    """For periods that begin and end at these minutes of `case`, whose result is `planned`.

    A share is what was planned for that time, and its part of what was to spare. So shares add up.
    """
    horizon, shares = case.horizon, []
    edges, hair = edges / horizon.period_minutes, HAIR_MINUTES / horizon.period_minutes
    for limit in case.offers.energy_limits:
        begin, end = limit.first_period - 1, limit.last_period or horizon.periods
        if not len(
            periods := np.flatnonzero((edges[1:] > begin + hair) & (edges[:-1] < end - hair))
        ):
            continue
        units = planned.table("dispatch").filter(
            pl.col("resource").is_in(limit.generators), kind="generator"
        )
        mwh = np.bincount(units["period"], units["mw"], horizon.periods + 1) * horizon.period_hours
        ours = edges[[periods[0], periods[-1] + 1]]
        ours_mwh = np.diff(np.interp(ours, range(len(mwh)), mwh.cumsum())).item()
        part, whole_mwh = (
            np.ptp(ours.clip(begin, end)) / (end - begin),
            mwh[begin + 1 : end + 1].sum(),
        )
        share: dict[str, float] = {
            "first_period": int(periods[0]) + 1,
            "last_period": int(periods[-1]) + 1,
        }
        for name, looser in (("max_mwh", max), ("min_mwh", min)):
            if (given := getattr(limit, name)) is not None:
                share[name] = float(max(ours_mwh + part * looser(given - whole_mwh, 0), 0))
        shares.append(limit.model_copy(update=share))
    return shares
