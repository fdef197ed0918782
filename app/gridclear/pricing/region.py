"""A polyhedron, narrowed by one aim after another.

It falls into many small independent parts. One linear programme serves them all at once, since the
least sum is then the least of each.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.solver.highs import LpSolution, solve_lp
from gridclear.solver.program import Program

NEGLIGIBLE = 1e-7
_PENALTY_MARGIN = 1e-3
_PROBES, _PASSES = 2, 4


def free_moves(equalities: sparse.csr_array, noise: float = NEGLIGIBLE) -> Floats:
    """(variable, probe): random moves that keep these rows as they are, to within `noise`.

    A quantity that none of them changes is fixed by the rows. Each is a random vector less its
    least-squares part along the rows, which takes one sparse factorisation whatever the rank.
    """
    rows, count = equalities.shape
    moves = np.random.default_rng(0).standard_normal((count, _PROBES))
    used = np.unique(equalities.indices)
    if len(used):
        matrix, size = equalities[:, used], len(used)
        above, below = noise * sparse.eye_array(size), -noise * sparse.eye_array(rows)
        factors = splu(sparse.block_array([[above, matrix.T], [matrix, below]], format="csc"))
        for _ in range(_PASSES):
            pull = np.vstack([noise * moves[used], np.zeros((rows, _PROBES))])
            moves[used] = factors.solve(pull)[:size]
    return moves


def is_moved(change: Floats, noise: float = NEGLIGIBLE) -> Bools:
    moved: Bools = np.abs(change).max(axis=1) > 10 * noise
    return moved


@dataclass(frozen=True)
class Vertex:
    point: Floats
    holding: Bools
    """By row: it has a dual."""
    tight_rows: Ints
    basic: Ints
    """The variables that those rows fix."""


@dataclass(frozen=True, eq=False)
class Region:
    """lower ≤ matrix·v ≤ upper, where each row is a ≤ or an equality."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    is_penalty: Bools
    """By row: it says only that no price passes a penalty that is not being paid."""

    @cached_property
    def loosened(self) -> "Region":
        """With every penalty a little dearer, so that an offer equal to one is met first."""
        return replace(self, upper=self.upper + _PENALTY_MARGIN * self.is_penalty)

    @cached_property
    def _parts(self) -> Ints:
        graph = sparse.block_array([[None, self.matrix.T], [self.matrix, None]], format="csr")
        parts: Ints = connected_components(graph, directed=False)[1]
        return parts

    @property
    def variable_part(self) -> Ints:
        return self._parts[: self.matrix.shape[1]]

    @property
    def row_part(self) -> Ints:
        return self._parts[self.matrix.shape[1] :]

    def part_of(self, quantities: sparse.csr_array) -> Ints:
        """For rows that are not empty, and that each lie within one part."""
        return self.variable_part[quantities.indices[quantities.indptr[:-1]]]

    def with_rows(self, rows: sparse.csr_array, upper: Floats) -> "Region":
        """The rows may be wider than the region, which then gains variables."""
        return Region(
            sparse.vstack([widened(self.matrix, rows.shape[1]), rows], format="csr"),
            np.append(self.lower, np.full(len(upper), -np.inf)),
            np.append(self.upper, upper),
            np.append(self.is_penalty, np.zeros(len(upper), dtype=bool)),
        )

    def least(self, cost: Floats) -> Vertex:
        """Parts with no cost are left at 0."""
        live = np.unique(self.variable_part[cost != 0])
        columns, rows = np.isin(self.variable_part, live), np.isin(self.row_part, live)
        point, holding = np.zeros(len(columns)), np.zeros(len(rows), dtype=bool)
        if len(live):
            solution = self._solved(cost, columns, rows)
            point[columns], holding[rows] = solution.x, np.abs(solution.duals) > NEGLIGIBLE
            rows[rows], columns[columns] = solution.tight_rows, solution.basic_columns
        return Vertex(point, holding, np.flatnonzero(rows), np.flatnonzero(columns))

    def tried(self, vertex: Vertex, costs: sparse.csr_array) -> tuple[Bools, sparse.csr_array]:
        """Whether its basis shows each of these costs to be least too; and (cost, row) why."""
        rows, used = self.matrix[vertex.tight_rows], np.unique(costs.indices)
        each = sparse.eye_array(rows.shape[1], format="csr")[used]
        try:
            factors = splu(rows[:, vertex.basic].T.tocsc())
            solved = factors.solve(each[:, vertex.basic].T.toarray()).T
        except (RuntimeError, ValueError):  # the solver gave no regular basis
            solved = np.zeros((len(used), rows.shape[0]))
        by_variable = sparse.csr_array(solved * (np.abs(solved) > 1e-13))
        duals = costs[:, used] @ by_variable
        unexplained = abs(costs[:, used] @ (by_variable @ rows - each)).sum(axis=1)
        wrong_way = (duals > NEGLIGIBLE) @ np.isinf(self.lower[vertex.tight_rows]).astype(float)
        placed = sparse.eye_array(len(self.upper), format="csr")[vertex.tight_rows]
        return (unexplained <= NEGLIGIBLE) & (wrong_way == 0), (abs(duals) > NEGLIGIBLE) @ placed

    def where_least(self, cost: Floats) -> "Region":
        """By complementary slackness, all the points of least cost.

        A part in which a penalty would be what holds them is left as it is.
        """
        vertex = self.least(cost)
        if (vertex.holding & self.is_penalty).any():
            spared = self.row_part[self.loosened.least(cost).holding & self.is_penalty]
            cost = cost * ~np.isin(self.variable_part, spared)
            vertex = self.least(cost)
        level = self.matrix @ vertex.point
        solved = np.isin(self.row_part, self.variable_part[cost != 0])
        # Rows move out to the point found, or the solver's tolerance would add up over the aims.
        upper = np.where(solved, np.maximum(self.upper, level), self.upper)
        fixed = vertex.holding | (solved & (self.lower == self.upper))
        return replace(
            self, lower=np.where(fixed, level, self.lower), upper=np.where(fixed, level, upper)
        )

    def any_point(self) -> Floats:
        rows, columns = (np.ones(size, dtype=bool) for size in self.matrix.shape)
        return self._solved(np.zeros(len(columns)), columns, rows).x

    def may_move(self, quantities: sparse.csr_array) -> Bools:
        """False for those that the equalities fix."""
        moves = free_moves(self.matrix[np.flatnonzero(self.lower == self.upper)])
        return is_moved(quantities @ moves[: quantities.shape[1]])

    def evened(self, quantities: sparse.csr_array, targets: Floats) -> "Region":
        """The one choice whose worst miss of its target is least, then its second worst, and so on.

        It treats equals equally, so it does not depend on their order.
        """
        region, count = self, len(targets) + 1
        while len(targets) and 0 < (moving := region.may_move(quantities)).sum() < count:
            quantities, targets = quantities[np.flatnonzero(moving)], targets[moving]
            count = len(targets)
            part = np.unique(region.part_of(quantities), return_inverse=True)[1]
            region = region.nearest(quantities, targets, part)
        return region

    def nearest(self, quantities: sparse.csr_array, targets: Floats, group: Ints) -> "Region":
        """Where the sum over the groups of each one's worst miss is least."""
        count, width = len(targets), self.matrix.shape[1]
        miss = sparse.csr_array((-np.ones(count), (np.arange(count), group)))
        level = widened(quantities, width)
        rows = sparse.block_array([[level, miss], [-level, miss]], format="csr")
        cost = np.append(np.zeros(width), np.ones(miss.shape[1]))
        return self.with_rows(rows, np.append(targets, -targets)).where_least(cost)

    def _solved(self, cost: Floats, columns: Bools, rows: Bools) -> LpSolution:
        matrix = self.matrix[np.flatnonzero(rows)][:, np.flatnonzero(columns)]
        far, integer = np.full(matrix.shape[1], np.inf), np.zeros(matrix.shape[1], dtype=bool)
        program = Program(
            cost[columns], -far, far, integer, matrix, self.lower[rows], self.upper[rows]
        )
        return solve_lp(program, Deadline())


def widened(matrix: sparse.csr_array, width: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))
