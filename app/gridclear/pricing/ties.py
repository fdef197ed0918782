"""Every set of duals that is optimal for a dispatch, as changes from the set that the solver gave.

A column strictly within its bounds must keep a reduced cost of zero. On most days those equalities
fix nearly every price, which one sparse factorisation shows. Only what they leave free goes into
the region, with the inequalities of the columns that are at a bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.dispatch.solve import Dispatch
from gridclear.model.build import Model
from gridclear.pricing.binding import Binding
from gridclear.pricing.columns import Columns, columns_of
from gridclear.pricing.region import NEGLIGIBLE, Region, free_moves, is_moved

_LOSSY_NOISE = 1e-5
"""Factors that count losses come from an iteration, and are no more exact than this."""


@dataclass(frozen=True, eq=False)
class Ties:
    """Each matrix takes a point of the region to the change that it makes, in $/MWh."""

    region: Region
    columns: Columns
    row_duals: sparse.csr_array
    """A row for each of `columns.tight`."""
    bindings: list[Binding]
    network_duals: sparse.csr_array
    """The duals of all the bindings, end to end."""
    lmps: sparse.csr_array
    """A row for each (period, bus) in `places`."""
    places: Ints
    """Positions in a flattened (period, bus) array."""
    reserve_prices: sparse.csr_array
    """A row for each (period, requirement)."""
    limit_prices: sparse.csr_array
    """A row for each of `Model.energy_rows`."""


def ties_of(model: Model, solved: Dispatch) -> Ties | None:
    """None if the prices are unique."""
    problem = solved.problem
    bindings = list(map(Binding.of, solved.states, problem.site_mw(solved.x)))
    is_lossy = any(state.period.is_lossy for state in solved.states)
    noise = _LOSSY_NOISE if is_lossy else NEGLIGIBLE
    columns = columns_of(model, solved)
    marginal = np.unique(columns.place[columns.is_inside & (columns.mw != 0)])
    period, site = np.divmod(marginal, len(model.sites))
    sites = np.split(site, period.searchsorted(range(1, len(bindings))))

    free_rows, free_sites, free_duals = _free(columns, marginal, sites, bindings, noise)
    if is_lossy and any(
        duals[b.islands :].any() for b, duals in zip(bindings, free_duals, strict=True)
    ):
        bindings = [
            b.sharpened() if free.any() else b for b, free in zip(bindings, free_duals, strict=True)
        ]
        free_rows, free_sites, free_duals = _free(columns, marginal, sites, bindings, noise)
    tight = problem.row[columns.tight]
    if not (free_rows[np.isin(tight, model.shared_rows)].any() or any(map(np.any, free_duals))):
        return None

    bases = [
        _basis(binding, at[~free], duals, noise)
        for binding, at, free, duals in zip(bindings, sites, free_sites, free_duals, strict=True)
    ]
    lmps, places = _lmp_changes(bindings, bases, noise)
    own = np.flatnonzero(free_rows)
    lmps, duals = (
        sparse.hstack([sparse.csr_array((part.shape[0], len(own))), part], format="csr")
        for part in (lmps, sparse.block_diag(bases, format="csr"))
    )
    duals.eliminate_zeros()
    row_duals = sparse.csr_array(
        (np.ones(len(own)), (own, np.arange(len(own)))), (len(columns.tight), lmps.shape[1])
    )
    buses = len(model.market.buses.ids)
    at_site = (np.arange(len(bindings))[:, None] * buses + model.sites).ravel()[columns.place]
    prices = _picking(at_site, places, columns.mw) @ lmps
    region = _region(columns, bindings, row_duals, prices, duals)
    reserves, limits = (
        _picking(rows, tight, -np.ones(len(rows))) @ row_duals
        for rows in (model.requirement_rows.ravel(), model.energy_rows)
    )
    ties = Ties(region, columns, row_duals, bindings, duals, lmps, places, reserves, limits)
    return _priced_parts(ties)


def _free(
    columns: Columns, marginal: Ints, sites: list[Ints], bindings: list[Binding], noise: float
) -> tuple[Bools, list[Bools], list[Bools]]:
    """What the equalities leave free: of the tight rows, marginal sites and network duals."""
    inside = np.flatnonzero(columns.is_inside)
    # A column in no tight row pins its site's price. That leaves few directions, to be dense in.
    is_alone = (np.diff(columns.by_row.indptr) == 0) & (columns.mw != 0)
    is_pinned = np.isin(marginal, columns.place[columns.is_inside & is_alone])
    pinned = np.split(is_pinned, np.cumsum(list(map(len, sites)))[:-1])
    bases, responses, paid = [], [], []
    for binding, at, pins in zip(bindings, sites, pinned, strict=True):
        conditions = binding.conditions()
        bases.append(_basis(binding, at[pins], np.ones(len(binding.duals), dtype=bool), noise))
        responses.append(binding.site_response(at) @ bases[-1])
        paid.append(conditions.rows[np.flatnonzero(conditions.is_equality)] @ bases[-1])
    at_site = _picking(columns.place[inside], marginal, columns.mw[inside])
    blocks = [
        [columns.by_row[inside], at_site, None],
        [None, -sparse.eye_array(len(marginal)), sparse.block_diag(responses)],
        [None, None, sparse.block_diag(paid)],
    ]
    moves = free_moves(sparse.block_array(blocks, format="csr"), noise)
    sizes = [len(columns.tight), *map(len, sites), *(basis.shape[1] for basis in bases)]
    of_rows, *rest = np.split(moves, np.cumsum(sizes)[:-1])
    of_duals = [basis @ along for basis, along in zip(bases, rest[len(sites) :], strict=True)]
    return (
        is_moved(of_rows, noise),
        [is_moved(part, noise) for part in rest[: len(sites)]],
        [is_moved(part, noise) for part in of_duals],
    )


def _basis(binding: Binding, fixed_sites: Ints, free: Bools, noise: float) -> Floats:
    """(dual, direction): the changes that keep these sites' prices.

    Each direction moves one dual and those that must follow it, so unrelated ties stay apart.
    """
    basis = np.eye(len(free))[:, free]
    if not (free.any() and len(fixed_sites)):
        return basis
    upper, order = linalg.qr(binding.site_response(fixed_sites)[:, free], mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(upper.diagonal()) > 10 * noise)
    follow = linalg.solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    follow[np.abs(follow) < 1e-12] = 0
    return basis[:, order[rank:]] - basis[:, order[:rank]] @ follow


def _lmp_changes(
    bindings: Sequence[Binding], bases: Sequence[Floats], noise: float
) -> tuple[sparse.csr_array, Ints]:
    """(place, direction), for the places whose price moves."""
    places, values = [np.empty(0, dtype=np.intp)], [np.empty(0)]
    for t, (binding, basis) in enumerate(zip(bindings, bases, strict=True)):
        for direction in basis.T:
            response = binding.bus_response(direction)
            buses = np.flatnonzero(np.abs(response) > 10 * noise)
            places.append(t * len(response) + buses)
            values.append(response[buses])
    moving, row = np.unique(np.concatenate(places), return_inverse=True)
    column = np.repeat(np.arange(len(places)) - 1, list(map(len, places)))
    shape = (len(moving), len(places) - 1)
    return sparse.csr_array((np.concatenate(values), (row, column)), shape), moving


def _picking(wanted: Ints, among: Ints, weights: Floats) -> sparse.csr_array:
    """The matrix that picks each wanted item from a sorted list, or nothing if it is not there."""
    found = np.flatnonzero(np.isin(wanted, among) & (weights != 0))
    entries = (weights[found], (found, among.searchsorted(wanted[found])))
    return sparse.csr_array(entries, (len(wanted), len(among)))


def _region(
    columns: Columns,
    bindings: Sequence[Binding],
    row_duals: sparse.csr_array,
    prices: sparse.csr_array,
    network_duals: sparse.csr_array,
) -> Region:
    network = [binding.conditions() for binding in bindings]
    on_network = sparse.block_diag([part.rows for part in network], format="csr") @ network_duals
    matrix = sparse.vstack([columns.by_row @ row_duals + prices, row_duals, on_network], "csr")
    matrix.data[np.abs(matrix.data) < 1e-9] = 0
    matrix.eliminate_zeros()
    never = np.zeros(len(columns.tight), dtype=bool)
    room = np.concatenate([columns.room, columns.row_room, *(part.room for part in network)])
    equal = np.concatenate([columns.is_inside, never, *(part.is_equality for part in network)])
    penalty = np.concatenate([columns.is_penalty, never, *(part.is_penalty for part in network)])
    kept = np.flatnonzero((np.diff(matrix.indptr) > 0) & np.isfinite(room))
    return Region(matrix[kept], np.where(equal, 0, -np.inf)[kept], room[kept], penalty[kept])


def _priced_parts(ties: Ties) -> Ties:
    """Without the parts that hold only some resource's own duals.

    An LMP joins the parts that it follows, by a row that binds nothing.
    """
    joining = ties.lmps[np.flatnonzero(np.diff(ties.lmps.indptr) > 1)]
    pairs = sparse.triu(abs(joining).T @ abs(joining), k=1, format="coo")
    ends = (np.tile(np.arange(pairs.nnz), 2), np.append(pairs.row, pairs.col))
    joints = sparse.csr_array((np.ones(2 * pairs.nnz), ends), (pairs.nnz, ties.lmps.shape[1]))
    region = ties.region.with_rows(joints, np.full(pairs.nnz, np.inf))
    prices = (ties.network_duals, ties.reserve_prices, ties.limit_prices)
    priced = region.variable_part[np.concatenate([changes.indices for changes in prices])]
    rows = np.flatnonzero(np.isin(region.row_part, priced))
    kept = np.flatnonzero(np.isin(region.variable_part, priced))
    return replace(
        ties,
        region=Region(
            region.matrix[rows][:, kept],
            region.lower[rows],
            region.upper[rows],
            region.is_penalty[rows],
        ),
        row_duals=ties.row_duals[:, kept],
        network_duals=ties.network_duals[:, kept],
        lmps=ties.lmps[:, kept],
        reserve_prices=ties.reserve_prices[:, kept],
        limit_prices=ties.limit_prices[:, kept],
    )
