"""A sum of concave parts, each known only by cuts that lie above it."""

import math

import numpy as np
from scipy import sparse

from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.solver.highs import solve_lp
from gridclear.solver.program import Program

_IDLE_STEP = 0.01
"""A variable moves only if each dollar of that promises this much. Others would go to a corner."""


class CuttingPlanes:
    def __init__(self, parts: int, size: int) -> None:
        self._parts, self._size = parts, size
        self._known: dict[tuple[int, bytes], tuple[int, float, Ints, Floats]] = {}

    def __len__(self) -> int:
        return len(self._known)

    def add(self, part: int, at_zero: float, places: Ints, slopes: Floats) -> None:
        self._known[part, places.tobytes()] = part, at_zero, places, slopes

    def highest(self, centre: Floats, box: Floats, deadline: Deadline) -> tuple[Floats, Floats]:
        """Where the sum may be highest in the box, and each part there. Idle moves are not made."""
        part, at_zero, places, slopes = zip(*self._known.values(), strict=True)
        moving, column = np.unique(np.concatenate(places), return_inverse=True)
        count, starts = len(moving), np.cumsum([0, *map(len, places)])
        rise = sparse.csr_array((np.concatenate(slopes), column, starts), (len(part), count))
        value = sparse.eye_array(self._parts, format="csr")[np.array(part)]
        free = np.full(self._parts, math.inf)
        program = Program(
            cost=np.append(np.full(2 * count, _IDLE_STEP), -np.ones(self._parts)),
            lower=np.append(np.zeros(2 * count), -free),
            upper=np.append(np.tile(box[moving], 2), free),
            integer=np.zeros(2 * count + self._parts, dtype=bool),
            matrix=sparse.hstack([-rise, rise, value], format="csr"),
            row_lower=np.full(len(part), -math.inf),
            row_upper=at_zero + rise @ centre[moving],
        )
        up, down, values = np.split(solve_lp(program, deadline).x, [count, 2 * count])
        return centre + np.bincount(moving, up - down, self._size), values
