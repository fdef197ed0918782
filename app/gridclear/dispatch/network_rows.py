"""The rows and columns that the network adds to a programme for one period."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridclear.case.market import Floats, Ints
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import State
from gridclear.grid.excess import payer_of, penalty_of
from gridclear.grid.limits import Keys, Kind, keys
from gridclear.model.problem import Problem

_NEGLIGIBLE = 1e-9


class NetworkRows:
    """With d the change in site injections from the state's:

        delivery · d + unserved − surplus = the state's shortage      in each island
        shift factors · d − overload ≤ the state's room               for each limit
        |direction · d − segments| ≤ a free stretch                   where losses curve

    Rows and columns come in the order in which they are named here.
    """

    def __init__(self, state: State, curvature: Curvature | None, row: int, column: int) -> None:
        self.state, self.islands = state, state.period.network.islands
        self.rows, self.columns = slice(row, row), slice(column, column)
        self._row_parts: list[tuple[Keys, Floats, Floats, Floats]] = []
        self._column_parts: list[tuple[Keys, Floats, Floats]] = []
        self._terms: list[tuple[Ints, Ints, Floats]] = []

        balance = self._add_balances()
        self._add_limits()
        if curvature is not None:
            self._add_curvature(curvature, balance)

        self.row_names, self.factors, self.row_lower, self.row_upper = _joined(self._row_parts)
        """`factors` is (row, site)."""
        self.column_names, self.cost, self.upper = _joined(self._column_parts)

    def entries(self, problem: Problem, injecting: Ints) -> tuple[Floats, np.ndarray, Ints]:
        """Row by row: the values, their columns, and how many each row has."""
        dense = self.factors.take(problem.site[injecting], axis=1) * problem.mw[injecting]
        present = np.abs(dense) > _NEGLIGIBLE
        counts = present.sum(axis=1)
        row, column, value = _joined(self._terms)
        order = np.argsort(row, kind="stable")
        # Each of the network's own terms goes at the end of its row.
        own = counts.cumsum()[row[order]] + np.arange(len(row))
        is_dense = np.ones(counts.sum() + len(row), dtype=bool)
        is_dense[own] = False
        values, columns = np.empty(len(is_dense)), np.empty(len(is_dense), dtype=np.int32)
        values[is_dense], values[own] = dense[present], value[order]
        columns[is_dense] = np.broadcast_to(injecting, dense.shape)[present]
        columns[own] = column[order]
        return values, columns, counts + np.bincount(row, minlength=len(counts))

    def shortage_mw(self, x: Floats) -> Floats:
        unserved, surplus = x[self.columns][: 2 * self.islands].reshape(2, -1)
        return unserved - surplus

    def _add_balances(self) -> Ints:
        state, period = self.state, self.state.period
        islands, shortage = np.arange(self.islands), state.flow.shortage_mw
        names, options = keys(Kind.BALANCE, islands), period.market.options
        delivered = (islands[:, None] == period.site_factors.island) * state.site_delivery
        balance = self._new_rows(names, delivered, shortage, shortage)
        unserved = self._new_columns(names, options.spread_penalty)
        surplus = self._new_columns(names + 1, options.penalties.energy)
        self._add_terms(balance, unserved, 1.0)
        self._add_terms(balance, surplus, -1.0)
        return balance

    def _add_limits(self) -> None:
        limits, period = self.state.rows, self.state.period
        room_mw = -limits.excess_mw(self.state.flow.virtual_mw)
        limit = self._new_rows(limits.limits, limits.site_factors, -np.inf, room_mw)
        payers, payer = np.unique(payer_of(period, limits.limits), return_inverse=True)
        overload = self._new_columns(payers, penalty_of(period.market, payers))
        self._add_terms(limit, overload[payer], -1.0)
        self.overload_columns = slice(self.columns.stop - len(payers), self.columns.stop)

    def _add_curvature(self, curvature: Curvature, balance: Ints) -> None:
        free, count = curvature.free_mw, len(curvature.names)
        names = keys(Kind.CURVATURE, curvature.names)
        direction = self._new_rows(names, curvature.directions, -free, free)
        side = np.repeat([-1.0, 1.0], len(curvature.knots_mw))
        slope = np.outer(curvature.stiffness, np.tile(curvature.knots_mw, 2)).ravel()
        segment = self._new_columns(
            keys(Kind.CURVATURE, curvature.names[:, None], np.arange(len(side))).ravel(),
            slope if curvature.island is None else 0.0,
            np.tile(curvature.widths_mw, 2 * count),
        )
        self._add_terms(np.repeat(direction, len(side)), segment, np.tile(side, count))
        if curvature.island is not None:
            self._add_terms(np.full(len(segment), balance[curvature.island]), segment, -slope)

    def _new_rows(self, names: Keys, factors: Floats, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Returns them, counted from the period's first."""
        count, first = len(names), self.rows.stop - self.rows.start
        self._row_parts.append((names, factors, np.full(count, lower), np.full(count, upper)))
        self.rows = slice(self.rows.start, self.rows.stop + count)
        return np.arange(first, first + count)

    def _new_columns(self, names: Keys, cost_an_hour: ArrayLike, upper: ArrayLike = np.inf) -> Ints:
        count, first = len(names), self.columns.stop
        cost = self.state.period.market.period_hours * np.full(count, cost_an_hour)
        self._column_parts.append((names, cost, np.full(count, upper)))
        self.columns = slice(self.columns.start, first + count)
        return np.arange(first, first + count)

    def _add_terms(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        self._terms.append((rows, columns, np.full(len(rows), values)))


def _joined(parts: list[Any]) -> list[Any]:
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
