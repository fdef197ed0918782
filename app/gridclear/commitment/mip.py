"""The commitment MIP, over every unit or over a neighbourhood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment.gap import is_within, relative_gap
from gridclear.commitment.tally import Tally
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.state import State
from gridclear.model.build import Model
from gridclear.model.highs import solve_mip
from gridclear.model.problem import Problem
from gridclear.model.program import Program

_LOSSY_ROUNDS = 6


@dataclass(frozen=True)
class Scope:
    """A part of the model, and the values of all its columns, those outside the part included."""

    problem: Problem
    x: Floats
    valid_up_to: float = -np.inf
    """No schedule outside this part costs less than this."""


def everything(model: Model) -> Scope:
    x = model.problem.program.lower.copy()
    return Scope(model.holding(np.zeros(len(x), dtype=bool), x), x, np.inf)


def around(model: Model, on: Bools, free: Bools, valid_up_to: float = -np.inf) -> Scope:
    """Each (period, unit) that is not `free` keeps its status in `on`."""
    x, held = model.problem.program.lower.copy(), np.zeros(len(model.problem.column), dtype=bool)
    x[model.on], held[model.on] = on, ~free
    settled = ~free[1:] & ~free[:-1]
    x[model.start[1:]], x[model.stop[1:]] = on[1:] & ~on[:-1], on[:-1] & ~on[1:]
    held[model.start[1:]] = held[model.stop[1:]] = settled
    return Scope(model.holding(held, x), x, valid_up_to)


def solve_within(
    tally: Tally, scope: Scope, deadline: Deadline, gap: float, once: bool = False
) -> None:
    """Solve, dispatch, and return to the MIP while the dispatch shows it something new."""
    is_lossy = any(state.period.is_lossy for state in tally.states)
    rounds = 0
    while True:
        limits, cost = tally.limits, tally.cost
        x, bound = _solve_once(tally, scope, deadline, gap)
        tally.prove(min(bound, scope.valid_up_to))
        if x is None or (tally.is_done and not tally.soft.passed):
            return
        is_new = tally.best is None or (x[tally.model.on] != tally.best.x[tally.model.on]).any()
        tally.consider(x)
        if tally.is_done or deadline.passed or is_within(tally.cost, bound, gap):
            return
        if once and tally.cost < cost:
            return
        if tally.limits == limits:
            rounds += 1
            if not (is_lossy and (is_new or tally.cost < cost)) or rounds >= (
                1 if once else _LOSSY_ROUNDS
            ):
                return


def _solve_once(
    tally: Tally, scope: Scope, deadline: Deadline, gap: float
) -> tuple[Floats | None, float]:
    problem = scope.problem.by_site() if tally.limits else scope.problem
    program = with_loss_cuts(assemble(problem, tally.states).program, problem, tally)
    size, start = len(scope.problem.column), None
    if tally.best is not None:
        start = np.full(len(program.cost), np.nan)
        start[:size] = np.where(program.integer[:size], tally.best.x[scope.problem.column], np.nan)

    def is_enough(cost: float, bound: float) -> bool:
        bound = max(min(bound, scope.valid_up_to), tally.bound)
        tally.report(relative_gap(min(cost, tally.cost), bound))
        good = cost < tally.cost and is_within(cost, bound, 0.9 * tally.wanted_gap)
        return good or (deadline.passed and np.isfinite(min(cost, tally.cost)))

    limit = tally.hard.share(0.8) if tally.best is None else deadline
    found = solve_mip(program, limit, gap=gap, start=start, on_gap=is_enough)
    if found.x is None:
        return None, found.bound
    x = scope.x.copy()
    x[scope.problem.column] = found.x[:size]
    return x, found.bound


def with_loss_cuts(program: Program, problem: Problem, tally: Tally) -> Program:
    """Charge for the losses that earlier schedules show the tangent to miss.

    Losses are convex, so the tangent at each of those schedules is a floor under them too. The
    excess is priced rather than drawn from the grid, so that no energy can be burnt.
    """
    if not tally.tried:
        return program
    first = len(program.cost)
    program = program.with_columns(np.ones(len(tally.states)), 0, np.inf)
    rows, upper = [], []
    for t, (state, columns) in enumerate(zip(tally.states, problem.injecting, strict=True)):
        for slope, level in _tangents(state, [states[t] for states in tally.tried]):
            values = np.append(slope[problem.site[columns]] * problem.mw[columns], -1)
            entries = (values, np.append(columns, first + t), [0, len(values)])
            rows.append(sparse.csr_array(entries, (1, len(program.cost))))
            upper.append(-level - slope @ problem.held_mw[t])
    return program.with_rows(sparse.vstack(rows), -np.inf, upper) if rows else program


def _tangents(anchor: State, others: Sequence[State]) -> list[tuple[Floats, float]]:
    """slope · site injections + level: the cost of the losses that another tangent adds, $."""
    if anchor.duals is None or anchor.flow.bus_loss_mw is None:
        return []
    period = anchor.period
    price = period.market.period_hours * np.maximum(anchor.duals.energy, 0)

    def shortage(state: State) -> tuple[Floats, float]:
        slope = -price[period.site_factors.island] * state.site_delivery
        return slope, float(price @ state.flow.shortage_mw - slope @ state.flow.site_mw)

    own_slope, own_level = shortage(anchor)
    cuts = [shortage(other) for other in others if other.topology.key == anchor.topology.key]
    changed = [(slope - own_slope, level - own_level) for slope, level in cuts]
    return [(slope, level) for slope, level in changed if np.abs(slope).max() > 1e-4]
