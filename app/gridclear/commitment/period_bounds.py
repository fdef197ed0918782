"""A bound from each period's own MIP, which can beat the relaxation of the whole day.

Where limits bind, a pocket needs whole units, and the relaxation runs a sliver of each. One
period's MIP sees that, and is small enough to branch on. Charging each period k for a unit's being
on, and refunding it to the unit, splits the day (Guignard & Kim 1987):

    bound = Σ periods: least (cost − k·on)  +  Σ units: least (starts and stops + k·on)

That holds for any k. With k a unit's net cost at the prices it is the Lagrangian bound at least,
and it rises as units' regrets are moved from k to the periods.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.decomposition import Decomposition
from gridclear.commitment.incumbent import with_limits_of
from gridclear.commitment.margins import NetCost
from gridclear.commitment.pooling import poolable, with_pooled_shedding
from gridclear.commitment.responses import Prices, as_price_takers, best_response, owned_by
from gridclear.commitment.work import Work
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.state import State
from gridclear.model.highs import lean, solve_lp, solve_mip
from gridclear.model.program import Program
from gridclear.parallel import sharing_time, side_by_side


def bound_periods(work: Work, deadline: Deadline) -> None:
    incumbent, priced, best = work.incumbent, work.priced, work.incumbent.schedule
    if best is None:
        return
    guide = work.relaxation or priced
    charges = _charges(priced, guide.prices)
    _, of_budgeted = best_response(
        work.model, owned_by(work.model, priced.budgeted), guide.prices, deadline
    )
    of_resources = float(priced.runs.cost(charges)[priced.by_runs].sum()) + of_budgeted
    refund = _refunds(priced, charges, guide.prices)
    states = with_limits_of(guide.states, incumbent.states)
    programs, starts = zip(*(_program(priced, s, refund, best.x) for s in states), strict=True)

    bounds = np.array(side_by_side(lambda p: solve_lp(p, deadline).objective, programs))
    gap = incumbent.cost - incumbent.bound
    if incumbent.bound - (of_resources + bounds.sum()) > tuning.RAMPS_SHARE * gap:
        return
    open_gaps = np.full(len(bounds), np.inf)
    slack = tuning.PERIOD_GAP * max(incumbent.wanted_gap * abs(best.cost), 0.1 * gap) / len(bounds)

    def branch(nodes: int, t: int, until: Deadline) -> None:
        options = {**lean(nodes), "mip_abs_gap": slack}
        found = solve_mip(programs[t], until, start=starts[t], options=options)
        bounds[t] = max(bounds[t], found.bound)
        open_gaps[t] = found.objective - bounds[t]

    stride, relaxed = round(1 / tuning.SAMPLE_SHARE), bounds.sum()
    is_sample = np.arange(len(bounds)) % stride == min(stride, len(bounds)) // 2
    few, *more = tuning.PERIOD_NODES
    sample = np.flatnonzero(is_sample).tolist()
    sharing_time(partial(branch, few), sample, deadline.share(1.5 * is_sample.mean()))
    promised = of_resources + relaxed + (bounds.sum() - relaxed) / is_sample.mean()
    if promised < incumbent.bound + tuning.WORTH_BRANCHING * gap and not deadline.passed:
        return
    for nodes, chosen in ((few, ~is_sample), *((nodes, np.True_) for nodes in more)):
        unproved = np.flatnonzero(chosen & (open_gaps > 1.01 * slack)).tolist()
        sharing_time(partial(branch, nodes), unproved, deadline)
        incumbent.prove(of_resources + float(bounds.sum()))
        if incumbent.is_proved or deadline.passed:
            return


def _charges(priced: Decomposition, prices: Prices) -> list[NetCost]:
    """Net costs, less as much of each unit's regrets as leaves its best run the best."""
    runs = priced.runs
    charges = [net.charging(net.of_running) for net in priced.net_costs(prices)]
    for share in tuning.REGRET_SHARES:
        so_far = runs.at_start()
        for t, ahead in enumerate(runs.to_go(charges)):
            so_far = runs.entering(t, so_far, charges)
            regret = np.nan_to_num(so_far.plus(charges[t]).on_less_off(ahead), posinf=0, neginf=0)
            charges[t] = replace(charges[t], on=charges[t].on - share * regret)
            so_far = so_far.plus(charges[t])
    return charges


def _refunds(priced: Decomposition, charges: list[NetCost], prices: Prices) -> Floats:
    """By column of the model: the cost that its resource bears, and its period does not."""
    model = priced.model
    refund = np.zeros(len(model.problem.column))
    refund[model.on] = [charge.on for charge in charges]
    if (budgeted := np.isin(model.problem.owner, priced.budgeted)).any():
        refund[budgeted] = as_price_takers(model, model.problem, prices).cost[budgeted]
    return refund


def _program(
    priced: Decomposition, state: State, refund: Floats, x: Floats
) -> tuple[Program, Floats]:
    """The period's MIP, and a start from the statuses in `x`."""
    market = priced.markets[state.period.index]
    problem, integer = market.problem, np.zeros(len(market.x), dtype=bool)
    integer[market.statuses[priced.by_runs]] = True
    own = replace(problem.program, cost=problem.program.cost - refund[problem.column])
    problem = replace(problem, program=replace(own, integer=integer))
    if (pooled := poolable(priced.model, problem, [state])).any():
        problem = problem.holding(pooled, np.zeros(len(pooled)))
    assembly = assemble(problem.by_site(), [state], [market.curvature])
    program = (with_pooled_shedding(assembly) if pooled.any() else assembly).program
    return program, program.start_from(x[problem.column])
