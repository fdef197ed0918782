"""The second-order cost of losses, in a form that a linear programme can take.

With losses the optimum is seldom a vertex: several units are marginal at once, and a programme that
sees only the tangent leaps from one to another. Moving injections by d adds ½·dᵀH·d to the cost.
Factorised, that is a sum of squares, and each square is drawn by its tangents at a few knots.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.dispatch.state import State

# At a price of zero losses are free, but the dispatch must still come to rest.
_LEAST_PRICE = 0.01
_JITTER = 1e-7
_FARTHEST_MW = 2000.0
_NEAR_KNOTS = 2.0 ** np.arange(-5, 2)
_CAUTION = 0.9
"""Losses move flows too, which H leaves out; a bound must not overstate them."""
_LEAST_LOSS_SHARE = 1e-5
"""Of the load. A direction whose likely swing loses less is not worth a row."""
_KNOT_LOSS_SHARES = np.geomspace(1e-5, 1e-2, 5)
"""Of the load: from a loss too small for any gap to one that no good schedule would add."""


@dataclass(frozen=True)
class Curvature:
    """Σ ½·stiffness·(directions · change in site injections)², in $/h."""

    names: Ints
    directions: Floats
    """(direction, site)"""
    stiffness: Floats
    knots_mw: Floats
    island: int | None = None
    """If given, the sum is in MW, and is drawn as load on this island."""

    @property
    def free_mw(self) -> float:
        """The tangent at 0 is flat, and holds this far."""
        return float(self.knots_mw[0]) / 2

    @property
    def widths_mw(self) -> Floats:
        """How far the tangent at each knot holds."""
        knots = np.append(0, self.knots_mw)
        return np.diff(np.append((knots[1:] + knots[:-1]) / 2, np.inf))


def among_sites(state: State, sites: Ints, step_mw: float, stiffer: float) -> Curvature:
    """For a dispatch: every direction among these sites, drawn finely for steps up to this size."""
    hessian = _hessian(state, sites, _LEAST_PRICE)
    hessian[np.diag_indices(len(sites))] += _JITTER * hessian.diagonal().max(initial=0) + 1e-14
    root = np.linalg.cholesky(hessian).T
    size = np.abs(root).max(axis=1, initial=0)
    directions = np.zeros((len(sites), len(state.period.sites)))
    directions[:, sites] = root / size[:, None]
    far = np.geomspace(4 * step_mw, max(_FARTHEST_MW, 8 * step_mw), 5)
    return Curvature(sites, directions, stiffer * size**2, np.append(step_mw * _NEAR_KNOTS, far))


def in_main_directions(state: State, swing_mw: Floats, count: int) -> Curvature | None:
    """For a commitment: the losses of the few directions that matter most, drawn as load.

    `swing_mw` is how far each site is likely to move. The directions come from a randomised range
    finder and Nyström's formula (Halko, Martinsson & Tropp 2011), which never overstates H, so a
    bound stays a bound. It takes a few solves a direction, however many sites there are.
    """
    period, network = state.period, state.period.network
    if state.flow.bus_loss_mw is None or state.duals is None:
        return None
    load_mw = network.island_totals(np.abs(period.fixed_injection_mw))
    island = int(load_mw.argmax())
    swing_mw = swing_mw * (period.site_factors.island == island)
    count = min(count, int(np.count_nonzero(swing_mw)))
    if not count or state.duals.energy[island] <= 0:
        return None
    # Losses drawn where power is cheap count for less, since the programme draws them as load.
    cheapness = (state.lmp[network.start] + state.lmp[network.end]) / state.duals.energy[island]
    weight = _CAUTION * np.maximum(state.flow.loss_per_mw2, 0) * np.clip(cheapness, 0, 2)
    probes = np.random.default_rng(0).standard_normal((count, len(swing_mw))) * swing_mw
    probes = np.linalg.qr((_bent(state, weight, probes) * swing_mw).T)[0].T * swing_mw
    images = _bent(state, weight, probes)
    loss_mw, mixes = np.linalg.eigh(probes @ images.T)
    main = loss_mw > max(_LEAST_LOSS_SHARE * load_mw[island], 1e-9 * loss_mw.max(), 1e-9)
    if not main.any():
        return None
    directions = (mixes[:, main] / np.sqrt(loss_mw[main])).T @ images
    knots = np.sqrt(2 * max(load_mw[island], 1) * _KNOT_LOSS_SHARES)
    return Curvature(np.arange(main.sum()), directions, np.ones(main.sum()), knots, island)


def _bent(state: State, weight: Floats, moves: Floats) -> Floats:
    """(move, site): each move times Σ over branches of weight · (its shift factors)²"""
    period, topology, network = state.period, state.topology, state.period.network
    images = np.empty_like(moves)
    for i, move in enumerate(moves):
        injected = np.zeros(network.buses)
        injected[period.sites] = move
        injected -= period.spread * network.island_totals(injected).take(network.island)
        flows = network.mw_per_rad * network.across(network.angles(injected))
        flows = topology.actual(flows + flows[topology.opened] @ topology.moved)
        images[i] = -state.flow.lossless_value(weight * flows)[period.sites]
    return images


def _hessian(state: State, sites: Ints, least_price: float) -> Floats:
    """Σ over branches of 2r · the price at its ends · (its shift factors)²"""
    period, topology, network = state.period, state.topology, state.period.network
    flows = period.site_factors.flows_from(sites, period.spread_index)
    if topology.key:
        flows += flows[:, topology.opened] @ topology.moved
    twice_price = state.lmp[network.start] + state.lmp[network.end]
    resistance = state.flow.loss_per_mw2
    weight = np.maximum(resistance * twice_price, 2 * least_price * np.abs(resistance))
    flows *= np.sqrt(topology.actual(weight))
    hessian: Floats = flows @ flows.T
    return hessian
