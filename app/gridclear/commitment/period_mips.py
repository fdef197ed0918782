"""The day split into each period's MIP and each unit's trajectory (Guignard & Kim 1987).

Where limits bind, a pocket needs whole units, and the relaxation runs a fraction of each. One
period's MIP sees that, and is small enough to branch on. The periods and the units each get a copy
of the statuses, and k is the multiplier on the copies' being equal:

    bound = Σ periods: least (cost − k·on)  +  Σ units: least (starts and stops + k·on)

That holds for any k. With k a unit's net cost at the prices it is the Lagrangian bound at least,
and it rises as the units' reduced costs are moved from k to the periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment.linearisation import curvatures_at
from gridclear.commitment.pooling import poolable, with_pooled_shedding
from gridclear.commitment.ramp_multipliers import ramp_costs
from gridclear.commitment.state import SearchState
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import State
from gridclear.self_schedule.dynamic_programme import DynamicProgramme
from gridclear.self_schedule.net_costs import NetCost, NetCosts
from gridclear.solver.program import Program

_PASSES = 6
"""Each moves more of what is left of the reduced costs, so that they end evenly spread."""


@dataclass(frozen=True)
class PeriodMip:
    program: Program
    statuses: Ints
    """By unit: its column."""
    start: Floats
    """The best schedule's statuses, and NaN for all else."""

    def refunding(self, more: Floats) -> Program:
        cost = self.program.cost.copy()
        cost[self.statuses] -= more
        return replace(self.program, cost=cost)


class DecomposedDay:
    """With k from the relaxation's prices, and the network as the best schedule loads it."""

    def __init__(self, search: SearchState, deadline: Deadline) -> None:
        incumbent, responses, model, relaxed = (
            search.incumbent,
            search.responses,
            search.model,
            search.relaxation,
        )
        assert relaxed is not None
        added, constant = ramp_costs(relaxed, deadline)
        self.trajectories = responses.trajectories.with_event_costs(
            added[model.start], added[model.stop]
        )
        self._multipliers = _spread(self.trajectories, NetCosts(model, added).at(relaxed.prices))
        budgeted = responses.owned_by(np.flatnonzero(responses.is_budgeted))
        self.constant = constant + responses.together(budgeted, relaxed.prices, deadline).net_cost
        """The part of the bound that no multiplier moves."""
        # By column: the cost that its resource bears, and its period does not.
        refund = -added
        refund[model.on] += [k.on for k in self._multipliers]
        refund[budgeted.column] = responses.as_price_takers(budgeted, relaxed.prices).program.cost
        incumbent.sharpen()
        self.states = incumbent.states
        drawn = zip(self.states, curvatures_at(self.states, responses, finely=True), strict=True)
        self.periods = [period_mip(search, *at, refund) for at in drawn]

    def charging(self, more: Floats) -> list[NetCost]:
        """With this added to k, by (period, unit)."""
        return [
            replace(k, on=k.on + extra) for k, extra in zip(self._multipliers, more, strict=True)
        ]


def _spread(trajectories: DynamicProgramme, net_costs: Sequence[NetCost]) -> list[NetCost]:
    """Net costs, less as much of each unit's reduced costs as leaves its best trajectory best."""
    costs = [net.charging(net.of_running) for net in net_costs]
    for share in np.geomspace(0.07, 1, _PASSES):
        so_far = trajectories.at_start()
        for t, ahead in enumerate(trajectories.to_go(costs)):
            so_far = trajectories.entering(t, so_far, costs)
            reduced = np.nan_to_num(so_far.plus(costs[t]).on_less_off(ahead), posinf=0, neginf=0)
            costs[t] = replace(costs[t], on=costs[t].on - share * reduced)
            so_far = so_far.plus(costs[t])
    return costs


def period_mip(
    search: SearchState, state: State, curvature: Curvature | None, refund: Floats
) -> PeriodMip:
    own = search.periods[state.period.index]
    problem, integer = own.problem, np.zeros(len(own.problem.column), dtype=bool)
    integer[own.statuses] = ~own.is_budgeted[own.statuses]
    cost = problem.program.cost - refund[problem.column]
    problem = replace(problem, program=replace(problem.program, cost=cost, integer=integer))
    if (pooled := poolable(search.model, problem, [state])).any():
        problem = problem.holding(pooled, np.zeros(len(pooled)))
    assembly = assemble(problem.by_site(), [state], [curvature])
    program = (with_pooled_shedding(assembly) if pooled.any() else assembly).program
    statuses = problem.column.searchsorted(search.model.on[own.index])
    return PeriodMip(program, statuses, program.start_from(search.incumbent.x[problem.column]))
