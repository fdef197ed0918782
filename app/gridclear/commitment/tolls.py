"""Prices on the rows that a period alone cannot see, so that its bound need not ignore them.

Ramps tie periods together, and so do the limits on output at a start or a stop. Adding λ·(a·x − b)
to the cost, for any such row a·x ≤ b and λ ≥ 0, makes no schedule dearer. With λ from the day's
relaxation, the periods together lose little beside it: only what a row was worth that the
relaxation had turned into a bound.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.model.build import Model
from gridclear.model.status import WHOLE


@dataclass(frozen=True)
class Tolls:
    by_column: Floats
    """What each column of the model adds to its cost."""
    constant: float = 0.0

    @classmethod
    def none(cls, model: Model) -> "Tolls":
        return cls(np.zeros(len(model.problem.column)))


def tolls_at(model: Model, x: Floats, rows: Ints, duals: Floats, units: Ints) -> Tolls:
    """On these units' rows, from a relaxation's solution `x` and the duals of its `rows`."""
    program = model.problem.program
    is_priced = np.nan_to_num(duals) < 0
    rows, prices = rows[is_priced], -duals[is_priced]
    entries, is_event = abs(program.matrix[rows]), np.zeros(len(x), dtype=bool)
    is_event[model.start] = is_event[model.stop] = True
    is_output = ~program.integer & np.isin(model.problem.owner, units)
    is_output[model.warm_start] = False
    # A unit's range is in its period's view, but for what a start or a stop takes from it.
    is_unseen = np.isin(rows, model.tying_rows) | (entries @ (x * is_event) > WHOLE)
    prices = prices * (is_unseen & (entries @ is_output > 0))
    return Tolls(prices @ program.matrix[rows], -float(prices @ program.row_upper[rows]))
