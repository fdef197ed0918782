"""Combined-cycle plants: one configuration at a time, and only the moves that are listed."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.commitment import was_on
from gridclear.case.market import Bools, Floats, Market


def plant_findings(market: Market, on: Bools) -> Iterator[str]:
    for t, plant, before, after in _changes(market, on):
        when = f"Plant {market.plants.ids[plant]} in period {t + 1}"
        if len(after) > 1:
            yield f"{when}: {len(after)} of its configurations run"
        elif len(before) < 2 and _move(market, t, plant, before, after) is None:
            ends = (market.units.ids[it[0]] if it else "off" for it in (before, after))
            yield f"{when}: it has no transition from {' to '.join(ends)}"


def transition_costs(market: Market, on: Bools) -> Floats:
    """(period, unit): charged to the configuration that is entered, or else to that which stops."""
    cost = np.zeros(on.shape)
    for t, plant, before, after in _changes(market, on):
        if (move := _move(market, t, plant, before, after)) is not None:
            cost[t, (after or before)[0]] = market.plants.cost[move]
    return cost


def _changes(market: Market, on: Bools) -> Iterator[tuple[int, int, list[int], list[int]]]:
    """A period and a plant, with what ran before and what runs, unless that is the same one."""
    earlier = was_on(market.units, on)
    for plant in range(len(market.plants.ids)):
        own = np.flatnonzero(market.plants.of_unit == plant)
        for t in range(len(on)):
            before, after = own[earlier[t, own]].tolist(), own[on[t, own]].tolist()
            if before != after or len(after) > 1:
                yield t, plant, before, after


def _move(market: Market, t: int, plant: int, before: list[int], after: list[int]) -> int | None:
    plants, (left, *_), (entered, *_) = market.plants, before or [-1], after or [-1]
    fits = (plants.plant == plant) & (plants.before == left) & (plants.after == entered)
    return next(iter(np.flatnonzero(fits & plants.allowed[t]).tolist()), None)
