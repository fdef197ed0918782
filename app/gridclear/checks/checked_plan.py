"""A switching plan with its verdicts and its smaller alternatives."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridclear.checks.ac_check import AcPeriod
from gridclear.checks.plan_check import PeriodCheck
from gridclear.switching.alternatives import Alternative
from gridclear.switching.plan import Switched


@dataclass(frozen=True)
class Plan:
    switched: Switched
    alternatives: Sequence[Alternative] = ()
    checks: Sequence[PeriodCheck] = ()
    """By period. None are made if nothing opens."""
    enforced_ac: Sequence[AcPeriod] | None = None
