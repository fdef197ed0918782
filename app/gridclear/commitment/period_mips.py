"""The day split into each period's MIP and each unit's run.

Where limits bind, a pocket needs whole units, and the relaxation runs a sliver of each. One
period's MIP sees that, and is small enough to branch on. Charging each unit k for being on in a
period, and refunding it to that period, splits the day (Guignard & Kim 1987):

    bound = Σ periods: least (cost − k·on)  +  Σ units: least (starts and stops + k·on)

That holds for any k. With k a unit's net cost at the prices it is the Lagrangian bound at least,
and it rises as units' regrets are moved from k to the periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.decomposition import Decomposition
from gridclear.commitment.margins import Margins, NetCost
from gridclear.commitment.pooling import poolable, with_pooled_shedding
from gridclear.commitment.responses import Prices, as_price_takers, best_response, owned_by
from gridclear.commitment.runs import Runs
from gridclear.commitment.work import Work
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import State
from gridclear.solver.program import Program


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


class SplitDay:
    """With k from the latest prices, and the network as `states` and `curvatures` see it."""

    def __init__(
        self,
        work: Work,
        states: Sequence[State],
        curvatures: Sequence[Curvature | None],
        deadline: Deadline,
    ) -> None:
        priced, best, model = work.priced, work.incumbent.schedule, work.model
        assert best is not None
        prices, tolls = (work.relaxation or priced).prices, work.tolls(deadline)
        toll = tolls.by_column
        self._priced = priced
        self.runs = priced.runs.with_tolls(toll[model.start], toll[model.stop])
        net = Margins(model, toll).net_costs(prices.site, prices.reserve)
        self._charges = _charges(self.runs, net)
        _, of_budgets = best_response(model, owned_by(model, priced.budgeted), prices, deadline)
        self.constant = of_budgets + tolls.constant
        """The part of the bound that no charge moves."""
        refund = _refunds(priced, prices, self._charges, toll)
        x, drawn = work.incumbent.x, zip(states, curvatures, strict=True)
        self.periods = [period_mip(priced, *at, refund, x) for at in drawn]
        wanted, gap = work.incumbent.wanted_gap * abs(best.cost), best.cost - work.incumbent.bound
        self.slack = tuning.PERIOD_GAP * max(wanted, 0.1 * gap) / len(states)
        """What each period's MIP may leave unproved, $."""

    def charging(self, more: Floats) -> list[NetCost]:
        """With this added to k, by (period, unit)."""
        return [replace(k, on=k.on + extra) for k, extra in zip(self._charges, more, strict=True)]

    @property
    def of_resources(self) -> float:
        of_units = self.runs.cost(self._charges)[self._priced.by_runs]
        return float(of_units.sum()) + self.constant


def _charges(runs: Runs, net_costs: Sequence[NetCost]) -> list[NetCost]:
    """Net costs, less as much of each unit's regrets as leaves its best run the best."""
    charges = [net.charging(net.of_running) for net in net_costs]
    for share in tuning.REGRET_SHARES:
        so_far = runs.at_start()
        for t, ahead in enumerate(runs.to_go(charges)):
            so_far = runs.entering(t, so_far, charges)
            regret = np.nan_to_num(so_far.plus(charges[t]).on_less_off(ahead), posinf=0, neginf=0)
            charges[t] = replace(charges[t], on=charges[t].on - share * regret)
            so_far = so_far.plus(charges[t])
    return charges


def _refunds(
    priced: Decomposition, prices: Prices, charges: Sequence[NetCost], toll: Floats
) -> Floats:
    """By column of the model: the cost that its resource bears, and its period does not."""
    model, refund = priced.model, -toll
    refund[model.on] += [charge.on for charge in charges]
    if (budgeted := np.isin(model.problem.owner, priced.budgeted)).any():
        refund[budgeted] = as_price_takers(model, model.problem, prices).cost[budgeted]
    return refund


def period_mip(
    priced: Decomposition, state: State, curvature: Curvature | None, refund: Floats, x: Floats
) -> PeriodMip:
    market = priced.markets[state.period.index]
    problem, integer = market.problem, np.zeros(len(market.x), dtype=bool)
    integer[market.statuses[priced.by_runs]] = True
    own = replace(problem.program, cost=problem.program.cost - refund[problem.column])
    problem = replace(problem, program=replace(own, integer=integer))
    if (pooled := poolable(priced.model, problem, [state])).any():
        problem = problem.holding(pooled, np.zeros(len(pooled)))
    assembly = assemble(problem.by_site(), [state], [curvature])
    program = (with_pooled_shedding(assembly) if pooled.any() else assembly).program
    statuses = problem.column.searchsorted(priced.model.on[market.index])
    return PeriodMip(program, statuses, program.start_from(x[problem.column]))
