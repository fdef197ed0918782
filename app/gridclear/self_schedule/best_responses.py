"""The best that each resource can do alone at given prices: by its relaxation, or in whole numbers.

A row that spans resources is priced like energy. Where it spans periods too, as a budget of energy
does, the periods' prices do not settle its own, so its resources can also respond together.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.errors import TimeLimitError
from gridclear.model.build import Model
from gridclear.model.problem import Problem
from gridclear.parallel import lazy, side_by_side
from gridclear.self_schedule.dynamic_programme import DynamicProgramme
from gridclear.self_schedule.net_costs import NetCosts
from gridclear.self_schedule.prices import Prices
from gridclear.solver.highs import lean, solve_lp, solve_mip
from gridclear.solver.program import Program

_WHOLE = 1e-6
_UNITS_A_PROGRAMME = 10
"""Simplex is far quicker on many small programmes than on their sum."""


@dataclass(frozen=True)
class Best:
    net_cost: Floats
    """By resource: its least cost less revenue. NaN where that was not sought."""
    x: Floats
    """The model's integer columns at which it does that."""


@dataclass(frozen=True)
class Response:
    x: Floats
    net_cost: float
    prices: Prices
    """With those of the budgets that it kept."""


class BestResponses:
    def __init__(self, model: Model) -> None:
        self.model, self.count = model, model.market.resources.count
        self._shared = model.problem.program.matrix[model.shared_rows]
        self.is_budget: Bools = np.isin(model.shared_rows, model.tying_rows)
        """By shared row: it spans periods."""
        self.program_of = cache(self._program_of)

    @cached_property
    def net_costs(self) -> NetCosts:
        return NetCosts(self.model)

    @cached_property
    def trajectories(self) -> DynamicProgramme:
        return DynamicProgramme(self.model.fleet)

    @cached_property
    def is_budgeted(self) -> Bools:
        """By resource: a store of energy, or a budget of it, ties all its periods together."""
        market, rows = self.model.market, self._shared[np.flatnonzero(self.is_budget)]
        budgeted = np.isin(np.arange(self.count), self.model.problem.owner[rows.indices])
        budgeted[market.resources.units] |= np.isfinite(market.units.max_energy_mwh)
        budgeted[market.resources.stores] = True
        return budgeted

    @cached_property
    def is_irregular(self) -> Bools:
        """By unit: a trajectory that keeps its minimum times might still break some other limit."""
        units = self.model.market.units
        has_ramps = np.isfinite(units.ramp_up_mw) | np.isfinite(units.ramp_down_mw)
        moving_min = (units.min_mw != units.min_mw[0]).any(axis=0)
        starts_low = units.initial_on & (units.initial_mw < units.min_mw[0])
        is_budgeted = self.is_budgeted[self.model.market.resources.units]
        irregular: Bools = is_budgeted | has_ramps & (moving_min | starts_low)
        return irregular

    def totals(self, by_column: Floats | Bools) -> Floats:
        summed = np.bincount(self.model.problem.owner + 1, by_column, self.count + 1)
        return summed[1 : self.count + 1].astype(float)

    def column_costs(self, prices: Prices) -> Floats:
        """Each column's cost, less what it earns, and with what it pays in the shared rows."""
        problem = self.model.problem
        earned = self.model.market.period_hours * prices.site.ravel()[problem.place] * problem.mw
        net: Floats = problem.program.cost - earned + prices.rows @ self._shared
        return net

    def but_for_budgets(self, prices: Prices) -> Prices:
        return replace(prices, rows=prices.rows * ~self.is_budget)

    def owned_by(self, resources: Ints) -> Problem:
        """The columns and rows of these resources alone, and the penalties on their budgets."""
        whole, budgets = self.model.problem, self._shared[np.flatnonzero(self.is_budget)]
        is_free = np.isin(whole.owner, resources)
        is_free[budgets.indices] |= whole.owner[budgets.indices] < 0
        return whole.holding(~is_free, np.zeros(len(whole.owner)))

    def as_price_takers(self, problem: Problem, prices: Prices) -> Problem:
        """Part of the model at net costs. Of the shared rows it keeps only the budgets."""
        net = self.column_costs(self.but_for_budgets(prices))[problem.column]
        own = problem.with_rows(~np.isin(problem.row, self.model.shared_rows[~self.is_budget]))
        # A shortfall whose row is gone must not be worth taking.
        cost = np.where(own.owner < 0, np.maximum(net, 1e-6), net)
        return replace(own, program=replace(own.program, cost=cost))

    def together(self, problem: Problem, prices: Prices, deadline: Deadline) -> Response:
        """The relaxed best of part of the model."""
        if not len(problem.column):
            return Response(np.empty(0), 0.0, prices)
        own, rows = self.as_price_takers(problem, prices), prices.rows.copy()
        found, kept = solve_lp(own.program, deadline), np.isin(own.row, self.model.shared_rows)
        rows[self.model.shared_rows.searchsorted(own.row[kept])] = -found.duals[kept]
        return Response(found.x, found.objective, replace(prices, rows=rows))

    def relaxed(self, resources: Ints, prices: Prices, deadline: Deadline) -> tuple[Floats, Floats]:
        """Each one's relaxed best: the model's columns and duals, with 0 for those of others."""
        costs, whole = self.column_costs(prices), self.model.problem
        x, duals = np.zeros(len(whole.column)), np.zeros(len(whole.row))

        def solve(group: Ints) -> None:
            columns, rows = _members(self._columns, group), _members(self._rows, group)
            program = replace(whole.program.part(columns, rows), cost=costs[columns])
            found = solve_lp(program, deadline)
            x[columns], duals[rows] = found.x, found.duals

        size = _UNITS_A_PROGRAMME
        side_by_side(solve, [resources[i : i + size] for i in range(0, len(resources), size)])
        return x, duals

    def best(
        self,
        prices: Prices,
        x: Floats,
        wanted: Bools,
        deadline: Deadline,
        most_columns: float = np.inf,
    ) -> Best:
        """In whole numbers. `x` is a point that each may well not better, which spares it a solve.

        Those that need a solver are left out if they have more than `most_columns` among them.
        """
        model, costs, kinds = self.model, self.column_costs(prices), self.model.market.resources
        net, best_x, best = self.totals(costs * x), x.copy(), np.full(self.count, np.nan)
        # No row ties a bid's blocks.
        best[kinds.bids] = self.totals(_least(costs, model.problem.program))[kinds.bids]
        if len(units := kinds.units):
            found = self.trajectories.best(self.net_costs.at(prices))
            # That leaves ramps out, so it settles a unit that has none, or that does as well.
            is_matched = (net[units] <= found.cost + 1e-7) & ~self.is_fractional(x)[units]
            best[units] = np.where(is_matched | self._has_no_ramp, found.cost, np.nan)
            self.set_statuses(best_x, np.flatnonzero(~is_matched), found.on[:, ~is_matched])

        def solve(owner: int) -> None:
            columns = self.columns_of(owner)
            own = replace(self.program_of(owner), cost=costs[columns])
            best[owner], best_x[columns] = _in_whole_numbers(own, deadline)

        unsettled = np.flatnonzero(wanted & np.isnan(best))
        if self.totals(np.ones(len(x)))[unsettled].sum() <= most_columns:
            side_by_side(solve, unsettled.tolist(), len(unsettled) > _UNITS_A_PROGRAMME)
        return Best(best, best_x)

    def is_fractional(self, x: Floats) -> Bools:
        """By resource."""
        is_split = self.model.problem.program.integer & (np.abs(x - x.round()) > _WHOLE)
        return self.totals(is_split) > 0

    def columns_of(self, owner: int) -> Ints:
        return _members(self._columns, [owner])

    def set_statuses(self, x: Floats, units: Ints, on: Bools) -> None:
        """Write these units' trajectories into `x`, with their starts and stops."""
        model, known = self.model, self.model.market.units
        first = np.where(known.has_initial[units], known.initial_on[units], on[0])
        before = np.vstack([first, on[:-1]])
        x[model.on[:, units]] = on
        x[model.start[:, units]], x[model.stop[:, units]] = on & ~before, before & ~on

    def _program_of(self, owner: int) -> Program:
        """Over `columns_of(owner)`."""
        return self.model.problem.program.part(
            self.columns_of(owner), _members(self._rows, [owner])
        )

    @lazy
    def _columns(self) -> tuple[Ints, Ints]:
        return _grouped(self.model.problem.owner, self.count)

    @lazy
    def _rows(self) -> tuple[Ints, Ints]:
        problem, matrix = self.model.problem, self.model.problem.program.matrix
        owner, is_used = np.full(matrix.shape[0], -1), np.diff(matrix.indptr) > 0
        owner[is_used] = problem.owner[matrix.indices[matrix.indptr[:-1][is_used]]]
        owner[self.model.shared_rows] = -1
        return _grouped(owner, self.count)

    @cached_property
    def _has_no_ramp(self) -> Bools:
        """By unit: nothing of its own ties its output in one period to that in another."""
        units = self.model.market.units
        span = np.fmax(units.max_mw.max(axis=0), units.initial_mw)
        span -= np.fmin(units.min_mw.min(axis=0), units.initial_mw)
        is_free = np.minimum(units.ramp_up_mw, units.ramp_down_mw) >= span
        free: Bools = is_free & np.isinf(units.max_energy_mwh)
        return free


def _least(costs: Floats, program: Program) -> Floats:
    """By column, within its bounds alone."""
    return costs * np.where((costs < 0) & np.isfinite(program.upper), program.upper, program.lower)


def _grouped(owner: Ints, count: int) -> tuple[Ints, Ints]:
    order = np.argsort(owner, kind="stable")
    return order, owner[order].searchsorted(np.arange(count + 1))


def _members(grouped: tuple[Ints, Ints], owners: Iterable[int]) -> Ints:
    order, starts = grouped
    return np.concatenate([order[starts[owner] : starts[owner + 1]] for owner in owners])


def _in_whole_numbers(program: Program, deadline: Deadline) -> tuple[float, Floats]:
    """The formulation is tight, so its relaxation usually gives them."""
    relaxed = solve_lp(program, deadline)
    if (np.abs(relaxed.x - relaxed.x.round())[program.integer] <= _WHOLE).all():
        return relaxed.objective, relaxed.x
    found = solve_mip(program, deadline, options=lean())
    if found.x is None or deadline.passed:
        raise TimeLimitError("the time limit was reached")
    return found.objective, found.x
