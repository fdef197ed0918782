"""Costs many plans near one plan, each in a few pivots of one linear programme.

Every branch in a small pool gets a transfer across it, and a row that makes the transfer cancel its
flow (or, for one that is open, carry it). Switching a branch adds those to the programme.

The costs are estimates: the programme has only the likeliest limits and the resources near their
price, and keeps the outage factors and losses of the plan that it is built on.
"""

import math
from collections.abc import Sequence

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.state import State
from gridclear.grid.limits import Kind, keys, kind_of
from gridclear.grid.rows import limit_rows
from gridclear.model.problem import Problem
from gridclear.solver.extensions import Extender, Extensions
from gridclear.switching.plan import Opened
from gridclear.switching.scoring import effects_of, most_exceeded
from gridclear.switching.trials import Hour, Trial


class Screen:
    def __init__(self, hour: Hour, base: Trial, fresh: Ints) -> None:
        """The pool is the branches open in `base`, and the `fresh` ones."""
        self._base, self._base_cost = set(base.opened), base.cost
        period, topology = hour.period, base.state.topology
        pool = np.append(topology.opened, fresh)
        self._place = {branch: i for i, branch in enumerate(pool.tolist())}
        effects = effects_of(base.state, pool)
        self._loss_cost = period.market.period_hours * effects.loss_cost
        likely = most_exceeded(base.state, effects.watched, effects.excess_mw)
        state = base.state.watching_also(np.append(likely, hour.limits_met))
        core = first_core(hour.problem, [state])
        problem = hour.problem if core.all() else hour.problem.holding(~core, base.dispatch.x)
        assembly = assemble(problem, [state])
        basis, transfers = assembly.basis(base.dispatch.x[core]), _transfers(problem, state, pool)
        self._extender = Extender(assembly.program, transfers, hour.deadline, basis)
        self._hour, self._network = hour, assembly.networks[0]

    def costs(self, plans: Sequence[Opened], cutoff: float = math.inf) -> Floats:
        """Infinite for each that is `cutoff` or more."""
        return self._solved(plans, cutoff)[0]

    def ranked(self, plans: Sequence[Opened], cutoff: float) -> list[tuple[float, Opened]]:
        """Those below `cutoff`, the cheapest first. Any that look unsafe come after the rest."""
        costs, x = self._solved(plans, cutoff)
        is_unsafe = self._hour.adds_overload(self._network, x)
        ordered = sorted(zip(is_unsafe.tolist(), costs.tolist(), plans, strict=True))
        return [(cost, plan) for _, cost, plan in ordered if cost < cutoff]

    def _solved(self, plans: Sequence[Opened], cutoff: float) -> tuple[Floats, Floats]:
        switched = [[self._place[k] for k in self._base.symmetric_difference(p)] for p in plans]
        before = self._base_cost + np.array([self._loss_cost[mine].sum() for mine in switched])
        solved = self._extender.solve(switched, cutoff - before)
        return before + solved.rise, solved.x


def _transfers(problem: Problem, state: State, pool: Ints) -> Extensions:
    """The open branches come first in the pool."""
    period, topology, rows = state.period, state.topology, state.rows
    is_open = np.arange(len(pool)) < len(topology.opened)
    on_limits = rows.weights @ topology.transfer_factors(pool, rows.branches).T
    is_flow = np.isin(kind_of(rows.limits), (Kind.BRANCH, Kind.INTERFACE))
    on_limits -= (rows.weights @ (rows.branches[:, None] == pool)) * is_flow[:, None]
    factors = limit_rows(period, topology, keys(Kind.BRANCH, pool)).site_factors
    held_change = problem.held_mw[0] - state.flow.site_mw
    # A branch that is closed again carries minus its transfer, within its rating.
    least, most = (mw[pool] for mw in period.flow_range_mw)
    return Extensions(
        in_last_rows=on_limits.T,
        lower=np.where(is_open, -most, -np.inf),
        upper=np.where(is_open, -least, np.inf),
        on_first_columns=factors[:, problem.site] * problem.mw,
        on_each_other=topology.transfer_factors(pool, pool).T - np.diag(np.where(is_open, -1, 1)),
        level=-(state.flow.virtual_mw[pool] + factors @ held_change),
    )
