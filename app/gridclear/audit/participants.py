"""Stores, bids and DC links."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import Subjects
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule
from gridclear.audit.stores import Stores
from gridclear.case.market import Market


def participant_findings(market: Market, schedule: Schedule, tables: Tables) -> Iterator[str]:
    if len(market.stores.ids):
        yield from Stores(market, schedule).findings(tables)
    if len(market.bids.ids):
        yield from _bids(market, schedule)
    if len(market.links.ids):
        yield from _links(market, schedule)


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
