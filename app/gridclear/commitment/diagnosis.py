"""Names the resources whose own limits cannot all be met.

Every limit on the system gives way at a penalty, so nothing else can make a clearing infeasible.
The case's checks catch the plain contradictions; this finds any that takes a solver to see.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridclear.case.market import Ints
from gridclear.clock import Deadline
from gridclear.errors import Fault
from gridclear.model.build import Model
from gridclear.self_schedule.best_responses import BestResponses
from gridclear.solver.highs import Infeasible, solve_mip


def contradictory_resources(model: Model, deadline: Deadline) -> list[Fault]:
    ids = model.market.units.ids
    message = "no schedule meets its commitment, minimum times, ramps and energy limit together"
    responses = BestResponses(model)
    return [
        Fault(f"offers.generators[{unit}]", f"{message} (id {ids[unit]!r})")
        for unit in _bisect(responses, np.arange(len(ids)), deadline)
    ] or list(_stuck_plants(responses, deadline))


def _stuck_plants(responses: BestResponses, deadline: Deadline) -> Iterator[Fault]:
    model, plants = responses.model, responses.model.market.plants
    for p, name in enumerate(plants.ids):
        problem = responses.owned_by(np.flatnonzero(plants.of_unit == p))
        is_move = np.isin(problem.column, model.move)
        is_own = ~np.isin(problem.row, model.shared_rows) | (
            abs(problem.program.matrix) @ is_move > 0
        )
        program = problem.with_rows(is_own).program
        try:
            solve_mip(replace(program, cost=0 * program.cost), deadline)
        except Infeasible:
            message = (
                "no sequence of its transitions meets its configurations' commitments and limits"
            )
            yield Fault(f"offers.plants[{p}]", f"{message} (id {name!r})")


def _bisect(responses: BestResponses, units: Ints, deadline: Deadline) -> list[int]:
    problem = responses.owned_by(units)
    program = problem.with_rows(~np.isin(problem.row, responses.model.shared_rows)).program
    try:
        solve_mip(replace(program, cost=0 * program.cost), deadline)
    except Infeasible:
        if len(units) == 1:
            return [int(units[0])]
        return [
            unit for half in np.array_split(units, 2) for unit in _bisect(responses, half, deadline)
        ]
    return []
