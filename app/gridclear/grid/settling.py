"""Fixed points of the iterations that losses call for."""

from collections.abc import Callable

import numpy as np

from gridclear.case.market import Floats

_MOST_STEPS = 200
_SLOW = 0.3
"""A step that leaves more than this share of the error is extrapolated. Quicker ones need none."""
_PATIENCE = 8
"""Steps without a new least error, after which there is taken to be no fixed point."""


def settled(step: Callable[[Floats], Floats], guess: Floats, tolerance: float) -> Floats | None:
    """What the first step to move by no more than `tolerance` gives; None if there is none.

    Slow steps are extrapolated along the secant (Anderson 1965, with a memory of one).
    """
    point, least, idle = guess, np.inf, 0
    last: tuple[Floats, Floats, float] | None = None
    for _ in range(_MOST_STEPS):
        image = step(point)
        move = image - point
        error = float(np.abs(move).max())
        if error <= tolerance:
            return image
        least, idle = (error, 0) if error < least else (least, idle + 1)
        if idle > _PATIENCE or not error < 1e12:
            return None
        point = image
        if last is not None and error > _SLOW * last[2] and (turn := move - last[1]).any():
            point = image - (move @ turn) / (turn @ turn) * (image - last[0])
        last = image, move, error
    return None
