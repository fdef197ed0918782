"""One period as a market of its own: a premium on being on stands for the rest of the day."""

from dataclasses import replace

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.incumbent import curvature_at
from gridclear.commitment.margins import Margins, NetCost
from gridclear.dispatch.assembly import renamed
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.sifting import first_core
from gridclear.dispatch.solve import Estimate, linear_dispatch
from gridclear.dispatch.state import State
from gridclear.model.build import Model
from gridclear.model.problem import Problem
from gridclear.model.status import WHOLE


class PeriodMarket:
    def __init__(
        self, model: Model, untied: Problem, state: State, margins: Margins, budgeted: Ints
    ) -> None:
        self._model, self._margins, self.state = model, margins, state
        self.index = state.period.index
        self.problem = untied.single_period(self.index, np.zeros(len(untied.column)))
        self.statuses = self.problem.column.searchsorted(model.on[self.index])
        """By unit: its column in `problem`."""
        self.budgeted = np.isin(self.problem.owner, budgeted)
        """By column: its resource has a budget of energy, and so follows the whole day's prices."""
        self.x = self.problem.program.lower.copy()
        self.site_price = np.zeros(len(model.sites))
        self.reserve_price = np.zeros(model.requirement_rows.shape[1])
        self.curvature: Curvature | None = None

    @property
    def on(self) -> Floats:
        """By unit, between 0 and 1."""
        return self.x[self.statuses]

    def net_cost(self) -> NetCost:
        return self._margins.net_cost(self.index, self.site_price, self.reserve_price)

    def start_like(self, other: "PeriodMarket") -> None:
        self.x = np.clip(other.x, self.problem.program.lower, self.problem.program.upper)
        self.site_price, self.reserve_price = other.site_price, other.reserve_price
        duals, is_alike = other.state.duals, other.state.period.network is self.state.period.network
        old, new = other.problem, self.problem
        places = (old.column, new.column), (old.row, new.row)
        duals = renamed(duals, self.index, *places) if duals and is_alike else None
        has_losses = duals is not None and other.state.flow.bus_loss_mw is not None
        like = self.state.moved(other.state.flow.site_mw, duals, has_losses)
        self.state = like.watching_also(other.state.rows.limits)

    def clear(
        self, premium: Floats, net: NetCost | None, day_x: Floats, deadline: Deadline
    ) -> None:
        """Set the prices. `net` is each unit's net cost at the last prices, if there are any."""
        problem = self.charging(premium, day_x)
        x, state = np.clip(self.x, problem.program.lower, problem.program.upper), self.state
        core = None
        if net is not None and state.duals is not None:
            core = self._near_a_change_of_mind(problem, x, premium + net.of_running)
        if state.duals is not None:
            # With no prices to start from, flows know no limit, so their losses mean nothing yet.
            state = state.with_losses()
            self.curvature = self.curvature or curvature_at(state, self._margins)
        found = linear_dispatch(
            problem, x, [state], deadline, core=core, curvatures=[self.curvature]
        )
        assert found is not None
        state = _not_too_far(state, found)
        kept = tuning.CROWDED_LIMIT_SHARE if state.is_crowded else tuning.KEPT_LIMIT_SHARE
        self.x, self.state = found.dispatch.x, state.without_slack_rows(kept)
        self.reserve_price = found.dispatch.reserve_price(self._model.requirement_rows[self.index])
        self.site_price = state.lmp[state.period.sites]

    def charging(self, premium: Floats, day_x: Floats) -> Problem:
        """An infinite premium settles a status. Budgeted resources do as they do in `day_x`."""
        program, on, held = self.problem.program, self.statuses, self.budgeted
        cost, lower, upper = program.cost.copy(), program.lower.copy(), program.upper.copy()
        cost[on] += np.nan_to_num(premium, posinf=0, neginf=0)
        lower[on[premium == -np.inf]], upper[on[premium == np.inf]] = 1, 0
        lower[held] = upper[held] = day_x[self.problem.column[held]]
        return replace(self.problem, program=replace(program, cost=cost, lower=lower, upper=upper))

    def _near_a_change_of_mind(self, problem: Problem, x: Floats, regret: Floats) -> Bools:
        """The columns of the units that are misplaced or nearly so, and those near their price."""
        on, size_mw = x[self.statuses], np.maximum(self._model.fleet.max_mw[self.index], 1e-3)
        misplaced = np.where(regret < 0, on < 1 - WHOLE, on > WHOLE)
        distance = np.where(misplaced, -1, np.abs(regret) / size_mw)
        near = np.argsort(distance, kind="stable")[: tuning.NEAR_UNITS + misplaced.sum()]
        return first_core(problem, [self.state]) | np.isin(problem.owner, near)


def _not_too_far(anchor: State, found: Estimate) -> State:
    """Where to draw the losses next: only part of the way, after a leap that missed many."""
    reached = found.dispatch.states[0]
    missed_mw = reached.flow.shortage_mw.sum() - found.unserved_mw
    is_wild = missed_mw > tuning.WILD_LOSS_SHARE * reached.flow.loss_mw
    return part_way(anchor, reached) if is_wild and anchor.flow.bus_loss_mw is not None else reached


def part_way(anchor: State, reached: State) -> State:
    """A tangent between the two, with the duals of `reached`. Whole steps swing to and fro."""
    leap_mw = reached.flow.site_mw - anchor.flow.site_mw
    return reached.moved(anchor.flow.site_mw + tuning.WILD_STEP * leap_mw, reached.duals)


def untied_periods(model: Model) -> Problem:
    """The model with no start, no stop, no integer, and no row that ties periods together."""
    whole = model.problem
    untied = whole.with_rows(~np.isin(whole.row, model.tying_rows)).relaxed()
    is_event = np.zeros(len(whole.column), dtype=bool)
    is_event[model.start] = is_event[model.stop] = is_event[model.warm_start] = True
    return untied.holding(is_event, np.zeros(len(whole.column)))
