"""What each spell of a plan is worth, and which limits it relieves."""

import contextlib
from collections.abc import Sequence

import numpy as np

from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import ROUNDING_MW, State
from gridclear.errors import SolveError, TimeLimitError
from gridclear.grid.excess import element_ids, payer_of
from gridclear.grid.topology import Topology
from gridclear.switching.applying import without
from gridclear.switching.hourly import Hourly
from gridclear.switching.moves import toggled
from gridclear.switching.plan import Opened, Spell, Worth, spells, switching_cost

Closings = dict[tuple[int, Opened, int], tuple[float, float, list[str]]]
"""By period, plan and branch: what closing it costs, the noise in that, and what it overloads."""


def review(
    hourly: Hourly, schedule: Schedule, lost: Closings, deadline: Deadline
) -> dict[Spell, Worth]:
    """Close each branch in each period in turn, and dispatch that period again.

    This is an estimate: losses stay linearised at the plan's dispatch, and ramps tie each period to
    its neighbours as they stand. `lost` holds the closings tried so far with this commitment, and
    gains the new ones.
    """
    plan, market = schedule.plan, schedule.model.market

    def try_closing(run: Sequence[int], deadline: Deadline) -> None:
        with contextlib.suppress(TimeLimitError):
            for t in run:
                hour = hourly.moves(schedule, schedule.dispatch.x, t, deadline).hour
                for branch in plan[t]:
                    if trial := hour.trial(hour.start, toggled(plan[t], branch)):
                        margin = hour.least_saving if trial.is_safe else -np.inf
                        relieved = _overloaded_by_closing(hour.start.state, branch)
                        lost[t, plan[t], branch] = trial.cost - hour.start.cost, margin, relieved

    untried = [
        t for t, opened in enumerate(plan) if any((t, opened, k) not in lost for k in opened)
    ]
    hourly.each_period(schedule, untried, deadline, try_closing)
    worth, operations = {}, switching_cost(market, plan).sum()
    for spell in spells(plan):
        closings = [(t, plan[t], spell.branch) for t in spell.periods]
        known = [lost[closing] for closing in closings if closing in lost]
        if len(known) < len(spell.periods):
            worth[spell] = Worth(None)
            continue
        savings, margins, relieved = zip(*known, strict=True)
        saving = sum(savings) - operations + switching_cost(market, without(plan, [spell])).sum()
        names = list(dict.fromkeys(name for names in relieved for name in names))
        worth[spell] = Worth(float(saving), names, is_idle=saving <= 0.5 * sum(margins))
    return worth


def _overloaded_by_closing(state: State, branch: int) -> list[str]:
    """The elements that would be further over a limit if the dispatch stayed as it is."""
    period = state.period
    try:
        after = state.switched(Topology(period.network, toggled(state.topology.key, branch)))
    except (np.linalg.LinAlgError, SolveError):
        return []
    payers_now, payers = (payer_of(period, s.overloads.limits).tolist() for s in (state, after))
    now = dict(zip(payers_now, state.overloads.mw, strict=True))
    before = np.array([now.get(payer, 0.0) for payer in payers])
    worse = after.overloads.limits[after.overloads.mw > before + 10 * ROUNDING_MW]
    return element_ids(period, worse).tolist()
