"""The steps that give prices, a first bound and a safe schedule, all without a MIP."""

import contextlib
import math

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.exchange import Exchange
from gridclear.commitment.responses import completed
from gridclear.commitment.work import WHOLE, Work
from gridclear.errors import SolveError, TimeLimitError


def price_periods(work: Work, deadline: Deadline) -> None:
    """Sweep through the periods until the bound stalls."""
    incumbent, priced, last = work.incumbent, work.priced, -math.inf
    # Every later step needs two sweeps, the second with losses, so those may take longer.
    essential = incumbent.dispatch_by.share(tuning.FIRST_SWEEPS_SHARE)
    while priced.sweeps < 2 and not incumbent.is_proved:
        incumbent.prove(last := priced.sweep(essential))
    while priced.sweeps < tuning.MOST_SWEEPS and not incumbent.is_proved:
        incumbent.prove(bound := priced.sweep(deadline))
        if bound - last <= tuning.SWEEP_GAIN * abs(bound):
            return
        last = bound


def round_prices(work: Work, deadline: Deadline) -> None:
    """Run every unit that a period ran any share of, and keep it on where that is cheaper."""
    priced, incumbent = work.priced, work.incumbent
    prices, states = priced.prices, [state.with_losses() for state in priced.states]
    incumbent.learn(states)
    # A share of a unit that is not run is that share of its capacity short.
    short = work.model.market.options.penalties.energy * work.model.fleet.max_mw * priced.on
    net = priced.net_costs(prices)
    idle = np.maximum([here.of_running for here in net], 1e-3)
    pull = np.where(priced.on > WHOLE, -short - 1e-3, idle)
    on = priced.runs.best([here.charging(cost) for here, cost in zip(net, pull, strict=True)]).on
    if work.is_split:
        # So many whole units for slivers is far too many, and a dispatch here is too slow to waste.
        with contextlib.suppress(SolveError):
            until = deadline.share(tuning.THINNING_SHARE)
            exchange = Exchange(priced, states, on, priced.last_x, until)
            with contextlib.suppress(TimeLimitError):
                exchange.descend(incumbent.good_enough, with_partners=False)
            on, prices, states = exchange.on, exchange.prices, exchange.states()
    incumbent.consider(completed(work.model, on, priced.irregular, prices, deadline), states)


def run_everything(work: Work, deadline: Deadline) -> None:
    """The last resort: every unit runs whenever it may."""
    priced, fleet = work.priced, work.model.fleet
    net = [here.charging(0 * here.on) for here in priced.net_costs(priced.prices)]
    on = priced.runs.nearest(~fleet.forced_off, net)
    work.incumbent.consider(completed(work.model, on, priced.irregular, priced.prices, deadline))
