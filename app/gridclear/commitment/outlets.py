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
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.case.columns import totals
from gridclear.case.market import Floats, Ints, Market
from gridclear.commitment import tuning
from gridclear.commitment.subproblems import undecided_cells
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import ROUNDING_MW, State
from gridclear.grid.limits import KEY_BITS, Keys, Kind, element_of, keys, kind_of
from gridclear.grid.period import Period
from gridclear.model.build import Beyond, Model, shedding_owner

_MOST_REBATE = 0.5
"""Of the penalty on a surplus, which must stay a cost."""


@dataclass(frozen=True)
class _Leaves:
    """Units that are alone at a bus with one branch. Arrays of numbers are (period, leaf)."""

    unit: Ints
    branch: Ints
    limit: Keys
    """On flow away from the unit."""
    mw: Floats
    """The output at which that binds."""
    price: Floats
    """$/MWh of output beyond it."""
    rebate: Floats
    """$/MWh. A surplus is spread over the leaf's load too, which takes a little off the branch.
    `price` does not see that, so the surplus is made so much cheaper."""


class Outlets:
    """The search's model and network, and the way between those and the true ones."""

    def __init__(self, model: Model, periods: Sequence[Period]) -> None:
        self.true_model, self._true_periods = model, periods
        self._leaves = leaves = _leaves(model, periods)
        self.model, self._periods = model, periods
        if len(leaves.unit):
            market = _without_limits(model.market, leaves.branch)
            self.model = _with_beyond(model, leaves)
            self._periods = [
                replace(period, market=market, surplus_rebate=float(rebates.sum()))
                for period, rebates in zip(periods, leaves.rebate, strict=True)
            ]

    def x_of(self, schedule: Schedule) -> Floats:
        """Every column of the search's model."""
        leaves = self._leaves
        if not len(leaves.unit):
            return schedule.x
        return np.append(schedule.x, np.maximum(schedule.owner_mw[:, leaves.unit] - leaves.mw, 0))

    def true_x(self, x: Floats) -> Floats:
        return x[: len(self.true_model.problem.column)]

    def searched(self, state: State) -> State:
        """The same point without the outlets' limits, or their part in its prices."""
        period, limits, duals = self._periods[state.period.index], state.rows.limits, state.duals
        if state.period.market is period.market:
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
        period, leaves, duals = self._true_periods[state.period.index], self._leaves, state.duals
        if state.period.market is period.market:
            return state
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


def _leaves(model: Model, periods: Sequence[Period]) -> _Leaves:
    market, lines, fleet = model.market, model.market.branches, model.fleet
    unit, branch = _alone_on_a_branch(model)
    bus, is_inward = market.units.bus[unit], lines.to_bus[branch] == market.units.bus[unit]
    least, most = np.array([np.array(p.flow_range_mw)[:, branch] for p in periods]).swapaxes(0, 1)
    out_mw, in_mw = np.where(is_inward, -least, most), np.where(is_inward, most, -least)
    fixed_mw = market.buses.interchange_mw[:, bus] - market.buses.load_mw[:, bus]
    may_stop = ~fleet.forced_on[:, unit] & ~fleet.forced_off[:, unit]
    is_tight = (may_stop & (fleet.max_mw[:, unit] + fixed_mw > out_mw)).any(axis=0)
    # The branch's other limits go too, so none of them may matter.
    is_plain = (lines.emergency_mw[:, branch] >= np.maximum(out_mw, -fixed_mw)) & (out_mw >= 0)
    is_plain &= (-in_mw <= fixed_mw) & (fixed_mw <= out_mw) & (fleet.min_mw[:, unit] >= 0)
    is_plain &= np.isfinite(out_mw) & (lines.loss_per_mw2[branch] >= 0)
    kept = is_tight & is_plain.all(axis=0) & (market.contingencies.units.nnz == 0)
    kept &= undecided_cells(model) > tuning.FEW_CELLS

    share = np.array([period.spread[bus] for period in periods]) * lines.penalty[branch]
    if (share @ kept).max() > _MOST_REBATE * market.options.penalties.energy:
        kept &= ~share.any(axis=0)
    unit, branch, out_mw, fixed_mw = unit[kept], branch[kept], out_mw[:, kept], fixed_mw[:, kept]
    # Half of the branch's loss is drawn at the leaf, so its flow is concave in the output.
    loss = lines.loss_per_mw2[branch]
    full_mw = out_mw + loss * out_mw**2 / 2
    top_mw = np.maximum(fleet.max_mw[:, unit] + fixed_mw, full_mw)
    chord = 2 / (np.sqrt(1 + 2 * loss * top_mw) + 1 + loss * out_mw)
    limit = keys(Kind.BRANCH, branch, lower=is_inward[kept])
    mw = np.minimum(full_mw - fixed_mw, fleet.max_mw[:, unit])
    return _Leaves(unit, branch, limit, mw, chord * lines.penalty[branch], share[:, kept])


def _alone_on_a_branch(model: Model) -> tuple[Ints, Ints]:
    """The units that are the only resource at a bus with only one branch, and those branches."""
    market, problem, lines = model.market, model.problem, model.market.branches
    buses, live = len(market.buses.ids), np.flatnonzero(lines.in_service.any(axis=0))
    ends = np.append(lines.from_bus[live], lines.to_bus[live])
    branch_at = np.full(buses, -1)
    branch_at[ends] = np.tile(np.where(lines.in_service.all(axis=0)[live], live, -1), 2)
    branch_at[np.bincount(ends, minlength=buses) != 1] = -1

    may_move = (problem.mw != 0) & ((problem.program.upper != 0) | (problem.program.lower != 0))
    bus = model.sites[problem.site]
    may_move &= (problem.owner != shedding_owner(market)) & (branch_at[bus] >= 0)
    pairs = np.unique(problem.owner[may_move] * buses + bus[may_move])
    owner, bus = np.divmod(pairs, buses)
    is_alone = (np.bincount(bus, minlength=buses)[bus] == 1) & (owner < model.on.shape[1])
    return owner[is_alone], branch_at[bus[is_alone]]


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


def _with_beyond(model: Model, leaves: _Leaves) -> Model:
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
