"""Follows the losses to their optimum, one linearisation after another."""

import copy

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.dispatch.curvature import Curvature, Hessian, Trail
from gridclear.dispatch.network_rows import NetworkRows
from gridclear.dispatch.state import State
from gridclear.model.problem import Problem

_CLOSED_MW = 2e-5
_FIRST_STEP_MW, _RESUMED_STEP_MW, _LEAST_STEP_MW = 30.0, 1.0, 1e-5
_NEAR_SITES, _MOVED_SITES = 12, 40
_NEAR_PRICE = 0.05
_PATIENCE = 25


class LossTracker:
    """One period's progress. It has converged when the programme's view of it is the true one."""

    def __init__(self, problem: Problem, t: int, state: State, tolerance: float) -> None:
        self._problem, self._injecting, self._tolerance = problem, problem.injecting[t], tolerance
        self._sites: Ints = np.empty(0, dtype=np.intp)
        self._hessian: Hessian | None = None
        self._step_mw, self._stiffer, self._iteration = _FIRST_STEP_MW, 1.0, 0
        self._last_misfit, self._sharpened_at, self._is_slow = np.inf, 0, False
        self._closed_mw = max(_CLOSED_MW, 1e6 * tolerance**4)
        self.price, self.has_converged = 1.0, False
        self._look_at(state)

    @property
    def trail(self) -> Trail:
        return Trail(self._sites, self._hessian, self._step_mw)

    def go_on_from(self, trail: Trail, is_feasible: bool) -> None:
        """If the point breaks no row, only the last short steps are left."""
        near, self._sites, self._hessian = self._sites, trail.sites, copy.copy(trail.hessian)
        self._include(near)
        if is_feasible:
            self._step_mw = max(trail.step_mw, _RESUMED_STEP_MW)

    def curvature(self, state: State) -> Curvature | None:
        if not state.period.is_lossy or state.duals is None:
            return None
        if self._hessian is None or not self._hessian.suits(state.flow, state.lmp, self._is_slow):
            self._hessian = Hessian(state.flow, state.lmp)
        return self._hessian.curvature(self._sites, self._step_mw, self._stiffer)

    def advance(self, network: NetworkRows, x: Floats, reached: State) -> State:
        """Compare the solution `x` with the true state there. Returns the next anchor."""
        assert reached.duals is not None
        self._iteration += 1
        step = np.abs(reached.flow.site_mw - network.state.flow.site_mw)
        moved = np.argsort(-step, kind="stable")[:_MOVED_SITES]
        if self._iteration > 1:
            self._include(moved[step[moved] > 0.01 * step.max()])
        self._look_at(reached)

        error = _error_mw(network, x, reached) / self._closed_mw
        drift = np.abs(reached.lmp[reached.period.sites] - reached.duals.site).max()
        drift /= self.price * self._tolerance
        is_late = self._iteration > _PATIENCE
        is_exact = network.state.flow.loss_share == reached.flow.loss_share == 1
        is_priced = drift <= 1 or self._iteration > 2 * _PATIENCE
        self.has_converged = is_exact and error <= 1 and is_priced
        # A period that only waits for others needs no finer knots, and those take many pivots.
        least_mw = self._step_mw if self.has_converged else _LEAST_STEP_MW
        self._step_mw = max(0.5 * float(step.max()), least_mw)
        # Once prices are right, or will not come right, short steps close the balance exactly.
        if error > 1 and (is_late or (drift <= 1 and step.max() ** 2 * self._stiffer < 1e3)):
            self._stiffer = min(self._stiffer * (3 if is_late else 10), 1e9)
        elif drift > 1 and not is_late:
            self._stiffer = 1.0

        misfit, before, self._last_misfit = max(error, drift), self._last_misfit, max(error, drift)
        self._is_slow = misfit > max(0.5 * before, 1)
        is_due = self._is_slow and self._iteration >= self._sharpened_at + 3
        if is_due and reached.shadow_price.any() and not reached.is_crowded:
            self._sharpened_at = self._iteration
            return reached.sharpened()
        return reached

    def _look_at(self, state: State) -> None:
        """Take in the sites whose offers are nearest their price."""
        if state.duals is None:
            return
        problem, columns, price = self._problem, self._injecting, state.duals.site
        self.price = max(float(np.abs(price).mean()), 1.0)
        mwh = problem.mw[columns] * state.period.market.period_hours
        offered = problem.program.cost[columns] / mwh
        distance = np.abs(offered - price[problem.site[columns]])
        count = _NEAR_SITES + min(int(np.count_nonzero(state.duals.shadow)), _NEAR_SITES)
        near = np.argsort(distance, kind="stable")[:count]
        self._include(problem.site[columns[near[distance[near] <= _NEAR_PRICE * self.price]]])

    def _include(self, sites: Ints) -> None:
        self._sites = np.append(self._sites, np.setdiff1d(sites, self._sites))


def _error_mw(network: NetworkRows, x: Floats, reached: State) -> float:
    """How far the programme's balances and limits are from the true ones where it ended."""
    anchor = network.state
    moved = network.limits_moved_mw(x, reached.flow.site_mw - anchor.flow.site_mw)
    expected = anchor.rows.excess_mw(anchor.flow.virtual_mw) + moved
    actual = anchor.rows.excess_mw(reached.flow.virtual_mw)
    in_play = np.maximum(expected, actual) > -_CLOSED_MW
    balance = reached.flow.shortage_mw - network.shortage_mw(x)
    return float(np.abs(np.append((actual - expected)[in_play], balance)).max())
