"""The buses and second busbars that a result names, in terms of those that wiring adds."""

import numpy as np

from gridclear.case.market import Floats, Ints, Market
from gridclear.dispatch.schedule import Schedule


def nodes_of(schedule: Schedule) -> Ints:
    """(period, bus): the case's bus, or the second busbar of a split one, that it is part of."""
    market = schedule.model.market
    if (wiring := market.wiring) is None:
        return np.broadcast_to(np.arange(len(market.buses.ids)), market.buses.load_mw.shape)
    return np.array([wiring.nodes(np.isin(wiring.couplers, opened)) for opened in schedule.plan])


def at_nodes(schedule: Schedule, by_bus: Floats) -> Floats:
    if schedule.model.market.wiring is None:
        return by_bus
    pairs = zip(nodes_of(schedule), by_bus, strict=True)
    return np.array([np.bincount(node, values, len(node)) for node, values in pairs])


def busbar_of(market: Market, node: Ints) -> Floats:
    """2, or NaN for the first or only one."""
    return np.where(node >= len(market.plain.buses.ids), 2.0, np.nan)
