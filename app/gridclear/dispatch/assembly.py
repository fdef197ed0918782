"""Joins the resources' programme to each period's balance (equation 2) and limit rows (7, 15)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.case.market import Floats, Ints
from gridclear.dispatch.state import Duals, State
from gridclear.grid.excess import payer_of, penalty_of
from gridclear.grid.limits import KEY_BITS, NO_KEYS, Keys, Kind, among, keys
from gridclear.model.highs import Basis, LpSolution
from gridclear.model.problem import Problem
from gridclear.model.program import Program


@dataclass(frozen=True)
class Block:
    """One period's rows (balances, then limits) and columns (unserved, surplus, then overloads)."""

    state: State
    first_row: int
    first_column: int
    row_names: Keys
    column_names: Keys
    payer: Ints
    """By limit: its overload column, counted from the first of them."""

    @property
    def islands(self) -> int:
        return self.state.period.network.islands

    @property
    def rows(self) -> slice:
        return slice(self.first_row, self.first_row + len(self.row_names))

    @property
    def columns(self) -> slice:
        return slice(self.first_column, self.first_column + len(self.column_names))

    @property
    def overload_columns(self) -> slice:
        return slice(self.first_column + 2 * self.islands, self.columns.stop)

    def shortage_mw(self, x: Floats) -> Floats:
        unserved, surplus = x[self.columns][: 2 * self.islands].reshape(2, -1)
        return unserved - surplus


@dataclass(frozen=True)
class Assembly:
    """The problem's own rows and columns come first, in their order."""

    problem: Problem
    program: Program
    blocks: list[Block]

    def basis(self, x: Floats) -> Basis | None:
        """The last basis of each period, matched by name."""
        known = [block.state.duals for block in self.blocks if block.state.duals is not None]
        basic = np.concatenate([NO_KEYS, *(duals.basic_columns for duals in known)])
        if not len(basic):
            return None
        tight = np.concatenate([duals.tight_rows for duals in known])
        at_upper = np.zeros(len(self.program.cost), dtype=bool)
        at_upper[: len(x)] = self.program.upper[: len(x)] - x < x - self.program.lower[: len(x)]
        columns, rows = self._names()
        return Basis(among(columns, basic), at_upper, among(rows, tight))

    def duals(self, solution: LpSolution) -> list[Duals]:
        columns, rows = self._names()
        basic, tight = np.sort(columns[solution.basic_columns]), np.sort(rows[solution.tight_rows])
        found = []
        for block in self.blocks:
            state, period = block.state, block.state.period
            prices = solution.duals[block.rows] / period.market.period_hours
            energy, shadow = prices[: block.islands], np.maximum(-prices[block.islands :], 0)
            shadow[shadow < 1e-9] = 0
            site = energy[period.site_factors.island] * state.site_delivery
            site += state.site_credit - shadow @ state.rows.site_factors
            mine = np.array([period.index, period.index + 1]) << KEY_BITS
            basis = (names[slice(*names.searchsorted(mine))] for names in (basic, tight))
            found.append(Duals(energy, site, state.rows.limits, shadow, *basis))
        return found

    def _names(self) -> tuple[Keys, Keys]:
        problem, first = self.problem, self.problem.periods.start
        columns = [(problem.period + first) << KEY_BITS | problem.column]
        rows = [(problem.row_period + first) << KEY_BITS | problem.row]
        for block in self.blocks:
            columns.append(block.state.period.index << KEY_BITS | block.column_names)
            rows.append(block.state.period.index << KEY_BITS | block.row_names)
        return np.concatenate(columns), np.concatenate(rows)


def assemble(problem: Problem, states: Sequence[State]) -> Assembly:
    own, market = problem.program, states[0].period.market
    hours = market.period_hours
    credit = hours * np.array([state.site_credit for state in states])
    held_change = problem.held_mw - np.array([state.flow.site_mw for state in states])
    costs = [own.cost - credit.ravel()[problem.place] * problem.mw]
    values, indices, counts = [own.matrix.data], [own.matrix.indices], [np.diff(own.matrix.indptr)]
    row_lower, row_upper = [own.row_lower], [own.row_upper]
    blocks, (row, column) = [], own.matrix.shape

    for state, injecting, change in zip(states, problem.injecting, held_change, strict=True):
        period, limits = state.period, state.rows
        islands = np.arange(period.network.islands)
        payers, payer = np.unique(payer_of(period, limits.limits), return_inverse=True)
        balances = keys(Kind.BALANCE, islands)
        block = Block(
            state,
            row,
            column,
            row_names=np.append(balances, limits.limits),
            column_names=np.concatenate([balances, balances + 1, payers]),
            payer=payer,
        )
        blocks.append(block)
        row, column = block.rows.stop, block.columns.stop

        delivered = (islands[:, None] == period.site_factors.island) * state.site_delivery
        factors = np.vstack([delivered, limits.site_factors])
        room = np.append(state.flow.shortage_mw, -limits.excess_mw(state.flow.virtual_mw))
        room -= factors @ change
        row_upper.append(room)
        row_lower.append(np.append(room[: len(islands)], np.full(len(payer), -np.inf)))
        shortage_penalty = np.full(2 * len(islands), market.options.penalties.energy)
        costs.append(hours * np.append(shortage_penalty, penalty_of(market, payers)))
        value, index = _entries(block, factors[:, problem.site[injecting]], problem, injecting)
        present = np.abs(value) > 1e-9
        values.append(value[present])
        indices.append(index[present])
        counts.append(present.sum(axis=1))

    slacks = column - len(own.cost)
    starts = np.concatenate([[0], *counts]).cumsum().astype(np.int32)
    entries = (np.concatenate(values), np.concatenate(indices, dtype=np.int32), starts)
    program = Program(
        cost=np.concatenate(costs),
        lower=np.append(own.lower, np.zeros(slacks)),
        upper=np.append(own.upper, np.full(slacks, np.inf)),
        integer=np.append(own.integer, np.zeros(slacks, dtype=bool)),
        matrix=sparse.csr_array(entries, shape=(row, column)),
        row_lower=np.concatenate(row_lower),
        row_upper=np.concatenate(row_upper),
        offset=float(problem.held_cost.sum() - (credit * held_change).sum()),
    )
    return Assembly(problem, program, blocks)


def _entries(
    block: Block, factors: Floats, problem: Problem, injecting: Ints
) -> tuple[Floats, np.ndarray]:
    """The block's rows as a dense table of values and one of columns, with two slacks a row."""
    islands, shape = block.islands, (len(factors), len(injecting) + 2)
    value, index = np.zeros(shape), np.zeros(shape, dtype=np.int32)
    value[:, :-2], index[:, :-2] = factors * problem.mw[injecting], injecting
    value[:islands, -2], value[:, -1] = 1, -1
    index[:islands, -2] = block.first_column + np.arange(islands)
    index[:islands, -1] = index[:islands, -2] + islands
    index[islands:, -1] = block.overload_columns.start + block.payer
    return value, index
