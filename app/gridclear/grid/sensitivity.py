"""How flows follow injections at one power flow, with the effect that losses have on them.

Lossless shift factors serve every dispatch of a network, but are some percent out where losses are
heavy. These are exact to first order, as a bound needs, and take a factorisation of their own.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gridclear.case.market import Floats
from gridclear.grid.laplacian import FOR_A_GRID
from gridclear.grid.power_flow import PowerFlow, runaway
from gridclear.meter import spend
from gridclear.parallel import lazy

_ROWS_A_SOLVE = 32


class Sensitivity:
    """`delivery` is by bus. Whatever is delivered is taken out again by the period's spread."""

    def __init__(self, flow: PowerFlow, delivery: Floats) -> None:
        self._flow, self._period, self._delivery = flow, flow.period, delivery
        self._free = np.ones(len(delivery))
        self._free[flow.period.network.roots] = 0

    @lazy
    def _factors(self) -> SuperLU:
        flow, network, free = self._flow, self._period.network, self._free
        spend(5e-4 + 2e-6 * len(free))
        start, end, b = network.start, network.end, flow.topology.actual(network.mw_per_rad)
        half_lost = flow.loss_per_mw2 * flow.mw * (flow.bus_loss_mw is not None)
        leaves, arrives = b * (1 + half_lost), b * (1 - half_lost)
        row, column = np.concatenate([start, start, end, end]), np.tile(np.append(start, end), 2)
        entries = np.concatenate([leaves, -leaves, -arrives, arrives]) * free[row] * free[column]
        places = (np.append(row, network.roots), np.append(column, network.roots))
        jacobian = sparse.csc_array((np.append(entries, np.ones(network.islands)), places))
        try:
            return splu(jacobian, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, **FOR_A_GRID)
        except RuntimeError:
            raise runaway(flow.period, flow.mw) from None

    def flows(self, site_mw: Floats) -> Floats:
        """(move, branch): the change in virtual flows, for these (move, site) changes."""
        period, network = self._period, self._period.network
        injected = np.zeros((len(site_mw), network.buses))
        injected[:, period.sites] = site_mw
        for one in injected:
            one -= period.spread * network.at_buses(network.island_totals(self._delivery * one))
        angles = self._factors.solve((injected * self._free).T).T
        return network.mw_per_rad * (angles[:, network.start] - angles[:, network.end])

    def site_factors(self, weights: Floats | sparse.csr_array) -> Floats:
        """(row, site): the rise in these (row, branch) sums of virtual flows, for a MW injected."""
        period, network = self._period, self._period.network
        factors = np.empty((weights.shape[0], len(period.sites)))
        spend(len(factors) * (2e-5 + 1e-7 * network.buses))
        on_angles = weights @ network.flow_matrix
        for first in range(0, len(factors), _ROWS_A_SOLVE):
            rows = slice(first, first + _ROWS_A_SOLVE)
            some = on_angles[rows].toarray() if sparse.issparse(on_angles) else on_angles[rows]
            rise = self._factors.solve((some * self._free).T, "T").T
            taken_out = np.array([network.island_totals(period.spread * one) for one in rise])
            taken_out = taken_out[:, period.site_factors.island] * self._delivery[period.sites]
            factors[rows] = rise[:, period.sites] - taken_out
        return factors
