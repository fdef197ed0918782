"""Stores: their limits, the reserve that they back, and whether they would rather do otherwise."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import Subjects
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule, sum_by
from gridclear.case.market import Bools, Floats, Market

_IDLE_MW = 1e-7


class Stores:
    """Each array is (period, store), with what its awards would take if they were called."""

    def __init__(self, market: Market, schedule: Schedule) -> None:
        self._market, self._schedule, self._stores = market, schedule, market.stores
        stores, offers, award = market.stores, market.stores.reserves, schedule.store_award_mw
        self._is_down = (offers.product == "reg_down") | (offers.product == "flex_down")
        up, down = (
            sum_by(award * side, offers.unit, len(stores.ids))
            for side in (~self._is_down, self._is_down)
        )
        self._top_mw, self._bottom_mw = schedule.store_mw + up, schedule.store_mw - down
        held, hours = schedule.stored_mwh, stores.reserve_hours
        self._emptiest_mwh = held - hours * up / stores.discharge_efficiency
        self._fullest_mwh = held + hours * down * stores.charge_efficiency

    def findings(self, tables: Tables) -> Iterator[str]:
        """The level follows from the net power, so running both ways at once shows as a leak."""
        store, mw, offers = self._stores, self._schedule.store_mw, self._stores.reserves
        stores, award = Subjects("Store", store.ids), self._schedule.store_award_mw
        gain_mw = -np.where(mw < 0, mw * store.charge_efficiency, mw / store.discharge_efficiency)
        level, last = np.empty(mw.shape), store.initial_mwh
        for t, kept in enumerate(store.retention):
            level[t] = last = kept * last + gain_mw[t] * self._market.period_hours
        yield from stores.above("a discharge", self._top_mw, "discharge_mw", store.discharge_mw)
        yield from stores.above("a charge", -self._bottom_mw, "charge_mw", store.charge_mw)
        yield from stores.unequal("stored_mwh", self._schedule.stored_mwh, level)
        yield from stores.above("a level", level, "capacity_mwh", store.capacity_mwh)
        yield from stores.below("a level", level, "the least", store.min_mwh)
        yield from stores.below("the last level", last, "final_min_mwh", store.final_min_mwh)
        yield from stores.above("the last level", last, "final_max_mwh", store.final_max_mwh)
        final = tables["final_state"].of_kind("storage").by_element("resource", tables.stores)
        yield from stores.unequal(
            "final_state.stored_mwh",
            final.numbers("stored_mwh"),
            level[self._market.binding_periods - 1],
        )
        if len(offers.unit):
            what = "a level, with its reserve called,"
            yield from stores.above(what, self._fullest_mwh, "capacity_mwh", store.capacity_mwh)
            yield from stores.below(what, self._emptiest_mwh, "the least", store.min_mwh)
            awards = Subjects("Reserve", offers.product + " from " + store.ids[offers.unit])
            yield from awards.below("an award", award, "the least", 0.0)
            yield from awards.above("an award", award, "the offer", offers.max_mw)

    def restless(
        self, lmp: Floats, reserve_price: Floats, doubt: Floats, room: float, strict: bool
    ) -> Bools:
        """Where it would gain by a change of energy alone, or of one award alone.

        That leaves open a trade of one for the other, so a `strict` judge takes it to be wanted.
        """
        restless = self._would_shift_energy(lmp, doubt, room, strict)
        stores, offers, award = self._stores, self._stores.reserves, self._schedule.store_award_mw
        counts = self._market.requirements.store_counts
        if not counts.nnz:
            return restless
        is_wanted, margin = counts.sum(axis=0) > 0, reserve_price @ counts - offers.price
        up = np.minimum(stores.discharge_mw - self._top_mw, self._emptiest_mwh - stores.min_mwh)
        down = np.minimum(
            stores.charge_mw + self._bottom_mw, stores.capacity_mwh - self._fullest_mwh
        )
        spare = np.where(self._is_down, down[:, offers.unit], up[:, offers.unit])
        may_add = is_wanted & (np.minimum(spare, offers.max_mw - award) > room)
        wrong = (may_add & (margin > doubt)) | ((award > room) & (margin < -doubt))
        return restless | (sum_by(wrong | (strict & is_wanted), offers.unit, len(stores.ids)) > 0)

    def _would_shift_energy(self, lmp: Floats, doubt: Floats, room: float, strict: bool) -> Bools:
        """Follow the values of a stored MWh that would explain what each has done so far."""
        stores, mw, level = self._stores, self._schedule.store_mw, self._schedule.stored_mwh
        price = lmp[:, stores.bus] + np.array([-doubt, doubt])
        buying = (price + stores.charge_price) / stores.charge_efficiency
        selling = (price - stores.discharge_price) * stores.discharge_efficiency
        may_rise = self._top_mw < stores.discharge_mw - room
        may_fall = -self._bottom_mw < stores.charge_mw - room
        may_charge, may_discharge = (mw <= _IDLE_MW) & may_fall, (mw >= -_IDLE_MW) & may_rise
        if not strict:
            is_lossless = stores.charge_efficiency * stores.discharge_efficiency == 1
            is_dear = stores.charge_price + stores.discharge_price >= 0
            is_torn = (np.abs(mw) <= room) & (selling[1] > buying[0]) & ~(is_lossless & is_dear)
            may_charge, may_discharge = may_charge & ~is_torn, may_discharge & ~is_torn
        rises, falls = (
            [(mw < -room) & may_rise, may_discharge],
            [may_charge, (mw > room) & may_fall],
        )
        least = np.fmax(*np.where(rises, [buying[0], selling[0]], np.nan))
        most = np.fmin(*np.where(falls, [buying[1], selling[1]], np.nan))

        floor, ceiling = stores.level_range_mwh
        has_energy = np.minimum(level - floor, self._emptiest_mwh - stores.min_mwh) > room
        has_room = np.minimum(ceiling - level, stores.capacity_mwh - self._fullest_mwh) > room
        restless = np.zeros(mw.shape, dtype=bool)
        low = high = np.full(len(stores.ids), np.nan)
        for t, kept in enumerate(stores.retention):
            low, high = np.fmax(low / kept, least[t]), np.fmin(high / kept, most[t])
            restless[t] = low > high
            low = np.where(has_energy[t] & ~restless[t], low, np.nan)
            high = np.where(has_room[t] & ~restless[t], high, np.nan)
        restless[-1] |= (low > 0) | (high < 0)  # what is left at the end is worth nothing
        return restless
