"""Combined-cycle plants, as one unit of flow through their configurations (Liu et al. 2009).

Each period's moves leave the states of the period before, and enter those of this one. The statuses
settle them, so they need not be integers.
"""

import numpy as np

from gridclear.case.market import Bools, Ints, Market
from gridclear.case.plants import OFF, moves_made
from gridclear.model.sheet import Sheet, columns_of
from gridclear.model.status import Status


def add_plants(sheet: Sheet, market: Market, status: Status) -> Ints:
    """Returns the columns of the moves, by (period, move)."""
    plants, units = market.plants, market.units
    if not len(plants.ids):
        return np.empty((market.periods, 0), dtype=np.intp)
    members, count = np.flatnonzero(plants.of_unit >= 0), len(plants.ids)
    # The states are each plant's being off, and then the configurations.
    own, off = count + np.arange(len(members)), plants.of_unit[members]
    left, entered = (
        np.where(end == OFF, plants.plant, count + members.searchsorted(end))
        for end in (plants.before, plants.after)
    )
    is_known = np.isin(np.arange(count), off[units.has_initial[members]])
    allowed = plants.allowed.copy()
    allowed[0] &= is_known[plants.plant] | (left == entered)
    first = members[np.unique(off, return_index=True)[1]]
    owner = np.where(plants.after == OFF, plants.before, plants.after)
    moves = columns_of(
        sheet.variable(
            "move",
            sheet.axes("move", len(left)),
            upper=np.where(allowed, np.inf, 0),
            cost=plants.cost,
            owner=np.where(owner == OFF, first[plants.plant], owner),
        )
    )

    per_state = sheet.axes("state", count + len(members))
    on, later = columns_of(status.on)[:, members], np.arange(1, market.periods)[:, None]
    is_off = (np.arange(per_state.shape[1]) < count).astype(float)
    now = per_state.by_owner(on, own) - per_state.by_owner(on, off)
    entering = per_state.by_owner(moves, entered) - now == per_state(is_off)
    sheet.require("entering a configuration", entering, over_time=True, shared=True)

    given, is_linked = np.tile(is_off, (market.periods, 1)), np.ones(per_state.shape, dtype=bool)
    given[0, own] = units.initial_on[members]
    given[0, :count] -= np.bincount(off, units.initial_on[members], count)
    is_linked[0] = is_known[np.append(np.arange(count), off)]
    earlier = per_state.total(on[:-1], later, own) - per_state.total(on[:-1], later, off)
    leaving = per_state.by_owner(moves, left) - earlier == per_state(given)
    sheet.require(
        "leaving a configuration", leaving, per_state(is_linked), over_time=True, shared=True
    )
    return moves


def moves_for(market: Market, on: Bools) -> Bools | None:
    """(period, move): those that these statuses make. None if some plant cannot follow them."""
    made, can_follow = moves_made(market, on)
    return made if can_follow.all() else None
