"""How much of a saving is proved to be the switching's, and not a better commitment's."""

from gridclear.result import Summary

_DOUBTFUL_SHARE = 0.25
"""Of the saving. A gap below this changes nobody's mind about the plan."""


def with_proved_saving(summary: Summary) -> Summary:
    """Only a market run's bound is on the closed grid's total cost, and so proves a saving."""
    if summary.lower_bound is None or summary.purpose != "market":
        return summary
    proved = max(summary.lower_bound - summary.total_cost, 0.0)
    doubt, warnings = summary.baseline_cost - summary.lower_bound, summary.warnings
    if summary.saving > 0 and doubt > _DOUBTFUL_SHARE * summary.saving:
        warning = (
            f"Of the saving of ${summary.saving:,.2f}, only ${proved:,.2f} is proved: with nothing"
            f" opened, a better commitment might save up to ${doubt:,.2f}"
        )
        warnings = [*warnings, warning]
    return summary.model_copy(update={"proved_saving": proved, "warnings": warnings})
