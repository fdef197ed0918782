"""What an AC study is given and what it finds. Neither knows of markets, periods or plans."""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.ac.grid import Grid, Phasors
from gridclear.ac.jacobian import Jacobian
from gridclear.case.market import Bools, Floats, Ints, Market
from gridclear.parallel import lazy

FAR_PU = 0.1
"""A voltage that is more than this outside its limits is no state to run a grid in."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A grid at one dispatch. Arrays are by bus, and in per unit."""

    grid: Grid
    p: Floats
    """Scheduled injection, net of load but not of shunts."""
    q_load: Floats
    q_min: Floats
    """Of the units that run there, together. 0 where none does."""
    q_max: Floats
    v_set: Floats
    slack_share: Floats
    """Its share of what its island needs beyond the schedule. An island with none is dead."""
    rating: Floats
    """By branch."""

    @classmethod
    def of(cls, market: Market, t: int, grid: Grid, injection_mw: Floats, on: Bools) -> "Snapshot":
        """`injection_mw` is the market's: net of load and shunts, before losses."""
        data, base = market.reactive, market.base_mva
        assert data is not None
        injection_mw, q_load = grid.at_nodes(injection_mw), grid.at_nodes(data.load_mvar[t]) / base
        bus, p = grid.node[market.units.bus[on]], (injection_mw + data.shunt_mw) / base

        def at_buses(by_unit: Floats) -> Floats:
            return np.bincount(bus, by_unit[on], grid.buses).astype(float)

        q_min, q_max = at_buses(data.min_mvar) / base, at_buses(data.max_mvar) / base
        size = at_buses(np.maximum(market.units.max_mw[t], 0))
        regulates = (data.max_mvar > data.min_mvar).astype(float)
        units, wanted = at_buses(regulates), at_buses(regulates * data.v_set_pu)
        v_set = np.divide(wanted, units, out=np.ones(len(p)), where=units > 0)
        former = _grid_formers(grid, injection_mw, size)
        size[former], q_min[former], q_max[former] = 1, -np.inf, np.inf
        share = size / np.maximum(grid.island_totals(size), 1e-300)
        rating = market.branches.limit_mw[t] / base
        return cls(grid, p, q_load, q_min, q_max, v_set, share, rating)

    @lazy
    def live(self) -> Bools:
        return self.grid.island_totals(self.slack_share) > 0

    @lazy
    def regulates(self) -> Bools:
        return self.live & (self.q_max > self.q_min)

    @lazy
    def dc_angles(self) -> Floats:
        return self.grid.dc_angles(self.p - self.grid.shunt.real)


@dataclass(frozen=True, eq=False)
class Solution:
    snapshot: Snapshot
    v: Floats
    angle: Floats
    v_set: Floats
    """The set-points that it was solved for."""
    side: Ints
    """By bus: 1 at its upper reactive limit, -1 at its lower, and otherwise 0."""
    is_stable: bool = True
    """Whether more reactive power would raise its voltages."""
    jacobian: Jacobian | None = None
    """Factors that serve near it."""

    @lazy
    def outside_pu(self) -> float:
        """The most by which a voltage lies outside its limits."""
        grid = self.snapshot.grid
        return float((abs(self.v - self.v.clip(grid.v_min, grid.v_max)) * self.snapshot.live).max())

    @property
    def is_sound(self) -> bool:
        """Whether it can be a yardstick: a state in which the grid could be run, if not well."""
        return self.outside_pu <= (FAR_PU if self.is_stable else 0)

    def without_factors(self) -> "Solution":
        return replace(self, jacobian=None)

    @lazy
    def voltage(self) -> Phasors:
        return self.snapshot.live * self.v * np.exp(1j * self.angle)

    @lazy
    def sent(self) -> Phasors:
        return self.snapshot.grid.injections(self.voltage)

    @property
    def q_generated(self) -> Floats:
        return (self.sent.imag + self.snapshot.q_load) * self.snapshot.live

    @lazy
    def loading(self) -> Floats:
        """By branch: the apparent power at whichever end has more; or current, if rated so."""
        grid = self.snapshot.grid
        size = abs(grid.flows(self.voltage))
        if grid.limits_current.any():
            current = size / self.v[np.array([grid.start, grid.end])] * grid.limits_current
            size = np.where(grid.limits_current.any(axis=0), current, size)
        loading: Floats = size.max(axis=0)
        return loading

    def angles_for(self, other: Snapshot) -> Floats:
        """Where to start on a like snapshot: these angles, moved as DC flow would move them."""
        node = self.snapshot.grid.node
        return (self.angle - self.snapshot.dc_angles)[node] + other.dc_angles


def _grid_formers(grid: Grid, injection_mw: Floats, unit_mw: Floats) -> Ints:
    """In an island fed only by links, stores or imports, the largest feed holds the voltage."""
    feeds = np.flatnonzero((grid.island_totals(unit_mw) == 0) & (injection_mw > 1e-3))
    feeds = feeds[np.argsort(-injection_mw[feeds], kind="stable")]
    return feeds[np.unique(grid.island[feeds], return_index=True)[1]]
