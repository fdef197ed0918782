"""From a market's period to what the AC package takes. A plan enters it here, and nowhere else."""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.ac.grid import Grid
from gridclear.ac.programme import Offers
from gridclear.ac.snapshot import Snapshot
from gridclear.case.market import Bools, Floats, Market
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.grid.wiring import shifts_rad

MW_A_MARGIN = 500.0
"""Beside offers, a margin of overload costs this many MW at the usual price: it is all but hard."""


@dataclass(frozen=True)
class Change:
    """What a contingency or an action does. Branches, units and buses go by their positions."""

    opens: tuple[int, ...] = ()
    """Opening a coupler splits its bus."""
    closes: tuple[int, ...] = ()
    stops: tuple[int, ...] = ()
    """Units that no longer regulate or take slack. Their MW go in `injects`."""
    injects: tuple[tuple[int, complex], ...] = ()
    """Buses, each with MW + j·MVAr more. The running units make up the balance, by their size."""


@dataclass(frozen=True, eq=False)
class Condition:
    """One period's breakers, running units and injections."""

    market: Market
    t: int
    closed: Bools
    shift_rad: Floats | None
    """Of the phase shifters that the clearing sets."""
    on: Bools
    injection_mw: Floats
    load_mvar: Floats
    rating_mva: Floats

    @classmethod
    def of(cls, market: Market, state: State, on: Bools) -> "Condition":
        """The injections are read from the flows, and so hold stores, bids, links and shed load."""
        assert market.reactive is not None
        flow, t, lines = state.flow, state.period.index, market.branches
        closed = lines.in_service[t].copy()
        closed[list(state.topology.key)] = False
        injection_mw = flow.period.network.net_outflow(flow.mw)
        if flow.bus_loss_mw is not None:
            injection_mw = injection_mw + flow.bus_loss_mw
        shift = shifts_rad(market, state.period.sites, flow.site_mw) if market.wiring else None
        load_mvar = market.reactive.load_mvar[t]
        return cls(market, t, closed, shift, on, injection_mw, load_mvar, lines.limit_mw[t])

    @classmethod
    def in_period(cls, schedule: Schedule, t: int) -> "Condition":
        return cls.of(schedule.model.market, schedule.states[t], schedule.on[t])

    def changed(self, change: Change) -> "Condition":
        closed, on = self.closed.copy(), self.on.copy()
        closed[list(change.closes)], closed[list(change.opens)] = True, False
        on[list(change.stops)] = False
        injection_mw, load_mvar = self.injection_mw.copy(), self.load_mvar.copy()
        for bus, mva in change.injects:
            injection_mw[bus] += mva.real
            load_mvar[bus] -= mva.imag
        return replace(self, closed=closed, on=on, injection_mw=injection_mw, load_mvar=load_mvar)

    def after(self, contingency: Change) -> "Condition":
        """Under emergency ratings."""
        emergency = self.market.branches.emergency_mw[self.t]
        return replace(self.changed(contingency), rating_mva=emergency)

    def snapshot(self, like: Grid | None = None) -> Snapshot:
        """`like` is any grid of this market. If it is this very one, its matrices serve too."""
        grid, base = self._grid(like or Grid.of(self.market, self.closed)), self.market.base_mva
        found = Snapshot.of(self.market, self.t, grid, self.injection_mw, self.on)
        q_load = grid.at_nodes(self.load_mvar) / base
        return replace(found, q_load=q_load, rating=self.rating_mva / base)

    def _grid(self, like: Grid) -> Grid:
        lines, wiring = self.market.branches, self.market.wiring
        grid = replace(like, closed=self.closed)
        if wiring is not None and self.shift_rad is not None:
            ratio, node = like.ratio.copy(), wiring.nodes(~self.closed[wiring.couplers])
            assert self.market.reactive is not None
            tap = self.market.reactive.tap[wiring.shifters]
            ratio[wiring.shifters] = tap * np.exp(1j * self.shift_rad)
            closed = self.closed & (np.arange(len(ratio)) < len(wiring.plain.branches.ids))
            start, end = node[lines.from_bus], node[lines.to_bus]
            grid = replace(like, closed=closed, start=start, end=end, ratio=ratio, node=node)
        parts = ("closed", "ratio", "node")
        is_same = all(np.array_equal(getattr(like, k), getattr(grid, k)) for k in parts)
        return like if is_same else grid


def loss_of(state: State, outage: int) -> Change:
    """One of the case's contingencies that only switches branches, with the case's own actions."""
    scheme = state.period.market.contingencies.schemes.get(outage)
    lines, t = state.period.market.branches, state.period.index
    may_close = lines.in_service[t] | lines.closable[t]
    closes = [k for k in scheme.of("close") if may_close[k]] if scheme else []
    return Change(tuple(state.period.security.members(outage).tolist()), tuple(closes))


def chosen_for(state: State, outage: int) -> Change:
    """The corrective action that the clearing has armed for it, if any."""
    scheme = state.period.armed.get(outage)
    return Change(tuple(scheme.of("open")), tuple(scheme.of("close"))) if scheme else Change()


def usual_price(schedule: Schedule, t: int) -> float:
    """Of the running units' offers, $/MWh."""
    blocks = schedule.model.market.units.blocks
    prices = np.abs(blocks.price[t])[schedule.on[t, blocks.owner]]
    return max(float(prices.sum()) / max(len(prices), 1), 1.0)


def offers_of(schedule: Schedule, t: int, grid: Grid) -> Offers:
    """Within each running unit's range. Ramps and reserves are left to the market's dispatch."""
    market = schedule.model.market
    units, blocks = market.units, market.units.blocks
    least, most = units.min_mw[t, blocks.owner], units.max_mw[t, blocks.owner]
    top = np.clip(blocks.up_to_mw[t], least, most)
    bottom = np.where(blocks.is_first, least, np.roll(top, 1))
    now = np.clip(schedule.owner_mw[t, blocks.owner], bottom, top)
    running, bus = (
        schedule.on[t, blocks.owner] / market.base_mva,
        grid.node[units.bus[blocks.owner]],
    )
    price = blocks.price[t] * market.base_mva / (usual_price(schedule, t) * MW_A_MARGIN)
    is_reactive = np.zeros(len(bus), dtype=bool)
    return Offers(bus, is_reactive, running * (bottom - now), running * (top - now), price)
