"""Voltage set-points for a grid at a held dispatch, proved by a power flow."""

from dataclasses import dataclass

import numpy as np

from gridclear.ac.limits import Limits
from gridclear.ac.optimiser import optimum
from gridclear.ac.power_flow import power_flow
from gridclear.ac.snapshot import Snapshot, Solution
from gridclear.clock import Deadline

# Units that are short of more than this in all seldom have a solution, so little is spent on it.
_SHORT_PU = 0.01


@dataclass(frozen=True)
class Choice:
    state: Solution | None
    """The power flow at the set-points chosen, if it has a solution."""
    start: Solution | None
    """For the optimiser on a like snapshot. It may lie beyond the units' reactive limits."""
    short_pu: float = 0.0
    """The reactive power, either way, that the units lack, where there is no solution."""


def chosen(snapshot: Snapshot, limits: Limits, deadline: Deadline, near: Solution | None) -> Choice:
    """The set-points that go least beyond `limits`."""
    if (best := optimum(snapshot, limits, deadline, near)) is None:
        return Choice(None, near)
    q = best.state.q_generated
    short_pu = float(np.abs(q - q.clip(snapshot.q_min, snapshot.q_max))[snapshot.regulates].sum())
    is_short = short_pu > _SHORT_PU
    state = power_flow(snapshot, best.state.v, deadline, best.state, is_hasty=is_short)
    return Choice(state, best.state, short_pu if is_short and state is None else 0)


def at_set_points_of(
    near: Solution, snapshot: Snapshot, deadline: Deadline, is_hasty: bool = False
) -> Solution | None:
    """A busbar that was joined to another takes the set-point of that one."""
    return power_flow(snapshot, near.v_set[near.snapshot.grid.node], deadline, near, is_hasty)
