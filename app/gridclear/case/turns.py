"""Phase shifts that differ by a full turn are the same, but not to a DC power flow.

So each shift is taken in the turn that leaves the shifts around every loop nearest to no sum.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridclear.case.market import Floats, Ints

TURN_RAD = 2 * np.pi


def whole_turns(angle_rad: Floats) -> Floats:
    """The whole turns nearest to each angle, rad. Half a turn has none, and nor has NaN."""
    turns = np.nan_to_num(angle_rad, posinf=0, neginf=0) / TURN_RAD
    return TURN_RAD * np.sign(turns) * np.ceil(np.abs(turns) - 0.5 - 1e-9)


def needless_turns(shift_rad: Floats, start: Ints, end: Ints, buses: int) -> Floats:
    """By branch: what to take off its shift, rad."""
    turns = whole_turns(shift_rad)
    shift_rad = shift_rad - turns
    if np.abs(shift_rad).sum() <= np.pi:
        return turns
    plain = shift_rad == 0
    graph = sparse.csr_array((np.ones(plain.sum()), (start[plain], end[plain])), (buses, buses))
    count, area = connected_components(graph, directed=False)
    # Areas with no shift inside are joined one branch at a time, each at its angle to the rest.
    group, angle_rad = np.arange(count), np.zeros(count)
    for k in np.flatnonzero(~plain):
        a, b = area[start[k]], area[end[k]]
        unmatched = shift_rad[k] - (angle_rad[a] - angle_rad[b])
        if group[a] == group[b]:
            turns[k] += whole_turns(unmatched)
        else:
            joins = group == group[a]
            angle_rad[joins] += unmatched
            group[joins] = group[b]
    return turns
