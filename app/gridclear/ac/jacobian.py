"""The power flow's Jacobian. Its pattern and its order of elimination are worked out once.

Each bus has two rows, P and Q, and two columns, θ and |V|. An island's reference has no θ to find,
so that column stands for the island's slack. It is dense, so the reference is the bus that is
eliminated last.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from gridclear.case.market import Bools, Floats, Ints
from gridclear.grid.laplacian import FOR_A_GRID

# Pivoting on the diagonal keeps the order, and so the fill; the threshold allows for small pivots.
_ON_THE_DIAGONAL = {"diag_pivot_thresh": 1e-4, **FOR_A_GRID}


class Jacobian:
    def __init__(self, ybus: sparse.csr_array, island: Ints) -> None:
        buses, self._y = len(island), ybus.data
        self._row, self._column = np.repeat(np.arange(buses), np.diff(ybus.indptr)), ybus.indices
        self._diagonal = np.flatnonzero(self._row == self._column)
        self._place = place = 2 * _elimination_rank(ybus, self._diagonal)
        order = np.argsort(place)
        self.references: Ints = np.empty(island.max() + 1, dtype=np.intp)
        self.references[island[order]] = order
        self._has_angle = ~np.isin(self._column, self.references)

        p, angle = place[self._row], place[self._column]
        rows = np.concatenate([p, p, p + 1, p + 1, place])
        columns = np.concatenate(
            [angle, angle + 1, angle, angle + 1, place[self.references][island]]
        )
        cells, self._cell = np.unique(columns * 2 * buses + rows, return_inverse=True)
        self._indices = (cells % (2 * buses)).astype(np.int32)
        self._indptr = np.searchsorted(cells, 2 * buses * np.arange(2 * buses + 1)).astype(np.int32)

    def step(
        self,
        voltage: NDArray[np.complex128],
        residual: tuple[Floats, Floats],
        slack_share: Floats,
        reactive_row: tuple[Floats, Floats],
        live: Bools,
    ) -> tuple[Floats, Floats]:
        """The changes in θ (at a reference, in slack) and in |V| that cancel the residuals.

        A bus's second equation has the slope a·∂Q + b·∂|V|, where (a, b) is its `reactive_row`.
        Raises RuntimeError if the matrix is singular.
        """
        row, column, size = self._row, self._column, 2 * len(voltage)
        terms = voltage[row] * (self._y * voltage[column]).conj()
        sent = np.bincount(row, terms.real) + 1j * np.bincount(row, terms.imag)
        by_angle, by_size = -1j * terms, terms / abs(voltage)[column]
        by_angle[self._diagonal] += 1j * sent
        by_size[self._diagonal] += sent / abs(voltage)
        by_angle *= self._has_angle
        on_p, on_q = live[row], reactive_row[0][row]
        blocks = [
            on_p * by_angle.real,
            on_p * by_size.real,
            on_q * by_angle.imag,
            on_q * by_size.imag,
        ]
        blocks[0][self._diagonal] += ~live
        blocks[3][self._diagonal] += reactive_row[1]
        values = np.bincount(self._cell, np.concatenate([*blocks, -slack_share]))
        matrix = sparse.csc_array((values, self._indices, self._indptr), shape=(size, size))
        wanted = np.empty(size)
        wanted[self._place], wanted[self._place + 1] = residual
        change = splu(matrix, permc_spec="NATURAL", **_ON_THE_DIAGONAL).solve(-wanted)
        return change[self._place], change[self._place + 1]


def _elimination_rank(ybus: sparse.csr_array, diagonal: Ints) -> Ints:
    """By bus: its place in a minimum-degree order, taken from a harmless matrix of that pattern."""
    values = np.full(ybus.nnz, -1.0)
    values[diagonal] = np.diff(ybus.indptr)
    pattern = sparse.csc_array((values, ybus.indices, ybus.indptr), shape=ybus.shape)
    rank: Ints = splu(pattern, permc_spec="MMD_AT_PLUS_A", **_ON_THE_DIAGONAL).perm_c
    return rank.astype(np.intp)
