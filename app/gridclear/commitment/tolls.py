"""Prices on the rows that a period alone cannot see, so that its bound need not ignore them.

Ramps tie periods together, and so do the limits on output at a start or a stop. Adding λ·(a·x − b)
to the cost, for any such row a·x ≤ b and λ ≥ 0, makes no schedule dearer. Each unit's λ are the
duals of its own best answer to the prices. The day's relaxation has duals too, but not for the rows
that it turned into bounds, and half a set can be far worse than none.

Only the starts and stops of that answer are tolled. Tolling every other would leave the unit
indifferent to its output all day, which costs the periods' MIPs more than it gains.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment.responses import Prices, own_answers
from gridclear.model.build import Model
from gridclear.model.status import WHOLE


@dataclass(frozen=True)
class Tolls:
    by_column: Floats
    """What each column of the model adds to its cost."""
    constant: float = 0.0
    """What is added whatever the units do."""

    @classmethod
    def none(cls, model: Model) -> "Tolls":
        return cls(np.zeros(len(model.problem.column)))


def tolls_at(model: Model, prices: Prices, units: Ints, deadline: Deadline) -> Tolls:
    """On the rows of these units."""
    program, (x, duals) = model.problem.program, own_answers(model, units, prices, deadline)
    rows = np.flatnonzero(duals < 0)
    entries, is_event = abs(program.matrix[rows]), np.zeros(len(program.cost), dtype=bool)
    is_event[model.start] = is_event[model.stop] = True
    is_output = ~program.integer
    is_output[model.warm_start] = False
    # A unit's range is in its period's view, but for what a start or a stop takes from it.
    is_unseen = np.isin(rows, model.tying_rows) | (entries @ (x * is_event) > WHOLE)
    tolls = -duals[rows] * (is_unseen & (entries @ is_output > 0))
    return Tolls(tolls @ program.matrix[rows], float(-tolls @ program.row_upper[rows]))
