"""Limit rows written through bus angles, for periods in which very many limits are in play.

A row of shift factors has an entry at every site. Through angles it has two, but each bus then
needs a row of its own. Between the two lies a smaller system than either: eliminate the buses that
have few neighbours (Kron 1939), and keep the angles of the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.case.market import Floats
from gridclear.grid.power_flow import PowerFlow
from gridclear.grid.rows import LimitRows

_RAD = 0.01
"""The unit of the angles, in which their entries are near 1."""
_SURPLUS_MW = 1024.0
"""The unit of an island's surplus, which can be millions of MW from a cold start. HiGHS drops
entries below 1e-9, and in MW those could then move a limit."""


@dataclass(frozen=True)
class Mesh:
    """With d the change in site injections, and z that in the angles which are kept:

        on_angles · z + on_sites · d = 0                        in the first `size` rows
        on_angles · z + on_sites · d = the change in a limit    in the others

    An island's first bus has no angle. Its place in z holds the island's surplus.
    """

    on_angles: sparse.csr_array
    on_sites: sparse.csr_array

    @property
    def size(self) -> int:
        return int(self.on_angles.shape[1])


def mesh_at(flow: PowerFlow, rows: LimitRows) -> Mesh:
    """Exact to first order at this flow, with the effect of losses."""
    system = _whole_system(flow, rows)
    for count in flow.period.network.elimination.rounds:
        system = _without_first(system, count)
    size = system.shape[1] - len(flow.period.sites)
    return Mesh(system[:, :size], system[:, size:])


def _whole_system(flow: PowerFlow, rows: LimitRows) -> sparse.csr_array:
    """(bus or limit, bus or site), with the buses in their order of elimination."""
    period, network = flow.period, flow.period.network
    buses, branches, sites = network.buses, len(network.start), len(period.sites)
    place = network.elimination.order.argsort()
    ends = np.column_stack([network.start, network.end])

    def by_branch(at_ends: Floats) -> sparse.csr_array:
        entries = (at_ends.ravel(), place[ends].ravel(), 2 * np.arange(branches + 1))
        return sparse.csr_array(entries, (branches, buses + sites))

    leaves, has_angle = np.array([1.0, -1.0]), ~np.isin(ends, network.roots)
    virtual = by_branch(_RAD * network.mw_per_rad[:, None] * leaves * has_angle)
    half_lost = flow.loss_per_mw2 * flow.mw * (flow.bus_loss_mw is not None)
    drawn = by_branch(flow.topology.actual(leaves + half_lost[:, None])).T[:buses].tocsr() @ virtual
    fed_at = np.append(place, place[period.sites])
    fed_by = np.append(place[network.roots[network.island]], buses + np.arange(sites))
    fed_mw = np.append(_SURPLUS_MW * period.spread, -np.ones(sites))
    fed = sparse.csr_array((fed_mw, (fed_at, fed_by)), drawn.shape)
    limits = sparse.csr_array(rows.weights) @ virtual[rows.branches]
    return sparse.vstack([drawn + fed, limits], format="csr")


def _without_first(system: sparse.csr_array, count: int) -> sparse.csr_array:
    """The Schur complement, which is easy since no two of these buses share an entry."""
    solved = system[:count, count:]
    solved.data /= -np.repeat(system.diagonal()[:count], np.diff(solved.indptr))
    kept = sparse.eye_array(solved.shape[1], format="csr")
    return system[count:] @ sparse.vstack([solved, kept], format="csr")
