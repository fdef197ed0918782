"""Stores, bids and DC links."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import Subjects
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule
from gridclear.case.market import Market


def participant_findings(market: Market, schedule: Schedule, tables: Tables) -> Iterator[str]:
    if len(market.stores.ids):
        yield from _stores(market, schedule, tables)
    if len(market.bids.ids):
        yield from _bids(market, schedule)
    if len(market.links.ids):
        yield from _links(market, schedule)


def _stores(market: Market, schedule: Schedule, tables: Tables) -> Iterator[str]:
    """The level follows from the net power, so charging and discharging at once shows as a leak."""
    store, mw = market.stores, schedule.store_mw
    stores = Subjects("Store", store.ids)
    gain_mw = -np.where(mw < 0, mw * store.charge_efficiency, mw / store.discharge_efficiency)
    level = store.initial_mwh + np.cumsum(gain_mw, axis=0) * market.period_hours
    yield from stores.above("a discharge", mw, "discharge_mw", store.discharge_mw)
    yield from stores.above("a charge", -mw, "charge_mw", store.charge_mw)
    yield from stores.unequal("stored_mwh", schedule.stored_mwh, level)
    yield from stores.above("a level", level, "capacity_mwh", store.capacity_mwh)
    yield from stores.below("a level", level, "the least", 0.0)
    yield from stores.below("the last level", level[-1], "final_min_mwh", store.final_min_mwh)
    final = tables["final_state"].of_kind("storage").by_element("resource", tables.stores)
    yield from stores.unequal("final_state.stored_mwh", final.numbers("stored_mwh"), level[-1])


def _bids(market: Market, schedule: Schedule) -> Iterator[str]:
    blocks, cleared = market.bids.blocks, schedule.bid_mw * market.bids.sign
    bids = Subjects("Bid", market.bids.ids)
    yield from bids.below("an award", cleared, "the least", 0.0)
    yield from bids.above("an award", cleared, "its last block", blocks.up_to_mw[:, blocks.is_last])


def _links(market: Market, schedule: Schedule) -> Iterator[str]:
    link, at_from, at_to = market.links, schedule.link_from_mw, schedule.link_to_mw
    links = Subjects("DC link", link.ids)
    forward = at_from < at_to
    sent, received = -np.minimum(at_from, at_to), np.maximum(at_from, at_to)
    transfer = np.where(forward, sent, -sent)
    yield from links.unequal("the power received", received, sent * (1 - link.loss_fraction))
    yield from links.above("a transfer", transfer, "max_mw", link.max_mw)
    yield from links.below("a transfer", transfer, "min_mw", link.min_mw)
