"""DC power flow with quadratic losses, and its exact sensitivities."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from gridclear.case.market import Floats
from gridclear.errors import SolveError
from gridclear.grid.period import Period
from gridclear.grid.settling import settled
from gridclear.grid.topology import Topology

_LOSS_TOLERANCE_MW = 1e-7
_PRICE_TOLERANCE = 1e-6
_LOSS_SHARES = 0.5 ** np.arange(30)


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
    loss_share: float = 1.0
    """The share of each resistance that was counted. Below 1 only on the way to a dispatch."""

    @property
    def loss_mw(self) -> float:
        return 0.0 if self.bus_loss_mw is None else float(self.bus_loss_mw.sum())

    def lossless_value(self, flow_price: Floats) -> Floats:
        """What a MW at each bus saves if each MW of virtual flow costs `flow_price`."""
        network = self.period.network
        rise = self.topology.gradient(flow_price)
        return network.at_buses(network.island_totals(self.period.spread * rise)) - rise

    def with_losses(self, value: Floats, guess: Floats | None = None) -> Floats:
        """A MW also changes losses, which are drawn at buses and so have their value in turn.

        Equation 16, with the losses' own effect on flows included: the fixed point of
        ψ = value − (shift factors)ᵀ·(∂loss/∂f · ψ averaged over each branch's ends).
        """
        if self.bus_loss_mw is None or not value.any():
            return value
        network, tolerance = self.period.network, _PRICE_TOLERANCE * np.abs(value).max()

        def of_losses(total: Floats) -> Floats:
            ends = total.take(network.start) + total.take(network.end)
            return self.lossless_value(self._half_slope * ends)

        start = value if guess is None else guess
        if (total := settled(lambda t: value + of_losses(t), start, tolerance)) is not None:
            return total
        system = LinearOperator((len(value), len(value)), lambda t: t - of_losses(t), dtype=float)
        total, failed = gmres(system, value, rtol=0, atol=tolerance, restart=50, maxiter=4)
        if failed:
            raise runaway(self.period, self.mw)
        return np.asarray(total)

    @cached_property
    def loss_per_mw2(self) -> Floats:
        resistance = self.period.market.branches.loss_per_mw2
        return resistance if self.loss_share == 1 else self.loss_share * resistance

    @cached_property
    def _half_slope(self) -> Floats:
        return self.loss_per_mw2 * self.mw


def flow_drawing(
    period: Period, topology: Topology, site_mw: Floats, bus_loss_mw: Floats | None
) -> PowerFlow:
    """The flows if these losses are drawn, whether or not they are the losses of those flows."""
    network, net = period.network, period.fixed_injection_mw.copy()
    net[period.sites] += site_mw
    if bus_loss_mw is not None:
        net -= bus_loss_mw
    shortage = -network.island_totals(net)
    virtual = topology.virtual_flows(net + period.spread * network.at_buses(shortage))
    actual = topology.actual(virtual)
    return PowerFlow(period, topology, site_mw, virtual, actual, bus_loss_mw, shortage)


def power_flow(
    period: Period,
    topology: Topology,
    site_mw: Floats,
    bus_loss_mw: Floats | None,
    loss_share: float = 1.0,
) -> PowerFlow:
    """Solve from a guess at the losses drawn at each bus, or without losses if that is None."""
    network, resistance = period.network, loss_share * period.market.branches.loss_per_mw2
    tried: list[PowerFlow] = []

    def losses_with(drawn: Floats) -> Floats:
        tried[1:] = [flow_drawing(period, topology, site_mw, drawn)]  # the first and the latest
        half = resistance * tried[-1].mw ** 2 / 2
        at_start = np.bincount(network.start, half, network.buses)
        return np.add(at_start, np.bincount(network.end, half, network.buses), dtype=float)

    if bus_loss_mw is None:
        return flow_drawing(period, topology, site_mw, None)
    has_settled = settled(losses_with, bus_loss_mw, _LOSS_TOLERANCE_MW) is not None
    if not has_settled or _is_false_root(tried[-1], resistance):
        raise runaway(period, tried[0].mw)
    return replace(tried[-1], loss_share=loss_share)


def _is_false_root(flow: PowerFlow, resistance: Floats) -> bool:
    """The equations have a second solution, in which a branch's flow only feeds its own loss.

    There, one more MW drawn at its ends brings more than one MW of further loss.
    """
    network, slope = flow.period.network, 2 * resistance * flow.mw
    for branch in np.flatnonzero(np.abs(slope) >= 1):
        value = flow.lossless_value(slope * (np.arange(len(slope)) == branch))
        if value[network.start[branch]] + value[network.end[branch]] >= 2:
            return True
    return False


def tempered_power_flow(
    period: Period, topology: Topology, site_mw: Floats, bus_loss_mw: Floats | None
) -> PowerFlow:
    """The power flow, with resistances scaled down as far as it takes for losses to settle.

    A dispatch that has not yet seen its losses or its limits can send flows that have no steady
    state. A share of the losses is enough to turn it back.
    """
    for share in _LOSS_SHARES[:-1]:
        try:
            return power_flow(period, topology, site_mw, bus_loss_mw, share)
        except RunawayLosses:
            bus_loss_mw = np.zeros(period.network.buses)
    return power_flow(period, topology, site_mw, bus_loss_mw, _LOSS_SHARES[-1])


class RunawayLosses(SolveError):
    """The flows are so large for the resistances that no steady state exists."""


def runaway(period: Period, flow: Floats) -> RunawayLosses:
    lines = period.market.branches
    worst = lines.ids[np.abs(lines.loss_per_mw2 * flow).argmax()]
    return RunawayLosses(
        f"losses do not settle in period {period.index + 1}: branch {worst!r} would lose more than"
        " it carries. Check its r_pu, or clear with `losses: false`"
    )
