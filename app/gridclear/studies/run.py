"""A study in this process, one clearing after another."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from gridclear.case import Case, parse_part
from gridclear.case.fields import Part
from gridclear.result import Progress, Result
from gridclear.studies.comparison import Comparison, compare
from gridclear.studies.variants import BASELINE, Variant, Variants, study_options

# All that the comparison and the variants need. A large day's other tables take gigabytes.
_KEPT = ("periods", "switching", "splits", "dispatch")


class _Request(Part):
    variants: Variants | None


def study(
    case: Case,
    variants: Sequence[Variant | Mapping[str, Any]] | None = None,
    *,
    progress: Callable[[str, Progress], None] | None = None,
) -> Comparison:
    """Clear the case with nothing opened, then under each variant from that commitment.

    `progress` is told the name of the clearing under way, and how far it has come.
    """
    from gridclear.clearing import clear  # the API uses this package without loading the solver

    plan = study_options(case, parse_part(_Request, {"variants": variants}).variants)
    results: dict[str, Result] = {}
    for name, options in plan.items():
        result = clear(
            case.model_copy(update={"options": options}),
            progress=partial(progress, name) if progress else None,
            baseline=results.get(BASELINE),
        )
        results[name] = Result(result.summary, {table: result.tables[table] for table in _KEPT})
    return compare(results, plan)
