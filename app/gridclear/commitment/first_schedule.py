"""The steps that give prices, a first bound and a safe schedule, all without a MIP."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.decomposition import Decomposition
from gridclear.commitment.responses import completed
from gridclear.commitment.subproblems import is_light, undecided_cells
from gridclear.commitment.work import Work
from gridclear.errors import SolveError
from gridclear.model.status import WHOLE, fractional


def price_periods(work: Work, deadline: Deadline) -> None:
    """Sweep through the periods until the bound stalls."""
    incumbent, priced, last = work.incumbent, work.priced, -math.inf
    if not work.is_priced:
        incumbent.prove(last := priced.sweep(incumbent.dispatch_by.share(tuning.FIRST_SWEEP_SHARE)))
    while priced.sweeps < tuning.MOST_SWEEPS and not incumbent.is_proved:
        incumbent.prove(bound := priced.sweep(deadline))
        if bound - last <= tuning.SWEEP_GAIN * abs(bound) or _is_quick_to_relax(work):
            return
        last = bound


def _is_quick_to_relax(work: Work) -> bool:
    limits = sum(len(state.rows.limits) for state in work.priced.states)
    return not work.incumbent.is_lossy and is_light(undecided_cells(work.model), limits)


def price_further(work: Work, deadline: Deadline) -> None:
    """On a large fleet a few more sweeps often prove a schedule, far sooner than the relaxation."""
    incumbent, priced = work.incumbent, work.priced
    while priced.sweeps < tuning.MOST_SWEEPS and not incumbent.is_proved:
        before, missing = incumbent.bound, incumbent.cost - incumbent.good_enough
        incumbent.prove(priced.sweep(deadline))
        if incumbent.bound - before < tuning.WORTH_A_SWEEP * missing:
            return


def keep_pricing(work: Work, deadline: Deadline) -> None:
    """Where the relaxation may never end, sweeps are the surer way to a bound, if a slow one."""
    incumbent, before = work.incumbent, -math.inf
    while incumbent.bound - before > tuning.WORTH_A_ROUND * (incumbent.cost - incumbent.bound):
        before = incumbent.bound
        for _ in range(tuning.ROUND_SWEEPS):
            if incumbent.is_proved:
                return
            incumbent.prove(work.priced.sweep(deadline))


def round_prices(work: Work, deadline: Deadline) -> None:
    """Run every unit that a period ran any share of, and keep it on where that is cheaper."""
    priced, incumbent = work.priced, work.incumbent
    if work.is_split:
        spare = deadline.less(tuning.DISPATCH_SWEEPS * priced.sweep_s)
        worth = tuning.DIVE_TIME_FOR_WASTE * _waste(priced) / max(abs(incumbent.bound), 1)
        priced = _dived(priced, spare.share(min(worth, tuning.PERIOD_DIVE_SHARE)))
    prices, states = priced.prices, [state.with_losses() for state in priced.states]
    incumbent.learn(states)
    # A share of a unit that is not run is that share of its capacity short.
    short = work.model.market.options.penalties.energy * work.model.fleet.max_mw * priced.on
    net = priced.net_costs(prices)
    idle = np.maximum([here.of_running for here in net], 1e-3)
    pull = np.where(priced.on > WHOLE, -short - 1e-3, idle)
    on = priced.runs.best([here.charging(cost) for here, cost in zip(net, pull, strict=True)]).on
    x = completed(work.model, on, priced.irregular, prices, deadline)
    binding = max(np.count_nonzero(s.shadow_price) * s.period.is_lossy for s in states)
    if incumbent.schedule is None and binding > tuning.MOST_BINDING:
        # Its prices have seen the true losses, which one sweep of such a day is far from.
        solved = incumbent.take_in_turn(x, states).dispatch
        solved = replace(solved, states=list(map(incumbent.outlets.searched, solved.states)))
        incumbent.prove(priced.bound_at(solved, deadline))
    else:
        incumbent.consider(x, states)


def _waste(priced: Decomposition) -> float:
    """About what it adds to run the whole of each unit that ran a share: its no-load cost, $."""
    market, on = priced.model.market, priced.on
    return market.period_hours * float(
        (fractional(on) * (1 - on) * market.units.no_load_cost).sum()
    )


def _dived(priced: Decomposition, deadline: Deadline) -> Decomposition:
    """Insist on the units that run the largest shares, and reprice: many slivers then vanish."""
    with contextlib.suppress(SolveError):
        for _ in range(tuning.PERIOD_DIVE_ROUNDS):
            is_split = fractional(priced.on)
            shares, counts = priced.on * is_split, is_split.sum(axis=0)
            if (split := int(np.count_nonzero(counts))) <= tuning.FEW_SPLIT_UNITS:
                break
            total = shares.sum(axis=0)
            rank = np.argsort(-total, kind="stable").argsort()
            is_needed = priced.on > tuning.SLIVER * total / np.maximum(counts, 1)
            priced = priced.insisting_on(is_needed & (rank < tuning.INSISTED * split), deadline)
    return priced


def run_everything(work: Work, deadline: Deadline) -> None:
    """The last resort: every unit runs whenever it may."""
    priced, fleet = work.priced, work.model.fleet
    net = [here.charging(0 * here.on) for here in priced.net_costs(priced.prices)]
    on = priced.runs.nearest(~fleet.forced_off, net)
    work.incumbent.consider(completed(work.model, on, priced.irregular, priced.prices, deadline))
