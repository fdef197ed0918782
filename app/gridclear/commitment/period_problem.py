"""Each period of the model alone: no start, no stop, no integer, and no row that ties it."""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.model.problem import Problem
from gridclear.self_schedule.best_responses import BestResponses


@dataclass(frozen=True, eq=False)
class PeriodProblem:
    index: int
    problem: Problem
    statuses: Ints
    """By unit: its column in `problem`."""
    is_budgeted: Bools
    """By column: its resource has a budget of energy, and so follows the whole day's prices."""

    def charging(self, premium: Floats, day_x: Floats) -> Problem:
        """With this on each unit's being on; an infinite premium settles its status.

        Budgeted resources do as they do in `day_x`.
        """
        program, on, held = self.problem.program, self.statuses, self.is_budgeted
        cost, lower, upper = program.cost.copy(), program.lower.copy(), program.upper.copy()
        cost[on] += np.nan_to_num(premium, posinf=0, neginf=0)
        lower[on[premium == -np.inf]], upper[on[premium == np.inf]] = 1, 0
        lower[held] = upper[held] = day_x[self.problem.column[held]]
        return replace(self.problem, program=replace(program, cost=cost, lower=lower, upper=upper))


def period_problems(responses: BestResponses) -> list[PeriodProblem]:
    model, whole, found = responses.model, responses.model.problem, []
    is_event = np.zeros(len(whole.column), dtype=bool)
    is_event[model.start] = is_event[model.stop] = is_event[model.warm_start] = True
    untied = whole.with_rows(~np.isin(whole.row, model.tying_rows)).relaxed()
    untied = untied.holding(is_event, np.zeros(len(whole.column)))
    for t in whole.periods:
        own = untied.single_period(t, np.zeros(len(untied.column)))
        is_budgeted = np.isin(own.owner, np.flatnonzero(responses.is_budgeted))
        found.append(PeriodProblem(t, own, own.column.searchsorted(model.on[t]), is_budgeted))
    return found
