"""Chooses among commitments that cost the same, so that the order of the input sets no price."""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.mip import with_network
from gridclear.commitment.subproblems import everything, undecided_cells
from gridclear.commitment.work import Work
from gridclear.model.build import Model
from gridclear.solver.highs import lean, solve_mip


def settle_ties(work: Work, deadline: Deadline) -> None:
    """Solve once more with a token charge for being on, which depends on ids alone."""
    if not undecided_cells(work.model):
        return
    incumbent, part, limits = work.incumbent, everything(work.model), -1
    columns = part.problem.column
    charge = _token_charges(work.model)[columns]
    while incumbent.schedule is not None and limits < incumbent.limits:
        limits, program = incumbent.limits, with_network(incumbent, part).program
        cost = program.cost + np.pad(charge, (0, len(program.cost) - len(charge)))
        start, options = program.start_from(incumbent.x[columns]), lean(tuning.QUICK_NODES)
        found = solve_mip(replace(program, cost=cost), deadline, start=start, options=options)
        if found.x is None or incumbent.consider(part.whole(found.x), wins_a_tie=True):
            return


def _token_charges(model: Model) -> Floats:
    """By column. They are irregular, so that no two sets of statuses come to the same."""
    rank = model.market.units.ids.argsort().argsort()
    shares = np.random.default_rng(0).uniform(1, 2, model.on.shape)
    charge = np.zeros(len(model.problem.column))
    charge[model.on] = tuning.TOKEN_CHARGE * shares[:, rank]
    return charge
