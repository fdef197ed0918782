"""Sparse solves with a weighted graph Laplacian, such as Bbus."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridclear.case.market import Floats, Ints

FOR_A_GRID = {"relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}
"""SuperLU's options. A grid's factors are too sparse to gain from working on blocks of columns."""
_SINGULAR_RESIDUAL = 1e-3


class Laplacian:
    """Aᵀ·diag(weight)·A, factorised with the `grounded` buses held at zero.

    Raises RuntimeError if that is singular, which takes a negative weight.
    """

    def __init__(self, buses: int, start: Ints, end: Ints, weight: Floats, grounded: Ints) -> None:
        self._free = np.ones(buses)
        self._free[grounded] = 0
        between = -weight * self._free[start] * self._free[end]
        diagonal = np.bincount(start, weight, buses) + np.bincount(end, weight, buses)
        diagonal = np.where(self._free, diagonal, 1.0)
        every = np.arange(buses)
        places = (np.concatenate([start, end, every]), np.concatenate([end, start, every]))
        matrix = sparse.csc_array((np.concatenate([between, between, diagonal]), places))
        # Pivoting on the diagonal keeps the fill low; the threshold allows for negative weights.
        self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, **FOR_A_GRID)
        if (weight < 0).any():
            probe = np.random.default_rng(0).standard_normal(buses) * self._free
            if not np.abs(matrix @ self.solve(probe) - probe).max() < _SINGULAR_RESIDUAL:
                raise RuntimeError("singular to working precision")

    def solve(self, values: Floats) -> Floats:
        """For one value a bus, or for several rows of them."""
        solved: Floats = self._factors.solve((values * self._free).T).T
        return solved
