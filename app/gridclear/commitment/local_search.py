"""The steps that improve a schedule by exchanging units, period by period."""

import contextlib

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.exchange import Exchange
from gridclear.commitment.incumbent import curvatures_at
from gridclear.commitment.responses import completed
from gridclear.commitment.work import Work
from gridclear.errors import TimeLimitError
from gridclear.model.status import WHOLE


def exchange_units(work: Work, deadline: Deadline) -> None:
    incumbent, best = work.incumbent, work.incumbent.schedule
    if best is None or best is work.locally_best:
        return
    priced = work.priced
    exchange = Exchange(priced, incumbent.x, incumbent.states, priced.curvatures, deadline)
    gap, first = best.cost - incumbent.bound, exchange.cost
    unseen = best.cost - first
    if unseen > tuning.RAMPS_SHARE * gap:
        return
    with contextlib.suppress(TimeLimitError):
        exchange.descend(incumbent.good_enough - unseen, with_partners=False)
        before = best.cost + gap
        while before - exchange.cost > tuning.WORTH_A_PASS * gap:
            before = exchange.cost
            exchange.descend(incumbent.good_enough - unseen, with_partners=True)
    if exchange.cost < first:
        _offer(work, exchange)
    if not deadline.passed:
        work.locally_best = incumbent.schedule


def shake_units(work: Work, deadline: Deadline) -> None:
    """Force a few units towards the relaxation, exchange the others around them, then free them.

    This is iterated local search (Lourenço, Martin & Stützle 2003). It reaches schedules that no
    one exchange leads to.
    """
    dice = np.random.default_rng(0)
    while not work.incumbent.is_proved and _shaken_to_a_gain(work, dice, deadline):
        pass


def _shaken_to_a_gain(work: Work, dice: np.random.Generator, deadline: Deadline) -> bool:
    incumbent, best, relaxed = work.incumbent, work.incumbent.schedule, work.relaxation
    if best is None or relaxed is None:
        return False
    # A shake moves far, so coarse losses would show it gains that are not there.
    curvatures = curvatures_at(incumbent.states, incumbent.margins, finely=True)
    exchange = Exchange(work.priced, incumbent.x, incumbent.states, curvatures, deadline)
    gap, first = best.cost - incumbent.bound, exchange.cost
    pull = (relaxed.on - best.on) * (np.abs(relaxed.on - best.on) > WHOLE) * exchange.movable
    odds = np.abs(pull).sum(axis=0) * np.sqrt(work.model.fleet.max_mw.max(axis=0).clip(0))
    if best.cost - first > tuning.RAMPS_SHARE * gap or not odds.any():
        return False
    count, offered = min(tuning.SHAKEN_UNITS, int((odds > 0).sum())), set[bytes]()
    for _ in range(tuning.SHAKES):
        units = dice.choice(len(odds), count, replace=False, p=odds / odds.sum())
        is_shaken = np.isin(np.arange(len(odds)), units) & (pull * pull.sum(axis=0) > 0)
        exchange.go_to(best.on ^ is_shaken)
        with exchange.holding(units):
            exchange.descend(-np.inf, with_partners=False)
        exchange.descend(-np.inf, with_partners=True)
        if exchange.cost < first and exchange.on.tobytes() not in offered:
            offered.add(exchange.on.tobytes())
            if _offer(work, exchange):
                return True
    return False


def _offer(work: Work, exchange: Exchange) -> bool:
    """Returns whether its commitment, dispatched with ramps, is the best so far."""
    irregular, incumbent = work.priced.irregular, work.incumbent
    x = completed(work.model, exchange.on, irregular, exchange.prices, incumbent.dispatch_by)
    return incumbent.consider(x, exchange.states())
