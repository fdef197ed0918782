"""Costs many plans near one plan, each in a few pivots of one linear programme.

Every branch in a small pool gets a transfer across it, and a row that makes the transfer cancel its
flow (or, for one that is open, carry it). Switching a branch is then only a change of bounds.

The costs are estimates: the programme has only the likeliest limits and the resources near their
price, and keeps the outage factors and losses of the plan that it is built on.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridclear.case.market import Ints
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.sifting import first_core
from gridclear.grid.limits import Keys, Kind, keys, kind_of
from gridclear.grid.rows import limit_rows
from gridclear.model.highs import Resolver
from gridclear.switching.plan import Opened
from gridclear.switching.scoring import Effects, effects_of
from gridclear.switching.trials import Hour, Trial

_OVERLOADS_EACH = 2


class Screen:
    def __init__(self, hour: Hour, base: Trial, fresh: Ints) -> None:
        """The pool is the branches open in `base`, and the `fresh` ones."""
        self._base = set(base.opened)
        period, topology = hour.period, base.state.topology
        pool = np.append(topology.opened, fresh)
        self._place = {branch: i for i, branch in enumerate(pool.tolist())}
        effects = effects_of(base.state, pool)
        self._loss_cost = period.market.period_hours * effects.loss_cost
        state = base.state.watching_also(np.append(_overloaded(effects), hour.limits_met))
        core = first_core(hour.problem, [state])
        problem = hour.problem if core.all() else hour.problem.holding(~core, base.dispatch.x)
        assembly = assemble(problem, [state])
        program, size = assembly.program, len(pool)
        is_open = np.arange(size) < len(base.opened)

        rows, own = state.rows, limit_rows(period, topology, keys(Kind.BRANCH, pool))
        on_limits = rows.weights @ topology.transfer_factors(pool, rows.branches).T
        is_flow = np.isin(kind_of(rows.limits), (Kind.BRANCH, Kind.INTERFACE))
        on_limits -= (rows.weights @ (rows.branches[:, None] == pool)) * is_flow[:, None]
        on_rows = np.zeros((len(program.row_upper), size))
        on_rows[len(on_rows) - len(on_limits) :] = on_limits
        on_own = topology.transfer_factors(pool, pool).T - np.diag(np.where(is_open, -1, 1))
        by_column = np.zeros((size, len(program.cost)))
        by_column[:, : len(problem.mw)] = own.site_factors[:, problem.site] * problem.mw
        held_change = problem.held_mw[0] - state.flow.site_mw
        self._level = -(state.flow.virtual_mw[pool] + own.site_factors @ held_change)
        blocks = [[program.matrix, _thin(on_rows)], [_thin(by_column), _thin(on_own)]]
        program = program.with_columns(np.zeros(size), 0, 0)
        program = replace(
            program,
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.append(program.row_lower, np.full(size, -np.inf)),
            row_upper=np.append(program.row_upper, np.full(size, np.inf)),
        )
        # A branch that is closed again carries minus its transfer, within its rating.
        least, most = (mw[pool] for mw in period.flow_range_mw)
        self._range = np.where(is_open, [-most, -least], [[-np.inf], [np.inf]])
        self._first_row, self._first_column = len(on_rows), by_column.shape[1]
        self._solver, self._switched = Resolver(program, hour.deadline), set[int]()
        self._offset = 0.0
        self._offset = base.cost - self.cost(base.opened)

    def cost(self, opened: Opened, cutoff: float = math.inf) -> float:
        """Infinite if it is `cutoff` or more."""
        switched = {self._place[branch] for branch in self._base.symmetric_difference(opened)}
        for i in switched ^ self._switched:
            column, row = (self._range[:, i], [self._level[i]] * 2) if i in switched else _IDLE
            self._solver.bound_column(self._first_column + i, *column)
            self._solver.bound_row(self._first_row + i, *row)
        self._switched = switched
        extra = self._offset + sum(self._loss_cost[i] for i in switched)
        return self._solver.objective(cutoff - extra) + extra


_IDLE = ((0.0, 0.0), (-math.inf, math.inf))


def _overloaded(effects: Effects) -> Keys:
    """The limits that each switch alone would exceed the most."""
    worst = np.argsort(-np.abs(effects.excess_mw), axis=1, kind="stable")[:, :_OVERLOADS_EACH]
    excess = np.take_along_axis(effects.excess_mw, worst, axis=1)
    return keys(Kind.BRANCH, effects.watched[worst[excess != 0]], lower=excess[excess != 0] < 0)


def _thin(dense: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(np.where(np.abs(dense) > 1e-7, dense, 0))
