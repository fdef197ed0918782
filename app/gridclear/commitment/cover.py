"""For each period, the row "enough units are on to cover load and reserve".

It is a sum of rows that the programme has already, so it rules out nothing. But it is a knapsack in
the statuses, from which HiGHS derives strong cuts, and too long a sum for HiGHS to find by itself.
"""

import numpy as np
from scipy import sparse

from gridclear.case.market import Ints
from gridclear.dispatch.assembly import Assembly
from gridclear.model.build import Model
from gridclear.model.problem import OUTSIDE_MODEL
from gridclear.model.reserves import is_downward
from gridclear.solver.program import Program


def with_cover_rows(model: Model, assembly: Assembly) -> Program:
    program, weights = assembly.program, _weights(model, assembly)
    total = (weights @ program.matrix).tocoo()
    # Each bounded output goes to the bound that helps most, which leaves statuses and shortages.
    most_help = np.where(total.data > 0, program.lower[total.col], program.upper[total.col])
    goes = ~program.integer[total.col] & np.isfinite(most_help)
    goes &= ~np.isin(total.col, np.flatnonzero(np.isin(assembly.problem.column, model.shed)))
    gone = np.bincount(total.row[goes], total.data[goes] * most_help[goes], total.shape[0])
    rows = sparse.csr_array((total.data[~goes], (total.row[~goes], total.col[~goes])), total.shape)
    return program.with_rows(rows, -np.inf, weights @ program.row_upper - gone)


def _weights(model: Model, assembly: Assembly) -> sparse.csr_array:
    """(period, row): 1 for capacities and a requirement, which are ≤, and −1 for the balances."""
    problem = assembly.problem
    sign = np.isin(problem.row, np.append(model.capacity_rows, _largest_upward(model))) * 1.0
    sign[problem.row >= OUTSIDE_MODEL] = -1  # each site's own balance
    # A capacity row may name a later stop, so its period is that of its outputs.
    entries = problem.program.matrix.tocoo()
    is_output = (sign[entries.row] != 0) & ~problem.program.integer[entries.col]
    rows, first = np.unique(entries.row[is_output], return_index=True)
    weights = sparse.lil_array((len(assembly.networks), len(assembly.program.row_upper)))
    weights[problem.period[entries.col[is_output][first]], rows] = sign[rows]
    for t, network in enumerate(assembly.networks):
        weights[t, network.rows.start : network.rows.start + network.islands] = -1
    return weights.tocsr()


def _largest_upward(model: Model) -> Ints:
    """By period: the row of that requirement, if there is any."""
    needs = model.market.requirements
    upward = np.flatnonzero(needs.counts @ is_downward(model.market.units.reserves) == 0)
    if not len(upward):
        return upward
    largest = upward[needs.mw[:, upward].argmax(axis=1)]
    rows: Ints = model.requirement_rows[np.arange(len(largest)), largest]
    return rows
