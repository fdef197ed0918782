"""Keeps thousands of idle shedding columns out of a MIP, without making its bound false.

They give way to one column for each island and period, which relieves every limit as much as the
bus best placed for that limit could. That is a relaxation, and far from the penalty it is not used.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats
from gridclear.dispatch.assembly import Assembly
from gridclear.dispatch.state import State
from gridclear.model.build import Model
from gridclear.model.problem import Problem

MANY_BUSES = 100
"""Fewer shedding columns a period cost a MIP little, and leave it exact."""
_FAR_SHARE = 0.8
"""Of the penalty. Where the pool is worth more than this, other commitments might use it."""


def poolable(model: Model, problem: Problem, states: Sequence[State]) -> Bools:
    """By column: all that shed, or none. With losses no one bus is best for the balance too."""
    sheds = problem.owner == model.market.resources.shedding
    if sheds.sum() <= MANY_BUSES * len(states):
        return np.zeros_like(sheds)
    most = _FAR_SHARE * model.market.options.penalties.energy
    return sheds & all(
        state.duals is not None
        and not state.period.is_lossy
        and (state.duals.energy - state.shadow_price @ _relief(state)).max() < most
        for state in states
    )


def with_pooled_shedding(assembly: Assembly) -> Assembly:
    """Each island's shortage column becomes its pool."""
    program, entries = assembly.program, []
    cost = program.cost.copy()
    for network in assembly.networks:
        market, relief = network.state.period.market, _relief(network.state)
        first = network.columns.start
        cost[first : first + network.islands] = (
            market.period_hours * market.options.penalties.energy
        )
        limit, island = np.nonzero(relief)
        entries.append(
            (relief[limit, island], network.rows.start + network.islands + limit, first + island)
        )
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = program.matrix + sparse.csr_array((values, (rows, columns)), program.matrix.shape)
    return replace(assembly, program=replace(program, cost=cost, matrix=matrix))


def _relief(state: State) -> Floats:
    """(limit, island): the least factor of any bus with load."""
    period, factors = state.period, state.rows.site_factors
    has_load = period.market.buses.load_mw[period.index, period.sites] > 0
    least = np.zeros((len(factors), period.network.islands))
    for island in np.unique(period.site_factors.island[has_load]):
        here = has_load & (period.site_factors.island == island)
        least[:, island] = factors[:, here].min(axis=1, initial=0)
    return least
