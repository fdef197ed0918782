"""Joins the resources' programme to each period's balance (equation 2) and limit rows (7, 15)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.case.market import Floats
from gridclear.dispatch.block import Block
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import Duals, State
from gridclear.grid.limits import KEY_BITS, NO_KEYS, Keys, among
from gridclear.model.highs import Basis, LpSolution
from gridclear.model.problem import Problem
from gridclear.model.program import Program


@dataclass(frozen=True)
class Assembly:
    """The problem's own rows and columns come first, in their order."""

    problem: Problem
    program: Program
    blocks: list[Block]
    column_names: Keys
    row_names: Keys

    def basis(self, x: Floats) -> Basis | None:
        """The last basis of each period, matched by name."""
        known = [block.state.duals for block in self.blocks if block.state.duals is not None]
        basic = np.concatenate([NO_KEYS, *(duals.basic_columns for duals in known)])
        if not len(basic):
            return None
        tight = np.concatenate([duals.tight_rows for duals in known])
        own, at_upper = self.problem.program, np.zeros(len(self.program.cost), dtype=bool)
        at_upper[: len(x)] = own.upper - x < x - own.lower
        return Basis(among(self.column_names, basic), at_upper, among(self.row_names, tight))

    def duals(self, solution: LpSolution) -> list[Duals]:
        basic = np.sort(self.column_names[solution.basic_columns])
        tight = np.sort(self.row_names[solution.tight_rows])
        found = []
        for block in self.blocks:
            state, period = block.state, block.state.period
            prices = solution.duals[block.rows] / period.market.period_hours
            shadow = -prices[block.islands :][: len(state.rows.limits)]
            shadow[shadow < 1e-9] = 0
            site = state.site_credit + prices @ block.factors
            mine = (period.index << KEY_BITS, period.index + 1 << KEY_BITS)
            basis = (names[slice(*names.searchsorted(mine))] for names in (basic, tight))
            found.append(Duals(prices[: block.islands], site, state.rows.limits, shadow, *basis))
        return found


def assemble(
    problem: Problem, states: Sequence[State], curvatures: Sequence[Curvature | None] | None = None
) -> Assembly:
    own, first = problem.program, problem.periods.start
    blocks, (rows, columns) = [], own.matrix.shape
    for state, curvature in zip(states, curvatures or [None] * len(states), strict=True):
        blocks.append(Block(state, curvature, rows, columns))
        rows, columns = blocks[-1].rows.stop, blocks[-1].columns.stop

    credit = states[0].period.market.period_hours * np.array([s.site_credit for s in states])
    held_change = problem.held_mw - np.array([state.flow.site_mw for state in states])
    shift = np.concatenate([b.factors @ mw for b, mw in zip(blocks, held_change, strict=True)])
    entries = [(own.matrix.data, own.matrix.indices, np.diff(own.matrix.indptr))]
    entries += [b.entries(problem, cols) for b, cols in zip(blocks, problem.injecting, strict=True)]
    values, indices, counts = map(np.concatenate, zip(*entries, strict=True))
    starts = np.append(0, counts).cumsum().astype(np.int32)
    slacks = columns - len(own.cost)
    own_cost = own.cost - credit.ravel()[problem.place] * problem.mw
    program = Program(
        cost=np.concatenate([own_cost, *(block.cost for block in blocks)]),
        lower=np.append(own.lower, np.zeros(slacks)),
        upper=np.concatenate([own.upper, *(block.upper for block in blocks)]),
        integer=np.append(own.integer, np.zeros(slacks, dtype=bool)),
        matrix=sparse.csr_array((values, indices.astype(np.int32), starts), (rows, columns)),
        row_lower=np.append(own.row_lower, np.concatenate([b.row_lower for b in blocks]) - shift),
        row_upper=np.append(own.row_upper, np.concatenate([b.row_upper for b in blocks]) - shift),
        offset=float(problem.held_cost.sum() - (credit * held_change).sum()),
    )
    column_names = [(problem.period + first) << KEY_BITS | problem.column]
    row_names = [(problem.row_period + first) << KEY_BITS | problem.row]
    for block in blocks:
        column_names.append(block.state.period.index << KEY_BITS | block.column_names)
        row_names.append(block.state.period.index << KEY_BITS | block.row_names)
    return Assembly(problem, program, blocks, *map(np.concatenate, (column_names, row_names)))
