"""With `shortage: by_bus`, each bus may shed up to its own load at the energy penalty.

To every solver these are blocks of an offer that is far from its price, so they stay out of a large
programme until a price passes the penalty.
"""

import numpy as np

from gridclear.case.market import Ints, Market
from gridclear.model.sheet import Sheet, columns_of


def shedding_buses(market: Market) -> Ints:
    has_load = (market.buses.load_mw > 0).any(axis=0)
    return np.flatnonzero(has_load & (market.options.shortage == "by_bus"))


def add_shedding(sheet: Sheet, market: Market, owner: int) -> Ints:
    """Returns the columns, (period, bus in `shedding_buses`)."""
    if not len(buses := shedding_buses(market)):
        return np.empty((market.periods, 0), dtype=np.intp)
    shed = sheet.variable(
        "shed",
        sheet.axes("shedding bus", len(buses)),
        upper=np.maximum(market.buses.load_mw[:, buses], 0),
        cost=market.period_hours * market.options.penalties.energy,
        owner=owner,
        bus=buses,
        mw=1.0,
    )
    return columns_of(shed)
