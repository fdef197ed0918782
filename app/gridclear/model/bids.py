"""Demand bids and virtuals: blocks with nothing to tie them together."""

import numpy as np

from gridclear.case.market import Ints, Market
from gridclear.model.sheet import Sheet


def add_bids(sheet: Sheet, market: Market, owner: Ints) -> None:
    bids, blocks = market.bids, market.bids.blocks
    if not len(bids.ids):
        return
    bottom = np.where(blocks.is_first, 0, np.roll(blocks.up_to_mw, 1, axis=1))
    sign = bids.sign[blocks.owner]
    sheet.variable(
        "bid",
        sheet.axes("bid block", len(blocks.owner)),
        upper=blocks.up_to_mw - bottom,
        cost=market.period_hours * sign * blocks.price,
        owner=owner[blocks.owner],
        bus=bids.bus[blocks.owner],
        mw=sign,
    )
