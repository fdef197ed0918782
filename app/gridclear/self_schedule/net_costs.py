"""What running for one period costs each unit, net of its revenue at given prices."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.fields import DOWNWARD_PRODUCTS, PRODUCTS
from gridclear.case.market import Floats, Ints
from gridclear.meter import spend
from gridclear.model.build import Model
from gridclear.model.reserves import offline_cap_mw, online_cap_mw
from gridclear.self_schedule.prices import Prices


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


class NetCosts:
    def __init__(self, model: Model, added: Floats | float = 0.0) -> None:
        """`added` is to the cost of each of the model's columns."""
        market, offers = model.market, model.market.units.reserves
        awards = np.flatnonzero(model.award_offer < len(offers.unit))
        self._online, self._offline = np.split(model.award_offer[awards], [len(offers.unit)])
        columns = np.hstack([model.on, model.block, model.award[:, awards]])
        self._ends = np.cumsum([model.on.shape[1], model.block.shape[1], len(self._online)])
        # The model's costs and not the offers, since a reliability run leaves some of those out.
        self._hourly = (model.problem.program.cost + added)[columns] / market.period_hours
        shared = model.problem.program.matrix[model.shared_rows].T.tocsr() / market.period_hours
        self._in_shared_rows = [shared[own] for own in columns]
        self._market, self._fleet, self._beyond = market, model.fleet, model.beyond
        self._site, self._sites = model.sites.searchsorted(market.units.bus), len(model.sites)
        self._online_mw = online_cap_mw(market, model.fleet)
        self._offline_mw = offline_cap_mw(market, model.fleet)
        offered = [name for name in PRODUCTS if (offers.product == name).any()]
        self._slot = np.array([offered.index(name) for name in offers.product], dtype=np.intp)
        self._is_down = np.isin(offered, DOWNWARD_PRODUCTS)

    def swing_mw(self, t: int, site_price: Floats, near: float) -> Floats:
        """By site: how far output or commitment could move if its price moved by `near`."""
        fleet, blocks, lmp = self._fleet, self._fleet.units.blocks, site_price[self._site]
        at_min, price, _, _ = np.split(self._hourly[t], self._ends)
        block_mw, is_near = fleet.block_mw[t], np.abs(price - lmp[blocks.owner]) <= near
        swing = np.bincount(blocks.owner, block_mw * is_near, len(lmp))
        at_most = at_min + np.bincount(blocks.owner, block_mw * price, len(lmp))
        breaks_even = np.abs(at_most - lmp * fleet.max_mw[t]) <= near * fleet.max_mw[t]
        swing = np.where(breaks_even & ~fleet.forced_on[t], fleet.max_mw[t], swing)
        return np.bincount(self._site, swing * ~fleet.forced_off[t], self._sites).astype(float)

    def at(self, prices: Prices) -> list[NetCost]:
        """For each period."""
        return [self.in_period(t, site, prices.rows) for t, site in enumerate(prices.site)]

    def in_period(self, t: int, site_price: Floats, row_price: Floats) -> NetCost:
        fleet, offers, lmp = self._fleet, self._market.units.reserves, site_price[self._site]
        spend(4e-4 + 2e-7 * self._hourly.shape[1])
        hourly = self._hourly[t] + self._in_shared_rows[t] @ row_price
        at_min, of_blocks, online, offline = np.split(hourly, self._ends)
        margin, at_min = of_blocks - lmp[fleet.units.blocks.owner], at_min - lmp * fleet.min_mw[t]
        worth, room = np.zeros((2, len(self._is_down), len(lmp)))
        places = self._slot[self._online], offers.unit[self._online]
        worth[places], room[places] = np.maximum(-online, 0), self._online_mw[t, self._online]
        up, down = (
            _best_first(worth[side], room[side]) for side in (~self._is_down, self._is_down)
        )
        on, limited = self._least(t, margin, fleet.max_mw[t], up, down), []
        for cap in (fleet.first_mw[t], fleet.last_mw[t]):
            is_lower = (cap < fleet.max_mw[t]).any()
            extra = self._least(t, margin, cap, up, down) - on if is_lower else 0
            limited.append(np.where(cap < fleet.min_mw[t] - 1e-6, np.inf, extra))
        standing = np.maximum(-offline, 0) * self._offline_mw[t, self._offline]
        off = -np.bincount(offers.unit[self._offline], standing, len(lmp))
        return NetCost(*(self._market.period_hours * cost for cost in (on + at_min, off, *limited)))

    def _least(self, t: int, margin: Floats, cap: Floats, up: "_Stack", down: "_Stack") -> Floats:
        """Above the minimum. It is convex and piecewise linear in output, so least at a corner."""
        fleet, blocks = self._fleet, self._fleet.units.blocks
        low, owner = fleet.min_mw[t], blocks.owner
        cap = np.maximum(cap, low)
        bottom, top = (
            np.minimum(mw[t], cap[owner]) for mw in (fleet.block_bottom_mw, fleet.block_top_mw)
        )
        first = np.flatnonzero(blocks.is_first)

        filled = np.cumsum(margin * (top - bottom))
        filled -= np.append(0, filled)[first][owner]
        reserve = up.earns(cap[owner] - top, owner) + down.earns(top - low[owner], owner)
        least = np.minimum.reduceat(filled - reserve + self._penalty(t, top, owner), first)
        for corner in (
            low,
            *(cap - up.total_mw),
            *(low + down.total_mw),
            *self._export_limit_mw(t),
        ):
            mw = np.clip(corner, low, cap)
            energy = np.add.reduceat(margin * (np.clip(mw[owner], bottom, top) - bottom), first)
            reserve = up.earns(cap - mw) + down.earns(mw - low)
            least = np.minimum(least, energy - reserve + self._penalty(t, mw))
        return least

    def _export_limit_mw(self, t: int) -> list[Floats]:
        return [] if self._beyond is None else [self._beyond.mw[t]]

    def _penalty(self, t: int, mw: Floats, unit: Ints | slice = slice(None)) -> Floats | float:
        if (beyond := self._beyond) is None:
            return 0.0
        return beyond.price[t, unit] * np.maximum(mw - beyond.mw[t, unit], 0)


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
