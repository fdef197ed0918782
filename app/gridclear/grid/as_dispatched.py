"""Units that keep their scheduled outputs, and share what balance needs."""

from dataclasses import replace

import numpy as np

from gridclear.case.columns import totals
from gridclear.case.market import Bools, Floats, Ints, Market
from gridclear.grid.network import Network

_LOSS_ROUNDS = 12


def held_to_schedules(market: Market) -> Market:
    """In each island, the unit with most room stays free, to follow what switching does to losses.

    Balance alone sets its output, so it cannot be moved to relieve a limit.
    """
    units, is_given = market.units, ~np.isnan(market.units.scheduled_mw)
    if not is_given.any():
        return market
    is_fixed = ~is_given & units.must_run & (units.min_mw == units.max_mw)
    units = replace(units, scheduled_mw=np.where(is_fixed, units.max_mw, units.scheduled_mw))
    market, is_given = replace(market, units=units), is_given | is_fixed
    least, most = units.min_mw.copy(), units.max_mw.copy()
    on = is_given & ~units.outage & (units.must_run | (units.scheduled_mw != 0))
    networks: dict[bytes, Network] = {}
    for t, in_service in enumerate(market.branches.in_service):
        if (network := networks.get(key := in_service.tobytes())) is None:
            network = networks[key] = Network(market, in_service, 0)
        island = network.island[units.bus]
        shares = on[t] & ~np.isin(island, island[~is_given[t] & ~units.outage[t]])
        mw = balanced_mw(market, t, network, on[t], shares)
        up, down = most[t] - mw, mw - least[t]
        order = np.lexsort((-np.minimum(up, down) - 1e-3 * (up + down), ~units.shares_balance))
        order = order[shares[order]]
        held = on[t].copy()
        held[order[np.unique(island[order], return_index=True)[1]]] = False
        least[t, held] = most[t, held] = mw[held]
    outage, must_run = units.outage | is_given & ~on, units.must_run | on
    return replace(
        market, units=replace(units, min_mw=least, max_mw=most, outage=outage, must_run=must_run)
    )


def balanced_mw(market: Market, t: int, network: Network, on: Bools, shares: Bools) -> Floats:
    """By unit. Those that share, and are not scheduled at 0, do so by their size."""
    units, links, lines = market.units, market.links, market.branches
    scheduled = np.where(on, units.scheduled_mw[t].clip(units.min_mw[t], units.max_mw[t]), 0.0)
    size = units.max_mw[t].clip(0) * (shares & units.shares_balance & (scheduled != 0))
    sent = np.clip(0, links.min_mw[t], links.max_mw[t])
    lost = np.abs(sent) * links.loss_fraction
    fixed = market.buses.interchange_mw[t] - market.buses.load_mw[t]
    fixed = fixed - np.bincount(links.from_bus, sent + lost * (sent < 0), network.buses)
    fixed += np.bincount(links.to_bus, sent - lost * (sent > 0), network.buses)
    mw, drawn = scheduled, 0 * fixed
    for _ in range(_LOSS_ROUNDS if lines.loss_per_mw2.any() else 1):
        net = fixed - drawn + np.bincount(units.bus, scheduled, network.buses)
        needed = -network.island_totals(net)
        room = units.min_mw[t] - scheduled, units.max_mw[t] - scheduled
        mw = scheduled + _shared(needed, network.island[units.bus], size, *room)
        flow = network.flows(fixed - drawn + np.bincount(units.bus, mw, network.buses))
        half = np.minimum(lines.loss_per_mw2 * flow**2, np.abs(scheduled).sum()) / 2
        drawn = totals(np.tile(half, 2), np.append(network.start, network.end), network.buses)
    return mw


def _shared(needed: Floats, island: Ints, size: Floats, least: Floats, most: Floats) -> Floats:
    """What one cannot take within its limits goes to the others."""
    change, size = np.zeros(len(size)), size.copy()
    while size.any():
        left = needed - np.bincount(island, change, len(needed))
        total = np.bincount(island, size, len(needed))[island]
        wanted = change + left[island] * size / np.maximum(total, 1e-300)
        change = np.where(size > 0, wanted.clip(least, most), change)
        if (wanted == change).all():
            break
        size[wanted != change] = 0
    return change
