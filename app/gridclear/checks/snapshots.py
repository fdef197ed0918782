"""From a market's period to what the AC package takes. A plan enters it here, and nowhere else."""

from dataclasses import replace

import numpy as np

from gridclear.ac.grid import Grid
from gridclear.ac.snapshot import Offers, Snapshot
from gridclear.case.market import Bools, Ints
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.grid.wiring import shifts_rad
from gridclear.switching.plan import Opened


def grid_of(schedule: Schedule, t: int, opened: Opened, like: Grid | None = None) -> Grid:
    """At the schedule's shifts. `like` is given back if it is that grid, with its factors ready."""
    market, state = schedule.model.market, schedule.states[t]
    closed: Bools = market.branches.in_service[t].copy()
    closed[list(opened)] = False
    if (wiring := market.wiring) is None:
        is_same = like is not None and np.array_equal(like.closed, closed)
        return like if like and is_same else Grid.of(market, closed)
    grid = Grid.of(market, closed)
    ratio, node = grid.ratio.copy(), wiring.nodes(~closed[wiring.couplers])
    turn = np.exp(1j * shifts_rad(market, state.period.sites, state.flow.site_mw))
    ratio[wiring.shifters] = np.abs(ratio[wiring.shifters]) * turn
    closed[len(wiring.plain.branches.ids) :] = False
    grid = replace(grid, start=node[grid.start], end=node[grid.end], ratio=ratio, node=node)
    parts = ("closed", "ratio", "node")
    if like and all(np.array_equal(getattr(like, k), getattr(grid, k)) for k in parts):
        return like
    return grid


def snapshot_of(schedule: Schedule, t: int, grid: Grid) -> Snapshot:
    """The injections are read from the flows, and so hold stores, bids, links and shed load."""
    flow = schedule.states[t].flow
    injection_mw = flow.period.network.net_outflow(flow.mw)
    if flow.bus_loss_mw is not None:
        injection_mw = injection_mw + flow.bus_loss_mw
    return Snapshot.of(schedule.model.market, t, grid, injection_mw, schedule.on[t])


def after_contingency(snapshot: Snapshot, state: State, outage: int) -> Snapshot:
    period = state.period
    lost: Ints = period.security.members(outage)
    rating = period.network.branches.emergency_mw[period.index] / period.market.base_mva
    return snapshot.after_losing(lost, rating)


def offers_of(schedule: Schedule, t: int) -> Offers:
    """Within each running unit's range. Ramps and reserves are left to the market's dispatch."""
    market = schedule.model.market
    units, blocks = market.units, market.units.blocks
    least, most = units.min_mw[t, blocks.owner], units.max_mw[t, blocks.owner]
    top = np.clip(blocks.up_to_mw[t], least, most)
    bottom = np.where(blocks.is_first, least, np.roll(top, 1))
    now = np.clip(schedule.owner_mw[t, blocks.owner], bottom, top)
    running = schedule.on[t, blocks.owner] / market.base_mva
    prices = np.abs(blocks.price[t])[running > 0]
    usual_price = max(float(prices.sum()) / max(len(prices), 1), 1.0)
    price = blocks.price[t] * market.base_mva / usual_price
    return Offers(running * (now - bottom), running * (top - now), price, usual_price)
