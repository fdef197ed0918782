"""Moves the limit of a unit's only branch into the unit, where the relaxation cannot cheat it.

Behind a 500 MW transformer, a third of a 1,500 MW unit makes 500 MW for a third of its no-load
cost. On many grids that is most of the relaxation's gap. So the search's programmes drop the
branch's limit, and charge its penalty on `beyond` instead:

    output ≤ what the branch can take · on + beyond

No schedule costs more that way than it truly does, so bounds hold. It costs a little less only if
it has a shortage, a surplus, or a lossy outlet overloaded, so a day that is small enough to be
solved whole is left as it is. Schedules are always dispatched with the branch's own limit.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridclear.case.columns import totals
from gridclear.case.market import Floats, Ints, Market
from gridclear.commitment import tuning
from gridclear.commitment.leaves import Leaves, leaves_of
from gridclear.commitment.subproblems import undecided_cells
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import ROUNDING_MW, State
from gridclear.grid.limits import KEY_BITS, Keys, Kind, element_of, kind_of
from gridclear.grid.period import Period
from gridclear.model.build import Beyond, Model


class Outlets:
    """The search's model and network, and the way between those and the true ones."""

    def __init__(self, model: Model, periods: Sequence[Period]) -> None:
        self.true_model, self._true_periods = model, periods
        self.model, self._periods = model, periods
        if undecided_cells(model) <= tuning.FEW_CELLS:
            return
        self._leaves = leaves = leaves_of(model, periods)
        if len(leaves.unit):
            self.model, self._periods = _with_beyond(model, leaves), _freed(periods, leaves)

    def x_of(self, schedule: Schedule) -> Floats:
        """Every column of the search's model."""
        if self.model is self.true_model:
            return schedule.x
        leaves = self._leaves
        return np.append(schedule.x, np.maximum(schedule.owner_mw[:, leaves.unit] - leaves.mw, 0))

    def true_x(self, x: Floats) -> Floats:
        return x[: len(self.true_model.problem.column)]

    def searched(self, state: State) -> State:
        """The same point without the outlets' limits, or their part in its prices."""
        period, limits, duals = self._periods[state.period.index], state.rows.limits, state.duals
        if self.model is self.true_model or state.period is period:
            return state
        goes = (kind_of(limits) == Kind.BRANCH) & np.isin(element_of(limits), self._leaves.branch)
        if duals is not None:
            rows, of_limits = self._names(period.index)
            least = period.surplus_rebate - period.market.options.penalties.energy
            duals = replace(
                duals,
                energy=np.maximum(duals.energy, least),
                site=duals.site + (state.shadow_price * goes) @ state.rows.site_factors,
                tight_rows=np.union1d(duals.tight_rows, rows[np.isin(of_limits, duals.tight_rows)]),
            )
        return state.watching(limits[~goes]).under(period, duals)

    def true(self, state: State) -> State:
        """The same point with a row for each outlet that is full."""
        period = self._true_periods[state.period.index]
        if self.model is self.true_model or state.period is period:
            return state
        leaves, duals = self._leaves, state.duals
        site = self.model.sites.searchsorted(period.market.units.bus[leaves.unit])
        is_full = state.flow.site_mw[site] >= leaves.mw[period.index] - ROUNDING_MW
        if duals is not None:
            rows, of_limits = self._names(period.index)
            is_tight = np.isin(rows, duals.tight_rows) & (state.flow.site_mw[site] > ROUNDING_MW)
            duals = replace(duals, tight_rows=np.union1d(duals.tight_rows, of_limits[is_tight]))
            is_full |= is_tight
        return state.under(period, duals).watching_also(leaves.limit[is_full])

    def _names(self, t: int) -> tuple[Keys, Keys]:
        """In a basis: each unit's row, and its branch's."""
        assert self.model.beyond is not None
        return t << KEY_BITS | self.model.beyond.rows[t], t << KEY_BITS | self._leaves.limit


def _freed(periods: Sequence[Period], leaves: Leaves) -> list[Period]:
    """From each period's own market, whose limits may be below the case's ratings."""
    markets = {id(period.market): period.market for period in periods}
    free = {key: _without_limits(market, leaves.branch) for key, market in markets.items()}
    return [
        replace(period, market=free[id(period.market)], surplus_rebate=float(rebates.sum()))
        for period, rebates in zip(periods, leaves.rebate, strict=True)
    ]


def _without_limits(market: Market, branches: Ints) -> Market:
    lines = market.branches
    none = np.where(np.isin(np.arange(len(lines.ids)), branches), np.inf, 0)
    free = replace(
        lines,
        limit_mw=lines.limit_mw + none,
        emergency_mw=lines.emergency_mw + none,
        angle_min_rad=lines.angle_min_rad - none,
        angle_max_rad=lines.angle_max_rad + none,
    )
    return replace(market, branches=free)


def _with_beyond(model: Model, leaves: Leaves) -> Model:
    """A column and a row for each period and leaf, after all the model's own."""
    problem, fleet, shape = model.problem, model.fleet, leaves.mw.shape
    cell = np.arange(leaves.mw.size).reshape(shape)
    columns, rows = len(problem.column) + cell, len(problem.row) + cell
    leaf, block = np.nonzero(leaves.unit[:, None] == fleet.units.blocks.owner)
    terms = (
        (cell[:, leaf], model.block[:, block], np.ones((shape[0], len(block)))),
        (cell, model.on[:, leaves.unit], fleet.min_mw[:, leaves.unit] - leaves.mw),
        (cell, columns, -np.ones(shape)),
    )
    row, column, value = (np.hstack(part).ravel() for part in zip(*terms, strict=True))
    matrix = sparse.csr_array((value, (row, column)), (cell.size, len(problem.column) + cell.size))
    matrix.eliminate_zeros()
    cost, upper = model.market.period_hours * leaves.price, fleet.max_mw[:, leaves.unit] - leaves.mw
    program = problem.program.with_columns(cost.ravel(), 0, upper.ravel())
    period, owner = np.divmod(cell.ravel(), shape[1])
    longer = replace(
        problem,
        program=program.with_rows(matrix, -np.inf, 0),
        column=np.append(problem.column, columns),
        row=np.append(problem.row, rows),
        period=np.append(problem.period, period),
        owner=np.append(problem.owner, leaves.unit[owner]),
        site=np.append(problem.site, np.zeros(cell.size, dtype=np.intp)),
        mw=np.append(problem.mw, np.zeros(cell.size)),
    )
    mw, price = (totals(v, leaves.unit, model.on.shape[1]) for v in (leaves.mw, leaves.price))
    return replace(model, problem=longer, beyond=Beyond(mw, price, rows))
