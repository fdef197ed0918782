"""Tolerances, and the wording of what exceeds them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridclear.case.market import Bools, Floats, Names

TOLERANCE_MW = 1e-3
TOLERANCE_PRICE = 1e-4
TOLERANCE_DOLLARS = 1e-2
TOLERANCE_DEG = 1e-4
RELATIVE = 1e-6
MOST_OF_A_KIND = 5


def margin(size: ArrayLike, absolute: ArrayLike = TOLERANCE_MW) -> Floats:
    """How far a number of this size may be out. An absent limit adds nothing."""
    return np.add(absolute, RELATIVE * np.where(np.isfinite(size), np.abs(size), 0.0))


def exceeds(value: ArrayLike, limit: ArrayLike, absolute: ArrayLike = TOLERANCE_MW) -> Bools:
    return np.greater(value, np.add(limit, margin(limit, absolute)))


def differs(given: ArrayLike, right: ArrayLike, absolute: ArrayLike = TOLERANCE_MW) -> Bools:
    """NaN, which stands for null, agrees only with NaN."""
    close = np.abs(np.subtract(given, right)) <= margin(right, absolute)
    return ~close & ~(np.isnan(given) & np.isnan(right))


@dataclass(frozen=True)
class Subjects:
    """The elements that findings are about."""

    noun: str
    ids: Names

    def where(self, wrong: Bools, message: str, *values: ArrayLike) -> Iterator[str]:
        """Findings for an (element) or a (period, element) mask. `values` fill the message."""
        if not wrong.any():
            return
        places = np.argwhere(wrong)
        for place in map(tuple, places[:MOST_OF_A_KIND]):
            subject = f"{self.noun} {self.ids[place[-1]]}".strip()
            when = f" in period {place[0] + 1}" if wrong.ndim == 2 else ""
            shown = (_shown(np.broadcast_to(value, wrong.shape)[place]) for value in values)
            yield f"{subject}{when}: {message.format(*shown)}"
        if len(places) > MOST_OF_A_KIND:
            yield f"{len(places) - MOST_OF_A_KIND:,} more like the last"

    def above(self, what: str, value: Floats, bound: str, limit: ArrayLike) -> Iterator[str]:
        message = f"{what} of {{}} exceeds {bound} of {{}}"
        return self.where(exceeds(value, limit), message, value, limit)

    def below(self, what: str, value: Floats, bound: str, limit: ArrayLike) -> Iterator[str]:
        message = f"{what} of {{}} is below {bound} of {{}}"
        return self.where(exceeds(-value, np.negative(limit)), message, value, limit)

    def unequal(
        self, what: str, given: ArrayLike, right: ArrayLike, absolute: ArrayLike = TOLERANCE_MW
    ) -> Iterator[str]:
        message = f"{what} is {{}}, but should be {{}}"
        return self.where(differs(given, right, absolute), message, given, right)


def each_period(periods: int) -> Subjects:
    return Subjects("Period", np.arange(1, periods + 1))


def unequal_total(name: str, given: float | None, right: float, absolute: float) -> Iterator[str]:
    if given is None or differs(given, right, absolute):
        yield f"Summary: {name} is {_shown(given)}, but should be {_shown(right)}"


def _shown(value: object) -> str:
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value + 0.0:.10g}"
    return "null" if value is None else str(value)
