"""A schedule with the prices to publish, and what is to be said about them."""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.dispatch.schedule import Schedule
from gridclear.model.build import Model
from gridclear.pricing.awards import as_awarded
from gridclear.pricing.rule import Chosen, Tied
from gridclear.self_schedule.best_responses import Best, BestResponses
from gridclear.self_schedule.prices import Prices


@dataclass(frozen=True, eq=False)
class Priced:
    schedule: Schedule
    """Its states and its reserve prices hold the published duals."""
    tied_buses: Tied
    tied_requirements: Tied
    error: float | None
    """How far a fixed-commitment price may be from one at which all are content, $/MWh."""
    lost: Floats | None = None
    """By resource: its lost opportunity, $; NaN where that is not known."""
    fixed_loss: float | None = None
    """Of convex-hull prices, as are the rest: the total lost at fixed-commitment prices."""
    gap: float | None = None
    """How much less the best prices might lose, $."""
    is_cut_short: bool = False
    failure: str | None = None
    """Why ties were left as the solver gave them."""

    @property
    def lost_by_resource(self) -> Floats:
        return np.full(self.schedule.owner_mw.shape[1], np.nan) if self.lost is None else self.lost

    @property
    def total_lost(self) -> float | None:
        total = float(self.lost_by_resource.sum())
        return None if np.isnan(total) else total

    @property
    def is_unpriced(self) -> Bools:
        """(period, bus): the rule leaves no bus of its island anything to be priced by."""
        tied = self.tied_buses
        unpriced = np.zeros(self.schedule.model.market.buses.load_mw.shape, dtype=bool)
        unpriced.ravel()[tied.place] = np.isnan(tied.choices[:-1]).all(axis=0)
        for t in np.flatnonzero(unpriced.any(axis=1)):
            network = self.schedule.states[t].period.network
            unpriced[t, network.own_buses :] = True
            unpriced[t] = network.island_totals(1.0 * ~unpriced[t])[network.island] == 0
        return unpriced

    def repriced(self, model: Model, chosen: Chosen) -> "Priced":
        """With the duals of some other dispatch of `model`, whose states have the same flows."""
        own, rows = self.schedule.dispatch, self.schedule.model.shared_rows
        row_duals, is_kept = np.zeros(len(own.row_duals)), np.isin(rows, own.problem.row)
        prices = chosen.dispatch.row_prices(model.shared_rows)
        row_duals[np.isin(own.problem.row, rows)] = -prices[is_kept]
        solved = replace(own, states=chosen.dispatch.states, row_duals=row_duals)
        schedule = replace(self.schedule, dispatch=solved)
        return Priced(schedule, chosen.buses, chosen.requirements, None)

    def against(self, responses: BestResponses, best: Best) -> "Priced":
        """With what each resource loses beside its best. At a null price there is no telling."""
        schedule, problem = self.schedule, responses.model.problem
        costs = responses.column_costs(Prices.published(schedule.model, schedule.dispatch))
        lost = np.maximum(responses.totals(costs * as_awarded(schedule)) - best.net_cost, 0).round(
            6
        )
        if (unpriced := self.is_unpriced[:, responses.model.sites]).any():
            may_inject = (problem.mw != 0) & (problem.program.upper > problem.program.lower)
            lost[responses.totals(may_inject & unpriced.ravel()[problem.place]) > 0] = np.nan
        shifters = len(responses.model.market.links.ids) - len(
            responses.model.market.plain.links.ids
        )
        lost[len(lost) - shifters :] = 0
        lost[np.flatnonzero(schedule.model.market.plants.of_unit >= 0)] = np.nan
        return replace(self, lost=lost)
