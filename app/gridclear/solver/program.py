"""A linear or mixed-integer programme as arrays."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints

_BROKEN = 1e-6


@dataclass(frozen=True)
class Program:
    """Minimise cost·x + offset, with lower ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    def objective(self, x: Floats) -> float:
        return float(self.cost @ x) + self.offset

    def broken_rows(self, x: Floats) -> Bools:
        level = self.matrix @ x
        broken: Bools = (level > self.row_upper + _BROKEN) | (level < self.row_lower - _BROKEN)
        return broken

    def is_inside(self, x: Floats) -> Bools:
        """By column: whether it is clear of both its bounds."""
        inside: Bools = (x > self.lower + _BROKEN) & (x < self.upper - _BROKEN)
        return inside

    def start_from(self, x: Floats) -> Floats:
        """A MIP start: the integers among the first columns from `x`, and NaN for all the rest."""
        start = np.full(len(self.cost), np.nan)
        start[: len(x)] = np.where(self.integer[: len(x)], x, np.nan)
        return start

    def part(self, columns: Ints, rows: Ints) -> "Program":
        """These columns and rows alone."""
        return Program(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
        )

    def beside(self, other: "Program") -> "Program":
        """Both programmes as one, with the other's columns and rows after these."""
        return Program(
            np.append(self.cost, other.cost),
            np.append(self.lower, other.lower),
            np.append(self.upper, other.upper),
            np.append(self.integer, other.integer),
            sparse.block_diag([self.matrix, other.matrix], format="csr"),
            np.append(self.row_lower, other.row_lower),
            np.append(self.row_upper, other.row_upper),
            self.offset + other.offset,
        )

    def with_columns(self, cost: Floats, lower: ArrayLike, upper: ArrayLike) -> "Program":
        """More continuous columns, in no row so far."""
        rows, matrix = self.matrix.shape[0], self.matrix
        shape = (rows, len(self.cost) + len(cost))
        return replace(
            self,
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, np.broadcast_to(lower, len(cost))),
            upper=np.append(self.upper, np.broadcast_to(upper, len(cost))),
            integer=np.append(self.integer, np.zeros(len(cost), dtype=bool)),
            matrix=sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape),
        )

    def with_rows(self, rows: sparse.csr_array, lower: ArrayLike, upper: ArrayLike) -> "Program":
        count = rows.shape[0]
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, count)),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, count)),
        )
