"""`gridclear.relieve`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridclear.case import Case, parse_part, with_options
from gridclear.case.checks import check_case
from gridclear.clock import Deadline
from gridclear.meter import Meter, metered
from gridclear.result import Result
from gridclear.result.relief import Relief, ReliefSettings


def relieve(
    case: Case, result: Result | None = None, *, outages: Sequence[str] = (), **settings: Any
) -> Relief:
    """Find the overloads of one period, and ranked ways to relieve them by switching.

    The dispatch and topology are those of `result`, which is a clearing of this case. Without one,
    units keep their `scheduled_mw`, or if they have none, the case is cleared with no switching.
    `settings` are the fields of `ReliefSettings`.
    """
    from gridclear.clearing import clear  # the solver takes seconds to load
    from gridclear.relief.steps import relief_of

    named = [outages] if isinstance(outages, str) else list(outages)
    asked, told = parse_part(ReliefSettings, settings | {"outages": named}), []
    deadline, units = Deadline.after(asked.time_limit_s), check_case(case).units
    is_free = (units.min_mw < units.max_mw) & ~units.outage
    if result is None and (is_free & np.isnan(units.scheduled_mw)).any():
        limit_s = min(case.options.time_limit_s, asked.time_limit_s / 2)
        plain = {
            "switching": {"method": "none"},
            "time_limit_s": limit_s,
            "security_analysis": False,
        }
        result = clear(with_options(case, plain))
        told = ["The case states no dispatch, so it was cleared first, with no switching"]
    with metered(Meter()):
        found = relief_of(case, result, asked, deadline)
    warnings = [*told, *found.summary.warnings]
    return replace(found, summary=found.summary.model_copy(update={"warnings": warnings}))
