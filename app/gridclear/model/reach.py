"""Brings huge limits within reach.

A limit that multiplies a binary is a big-M. At 10⁹ MW, the solver's tolerance on that binary lets a
thousand MW through. No resource can feed more than the others can draw, or draw more than they can
feed, so a limit far beyond that is lowered to where it still cannot bind.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Floats, Market

_MARGIN = 100
"""Room for losses, and enough to leave alone every limit that was meant as a number."""


@dataclass(frozen=True)
class Reach:
    market: Market
    """With its stores' and links' limits lowered."""
    unit_mw: Floats
    """By unit: an output that it never exceeds."""

    def lowers(self, market: Market) -> bool:
        stores, links = self.market.stores, self.market.links
        pairs = (
            (self.unit_mw, market.units.max_mw),
            (stores.charge_mw, market.stores.charge_mw),
            (stores.discharge_mw, market.stores.discharge_mw),
            (links.max_mw, market.links.max_mw),
            (market.links.min_mw, links.min_mw),
        )
        return any((low < high).any() for low, high in pairs)


def reach_of(market: Market) -> Reach:
    units, stores, links, hours = market.units, market.stores, market.links, market.period_hours
    bid_mw = market.bids.blocks.up_to_mw[:, market.bids.blocks.is_last].max(axis=0)
    full_mw = stores.capacity_mwh.max(axis=0) / hours
    charge_mw = np.minimum(stores.charge_mw, full_mw / stores.charge_efficiency).max(axis=0)
    discharge_mw = np.minimum(stores.discharge_mw.max(axis=0), full_mw)
    most_mw, cheapest = units.max_mw.max(axis=0), units.blocks.price[:, units.blocks.is_first]
    forced_mw = _forced_mw(market)
    # What is paid to run would rather be burnt in a loop of lossy links than stop.
    eager_mw = forced_mw + most_mw[(cheapest < 0).any(axis=0)].clip(0).sum()
    eager_mw += discharge_mw.sum() + bid_mw[market.bids.sign > 0].sum()
    link_mw = np.maximum(links.max_mw, -links.min_mw).max(axis=0)
    burnt_mw = min(eager_mw, links.loss_fraction @ link_mw)
    drawn_mw = forced_mw + burnt_mw + bid_mw[market.bids.sign < 0].sum() + charge_mw.sum()
    fed_mw = forced_mw + most_mw.clip(0).sum() + bid_mw[market.bids.sign > 0].sum()
    fed_mw += discharge_mw.sum()

    with np.errstate(divide="ignore"):
        sent_mw = _MARGIN * min(drawn_mw, fed_mw) + eager_mw / links.loss_fraction
    sent_mw[len(market.plain.links.ids) :] = np.inf  # a shifter's link sends no real power
    lowered = replace(
        market,
        stores=replace(
            stores,
            charge_mw=np.minimum(stores.charge_mw, _MARGIN * (fed_mw - discharge_mw)),
            discharge_mw=np.minimum(stores.discharge_mw, _MARGIN * (drawn_mw - charge_mw)),
        ),
        links=replace(
            links,
            min_mw=np.maximum(links.min_mw, -sent_mw),
            max_mw=np.minimum(links.max_mw, sent_mw),
        ),
    )
    beats_surplus = (cheapest <= -market.options.penalties.energy).any(axis=0)
    return Reach(lowered, np.where(beats_surplus, np.inf, _MARGIN * drawn_mw))


def _forced_mw(market: Market) -> float:
    """All the power that may have to move, or be held ready, whatever the price. At least 1 MW."""
    units, stores, links, buses = market.units, market.stores, market.links, market.buses
    paid_to_hold = market.reserve_offers.max_mw * (market.reserve_offers.price < 0)
    parts = (
        np.abs(buses.load_mw),
        np.abs(buses.interchange_mw),
        np.abs(units.min_mw),
        np.maximum(links.min_mw, -links.max_mw).clip(0),
        market.requirements.mw,
        paid_to_hold,
    )
    least_mwh, most_mwh = stores.level_range_mwh
    unaided_mwh = stores.initial_mwh * stores.retention.cumprod(axis=0)
    owed_mwh = np.maximum(least_mwh - unaided_mwh, unaided_mwh - most_mwh).clip(0)
    owed_mwh = (owed_mwh / stores.charge_efficiency).max(axis=0)
    due_mwh = owed_mwh.sum() + market.energy_limits.min_mwh.clip(0).sum()
    at_first = np.nansum(np.abs(units.initial_mw)) + due_mwh / market.period_hours
    return float(1 + at_first + sum(part.sum(axis=1).max() for part in parts))
