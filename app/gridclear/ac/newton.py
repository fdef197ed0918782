"""Solves the power flow's equations for one choice of which buses are at a reactive limit.

    P(V, θ) = p + share · slack                     at every bus
    |V| = v_set,  or  Q(V, θ) + q_load = its limit

It is Newton's method, but factors are used for as long as the steps shrink fast, with Broyden's
updates between (Deuflhard, Newton Methods for Nonlinear Problems, section 2.1.4).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridclear.ac.effort import spend_passes
from gridclear.ac.grid import Grid
from gridclear.ac.jacobian import Equations, Jacobian
from gridclear.ac.snapshot import Snapshot
from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline

_MOST_STEPS = 60
# It gives up after so many that have not cut the squared mismatch to this share.
_FRUITLESS_FACTORISATIONS, _PROGRESS = 3, 0.7
# A step on old factors is taken only if it is this much shorter than the last.
_CONTRACTION = 0.4
_LARGEST_STEP_PU, _LARGEST_STEP_RAD = 0.2, 1.0
_LOST_PU = (0.3, 2.0)
_PASSES_A_STEP = 1.5


@dataclass(frozen=True)
class Iterate:
    v: Floats
    angle: Floats
    jacobian: Jacobian | None = None


def iterates(
    snapshot: Snapshot, v_set: Floats, side: Ints, start: Iterate, deadline: Deadline
) -> Iterator[tuple[Iterate, Floats, float]]:
    """Each with its reactive outputs and its largest mismatch. They end if they lead nowhere.

    `side` is 1 at a bus on its upper reactive limit, -1 at one on its lower, and otherwise 0.
    """
    grid, live = snapshot.grid, snapshot.live
    holds = snapshot.regulates & (side == 0)
    equations = Equations(grid, live, holds, snapshot.slack_share)
    q_held = np.where(holds, 0, np.where(side > 0, snapshot.q_max, snapshot.q_min))
    v, angle, jacobian = start.v, start.angle, start.jacobian
    if jacobian is not None:
        jacobian = jacobian.updated(equations, v * np.exp(1j * angle), deadline)
    steps, factorisations, least = list[Floats](), 0, np.inf
    for _ in range(_MOST_STEPS):
        spend_passes(_PASSES_A_STEP, grid.buses, deadline)
        voltage = v * np.exp(1j * angle)
        sent = grid.injections(voltage)
        q, p_short = sent.imag + snapshot.q_load, snapshot.p - sent.real
        p_short -= snapshot.slack_share * grid.island_totals(p_short)
        short = np.stack([p_short * live, np.where(holds, v_set - v, q_held - q) * live], axis=1)
        yield Iterate(v, angle, jacobian), q, float(abs(short).max())

        step = None if jacobian is None else _by_broyden(jacobian.solve(short), steps)
        length = 0.0 if step is None else trusted_share(grid, step)
        if step is None or length < 1:
            size = float(np.vdot(short, short))
            steps, factorisations = [], 1 if size < _PROGRESS * least else factorisations + 1
            least = size if factorisations == 1 else least
            if factorisations > _FRUITLESS_FACTORISATIONS:
                return
            if (jacobian := Jacobian.at(equations, voltage, deadline)) is None:
                return
            step = jacobian.solve(short)
            length = trusted_share(grid, step)
        steps.append(step)
        if length < 1:
            jacobian = None
        angle, v = angle + length * step[:, 0], v + length * step[:, 1]
        if not _LOST_PU[0] < v.min() <= v.max() < _LOST_PU[1]:
            return


def _by_broyden(step: Floats, earlier: list[Floats]) -> Floats | None:
    """The step, corrected by what the earlier ones have shown. None if the factors are too old."""
    if not earlier:
        return step
    for before, after in pairwise(earlier):
        step += after * (np.vdot(before, step) / np.vdot(before, before))
    size = np.vdot(earlier[-1], earlier[-1])
    if not np.vdot(step, step) < _CONTRACTION**2 * size:
        return None
    corrected: Floats = step / (1 - np.vdot(earlier[-1], step) / size)
    return corrected


def trusted_share(grid: Grid, step: Floats) -> float:
    """The share of a step that is short enough to trust."""
    turn, rise = step.T
    widest = (abs(turn[grid.start] - turn[grid.end]) * grid.closed).max(initial=0)
    return float(1 / max(1, abs(rise).max() / _LARGEST_STEP_PU, widest / _LARGEST_STEP_RAD))
