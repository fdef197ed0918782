"""Moves the limits of a unit's branches into the unit, where the relaxation cannot cheat them.

Behind a 500 MW transformer, a third of a 1,500 MW unit makes 500 MW for a third of its no-load
cost. On many grids that is most of the relaxation's gap. So the search's programmes drop the
branch's limit, and charge its penalty on `beyond` instead:

    output ≤ what the branch can take · on + beyond

That is for `radial` units. The branches of `meshed` ones keep their limits, and most of their
penalties.

No schedule costs more that way than it truly does, so bounds hold. It costs a little less only if
it has a shortage, a surplus, or such a branch overloaded, so a day that is small enough to be
solved whole is left as it is. Schedules are always dispatched with the true limits and penalties.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from gridclear.case.columns import totals
from gridclear.case.market import Floats, Ints, Market
from gridclear.commitment.export_limits.meshed import Meshed, meshed_units
from gridclear.commitment.export_limits.radial import Radial, radial_units
from gridclear.commitment.subproblems import is_small_mip
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import ROUNDING_MW, Duals, State
from gridclear.grid.excess import penalty_of
from gridclear.grid.limits import KEY_BITS, Keys, Kind, element_of, kind_of
from gridclear.grid.period import Period
from gridclear.model.build import Beyond, Model


@dataclass(frozen=True)
class _Capped:
    """The units that pay for output beyond a level: the radial ones, then the meshed."""

    unit: Ints
    mw: Floats
    price: Floats
    rebate: Floats

    @classmethod
    def of(cls, *parts: Radial | Meshed) -> "_Capped":
        return cls(*(np.hstack([getattr(part, f.name) for part in parts]) for f in fields(cls)))


class SearchModel:
    """The search's model and network, and the way between those and the true ones."""

    def __init__(self, model: Model, periods: Sequence[Period], meshed: bool = True) -> None:
        self.true_model, self._true_periods = model, periods
        self.model, self._periods = model, periods
        if is_small_mip(model) or model.market.options.penalties.transmission_steps:
            return
        self._radial = radial = radial_units(model, periods)
        others = meshed_units(model, periods, radial.branch) if meshed else Meshed.none(model)
        self._capped = capped = _Capped.of(radial, others)
        if len(capped.unit):
            self.model = _with_beyond(model, capped)
            self._periods = _freed(periods, capped.rebate, radial.branch, others.relief)

    def radial_only(self) -> "SearchModel":
        return SearchModel(self.true_model, self._true_periods, meshed=False)

    def missed_penalties(self, schedule: Schedule) -> float:
        """The dollars of this schedule's overloads that the search's model does not see."""
        if self.model is self.true_model:
            return 0.0
        missed = 0.0
        for state, period in zip(schedule.states, self._periods, strict=True):
            limits = state.overloads.limits
            relief = penalty_of(state.period.market, limits) - penalty_of(period.market, limits)
            missed += float(relief @ state.overloads.mw)
        charged = (self._beyond_mw(schedule) * self._capped.price)[:, len(self._radial.unit) :]
        return float(self.model.market.period_hours * (missed - charged.sum()))

    def x_of(self, schedule: Schedule) -> Floats:
        """Every column of the search's model."""
        if self.model is self.true_model:
            return schedule.x
        return np.append(schedule.x, self._beyond_mw(schedule))

    def true_x(self, x: Floats) -> Floats:
        return x[: len(self.true_model.problem.column)]

    def searched(self, state: State) -> State:
        """The same point without radial units' limits, and with no price above its new penalty."""
        period, limits, duals = self._periods[state.period.index], state.rows.limits, state.duals
        if self.model is self.true_model or state.period is period:
            return state
        goes = (kind_of(limits) == Kind.BRANCH) & np.isin(element_of(limits), self._radial.branch)
        if duals is not None:
            rows, of_limits = self._names(period.index)
            least = period.surplus_rebate - period.market.options.penalties.energy
            shadow = _within_penalties(duals, period.market)
            moved = state.shadow_price - replace(duals, shadow=shadow).shadow_of(limits) * ~goes
            duals = replace(
                duals,
                energy=np.maximum(duals.energy, least),
                site=duals.site + moved @ state.rows.site_factors,
                shadow=shadow,
                tight_rows=np.union1d(duals.tight_rows, rows[np.isin(of_limits, duals.tight_rows)]),
            )
        return state.watching(limits[~goes]).under(period, duals)

    def true(self, state: State) -> State:
        """The same point with a row for each radial branch that is full."""
        period = self._true_periods[state.period.index]
        if self.model is self.true_model or state.period is period:
            return state
        radial, duals = self._radial, state.duals
        site = self.model.sites.searchsorted(period.market.units.bus[radial.unit])
        is_full = state.flow.site_mw[site] >= radial.mw[period.index] - ROUNDING_MW
        if duals is not None:
            rows, of_limits = self._names(period.index)
            is_tight = np.isin(rows, duals.tight_rows) & (state.flow.site_mw[site] > ROUNDING_MW)
            duals = replace(duals, tight_rows=np.union1d(duals.tight_rows, of_limits[is_tight]))
            is_full |= is_tight
        return state.under(period, duals).watching_also(radial.limit[is_full])

    def _beyond_mw(self, schedule: Schedule) -> Floats:
        return np.maximum(schedule.owner_mw[:, self._capped.unit] - self._capped.mw, 0)

    def _names(self, t: int) -> tuple[Keys, Keys]:
        """In a basis: each unit's row, and its branch's."""
        assert self.model.beyond is not None
        rows, limits = self.model.beyond.rows[t], self._radial.limit
        return t << KEY_BITS | rows[: len(limits)], t << KEY_BITS | limits


