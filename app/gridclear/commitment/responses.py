"""What resources would do on their own, taking prices as given."""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.subproblems import around
from gridclear.dispatch.solve import Dispatch
from gridclear.errors import TimeLimitError
from gridclear.model.build import Model
from gridclear.model.problem import Problem
from gridclear.parallel import side_by_side
from gridclear.solver.highs import solve_lp, solve_mip
from gridclear.solver.program import Program


@dataclass(frozen=True)
class Prices:
    site: Floats
    """(period, site), $/MWh"""
    reserve: Floats
    """(period, requirement), $/MW per hour"""

    @classmethod
    def of(cls, model: Model, solved: Dispatch) -> "Prices":
        site = [state.duals.site for state in solved.states if state.duals is not None]
        return cls(np.array(site), solved.reserve_price(model.requirement_rows))

    @classmethod
    def published(cls, model: Model, solved: Dispatch) -> "Prices":
        """With the LMPs of its true flows, in place of those that its programme saw."""
        lmps = np.array([state.lmp[model.sites] for state in solved.states])
        return cls(lmps, solved.reserve_price(model.requirement_rows))


def owned_by(model: Model, owners: Ints) -> Problem:
    """The columns and rows of these resources alone."""
    whole = model.problem
    return whole.holding(~np.isin(whole.owner, owners), np.zeros(len(whole.owner)))


def as_price_takers(model: Model, problem: Problem, prices: Prices) -> Program:
    """The problem with no requirement to meet, and each cost net of what the column earns."""
    hours, required = model.market.period_hours, model.requirement_rows.ravel()
    shared = np.isin(problem.row, required)
    row_price = np.zeros(len(problem.row))
    row_price[shared] = prices.reserve.ravel()[required.searchsorted(problem.row[shared])]
    # Requirements are stored as ≤ rows, so an award's entry in them is −1.
    earned = prices.site.ravel()[problem.place] * problem.mw - row_price @ problem.program.matrix
    net = problem.program.cost - hours * earned
    return replace(problem.with_rows(~shared).program, cost=np.where(problem.owner < 0, 1, net))


def best_response(
    model: Model, problem: Problem, prices: Prices, deadline: Deadline
) -> tuple[Floats, float]:
    """The columns' values and their net cost, with integrality relaxed."""
    if not len(problem.column):
        return np.empty(0), 0.0
    solution = solve_lp(as_price_takers(model, problem, prices), deadline)
    return solution.x, solution.objective


def net_cost_of(model: Model, x: Floats, prices: Prices) -> Floats:
    """By unit: the cost of its part of `x`, less its revenue."""
    whole = model.problem
    net = np.bincount(whole.owner + 1, as_price_takers(model, whole, prices).cost * x)
    return net[1 : model.on.shape[1] + 1].astype(float)


def least_net_cost(
    model: Model, units: Ints, prices: Prices, deadline: Deadline
) -> tuple[Floats, Floats]:
    """Each of these units' relaxed best, ramps included: its net cost, and when it is on."""
    x = own_answers(model, units, prices, deadline)[0]
    return net_cost_of(model, x, prices)[units], x[model.on[:, units]]


def own_answers(
    model: Model, units: Ints, prices: Prices, deadline: Deadline
) -> tuple[Floats, Floats]:
    """These units' relaxed best: its columns and duals, with 0 for the rest of the model."""
    chosen = owned_by(model, units)
    x, duals = np.zeros(len(model.problem.column)), np.zeros(len(model.problem.row))

    def solve(group: Ints) -> None:
        part = chosen.holding(~np.isin(chosen.owner, group), np.zeros(len(chosen.owner)))
        found = solve_lp(as_price_takers(model, part, prices), deadline)
        x[part.column] = found.x
        duals[part.row[~np.isin(part.row, model.requirement_rows)]] = found.duals

    size = tuning.UNITS_A_PROGRAMME
    side_by_side(solve, [units[i : i + size] for i in range(0, len(units), size)])
    return x, duals


def completed(
    model: Model, on: Bools, irregular: Bools, prices: Prices, deadline: Deadline
) -> Floats:
    """A point that meets every resource's own limits, with the statuses in `on` where it can."""
    part = around(model, on, np.broadcast_to(irregular, on.shape))
    problem, x = part.problem, part.x
    x[problem.column] = best_response(model, problem, prices, deadline)[0]
    if problem.program.integer.any():
        choosing = np.isin(problem.owner, problem.owner[problem.program.integer])
        rest = problem.holding(~choosing, x[problem.column])
        program, pull = as_price_takers(model, rest, prices), np.zeros(len(x))
        pull[model.on] = np.where(on, -1, 1) * np.abs(program.cost).max()
        found = solve_mip(
            replace(program, cost=program.cost + pull[rest.column]), deadline, gap=1e-3
        )
        if found.x is None:
            raise TimeLimitError("the time limit was reached")
        x[rest.column] = found.x
    return x
