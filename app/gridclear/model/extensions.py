"""Solves one programme many times, each time with a few more columns and equations.

HiGHS goes over the whole matrix at every solve, and that takes longer than the few pivots that
these need. So only the chosen extensions are ever in the programme.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.model.highs import Resolver
from gridclear.model.program import Program


@dataclass(frozen=True)
class Extensions:
    """Each is a column that costs nothing, and an equation. Every array is by extension."""

    in_last_rows: Floats
    """The column's entries in the programme's last rows."""
    lower: Floats
    upper: Floats
    on_first_columns: Floats
    """The equation's entries on the programme's first columns."""
    on_each_other: Floats
    """And on the extensions' columns."""
    level: Floats


class Extender:
    def __init__(self, program: Program, extensions: Extensions, deadline: Deadline) -> None:
        self._solver, self._all = Resolver(program, deadline, scale=False), extensions
        self.plain_objective = self._solver.objective(certain=True)
        self._solver.remember()
        rows, self._columns = program.matrix.shape
        self._last_rows = np.arange(rows - extensions.in_last_rows.shape[1], rows)

    def objective(self, chosen: Sequence[int], cutoff: float = math.inf) -> float:
        """Infinite if it is `cutoff` or more."""
        self._extend(chosen)
        return self._solver.objective(cutoff)

    def x(self, chosen: Sequence[int], cutoff: float = math.inf) -> Floats | None:
        """The chosen extensions' columns come last. None if it costs `cutoff` or more."""
        return self._solver.x if self.objective(chosen, cutoff) < math.inf else None

    def _extend(self, chosen: Sequence[int]) -> None:
        solver, known = self._solver, self._all
        solver.go_back()
        first = np.arange(known.on_first_columns.shape[1])
        columns = np.append(first, self._columns + np.arange(len(chosen)))
        for i in chosen:
            solver.add_column(
                self._last_rows, known.in_last_rows[i], known.lower[i], known.upper[i]
            )
        for i in chosen:
            entries = np.append(known.on_first_columns[i], known.on_each_other[i, chosen])
            solver.add_equation(columns, entries, known.level[i])
