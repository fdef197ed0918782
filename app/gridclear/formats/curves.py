"""From a cost curve, as points or as a polynomial, to a block offer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from gridclear.formats.draft import Draft, Record

CHORD_TOLERANCE = 2.5e-4
"""How far a chord may lie above a polynomial, as a share of the unit's cost at that output."""
_MOST_BLOCKS = 180
# Near zero output a share of the cost is no tolerance at all, so it is taken no lower than here.
_FLOOR_OF_RANGE = 0.05
_ROUNDING = 0.01  # files print MW and $ to two decimals

Point = tuple[float, float]


class CurveError(ValueError):
    """A curve that no offer can stand for. The reader adds the file and row."""


@dataclass(frozen=True)
class Offer:
    up_to_mw: list[float]
    prices: list[float]
    no_load_cost: float
    chord_error: float = 0.0
    """The most by which it overstates a polynomial, $/h."""
    dip: float = 0.0
    """The most by which a point was lowered to keep prices from falling, $/h."""
    is_coarse: bool = False
    """Its range runs far past any likely output, and `chord_error` does not cover that part."""

    def fields(self) -> Record:
        steps = zip(self.up_to_mw, self.prices, strict=True)
        blocks = [{"up_to_mw": mw, "price": price} for mw, price in steps]
        return {"blocks": blocks, "no_load_cost": self.no_load_cost}


def from_points(points: Sequence[Point], high_mw: float) -> Offer:
    """The offer through (MW, $/h) points. Its end segments run on as far as they are needed."""
    points = _distinct(points)
    if len(points) == 1:
        return Offer([max(points[0][0], high_mw)], [0.0], points[0][1])
    hull = _lower_hull(points)
    up_to = [mw for mw, _ in hull[1:]]
    prices = [_slope(a, b) for a, b in pairwise(hull)]
    dip = _largest_dip(points, hull)
    up_to[-1] = max(up_to[-1], high_mw)
    return Offer(up_to, prices, _cost_at_zero(hull, prices), dip=dip)


def from_polynomial(
    coefficients: Sequence[float],
    low_mw: float,
    high_mw: float,
    blocks: int | None = None,
    likely_mw: float = math.inf,
) -> Offer:
    """Chords of a polynomial, highest power first: `blocks` equal ones, or enough to be close.

    Past `likely_mw` from its output nearest 0, each chord is twice as long as the one before.
    """
    *higher, linear, constant = [0.0, 0.0, *coefficients]
    if not any(higher):
        return Offer([high_mw], [linear], constant)
    low, high = low_mw, high_mw
    if high_mw <= low_mw:
        breaks = [high_mw, high_mw]
    elif blocks:
        breaks = _even_breaks(low_mw, high_mw, blocks)
    else:
        idle_mw, likely_mw = min(max(low_mw, 0), high_mw), max(likely_mw, 1.0)
        low, high = max(low_mw, idle_mw - likely_mw), min(high_mw, idle_mw + likely_mw)
        below, above = _doubling(-low, -low_mw), _doubling(high, high_mw)
        breaks = [*(-mw for mw in below[::-1]), *_close_breaks(coefficients, low, high), *above]
    prices = [_chord_slope(coefficients, a, b) for a, b in pairwise(breaks)]
    if not all(map(math.isfinite, prices)):
        raise CurveError("its cost is too large to compute")
    for k, (before, after) in enumerate(pairwise(prices), 1):
        if after < before:
            raise CurveError(f"its cost is not convex: the price falls at {breaks[k]:g} MW")
    widest = max((b - a for a, b in pairwise(breaks) if low <= a and b <= high), default=0.0)
    error = _curvature(coefficients, low, high) * widest * widest / 8
    points = [(mw, _value(coefficients, mw)) for mw in breaks]
    is_coarse = low > low_mw or high < high_mw
    return Offer(breaks[1:], prices, _cost_at_zero(points, prices), error, is_coarse=is_coarse)


def warn_of_approximations(draft: Draft, offers: Sequence[tuple[str, Offer]]) -> None:
    """`offers` pairs each with its unit's id."""
    if curved := [(offer.chord_error, unit) for unit, offer in offers if offer.chord_error]:
        error, unit = max(curved)
        draft.warn(
            f"quadratic and higher costs are linearised for {len(curved):,} of the units; "
            f"the largest error is ${error:.4g}/h, at unit {unit}"
        )
    coarse = [unit for unit, offer in offers if offer.is_coarse]
    draft.warn(
        "beyond twice the file's load, these units' costs are followed only coarsely", coarse
    )
    # Dips far below a cent come from floating point, not from the file.
    if dips := {unit: offer.dip for unit, offer in offers if offer.dip > 1e-7}:
        most = max(dips.values())
        draft.warn(f"price dips of rounding size (${most:.2g}/h at most) are levelled", dips)


