"""DC power flow with quadratic losses, and its exact sensitivities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridclear.case.market import Floats
from gridclear.errors import SolveError
from gridclear.grid.period import Period
from gridclear.grid.topology import Topology

_MAX_SWEEPS = 200
_LOSS_TOLERANCE_MW = 1e-7
_PRICE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """Whatever the resources leave unbalanced is an island's shortage, spread over its load."""

    period: Period
    topology: Topology
    site_mw: Floats
    virtual_mw: Floats
    mw: Floats
    bus_loss_mw: Floats | None
    """None in a lossless flow."""
    shortage_mw: Floats
    """By island; negative for a surplus."""

    @property
    def loss_mw(self) -> float:
        return 0.0 if self.bus_loss_mw is None else float(self.bus_loss_mw.sum())

    def lossless_value(self, flow_price: Floats) -> Floats:
        """What a MW at each bus saves if each MW of virtual flow costs `flow_price`."""
        network = self.period.network
        rise = self.topology.gradient(flow_price)
        return network.island_totals(self.period.spread * rise).take(network.island) - rise

    def with_losses(self, value: Floats, guess: Floats | None = None) -> Floats:
        """A MW also changes losses, which are drawn at buses and so have their value in turn.

        Equation 16, with the losses' own effect on flows included: the fixed point of
        ψ = value − (shift factors)ᵀ·(∂loss/∂f · ψ averaged over each branch's ends).
        """
        if self.bus_loss_mw is None or not value.any():
            return value
        network, tolerance = self.period.network, _PRICE_TOLERANCE * np.abs(value).max()
        total = value if guess is None else guess
        for _ in range(_MAX_SWEEPS):
            ends = total.take(network.start) + total.take(network.end)
            before, total = total, value + self.lossless_value(self._half_slope * ends)
            if np.abs(total - before).max() <= tolerance:
                return total
        raise _runaway(self.period, self.mw)

    @cached_property
    def _half_slope(self) -> Floats:
        return self.period.market.branches.loss_per_mw2 * self.mw


def power_flow(
    period: Period, topology: Topology, site_mw: Floats, bus_loss_mw: Floats | None
) -> PowerFlow:
    """Solve from a guess at the losses drawn at each bus, or without losses if that is None."""
    network, resistance = period.network, period.market.branches.loss_per_mw2
    injection = period.fixed_injection_mw.copy()
    injection[period.sites] += site_mw
    for _ in range(_MAX_SWEEPS):
        net = injection if bus_loss_mw is None else injection - bus_loss_mw
        shortage = -network.island_totals(net)
        virtual = topology.virtual_flows(net + period.spread * shortage.take(network.island))
        flow = topology.actual(virtual)
        if bus_loss_mw is None:
            return PowerFlow(period, topology, site_mw, virtual, flow, None, shortage)
        half = resistance * flow * flow / 2
        drawn = np.bincount(network.start, half, network.buses)
        drawn += np.bincount(network.end, half, network.buses)
        change = np.abs(drawn - bus_loss_mw).max()
        if change <= _LOSS_TOLERANCE_MW:
            return PowerFlow(period, topology, site_mw, virtual, flow, bus_loss_mw, shortage)
        if change > 1e12:
            break
        bus_loss_mw = drawn.astype(float, copy=False)
    raise _runaway(period, flow)


class RunawayLosses(SolveError):
    """The flows are so large for the resistances that no steady state exists."""


def _runaway(period: Period, flow: Floats) -> RunawayLosses:
    lines = period.market.branches
    worst = lines.ids[np.abs(lines.loss_per_mw2 * flow).argmax()]
    return RunawayLosses(
        f"losses do not settle in period {period.index + 1}: branch {worst!r} would lose more than"
        " it carries. Check its r_pu, or clear with `losses: false`"
    )
