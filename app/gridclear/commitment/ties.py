"""Chooses among commitments that cost the same, so that the order of the input sets no price."""

from dataclasses import replace

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.mip import with_network
from gridclear.commitment.settings import SHARED
from gridclear.commitment.subproblems import everything, places, undecided_periods
from gridclear.solver.highs import lean, solve_mip

_TOKEN_CHARGE = 1e-3
"""$ a unit-period. Far above HiGHS's tolerance, and below any offer."""


def settle_ties(incumbent: Incumbent, deadline: Deadline) -> None:
    """Solve once more with a token charge for being on, which depends on ids alone."""
    model = incumbent.model
    if not undecided_periods(model):
        return
    part, limits, charge = everything(model), -1, np.zeros(len(model.problem.column))
    # They are irregular, so that no two sets of statuses come to the same.
    shares = np.random.default_rng(0).uniform(1, 2, model.on.shape)
    charge[model.on] = _TOKEN_CHARGE * shares[:, places(model.market.units.ids)]
    columns = part.problem.column
    while incumbent.schedule is not None and limits < incumbent.limits:
        limits, program = incumbent.limits, with_network(incumbent, part).program
        cost = program.cost + np.pad(charge[columns], (0, len(program.cost) - len(columns)))
        start, options = program.start_from(incumbent.x[columns]), lean(SHARED.nodes // 2)
        found = solve_mip(replace(program, cost=cost), deadline, start=start, options=options)
        tried = None if found.x is None else incumbent.dispatched(part.whole(found.x))
        if found.x is None or (tried is not None and incumbent.take(tried, wins_a_tie=True)):
            return
