"""Prices on the rows that a period alone cannot see, so that its bound need not ignore them.

Ramps tie periods together, and so do the limits on output at a start or a stop. Adding λ·(a·x − b)
to the cost, for any such row a·x ≤ b and λ ≥ 0, makes no schedule dearer. Each unit's λ are the
duals of its own best response to the prices. The day's relaxation has duals too, but not for the
rows that it turned into bounds, and half a set can be far worse than none.

Only the starts and stops of that response are priced. Pricing every other would leave the unit
indifferent to its output all day, which costs the periods' MIPs more than it gains.
"""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment.state import LinearRelaxation, Relaxation
from gridclear.model.status import WHOLE

_CENT = 0.01


def ramp_costs(relaxed: Relaxation, deadline: Deadline) -> tuple[Floats, float]:
    """What the multipliers add to the cost of each column, and whatever the units do."""
    responses, model = relaxed.responses, relaxed.responses.model
    program, units = model.problem.program, model.market.resources.units
    if not isinstance(relaxed, LinearRelaxation):
        return np.zeros(len(program.cost)), 0.0
    # Only for the units that would do better in the relaxation if they had no ramps.
    unlimited = [
        replace(n.charging(n.on), off=n.off) for n in responses.net_costs.at(relaxed.prices)
    ]
    own = responses.totals(responses.column_costs(relaxed.prices) * relaxed.x)[units]
    is_held_back = own - responses.trajectories.cost(unlimited) > _CENT
    x, duals = responses.relaxed(
        units[is_held_back & ~responses.is_budgeted[units]], relaxed.prices, deadline
    )
    rows = np.flatnonzero(duals < 0)
    entries, is_event = abs(program.matrix[rows]), np.zeros(len(program.cost), dtype=bool)
    is_event[model.start] = is_event[model.stop] = True
    is_output = ~program.integer
    is_output[model.warm_start] = False
    # A unit's range is in its period's view, but for what a start or a stop takes from it.
    is_unseen = np.isin(rows, model.tying_rows) | (entries @ (x * is_event) > WHOLE)
    multipliers = -duals[rows] * (is_unseen & (entries @ is_output > 0))
    return multipliers @ program.matrix[rows], float(-multipliers @ program.row_upper[rows])
