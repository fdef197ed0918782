"""The step that improves a schedule by exchanging units, period by period."""

import contextlib

from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.exchange import Exchange
from gridclear.commitment.responses import completed
from gridclear.commitment.work import Work
from gridclear.errors import TimeLimitError


def exchange_units(work: Work, deadline: Deadline) -> None:
    incumbent, best = work.incumbent, work.incumbent.schedule
    if best is None or best is work.locally_best:
        return
    exchange = Exchange(work.priced, incumbent.states, best.on, best.x, deadline)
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
        irregular, until = work.priced.irregular, incumbent.dispatch_by
        x = completed(work.model, exchange.on, irregular, exchange.prices, until)
        incumbent.consider(x, exchange.states())
    if not deadline.passed:
        work.locally_best = incumbent.schedule
