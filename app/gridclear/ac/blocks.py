"""Sparse matrices with the pattern of Ybus, in which each entry is a small dense block.

The buses are eliminated in one order, found once for a network. It serves every topology, the
power flow's Jacobian and the optimiser's larger matrix alike.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridclear.case.market import Floats, Ints
from gridclear.grid.laplacian import FOR_A_GRID
from gridclear.parallel import lazy


def elimination_rank(buses: int, start: Ints, end: Ints) -> Ints:
    """By bus: its place in a minimum-degree order, taken from a harmless matrix of that pattern."""
    rows, columns, every = np.append(start, end), np.append(end, start), np.arange(buses)
    values = np.append(np.full(len(rows), -1.0), np.bincount(rows, minlength=buses) + 1.0)
    pattern = sparse.csc_array((values, (np.append(rows, every), np.append(columns, every))))
    rank: Ints = splu(pattern, "MMD_AT_PLUS_A", diag_pivot_thresh=0, **FOR_A_GRID).perm_c
    return rank.astype(np.intp)


class Pattern:
    def __init__(self, ybus: sparse.csr_array, rank: Ints) -> None:
        self.row, self.column = np.repeat(np.arange(len(rank)), np.diff(ybus.indptr)), ybus.indices
        places = (rank[self.row], rank[self.column])
        self._ranked = sparse.csr_array((np.arange(ybus.nnz), places), shape=ybus.shape)
        self.rank, self.order = rank, np.empty_like(rank)
        self.order[rank] = np.arange(len(rank))

    def entry(self, row: Ints, column: Ints) -> Ints:
        """Where Ybus has those."""
        buses = len(self.rank)
        return np.searchsorted(self.row * buses + self.column, row * buses + column)

    @lazy
    def diagonal(self) -> Ints:
        return np.flatnonzero(self.row == self.column)

    @lazy
    def mirror(self) -> Ints:
        """By entry: the one across the diagonal."""
        return np.argsort(self.column, kind="stable")

    def factorised(self, blocks: Floats, pivot_share: float) -> "BlockFactors":
        """`blocks` is (row, column, entry of Ybus). Raises RuntimeError if that is singular.

        Pivoting on the diagonal keeps the order, and so the fill. A pivot is passed over only if it
        is less than `pivot_share` of the largest in its row.
        """
        ranked, size = self._ranked, len(blocks) * len(self.rank)
        by_row = (np.moveaxis(blocks, 2, 0)[ranked.data], ranked.indices, ranked.indptr)
        return BlockFactors(self, sparse.bsr_array(by_row, shape=(size, size)).tocsr(), pivot_share)


class BlockFactors:
    """Of the transpose: on factors this sparse, SuperLU's transposed solve is twice as quick."""

    def __init__(self, pattern: Pattern, matrix: sparse.csr_array, pivot_share: float) -> None:
        self._rank, self._order = pattern.rank, pattern.order
        self._factors = splu(matrix.T, "NATURAL", diag_pivot_thresh=pivot_share, **FOR_A_GRID)

    def solve(self, values: Floats) -> Floats:
        """`values` is (bus, row of a block), or several of those."""
        ranked = values.take(self._order, axis=-2).reshape(*values.shape[:-2], -1)
        solved: Floats = self._factors.solve(ranked.T, "T").T.reshape(values.shape)
        return solved.take(self._rank, axis=-2)