def _within_penalties(duals: Duals, market: Market) -> Floats:
    """A branch's limits share one penalty, which the sum of their prices may not pass."""
    is_branch, shadow = kind_of(duals.limits) == Kind.BRANCH, duals.shadow.copy()
    branch = element_of(duals.limits[is_branch])
    paid, penalty = np.bincount(branch, shadow[is_branch])[branch], market.branches.penalty[branch]
    shadow[is_branch] *= np.divide(penalty, paid, out=np.ones(len(paid)), where=paid > penalty)
    return shadow


def _freed(periods: Sequence[Period], rebate: Floats, radial: Ints, relief: Floats) -> list[Period]:
    """From each period's own market, whose limits may be below the case's ratings."""
    markets = {id(period.market): period.market for period in periods}
    free = {key: _eased(market, radial, relief) for key, market in markets.items()}
    return [
        replace(period, market=free[id(period.market)], surplus_rebate=float(rebates.sum()))
        for period, rebates in zip(periods, rebate, strict=True)
    ]


def _eased(market: Market, branches: Ints, relief: Floats) -> Market:
    """With no limit on these branches, and with so much off each branch's penalty."""
    lines = market.branches
    none = np.where(np.isin(np.arange(len(lines.ids)), branches), np.inf, 0)
    free = replace(
        lines,
        penalty=lines.penalty - relief,
        limit_mw=lines.limit_mw + none,
        emergency_mw=lines.emergency_mw + none,
        angle_min_rad=lines.angle_min_rad - none,
        angle_max_rad=lines.angle_max_rad + none,
    )
    return replace(market, branches=free)


def _with_beyond(model: Model, capped: _Capped) -> Model:
    """A column and a row for each period and unit, after all the model's own."""
    problem, fleet, shape = model.problem, model.fleet, capped.mw.shape
    place = np.arange(capped.mw.size).reshape(shape)
    columns, rows = len(problem.column) + place, len(problem.row) + place
    which, block = np.nonzero(capped.unit[:, None] == fleet.units.blocks.owner)
    terms = (
        (place[:, which], model.block[:, block], np.ones((shape[0], len(block)))),
        (place, model.on[:, capped.unit], fleet.min_mw[:, capped.unit] - capped.mw),
        (place, columns, -np.ones(shape)),
    )
    row, column, value = (np.hstack(part).ravel() for part in zip(*terms, strict=True))
    matrix = sparse.csr_array(
        (value, (row, column)), (place.size, len(problem.column) + place.size)
    )
    matrix.eliminate_zeros()
    cost, upper = model.market.period_hours * capped.price, fleet.max_mw[:, capped.unit] - capped.mw
    program = problem.program.with_columns(cost.ravel(), 0, upper.ravel())
    period, owner = np.divmod(place.ravel(), shape[1])
    longer = replace(
        problem,
        program=program.with_rows(matrix, -np.inf, 0),
        column=np.append(problem.column, columns),
        row=np.append(problem.row, rows),
        period=np.append(problem.period, period),
        owner=np.append(problem.owner, capped.unit[owner]),
        site=np.append(problem.site, np.zeros(place.size, dtype=np.intp)),
        mw=np.append(problem.mw, np.zeros(place.size)),
    )
    mw, price = (totals(v, capped.unit, model.on.shape[1]) for v in (capped.mw, capped.price))
    return replace(model, problem=longer, beyond=Beyond(mw, price, rows))
