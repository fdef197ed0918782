"""The second-order cost of losses, in a form that a linear programme can take.

With losses the optimum is seldom a vertex: several units are marginal at once, and a programme that
sees only the tangent leaps from one to another. Moving injections by d adds ½·dᵀH·d to the cost.
Factorised, that is a sum of squares, and each square is drawn by its tangents at a few knots.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from gridclear.case.market import Floats, Ints
from gridclear.grid.power_flow import PowerFlow
from gridclear.meter import spend

# At a price of zero losses are free, but the dispatch must still come to rest.
_LEAST_PRICE = 0.01
_JITTER = 1e-7
_FARTHEST_MW = 2000.0
_NEAR_KNOTS = 2.0 ** np.arange(-5, 2)
_STALE_PRICE = 0.3
"""H is worked out again once prices have moved by this share. Steps are then that far out."""
_FEW_SITES, _THIN_A_SITE, _THIN = 20, 1e-4, (3e-3, 3e-2)
"""Among more sites than this, small entries are left out, and the more the more sites there are.
That makes the rows several times sparser, and changes only the path to the optimum."""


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


class Hessian:
    """For a dispatch: the rows of H for the sites asked for so far, at one state's prices."""

    def __init__(self, flow: PowerFlow, lmp: Floats) -> None:
        network, resistance = flow.period.network, flow.loss_per_mw2
        twice_price = lmp[network.start] + lmp[network.end]
        self._flow, self._lmp = flow, lmp
        self._rows = np.empty((0, len(flow.period.sites)))
        self._weight = np.maximum(resistance * twice_price, 2 * _LEAST_PRICE * np.abs(resistance))

    def suits(self, flow: PowerFlow, lmp: Floats, everywhere: bool = False) -> bool:
        """Whether prices are still near enough for a step to be about the right length.

        A few buses seldom matter. But where a pocket's price has left zero, its losses curve a
        hundred times more than is drawn, and the dispatch swings.
        """
        was, now = self._lmp, lmp
        is_near = np.abs(now - was) <= _STALE_PRICE * (np.abs(now) + _LEAST_PRICE)
        is_enough = is_near.all() if everywhere else is_near.mean() > 0.98
        return bool(is_enough) and flow.loss_share == self._flow.loss_share

    def curvature(self, sites: Ints, step_mw: float, stiffer: float) -> Curvature:
        """Every direction among these sites, drawn finely for steps up to this size.

        `sites` only ever grows at its end. Other sites curve as far as they act like these.
        """
        if len(new := sites[len(self._rows) :]):
            period = self._flow.period
            flows = period.site_factors.flows_from(new, period.spread_index)
            self._rows = np.vstack([self._rows, _bent(self._flow, self._weight, flows)])
        spend(5e-4 + 2e-7 * len(new) * self._flow.period.network.buses + 2e-8 * self._rows.size)
        among = self._rows[:, sites]
        jitter = _JITTER * among.diagonal().max(initial=0) + 1e-14
        root = np.linalg.cholesky(among + jitter * np.eye(len(sites)))
        directions = solve_triangular(root, self._rows, lower=True, check_finite=False)
        directions[:, sites] = root.T
        size = np.abs(directions).max(axis=1, initial=0)
        directions /= size[:, None]
        if len(sites) > _FEW_SITES:
            directions[np.abs(directions) < np.clip(_THIN_A_SITE * len(sites), *_THIN)] = 0
        far = np.geomspace(4 * step_mw, max(_FARTHEST_MW, 8 * step_mw), 5)
        return Curvature(
            sites, directions, stiffer * size**2, np.append(step_mw * _NEAR_KNOTS, far)
        )


@dataclass(frozen=True)
class Trail:
    """Saves a dispatch that goes on from another the steps that it took to find these."""

    sites: Ints
    hessian: Hessian | None
    step_mw: float


def _bent(at: PowerFlow, weight: Floats, flows: Floats) -> Floats:
    """(move, site): Σ over branches of weight · the move's flow · the site's shift factor."""
    period, topology, network = at.period, at.topology, at.period.network
    if topology.key:
        flows = flows + flows[:, topology.opened] @ topology.moved
    charged = flows * topology.actual(weight)
    if topology.key:
        charged[:, topology.opened] += charged @ topology.moved.T
    rise = network.angles(np.array([network.net_outflow(network.mw_per_rad * c) for c in charged]))
    taken_out = np.array([network.island_totals(period.spread * one) for one in rise])
    return rise[:, period.sites] - taken_out[:, period.site_factors.island]
