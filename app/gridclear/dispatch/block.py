"""The rows and columns that the network adds to a programme for one period."""

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import State
from gridclear.grid.excess import payer_of, penalty_of
from gridclear.grid.limits import Kind, keys
from gridclear.model.problem import Problem

_NEGLIGIBLE = 1e-9


class Block:
    """Rows: each island's balance, the limits, then the directions of the losses' curvature.

    Columns: each island's unserved load, its surplus, each element's overload, then the curvature's
    segments. Rows are in terms of the change in site injections from the state's.
    """

    def __init__(self, state: State, curvature: Curvature | None, row: int, column: int) -> None:
        period, limits, market = state.period, state.rows, state.period.market
        self.state, self.islands = state, period.network.islands
        islands = np.arange(self.islands)
        payers, payer = np.unique(payer_of(period, limits.limits), return_inverse=True)
        balances = keys(Kind.BALANCE, islands)
        self.row_names = np.append(balances, limits.limits)
        self.column_names = np.concatenate([balances, balances + 1, payers])
        self.overload_columns = slice(column + 2 * self.islands, column + len(self.column_names))

        delivered = (islands[:, None] == period.site_factors.island) * state.site_delivery
        self.factors = np.vstack([delivered, limits.site_factors])
        """(row, site)"""
        self.row_upper = np.append(state.flow.shortage_mw, -limits.excess_mw(state.flow.virtual_mw))
        self.row_lower = np.append(state.flow.shortage_mw, np.full(len(payer), -np.inf))
        shortage_penalty = np.full(2 * self.islands, market.options.penalties.energy)
        self.cost = market.period_hours * np.append(shortage_penalty, penalty_of(market, payers))
        self.upper = np.full(len(self.cost), np.inf)
        # (row, slot): the entries that each row has in the block's own columns.
        self._slack = np.zeros((len(self.factors), 2), dtype=np.int32)
        self._slack[:, 0] = column + self.islands + np.append(islands, self.islands + payer)
        self._slack[islands, 1] = column + islands
        self._sign = np.zeros(self._slack.shape)
        self._sign[:, 0], self._sign[islands, 1] = -1, 1

        if curvature is not None:
            self._add_curvature(curvature, column + len(self.cost), market.period_hours)
        self.rows = slice(row, row + len(self.row_names))
        self.columns = slice(column, column + len(self.column_names))

    def entries(self, problem: Problem, injecting: Ints) -> tuple[Floats, np.ndarray, Ints]:
        """Row by row: the values, their columns, and how many each row has."""
        shape = (len(self.factors), len(injecting) + self._slack.shape[1])
        value, index = np.empty(shape), np.empty(shape, dtype=np.int32)
        own, slack = slice(len(injecting)), slice(len(injecting), None)
        value[:, own] = self.factors.take(problem.site[injecting], axis=1) * problem.mw[injecting]
        index[:, own], value[:, slack], index[:, slack] = injecting, self._sign, self._slack
        present = np.abs(value) > _NEGLIGIBLE
        return value[present], index[present], present.sum(axis=1)

    def shortage_mw(self, x: Floats) -> Floats:
        unserved, surplus = x[self.columns][: 2 * self.islands].reshape(2, -1)
        return unserved - surplus

    def _add_curvature(self, curvature: Curvature, column: int, hours: float) -> None:
        count, knots = len(curvature.names), np.tile(curvature.knots_mw, 2)
        segment = np.arange(len(knots))
        self.row_names = np.append(self.row_names, keys(Kind.CURVATURE, curvature.names))
        names = keys(Kind.CURVATURE, curvature.names[:, None], segment)
        self.column_names = np.append(self.column_names, names)
        self.factors = np.vstack([self.factors, curvature.directions])
        self.row_lower = np.append(self.row_lower, np.full(count, -curvature.free_mw))
        self.row_upper = np.append(self.row_upper, np.full(count, curvature.free_mw))
        self.cost = np.append(self.cost, hours * np.outer(curvature.stiffness, knots))
        self.upper = np.append(self.upper, np.tile(curvature.widths_mw, 2 * count))
        shape, old = (len(self.factors), len(knots)), (slice(len(self._sign)), slice(2))
        slack, sign = np.zeros(shape, dtype=np.int32), np.zeros(shape)
        new = slice(len(self._sign), None)
        slack[old], sign[old] = self._slack, self._sign
        slack[new] = column + np.arange(names.size).reshape(names.shape)
        sign[new] = np.where(segment < len(knots) // 2, -1, 1)
        self._slack, self._sign = slack, sign
