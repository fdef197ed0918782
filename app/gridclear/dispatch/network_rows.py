"""The rows and columns that the network adds to a programme for one period."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridclear.case.market import Floats, Ints
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import State
from gridclear.grid.excess import payer_of, penalty_steps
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
        self._row_parts: list[tuple[Keys, Floats, Floats]] = []
        self._factor_parts: list[Floats] = []
        self._column_parts: list[tuple[Keys, Floats, Floats, Floats]] = []
        self._terms: list[tuple[Ints, Ints, Floats]] = []

        balance = self._add_balances()
        self._add_limits()
        if curvature is not None:
            self._add_curvature(curvature, balance)

        self._finish()

    @property
    def credit(self) -> Floats:
        """By site, $/MWh: what the rows leave out of its price."""
        return self.state.site_credit

    def limits_moved_mw(self, x: Floats, moved_mw: Floats) -> Floats:
        """By limit: its change as the programme saw it, where `x` moves the sites so."""
        return self.state.rows.site_factors @ moved_mw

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

    def _finish(self) -> None:
        self.factors = self._stacked(self._factor_parts)
        """(row, site)"""
        self.row_names, self.row_lower, self.row_upper = _joined(self._row_parts)
        self.column_names, self.cost, self.lower, self.upper = _joined(self._column_parts)

    def _limit_factors(self) -> Any:
        return self.state.rows.site_factors

    def _stacked(self, factors: list[Floats]) -> Any:
        return np.concatenate(factors)

    def _add_balances(self) -> Ints:
        state, period = self.state, self.state.period
        islands, shortage = np.arange(self.islands), state.flow.shortage_mw
        names, options = keys(Kind.BALANCE, islands), period.market.options
        delivered = (islands[:, None] == period.site_factors.island) * state.site_delivery
        balance = self._new_rows(names, delivered, shortage, shortage)
        unserved = self._new_columns(names, options.spread_penalty)
        surplus = self._new_columns(names + 1, options.penalties.energy - period.surplus_rebate)
        self._add_terms(balance, unserved, 1.0)
        self._add_terms(balance, surplus, -1.0)
        return balance

    def _add_limits(self) -> None:
        limits, period = self.state.rows, self.state.period
        room_mw = -limits.excess_mw(self.state.flow.virtual_mw)
        limit = self._new_rows(limits.limits, self._limit_factors(), -np.inf, room_mw)
        payers, payer = np.unique(payer_of(period, limits.limits), return_inverse=True)
        ends_mw, prices = penalty_steps(period, payers)
        steps, widths_mw = np.arange(prices.shape[1]), np.diff(ends_mw, prepend=0)
        overload = self._new_columns(
            (payers[:, None] + steps).ravel(), prices.ravel(), widths_mw.ravel()
        )
        self._add_terms(
            limit.repeat(len(steps)), overload.reshape(prices.shape)[payer].ravel(), -1.0
        )
        self.overload_columns = slice(self.columns.stop - len(overload), self.columns.stop)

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
        self._row_parts.append((names, np.full(count, lower), np.full(count, upper)))
        self._factor_parts.append(factors)
        self.rows = slice(self.rows.start, self.rows.stop + count)
        return np.arange(first, first + count)

    def _new_columns(
        self, names: Keys, cost_an_hour: ArrayLike, upper: ArrayLike = np.inf, lower: float = 0.0
    ) -> Ints:
        count, first = len(names), self.columns.stop
        cost = self.state.period.market.period_hours * np.full(count, cost_an_hour)
        self._column_parts.append((names, cost, np.full(count, lower), np.full(count, upper)))
        self.columns = slice(self.columns.start, first + count)
        return np.arange(first, first + count)

    def _add_terms(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        self._terms.append((rows, columns, np.full(len(rows), values)))


class MeshRows(NetworkRows):
    """The same, with the limits written through angles. Those columns and their rows come last."""

    @property
    def credit(self) -> Floats:
        return np.zeros(len(self.state.period.sites))

    def limits_moved_mw(self, x: Floats, moved_mw: Floats) -> Floats:
        mesh = self.state.mesh
        return (mesh.on_angles @ x[self._angles] + mesh.on_sites @ moved_mw)[mesh.size :]

    def entries(self, problem: Problem, injecting: Ints) -> tuple[Floats, np.ndarray, Ints]:
        (rows, sites), columns = self.factors.shape, self.columns.stop
        places = (problem.site[injecting], injecting)
        row, column, value = _joined(self._terms)
        whole = self.factors @ sparse.csr_array((problem.mw[injecting], places), (sites, columns))
        whole += sparse.csr_array((value, (row, column)), (rows, columns))
        return whole.data, whole.indices, np.diff(whole.indptr)

    def _limit_factors(self) -> Any:
        return self.state.mesh.on_sites[self.state.mesh.size :]

    def _stacked(self, factors: list[Floats]) -> Any:
        return sparse.vstack(list(map(sparse.csr_array, factors)), format="csr")

    def _finish(self) -> None:
        mesh, limits = self.state.mesh, self.islands + np.arange(len(self.state.rows.limits))
        names, terms = np.full(mesh.size, keys(Kind.MESH, 0)), mesh.on_angles.tocoo()
        rows = np.append(self._new_rows(names, mesh.on_sites[: mesh.size], 0, 0), limits)
        self._angles = self._new_columns(names, 0, lower=-np.inf)
        self._add_terms(rows[terms.row], self._angles[terms.col], terms.data)
        super()._finish()


def _joined(parts: list[Any]) -> list[Any]:
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
