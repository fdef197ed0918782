"""Whether each resource is content with its dispatch at some prices, given its commitment."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import TOLERANCE_MW, Subjects
from gridclear.audit.power_flow import shed_by_bus
from gridclear.audit.schedule import Schedule
from gridclear.audit.stores import Stores
from gridclear.audit.unit_moves import UnitMoves, marginal_prices
from gridclear.case.market import Bools, Floats, Market

_IDLE_MW = 1e-7


class Contentment:
    """A limit nearer than `room_mw` counts as reached, and a null price is no reason to move.

    With no room, it is strict: where anything leaves it open, a resource is not content.
    """

    def __init__(self, market: Market, schedule: Schedule, doubt: Floats, room_mw: float) -> None:
        self._market, self._schedule, self._doubt = market, schedule, doubt
        self._strict = room_mw == 0
        self._room_mw = room_mw = max(room_mw, _IDLE_MW)
        self._units = UnitMoves(market, schedule, room_mw) if len(market.units.ids) else None
        self._shed_mw = shed_by_bus(market, schedule)
        self._bid_below = self._bid_above = schedule.bid_mw
        if len(market.bids.ids):
            blocks, sells = market.bids.blocks, market.bids.sign > 0
            cleared = schedule.bid_mw * market.bids.sign
            last, following = marginal_prices(blocks, cleared, room_mw)
            last[cleared <= room_mw] = np.nan
            following[cleared >= blocks.up_to_mw[:, blocks.is_last] - room_mw] = np.nan
            self._bid_below, self._bid_above = np.where(sells, [last, following], [following, last])

    def restless(
        self, lmp: Floats, reserve_price: Floats, may_begin_shedding: bool = True
    ) -> Iterator[tuple[Subjects, Bools]]:
        """For each kind of resource: (period, resource), where it would rather do otherwise."""
        market, doubt = self._market, self._doubt
        if market.options.shortage == "by_bus":
            excess, sheds = lmp - market.options.penalties.energy, self._shed_mw > self._room_mw
            has_more = self._shed_mw < market.buses.load_mw - self._room_mw
            has_more &= sheds | may_begin_shedding
            wrong = (has_more & (excess > doubt)) | (sheds & (excess < -doubt))
            yield Subjects("Shedding at bus", market.buses.ids), wrong
        if len(market.bids.ids):
            price = lmp[:, market.bids.bus]
            wrong = (price > self._bid_above + doubt) | (price < self._bid_below - doubt)
            yield Subjects("Bid", market.bids.ids), wrong
        if len(market.links.ids):
            yield Subjects("DC link", market.links.ids), self._links(lmp)
        if len(market.stores.ids):
            stores = Stores(market, self._schedule)
            wrong = stores.restless(lmp, reserve_price, doubt, self._room_mw, self._strict)
            yield Subjects("Store", market.stores.ids), wrong
        if self._units is not None:
            wrong = self._units.restless(lmp, reserve_price, doubt)
            yield Subjects("Generator", market.units.ids), wrong

    def is_general(self, lmp: Floats, reserve_price: Floats, may_begin_shedding: bool) -> bool:
        restless = self.restless(lmp, reserve_price, may_begin_shedding)
        return not any(wrong.any() for _, wrong in restless)

    def free_offers(self) -> tuple[np.ndarray, Floats, Floats]:
        """The buses of units and bids, and (period, resource) the prices of a MW less and more.

        NaN where it cannot inject that MW with nothing else changed.
        """
        market, units = self._market, self._units
        if units is None:
            return market.bids.bus, self._bid_below, self._bid_above
        below, above = units.price_below - units.premium, units.price_above - units.premium
        return (
            np.append(market.bids.bus, market.units.bus),
            np.hstack([self._bid_below, np.where(units.free_to_fall, below, np.nan)]),
            np.hstack([self._bid_above, np.where(units.free_to_rise, above, np.nan)]),
        )

    def _links(self, lmp: Floats) -> Bools:
        links, schedule, room_mw = self._market.links, self._schedule, self._room_mw
        at_from, at_to, kept = lmp[:, links.from_bus], lmp[:, links.to_bus], 1 - links.loss_fraction
        ends = (schedule.link_from_mw, schedule.link_to_mw)
        sent = np.where(ends[0] < ends[1], -ends[0], ends[1])
        forth, back = kept * at_to - at_from, kept * at_from - at_to
        rise = np.where(sent < -_IDLE_MW, -back, forth) > 2 * self._doubt
        fall = np.where(sent > _IDLE_MW, -forth, back) > 2 * self._doubt
        # Where running both ways at once would pay, no prices suit both directions.
        is_torn = (
            (np.abs(sent) <= room_mw)
            & (np.maximum(at_from, at_to) <= self._doubt)
            & (not self._strict)
        )
        rise &= (sent < links.max_mw - room_mw) & ~(is_torn & (back <= 2 * self._doubt))
        fall &= (sent > links.min_mw + room_mw) & ~(is_torn & (forth <= 2 * self._doubt))
        restless: Bools = rise | fall
        return restless


def contentment_findings(
    market: Market, schedule: Schedule, lmp: Floats, doubt: Floats
) -> Iterator[str]:
    judge = Contentment(market, schedule, doubt, TOLERANCE_MW)
    for subjects, wrong in judge.restless(lmp, schedule.reserve_price):
        yield from subjects.where(wrong, "would gain by leaving its dispatch at these prices")