def _distinct(points: Sequence[Point]) -> list[Point]:
    if not points:
        raise CurveError("its cost curve has no points")
    kept = [points[0]]
    for k, (mw, cost) in enumerate(points[1:], 2):
        if mw > kept[-1][0] + 1e-9:
            kept.append((mw, cost))
        elif mw < kept[-1][0] - 1e-9 or abs(cost - kept[-1][1]) > _ROUNDING:
            raise CurveError(f"point {k} of its cost curve is not at more MW than the one before")
    return kept


def _slope(a: Point, b: Point) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])


def _lower_hull(points: Sequence[Point]) -> list[Point]:
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-1], point) < _slope(hull[-2], hull[-1]):
            hull.pop()
        hull.append(point)
    return hull


def _largest_dip(points: Sequence[Point], hull: Sequence[Point]) -> float:
    largest, segment = 0.0, 0
    for k, (mw, cost) in enumerate(points):
        if mw > hull[segment + 1][0]:
            segment += 1
        price = _slope(hull[segment], hull[segment + 1])
        dip = cost - hull[segment][1] - price * (mw - hull[segment][0])
        if dip > _ROUNDING * (1 + abs(price)) + 1e-5 * abs(cost):
            k = next(j for j in range(1, len(points) - 1) if _falls_at(points, j))
            before, after = _slope(points[k - 1], points[k]), _slope(points[k], points[k + 1])
            raise CurveError(
                f"its price falls from ${before:g} to ${after:g}/MWh at block {k + 1} "
                f"({points[k][0]:g} MW)"
            )
        largest = max(largest, dip)
    return largest


def _falls_at(points: Sequence[Point], k: int) -> bool:
    return _slope(points[k], points[k + 1]) < _slope(points[k - 1], points[k])


def _cost_at_zero(points: Sequence[Point], prices: Sequence[float]) -> float:
    """An offer's cost is counted from 0 MW, along whichever block holds that output."""
    k = next((k for k, (mw, _) in enumerate(points[1:]) if mw >= 0), len(prices) - 1)
    return points[k][1] - prices[k] * points[k][0]


def _value(coefficients: Sequence[float], mw: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * mw + coefficient
    return total


def _chord_slope(coefficients: Sequence[float], a: float, b: float) -> float:
    """By synthetic division, which loses no digits on a short chord and is the tangent at a = b."""
    slope = total = 0.0
    for coefficient in coefficients[:-1]:
        total = total * a + coefficient
        slope = slope * b + total
    return slope


def _curvature(coefficients: Sequence[float], low: float, high: float) -> float:
    """A bound on the second derivative over the range, exact for a quadratic."""
    powers = range(len(coefficients) - 1, 1, -1)
    second = [k * (k - 1) * abs(c) for k, c in zip(powers, coefficients, strict=False)]
    return _value(second, max(abs(low), abs(high)))


def _close_breaks(coefficients: Sequence[float], low: float, high: float) -> list[float]:
    """A chord of width w lies at most curvature · w² / 8 above the curve."""
    sizes = [abs(c) for c in coefficients]
    curvature = _curvature(coefficients, low, high) or math.ulp(0)
    breaks, floor_mw = [low], _FLOOR_OF_RANGE * (high - low)
    while len(breaks) <= _MOST_BLOCKS:
        allowed = CHORD_TOLERANCE * _value(sizes, max(abs(breaks[-1]), floor_mw))
        if (end := breaks[-1] + math.sqrt(8 * allowed / curvature)) >= high:
            return [*breaks, high]
        breaks.append(end)
    return _even_breaks(low, high, _MOST_BLOCKS)


def _doubling(start: float, end: float) -> list[float]:
    breaks = [start]
    while breaks[-1] < end:
        breaks.append(min(2 * breaks[-1], end))
    return breaks[1:]


def _even_breaks(low: float, high: float, blocks: int) -> list[float]:
    return [k * ((high - low) / blocks) + low for k in range(blocks)] + [high]
