"""The day-ahead reliability run (DA-RUC): commit for the forecast at least commitment cost."""

from dataclasses import replace

import numpy as np

from gridclear.case import Case
from gridclear.model.build import Model


def without_bids(case: Case) -> Case:
    """Only physical supply and the forecast count."""
    offers = case.offers.model_copy(update={"demand_bids": [], "virtuals": []})
    return case.model_copy(update={"offers": offers})


def at_commitment_cost(model: Model) -> Model:
    """The model in which energy above the minimum, stored energy and reserve are free."""
    problem, program = model.problem, model.problem.program
    is_energy = (problem.mw != 0) & ~program.integer
    is_energy[model.shed] = False
    cost = np.where(is_energy, 0.0, program.cost)
    cost[model.award] = 0
    return replace(model, problem=replace(problem, program=replace(program, cost=cost)))
