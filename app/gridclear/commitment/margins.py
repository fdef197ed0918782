"""What running for one period costs each unit, net of its revenue at given prices."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.columns import totals
from gridclear.case.fields import DOWNWARD_PRODUCTS, PRODUCTS
from gridclear.case.market import Floats, Ints
from gridclear.commitment import tuning
from gridclear.model.build import Model
from gridclear.model.reserves import offline_cap_mw, online_cap_mw


@dataclass(frozen=True)
class NetCost:
    """By unit, $ for the period. Negative is a profit."""

    on: Floats
    off: Floats
    if_first: Floats
    """What the start-up limit adds to `on`; infinite where it is below the minimum output."""
    if_last: Floats
    """What the shut-down limit adds."""

    @property
    def of_running(self) -> Floats:
        return self.on - self.off

    def charging(self, on: Floats, which: Ints | slice = slice(None)) -> "NetCost":
        """For these units: this cost for being on, and no other but what is barred outright."""
        first, last = (
            np.where(np.isinf(extra[which]), np.inf, 0.0) for extra in (self.if_first, self.if_last)
        )
        return NetCost(on, np.zeros(len(on)), first, last)


class Margins:
    def __init__(self, model: Model, tolls: Floats | float = 0.0) -> None:
        """`tolls` add to the cost of the model's columns."""
        market, offers = model.market, model.market.units.reserves
        # The model's costs and not the offers, since a reliability run leaves some of those out.
        hourly = (model.problem.program.cost + tolls) / market.period_hours
        self._block_price, self._cost_at_min = hourly[model.block], hourly[model.on]
        self._online_price, self._offline_price = _award_prices(model, hourly)
        self._market, self._fleet, self._beyond = market, model.fleet, model.beyond
        self._site, self._sites = model.sites.searchsorted(market.units.bus), len(model.sites)
        self._online_mw = online_cap_mw(market, model.fleet)
        self._offline_mw = offline_cap_mw(market, model.fleet)
        self._offered = [name for name in PRODUCTS if (offers.product == name).any()]
        self._slot = np.array([self._offered.index(name) for name in offers.product], dtype=np.intp)
        self._is_down = np.isin(self._offered, DOWNWARD_PRODUCTS)

    def swing_mw(self, t: int, site_price: Floats) -> Floats:
        """By site: how far it could move for a small change in price, by output or commitment."""
        fleet, blocks, lmp = self._fleet, self._fleet.units.blocks, site_price[self._site]
        units, near = len(lmp), tuning.SWING_PRICE_SHARE * np.abs(site_price).mean()
        block_mw = fleet.block_mw[t]
        price = self._block_price[t]
        is_near = np.abs(price - lmp[blocks.owner]) <= near
        swing = np.bincount(blocks.owner, block_mw * is_near, units)
        at_most = self._cost_at_min[t] + np.bincount(blocks.owner, block_mw * price, units)
        breaks_even = np.abs(at_most - lmp * fleet.max_mw[t]) <= near * fleet.max_mw[t]
        swing = np.where(breaks_even & ~fleet.forced_on[t], fleet.max_mw[t], swing)
        return np.bincount(self._site, swing * ~fleet.forced_off[t], self._sites).astype(float)

    def net_costs(self, site_price: Floats, reserve_price: Floats) -> list[NetCost]:
        """For each period."""
        both = zip(site_price, reserve_price, strict=True)
        return [self.net_cost(t, site, reserve) for t, (site, reserve) in enumerate(both)]

    def net_cost(self, t: int, site_price: Floats, reserve_price: Floats) -> NetCost:
        """`reserve_price` is by requirement."""
        lmp = site_price[self._site]
        fleet, offers, units = self._fleet, self._market.units.reserves, len(lmp)
        paid = reserve_price @ self._market.requirements.counts
        value = np.maximum(paid - self._online_price[t], 0)
        worth, room = np.zeros((2, len(self._offered), units))
        worth[self._slot, offers.unit], room[self._slot, offers.unit] = value, self._online_mw[t]
        up, down = (
            _best_first(worth[side], room[side]) for side in (~self._is_down, self._is_down)
        )
        on = self._least(t, lmp, fleet.max_mw[t], up, down)
        limited = []
        for cap in (fleet.first_mw[t], fleet.last_mw[t]):
            extra = self._least(t, lmp, cap, up, down) - on if (cap < fleet.max_mw[t]).any() else 0
            limited.append(np.where(cap < fleet.min_mw[t] - 1e-6, np.inf, extra))
        standing = np.maximum(paid - self._offline_price[t], 0) * self._offline_mw[t]
        off = -np.bincount(offers.unit, standing, units)
        return NetCost(*(self._market.period_hours * cost for cost in (on, off, *limited)))

    def _least(self, t: int, lmp: Floats, cap: Floats, up: "_Stack", down: "_Stack") -> Floats:
        """The net cost is convex and piecewise linear in output, so it is least at some corner."""
        fleet, blocks = self._fleet, self._fleet.units.blocks
        low, owner = fleet.min_mw[t], blocks.owner
        cap = np.maximum(cap, low)
        bottom, top = (
            np.minimum(mw[t], cap[owner]) for mw in (fleet.block_bottom_mw, fleet.block_top_mw)
        )
        margin, first = self._block_price[t] - lmp[owner], np.flatnonzero(blocks.is_first)

        filled = np.cumsum(margin * (top - bottom))
        filled -= np.append(0, filled)[first][owner]
        reserve = up.earns(cap[owner] - top, owner) + down.earns(top - low[owner], owner)
        least = np.minimum.reduceat(filled - reserve + self._penalty(t, top, owner), first)
        for corner in (low, *(cap - up.total_mw), *(low + down.total_mw), *self._outlet_mw(t)):
            mw = np.clip(corner, low, cap)
            energy = np.add.reduceat(margin * (np.clip(mw[owner], bottom, top) - bottom), first)
            reserve = up.earns(cap - mw) + down.earns(mw - low)
            least = np.minimum(least, energy - reserve + self._penalty(t, mw))
        return least + self._cost_at_min[t] - lmp * low

    def _outlet_mw(self, t: int) -> list[Floats]:
        return [] if self._beyond is None else [self._beyond.mw[t]]

    def _penalty(self, t: int, mw: Floats, unit: Ints | slice = slice(None)) -> Floats | float:
        if (beyond := self._beyond) is None:
            return 0.0
        return beyond.price[t, unit] * np.maximum(mw - beyond.mw[t, unit], 0)


def _award_prices(model: Model, hourly: Floats) -> tuple[Floats, Floats]:
    """(period, unit's offer): while it is on, and while it is off."""
    count = len(model.market.units.reserves.unit)
    awards = np.flatnonzero(model.award_offer < count)
    online, offline = (
        totals(hourly[model.award[:, part]], model.award_offer[part], count)
        for part in np.split(awards, [count])
    )
    return online, offline


@dataclass(frozen=True)
class _Stack:
    """(product, unit): a unit's reserve offers on one side, the most valuable first."""

    value: Floats
    mw: Floats
    total_mw: Floats

    def earns(self, room_mw: Floats, unit: np.ndarray | slice = slice(None)) -> Floats:
        held = np.clip(room_mw - (self.total_mw - self.mw)[:, unit], 0, self.mw[:, unit])
        earned: Floats = (self.value[:, unit] * held).sum(axis=0)
        return earned


def _best_first(value: Floats, mw: Floats) -> _Stack:
    order = np.argsort(-value, axis=0, kind="stable")
    value, mw = np.take_along_axis(value, order, 0), np.take_along_axis(mw, order, 0)
    return _Stack(value, mw, mw.cumsum(axis=0))
