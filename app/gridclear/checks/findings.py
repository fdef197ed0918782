"""What a check found in one period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from gridclear.result.summary import Verdict

Kind = Literal["flow", "voltage", "load_cut_off", "generation_cut_off"]
MOST_VIOLATIONS = 100
"""Of one study in one period. The worst are kept."""
OUT_OF_TIME = "the time limit was reached"
_WORST_FIRST: tuple[Verdict, ...] = ("worse", "undetermined", "not_checked", "pass")


@dataclass(frozen=True)
class Violation:
    """One that is new, or larger than in the closed grid. In MW, MVA or pu."""

    kind: Kind
    element: str
    contingency: str | None
    value: float
    closed_value: float | None
    limit: float


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    violations: Sequence[Violation] = ()
    note: str | None = None
    """What the violations do not tell: why there is no verdict, or what was left out."""


def worst_of(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=_WORST_FIRST.index, default="pass")
