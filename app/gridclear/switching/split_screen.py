"""Costs many splits, one at a time, each in a few pivots of one linear programme.

Each gets a column that turns its second busbar, and a row that says nothing crosses the coupler.
Without losses or contingencies that is exact, once the limits that it meets have their rows.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridclear.case.market import Floats
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.solve import missing_limits
from gridclear.dispatch.state import State
from gridclear.grid.limits import Keys, Kind, keys
from gridclear.grid.rows import limit_rows
from gridclear.solver.extensions import Extender, Extensions
from gridclear.switching.arrangements import Arrangement
from gridclear.switching.scoring import most_exceeded
from gridclear.switching.trials import Hour, Trial

_PASSES, _CHECKED, _LIMITS_EACH = 4, 10, 4
"""In each pass, so many of the best are checked for limits that the programme lacks."""
_MORE_COLUMNS = 100


def screened(hour: Hour, base: Trial, ways: Sequence[Arrangement]) -> Floats:
    """What the hour would cost with each of these splits too. Infinite if no less, or unsafe."""
    directions = np.array([way.direction(base.state) for way in ways])
    after_mw = base.state.flow.mw + np.array([[way.crossing_mw] for way in ways]) * directions
    state = base.state.watching_also(np.append(_overloaded(base.state, after_mw), hour.limits_met))
    costs, chosen = np.full(len(ways), math.inf), np.arange(len(ways))
    for _ in range(_PASSES):
        screen = _Screen(hour, base, state, [ways[i] for i in chosen.tolist()], directions[chosen])
        costs[chosen] = screen.costs
        order = np.argsort(costs[chosen], kind="stable")
        missing = np.concatenate([screen.limits_broken(i) for i in order[:_CHECKED]])
        if (watching := state.watching_also(missing)) is state:
            break
        # More limits only raise a cost, so those that save nothing are settled.
        state, chosen = watching, chosen[order][np.isfinite(costs[chosen][order])]
        if not len(chosen):
            break
    return costs + hour.period.market.period_hours * _loss_costs(state, after_mw)


class _Screen:
    def __init__(
        self, hour: Hour, base: Trial, state: State, ways: Sequence[Arrangement], directions: Floats
    ) -> None:
        core, x = first_core(hour.problem, [state], _MORE_COLUMNS), base.dispatch.x
        problem = hour.problem if core.all() else hour.problem.holding(~core, x)
        pool = np.unique(np.concatenate([way.split.branches for way in ways]))
        own = limit_rows(state.period, state.topology, keys(Kind.BRANCH, pool)).site_factors
        by_column = np.zeros((len(ways), len(problem.mw)))
        for row, way in zip(by_column, ways, strict=True):
            leaves = (way.signs @ own[pool.searchsorted(way.split.branches)])[problem.site]
            row[:] = problem.mw * (leaves - np.isin(problem.owner, way.split.resources))
        turns = Extensions(
            in_last_rows=directions[:, state.rows.branches] @ state.rows.weights.T,
            lower=np.full(len(ways), -np.inf),
            upper=np.full(len(ways), np.inf),
            on_first_columns=by_column,
            on_each_other=np.eye(len(ways)),
            level=by_column @ x[core] + [way.crossing_mw for way in ways],
        )
        assembly = assemble(problem, [state])
        extender = Extender(assembly.program, turns, hour.deadline, assembly.basis(x[core]))
        solved = extender.solve([[way] for way in range(len(ways))], cutoff=0.0)
        is_unsafe = hour.adds_overload(assembly.networks[0], solved.x)
        self.costs, self._x = np.where(is_unsafe, math.inf, base.cost + solved.rise), solved.x
        self._state, self._problem, self._directions = state, problem, directions

    def limits_broken(self, way: int) -> Keys:
        state, problem = self._state, self._problem
        if self.costs[way] == math.inf:
            return state.rows.limits[:0]
        x = self._x[way]
        flow = state.nudged(problem.site_mw(x[: len(problem.mw)])[0]).flow
        virtual = flow.virtual_mw + x[way - len(self.costs)] * self._directions[way]
        flow = replace(flow, virtual_mw=virtual, mw=flow.topology.actual(virtual))
        return missing_limits(State(flow, state.rows))[:_LIMITS_EACH]


def _overloaded(state: State, after_mw: Floats) -> Keys:
    excess_mw = after_mw - np.clip(after_mw, *state.period.flow_range_mw)
    excess_mw[:, state.topology.opened] = 0
    return most_exceeded(state, np.arange(after_mw.shape[1]), excess_mw)


def _loss_costs(state: State, after_mw: Floats) -> Floats:
    """$/h, if the dispatch stays as it is."""
    if not state.period.is_lossy:
        return np.zeros(len(after_mw))
    network, flow = state.period.network, state.flow.mw
    price = (state.lmp[network.start] + state.lmp[network.end]) / 2
    return (after_mw**2 - flow**2) @ state.topology.actual(price * state.flow.loss_per_mw2)
