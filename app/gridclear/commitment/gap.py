"""How far a cost is from its bound."""

import math

_ROUNDING = 1e-8
_CENT = 0.01


def relative_gap(cost: float, bound: float) -> float | None:
    """As a share of the cost; None if nothing is proved. A difference within rounding is 0."""
    if not math.isfinite(cost - bound):
        return None
    if cost - bound <= max(_ROUNDING * abs(cost), min(_CENT, 1e-6 * max(abs(cost), 1.0))):
        return 0.0
    return (cost - bound) / max(abs(cost), 1.0)


def is_within(cost: float, bound: float, wanted_gap: float) -> bool:
    gap = relative_gap(cost, bound)
    return gap is not None and gap <= wanted_gap
