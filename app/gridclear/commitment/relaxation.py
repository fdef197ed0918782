"""The linear relaxation of a large fleet, solved over only the units that prices leave in doubt.

Its bound is still that of the whole problem: each unit that was held is checked against the prices
that come back, and whatever it could gain by moving is taken off.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.commitment.decomposition import Decomposition
from gridclear.commitment.mip import Scope, around
from gridclear.commitment.responses import Prices, best_response, least_net_cost, net_cost_of
from gridclear.commitment.tally import Tally
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.solve import Dispatch, linear_dispatch
from gridclear.dispatch.state import State
from gridclear.model.build import Model
from gridclear.model.problem import Problem

_ROUNDS = 8
_FIRST_SHARE = 0.1
_MOST_CELLS = 5000
_INTEGRAL = 1e-5


@dataclass(frozen=True)
class Relaxation:
    x: Floats
    on: Floats
    """(period, unit), between 0 and 1."""
    regret: Floats
    """(period, unit): at those prices, the cost of being on less that of being off."""
    flip_bound: Floats
    """(period, unit): a bound on every schedule in which the status is not the one favoured."""

    @property
    def fractional(self) -> Bools:
        fractional: Bools = np.abs(self.on - self.on.round()) > _INTEGRAL
        return fractional


def most_doubtful(model: Model, regret: Floats, count: int) -> Bools:
    """The (period, unit) cells whose status a small change in price would flip."""
    distance = np.abs(regret) / np.maximum(model.fleet.max_mw.max(axis=0), 1e-3)
    chosen = np.zeros(distance.size, dtype=bool)
    chosen[np.argsort(distance, axis=None, kind="stable")[:count]] = True
    return chosen.reshape(distance.shape) & np.isfinite(regret)


def core_of(problem: Problem, states: Sequence[State], more: int = 0) -> Bools:
    """The columns near their price, and all those of any resource that has a choice to make."""
    choosing = np.isin(problem.owner, problem.owner[problem.program.integer])
    return first_core(problem.relaxed(), states, more) | choosing


def relax(tally: Tally, priced: Decomposition) -> Relaxation:
    model, prices = tally.model, priced.prices
    regret, _, on = priced.runs_at(prices)
    count = min(int(_FIRST_SHARE * np.isfinite(regret).sum()), _MOST_CELLS)
    free = most_doubtful(model, regret, count) | near_a_change(on) | priced.irregular
    # Units that are indifferent at these prices may be all that keeps a line within its limit.
    free |= np.abs(priced.on - on) > _INTEGRAL
    for _ in range(_ROUNDS):
        scope = around(model, on, free)
        solved, cost = _solve(tally, scope, prices)
        x = scope.x.copy()
        x[scope.problem.column] = solved.x
        prices = Prices.of(model, solved)
        regret, by_runs, _ = priced.runs_at(prices)
        net = net_cost_of(model, x, prices)
        tolerance = 0.01 * max(tally.wanted_gap, 1e-5) * abs(cost) / len(net)
        suspects = np.flatnonzero((net - by_runs > tolerance) & ~free.all(axis=0))
        least, wanted = np.where(free.all(axis=0), net, np.minimum(by_runs, net)), x[model.on]
        exact, wanted[:, suspects] = least_net_cost(model, suspects, prices, tally.deadline)
        least[suspects] = np.minimum(np.maximum(exact, by_runs[suspects]), net[suspects])
        gain = net - least
        bound = cost - gain.sum()
        tally.prove(bound)
        found = Relaxation(x, x[model.on], regret, bound - least + by_runs + np.abs(regret))
        more = (np.abs(wanted - x[model.on]) > _INTEGRAL) & (gain > tolerance) & ~free
        if gain.sum() <= 0.03 * tally.wanted_gap * abs(cost) or not more.any() or tally.is_done:
            break
        free |= more
        # Prices set by a shortage say nothing about who is in doubt.
        if gain.sum() < 0.01 * abs(cost):
            free |= most_doubtful(model, regret, count // 2)
    return found


def near_a_change(on: Bools) -> Bools:
    """Ramps, which the prices did not see, move starts and stops by a period or so."""
    changes, none = on[1:] != on[:-1], np.zeros_like(on[:1])
    return np.vstack([changes, none]) | np.vstack([none, changes])


def _solve(tally: Tally, scope: Scope, prices: Prices) -> tuple[Dispatch, float]:
    problem = scope.problem
    x, _ = best_response(tally.model, problem, prices, tally.deadline)
    core = core_of(problem, tally.states) if tally.limits else np.ones(len(x), dtype=bool)
    found = linear_dispatch(problem, x, tally.states, tally.deadline, core=core)
    assert found is not None
    tally.learn(found.dispatch.states)
    return found.dispatch, found.cost
