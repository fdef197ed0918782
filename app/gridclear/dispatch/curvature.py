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
_MAIN_DIRECTIONS = 5
_MOST_SITES = 300
# Prices differ from one commitment to the next, and a bound must not overstate the cost.
_CAUTION = 0.8


@dataclass(frozen=True)
class Curvature:
    """Σ ½·stiffness·(directions · change in site injections)², in $/h."""

    names: Ints
    directions: Floats
    """(direction, site)"""
    stiffness: Floats
    knots_mw: Floats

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


def overall(state: State, step_mw: float) -> Curvature | None:
    """For a commitment: the few directions that matter most. Leaving out the rest understates."""
    sites = len(state.period.sites)
    if state.flow.bus_loss_mw is None or state.duals is None or sites > _MOST_SITES:
        return None
    values, vectors = np.linalg.eigh(_hessian(state, np.arange(sites), 0.0))
    main = np.flatnonzero(values > 1e-9)[-_MAIN_DIRECTIONS:]
    knots = step_mw * np.array([0.125, 0.25, 0.5, 1.0])
    return Curvature(np.arange(len(main)), vectors[:, main].T, _CAUTION * values[main], knots)


def _hessian(state: State, sites: Ints, least_price: float) -> Floats:
    """Σ over branches of 2r · the price at its ends · (its shift factors)²"""
    period, topology, network = state.period, state.topology, state.period.network
    flows = period.site_factors.flows_from(sites, period.spread_index)
    if topology.key:
        flows += flows[:, topology.opened] @ topology.moved
    twice_price = state.lmp[network.start] + state.lmp[network.end]
    resistance = period.market.branches.loss_per_mw2
    weight = np.maximum(resistance * twice_price, 2 * least_price * np.abs(resistance))
    flows *= np.sqrt(topology.actual(weight))
    hessian: Floats = flows @ flows.T
    return hessian
