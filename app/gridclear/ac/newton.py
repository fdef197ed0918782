"""AC power flow by Newton's method, with reactive limits and a distributed slack.

P(V, θ) = p + share · slack          at every bus
|V| = v_set                          where the units are within their reactive limits
Q(V, θ) + q_load = q_max, |V| ≤ v_set;  or = q_min, |V| ≥ v_set          where they are not
"""

import numpy as np

from gridclear.ac.snapshot import Snapshot, Solution
from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline

_TOLERANCE = 1e-8
_MOST_STEPS = 60
_STEPS_WITHOUT_SWITCHING = 12
# Reactive outputs mean little until the mismatch is this small, so no limit is applied before.
_NEARLY_SOLVED = 0.05
# A bus that has left its limit this often is hunting, and stays there.
_MOST_RELEASES = 3
_LARGEST_STEP_PU, _LARGEST_STEP_RAD = 0.2, 1.0
_COLLAPSED_PU = 0.3


def power_flow(
    snapshot: Snapshot, v_set: Floats, deadline: Deadline, near: Solution | None = None
) -> Solution | None:
    """None if no solution is found."""
    grid, live, regulates = snapshot.grid, snapshot.live, snapshot.regulates
    references, q_min, q_max = grid.jacobian.references, snapshot.q_min, snapshot.q_max
    side, releases = np.zeros((2, grid.buses), dtype=int)
    v, angle, slack = np.ones(grid.buses), snapshot.dc_angles.copy(), np.zeros(len(references))
    if near is not None:
        v, angle = near.v.copy(), near.angles_for(snapshot)
        side, releases = _limits_reached(snapshot, v_set, near)
    # Rounding in the stiffest branch sets a floor under the mismatch.
    tolerance = max(_TOLERANCE, 1e-14 * abs(grid.ybus.data).max())
    patience = _STEPS_WITHOUT_SWITCHING

    def mismatch() -> tuple[Floats, Floats]:
        p = sent.real - snapshot.p - snapshot.slack_share * slack[grid.island]
        limited = q - np.where(side > 0, q_max, q_min)
        return p * live, np.where(regulates & (side == 0), v - v_set, limited * live)

    for _ in range(_MOST_STEPS):
        deadline.check()
        voltage = v * np.exp(1j * angle)
        sent = grid.injections(voltage)
        q = sent.imag + snapshot.q_load
        worst = np.abs(residual := mismatch()).max()
        if worst < _NEARLY_SOLVED:
            held = regulates & (side == 0)
            reached = held * (1 * (q > q_max + 100 * tolerance) - (q < q_min - 100 * tolerance))
            released = (side * (v - v_set) > tolerance) & (releases < _MOST_RELEASES)
            if reached.any() or released.any():
                side, releases = (side + reached) * ~released, releases + released
                residual, patience = mismatch(), _STEPS_WITHOUT_SWITCHING
            elif worst < tolerance:
                return Solution(snapshot, v, angle, v_set)
        by_q = live & ~(regulates & (side == 0))
        try:
            turn, rise = grid.jacobian.step(
                voltage, residual, snapshot.slack_share, (1.0 * by_q, 1.0 * ~by_q), live
            )
        except RuntimeError:
            return None
        more, turn[references] = turn[references], 0
        widest = abs(turn[grid.start] - turn[grid.end])[grid.closed].max(initial=0)
        length = 1 / max(1, abs(rise).max() / _LARGEST_STEP_PU, widest / _LARGEST_STEP_RAD)
        v, angle, slack = v + length * rise, angle + length * turn, slack + length * more
        if not (patience := patience - 1) or not v.min() > _COLLAPSED_PU:
            return None
    return None


def _limits_reached(snapshot: Snapshot, v_set: Floats, near: Solution) -> tuple[Ints, Ints]:
    """By bus: the reactive limit to start at (1, -1 or 0), and the releases to count as made.

    A bus that hunted in `near` starts at the limit where it stayed, and is released once more.
    """
    theirs, q = near.snapshot, near.q_generated
    stayed = 1 * np.isclose(q, theirs.q_max, atol=1e-6) - np.isclose(q, theirs.q_min, atol=1e-6)
    hunted = stayed * (near.v - near.v_set) > _TOLERANCE
    side = np.where(
        hunted, stayed, 1 * (near.v < v_set - _TOLERANCE) - (near.v > v_set + _TOLERANCE)
    )
    side *= snapshot.regulates & theirs.regulates
    side *= np.isfinite(np.where(side > 0, snapshot.q_max, snapshot.q_min))
    return side, hunted * (_MOST_RELEASES - 1)
