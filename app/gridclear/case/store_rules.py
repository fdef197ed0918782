"""What a store's limits on energy imply once an outage, or its state as found, overrides them."""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats, Stores

TOLERANCE_MWH = 1e-9


def is_zeroed(charge_mw: Floats, discharge_mw: Floats, capacity_mwh: Floats) -> Bools:
    """An outage that is written as zero limits. The store keeps its energy through it."""
    zeroed: Bools = (charge_mw == 0) & (discharge_mw == 0) & (capacity_mwh == 0)
    return zeroed


def reach_mwh(stores: Stores, hours: float) -> tuple[Floats, Floats]:
    """(period, store): the lowest and highest level, keeping earlier limits as far as it can."""
    least, most = stores.level_range_mwh
    gain = hours * stores.charge_mw * stores.charge_efficiency
    drop = hours * stores.discharge_mw / stores.discharge_efficiency
    lowest, highest = np.empty((2, *least.shape))
    low = high = stores.initial_mwh
    for t, kept in enumerate(stores.retention):
        lowest[t], highest[t] = kept * low - drop[t], kept * high + gain[t]
        low, high = np.clip([least[t], most[t]], lowest[t], highest[t])
    return lowest, highest


def eased(stores: Stores, hours: float) -> Stores:
    """With the limits that a store is excused from moved to the nearest level that it can reach.

    It is excused once it has been unable to charge, or to discharge; and throughout if its level
    is one that was found, not one that was offered.
    """
    given = stores
    is_out = is_zeroed(stores.charge_mw, stores.discharge_mw, stores.capacity_mwh)
    fullest = np.maximum(stores.capacity_mwh.max(axis=0), stores.initial_mwh)
    fullest = np.maximum(fullest, stores.level_range_mwh[0].max(axis=0))
    stores = replace(stores, capacity_mwh=np.where(is_out, fullest, stores.capacity_mwh))
    lowest, highest = reach_mwh(stores, hours)
    may_lack, may_exceed = (
        stores.is_as_found | np.logical_or.accumulate(mw == 0)
        for mw in (stores.charge_mw, stores.discharge_mw)
    )
    floor, ceiling = np.where(may_lack, highest, np.inf), np.where(may_exceed, lowest, -np.inf)
    least, most = given.level_range_mwh
    is_eased = (least > floor + TOLERANCE_MWH) | (most < ceiling - TOLERANCE_MWH)
    is_eased |= is_out & (highest > TOLERANCE_MWH)
    # Limits that contradict each other are left as they are, to be refused.
    is_sound = np.less_equal(*stores.level_range_mwh).all(axis=0)
    floor, ceiling = np.where(is_sound, floor, np.inf), np.where(is_sound, ceiling, -np.inf)
    return replace(
        stores,
        min_mwh=np.minimum(stores.min_mwh, floor),
        capacity_mwh=np.maximum(stores.capacity_mwh, ceiling),
        final_min_mwh=np.minimum(stores.final_min_mwh, floor[-1]),
        final_max_mwh=np.maximum(stores.final_max_mwh, ceiling[-1]),
        is_eased=np.logical_or.reduce(is_eased),
    )
