"""The best that each resource can do alone, taking prices as given, in whole commitments."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment.margins import Margins
from gridclear.commitment.responses import Prices
from gridclear.commitment.runs import Runs
from gridclear.errors import TimeLimitError
from gridclear.model.build import Model, owners_of
from gridclear.parallel import side_by_side
from gridclear.solver.highs import lean, solve_lp, solve_mip
from gridclear.solver.program import Program

WHOLE = 1e-6


@dataclass(frozen=True)
class Best:
    net_cost: Floats
    """By resource: its least cost less revenue. NaN where that was not sought."""
    x: Floats
    """The model's integer columns at which it does that."""


class Alone:
    """Resources are the model's owners: units, stores, bids and DC links."""

    def __init__(self, model: Model) -> None:
        self.model, self.count = model, sum(map(len, owners_of(model.market)))
        self._requirements = model.problem.program.matrix[model.requirement_rows.ravel()]
        self.program_of = cache(self._program_of)

    def totals(self, by_column: Floats | Bools) -> Floats:
        summed = np.bincount(self.model.problem.owner + 1, by_column, self.count + 1)
        return summed[1 : self.count + 1].astype(float)

    def column_costs(self, prices: Prices) -> Floats:
        """Each column's cost, less what it earns. Requirements are ≤ rows, so awards count −1."""
        problem = self.model.problem
        earned = prices.site.ravel()[problem.place] * problem.mw
        earned -= prices.reserve.ravel() @ self._requirements
        return problem.program.cost - self.model.market.period_hours * earned

    def is_fractional(self, x: Floats) -> Bools:
        """By resource."""
        is_split = self.model.problem.program.integer & (np.abs(x - x.round()) > WHOLE)
        return self.totals(is_split) > 0

    def columns_of(self, owner: int) -> Ints:
        order, starts = self._columns
        return order[starts[owner] : starts[owner + 1]]

    def best(
        self,
        prices: Prices,
        x: Floats,
        wanted: Bools,
        deadline: Deadline,
        most_columns: float = np.inf,
    ) -> Best:
        """`x` is a point that each may well not better, which then spares it a solve.

        Those that need a solver are left out if they have more than `most_columns` among them.
        """
        model, costs = self.model, self.column_costs(prices)
        program, net, best_x = model.problem.program, self.totals(costs * x), x.copy()
        best = np.where(self._is_loose, self.totals(_least(costs, program)), np.nan)
        if units := len(model.market.units.ids):
            both = enumerate(zip(prices.site, prices.reserve, strict=True))
            runs = self._runs.best([self._margins.net_cost(t, *pair) for t, pair in both])
            # A best run leaves ramps out, so it settles a unit that has none, or that does as well.
            is_matched = (net[:units] <= runs.cost + 1e-7) & ~self.is_fractional(x)[:units]
            best[:units] = np.where(is_matched | self._has_no_ramp, runs.cost, np.nan)
            self.set_statuses(best_x, np.flatnonzero(~is_matched), runs.on[:, ~is_matched])

        def solve(owner: int) -> None:
            columns = self.columns_of(owner)
            own = replace(self.program_of(owner), cost=costs[columns])
            best[owner], best_x[columns] = _in_whole_numbers(own, deadline)

        unsettled = np.flatnonzero(wanted & np.isnan(best))
        if self.totals(np.ones(len(x)))[unsettled].sum() <= most_columns:
            side_by_side(solve, unsettled.tolist(), len(unsettled) > 10)
        return Best(best, best_x)

    def set_statuses(self, x: Floats, units: Ints, on: Bools) -> None:
        """Write these units' runs into `x`, with their starts and stops."""
        model, known = self.model, self.model.market.units
        first = np.where(known.has_initial[units], known.initial_on[units], on[0])
        before = np.vstack([first, on[:-1]])
        x[model.on[:, units]] = on
        x[model.start[:, units]], x[model.stop[:, units]] = on & ~before, before & ~on

    def _program_of(self, owner: int) -> Program:
        """Over `columns_of(owner)`."""
        whole, columns, (order, starts) = (
            self.model.problem.program,
            self.columns_of(owner),
            self._rows,
        )
        rows = order[starts[owner] : starts[owner + 1]]
        return Program(
            cost=whole.cost[columns],
            lower=whole.lower[columns],
            upper=whole.upper[columns],
            integer=whole.integer[columns],
            matrix=whole.matrix[rows][:, columns],
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
        )

    @cached_property
    def _columns(self) -> tuple[Ints, Ints]:
        return _grouped(self.model.problem.owner, self.count)

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        problem, matrix = self.model.problem, self.model.problem.program.matrix
        owner, is_used = np.full(matrix.shape[0], -1), np.diff(matrix.indptr) > 0
        owner[is_used] = problem.owner[matrix.indices[matrix.indptr[:-1][is_used]]]
        owner[self.model.requirement_rows] = -1
        return _grouped(owner, self.count)

    @cached_property
    def _is_loose(self) -> Bools:
        """By resource: it is a bid, whose blocks no row ties."""
        return np.isin(np.arange(self.count), owners_of(self.model.market)[2])

    @cached_property
    def _has_no_ramp(self) -> Bools:
        """By unit: nothing ties its output in one period to that in another."""
        units = self.model.market.units
        span = np.fmax(units.max_mw.max(axis=0), units.initial_mw)
        span -= np.fmin(units.min_mw.min(axis=0), units.initial_mw)
        is_free = np.minimum(units.ramp_up_mw, units.ramp_down_mw) >= span
        free: Bools = is_free & np.isinf(units.max_energy_mwh)
        return free

    @cached_property
    def _margins(self) -> Margins:
        return Margins(self.model)

    @cached_property
    def _runs(self) -> Runs:
        return Runs(self.model.fleet)


def _least(costs: Floats, program: Program) -> Floats:
    """By column, within its bounds alone."""
    return costs * np.where((costs < 0) & np.isfinite(program.upper), program.upper, program.lower)


def _grouped(owner: Ints, count: int) -> tuple[Ints, Ints]:
    order = np.argsort(owner, kind="stable")
    return order, owner[order].searchsorted(np.arange(count + 1))


def _in_whole_numbers(program: Program, deadline: Deadline) -> tuple[float, Floats]:
    """The formulation is tight, so its relaxation usually gives them."""
    relaxed = solve_lp(program, deadline)
    if (np.abs(relaxed.x - relaxed.x.round())[program.integer] <= WHOLE).all():
        return relaxed.objective, relaxed.x
    found = solve_mip(program, deadline, options=lean())
    if found.x is None or deadline.passed:
        raise TimeLimitError("the time limit was reached")
    return found.objective, found.x
