"""The linear relaxation of the day, solved over only the units that prices leave in doubt.

Its bound is still that of the whole problem: each unit that was held is checked against the prices
that come back, and whatever it could gain by moving is taken off. This is sifting (Bixby et al.
1992), with a unit's run in place of a column.
"""

import math
import time

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.incumbent import curvatures_at
from gridclear.commitment.period_market import part_way
from gridclear.commitment.responses import Prices, best_response, least_net_cost, net_cost_of
from gridclear.commitment.runs import BestRuns
from gridclear.commitment.subproblems import around, in_play, most_doubtful, near_a_change
from gridclear.commitment.work import Relaxation, Work
from gridclear.dispatch.solve import Estimate, linear_dispatch
from gridclear.errors import TimeLimitError
from gridclear.model.status import WHOLE


def relax(work: Work, deadline: Deadline) -> None:
    model, priced, incumbent = work.model, work.priced, work.incumbent
    if work.is_split and deadline.seconds_left < tuning.SPLIT_RELAXATION_SWEEPS * priced.sweep_s:
        raise TimeLimitError("there is too little time to begin")
    prices, states = priced.prices, [state.with_losses() for state in priced.states]
    curvatures, began = priced.curvatures, time.monotonic()
    favoured = priced.runs.best(priced.net_costs(prices))
    on, bound = favoured.on, -math.inf
    free, count = _first_free(work, favoured)
    for _ in range(tuning.RELAXATION_ROUNDS):
        part = around(model, on, free)
        problem = part.problem
        x, _ = best_response(model, problem, prices, deadline)
        has_limits = any(len(state.rows.limits) for state in states)
        core = in_play(problem, states) if has_limits else np.ones(len(x), dtype=bool)
        found = linear_dispatch(problem, x, states, deadline, core=core, curvatures=curvatures)
        assert found is not None
        x, anchors, states = part.whole(found.dispatch.x), states, found.dispatch.states
        prices, slack = Prices.of(model, found.dispatch), _slack(work, found.cost)
        favoured = priced.runs.best(priced.net_costs(prices))
        gain, wanted = _gain_from_moving(work, x, prices, favoured.cost, free, slack, deadline)
        before, bound = bound, found.cost - gain.sum()
        incumbent.prove(bound)
        incumbent.learn(states)
        # A unit's best run leaves ramps out, so it may cost less than the bound allowed for.
        unseen = net_cost_of(model, x, prices) - gain - favoured.cost
        flip_bound = bound - unseen + np.abs(favoured.regret)
        if (unpaid := _unpaid_losses(found)) > tuning.MISSED_LOSSES * _wanted(work, found.cost):
            states = list(map(part_way, anchors, states))
            if not incumbent.draws_finely:
                incumbent.draw_losses_finely()
                curvatures, before = curvatures_at(states, incumbent.margins, True), -math.inf
        work.relaxation = Relaxation(
            x, x[model.on], prices, states, curvatures, favoured.regret, flip_bound
        )
        work.relaxing_s = time.monotonic() - began

        more = (np.abs(wanted - x[model.on]) > WHOLE) & (gain > slack / len(gain)) & ~free
        is_whole = gain.sum() <= slack or not more.any()
        losses_rest = min(bound - before, unpaid / 2) <= slack
        if incumbent.is_proved or (is_whole and losses_rest):
            return
        free |= more
        # Prices set by a shortage say nothing about who is in doubt.
        if not is_whole and gain.sum() < 0.01 * abs(found.cost):
            free |= most_doubtful(model, favoured.regret, count // 2)


def _first_free(work: Work, favoured: BestRuns) -> tuple[Bools, int]:
    """The cells that start free, and how many of them were chosen as the most in doubt."""
    on, regret = favoured.on, favoured.regret
    count = min(int(tuning.FIRST_FREE_SHARE * np.isfinite(regret).sum()), tuning.MOST_FREE_CELLS)
    free = most_doubtful(work.model, regret, count) | near_a_change(on) | work.priced.irregular
    # Units that are indifferent at these prices may be all that keeps a line within its limit.
    return free | (np.abs(work.priced.on - on) > WHOLE), count


def _unpaid_losses(found: Estimate) -> float:
    """What its true flows fall short by, $. A better tangent adds about half to the bound."""
    states = found.dispatch.states
    market = states[0].period.market
    short = sum(s.duals.energy @ s.flow.shortage_mw for s in states if s.duals is not None)
    unpaid = market.period_hours * (short - market.options.spread_penalty * found.unserved_mw)
    return float(unpaid) if states[0].period.is_lossy else 0.0


def _wanted(work: Work, cost: float) -> float:
    return max(work.incumbent.wanted_gap, 1e-5) * abs(cost)


def _slack(work: Work, cost: float) -> float:
    """What the bound may leave unclaimed: little beside the gap that is wanted or that remains."""
    incumbent, wanted = work.incumbent, _wanted(work, cost)
    remaining = 0 if incumbent.schedule is None else incumbent.cost - cost
    return tuning.RELAXATION_SLACK * min(max(wanted, 0.2 * remaining), 5 * wanted)


def _gain_from_moving(
    work: Work,
    x: Floats,
    prices: Prices,
    by_runs: Floats,
    free: Bools,
    slack: float,
    deadline: Deadline,
) -> tuple[Floats, Floats]:
    """By unit: the most that it could gain if it were not held. And when it would then be on."""
    model, net = work.model, net_cost_of(work.model, x, prices)
    least = np.where(free.all(axis=0), net, np.minimum(by_runs, net))
    wanted = x[model.on]
    suspects = np.flatnonzero(net - least > 0.3 * slack / len(net))
    exact, wanted[:, suspects] = least_net_cost(model, suspects, prices, deadline)
    least[suspects] = np.minimum(np.maximum(exact, by_runs[suspects]), net[suspects])
    return net - least, wanted
