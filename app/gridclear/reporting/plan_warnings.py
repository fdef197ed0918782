"""A warning for every check of a plan that is not a pass."""

from collections.abc import Iterator, Mapping

import polars as pl

from gridclear.checks.checked_plan import Plan
from gridclear.checks.findings import Finding, Violation
from gridclear.reporting.explanations import periods_in_words
from gridclear.reporting.orders import operation_warnings
from gridclear.switching.plan import operations

_LEADS = {
    "worse": "The plan is worse than the closed grid {}",
    "undetermined": "The plan could not be judged {}",
    "not_checked": "The plan was not checked {}",
}


def plan_warnings(plan: Plan) -> Iterator[str]:
    checks = plan.checks
    yield from operation_warnings(plan.switched)
    yield from _of_study("under N-1", "MW", [check.n_minus_1 for check in checks])
    yield from _of_study("in AC", "MVA", [check.ac.finding for check in checks])
    market = plan.switched.schedule.model.market
    if market.contingencies.units.nnz and any(check.ac.comparisons for check in checks):
        yield "Contingencies that lose a unit are secured by DC flow, and are not checked in AC"
    sheds = any(scheme.of("shed") for scheme in market.contingencies.schemes.values())
    if sheds and any(check.ac.comparisons for check in checks):
        yield "Contingencies that shed load are secured by DC flow, and are not checked in AC"
    if radial := {t: c.new_radial_mw for t, c in enumerate(checks) if c.new_radial_mw > 1e-3}:
        most = max(radial.values())
        yield f"The plan leaves up to {most:,.1f} MW of load on single lines, in {_when(radial)}"
    if market.kept_open is not None or not any(opened := plan.switched.schedule.plan):
        return
    if (known := max((a.operations for a in plan.alternatives), default=0)) < operations(
        market, opened
    ).sum() - 1:
        reach = f"ends at {known} operation{'s' * (known > 1)}" if known else "is empty"
        yield f"The `alternatives` table {reach}, as more would take too long"


def _of_study(study: str, unit: str, findings: list[Finding]) -> Iterator[str]:
    for verdict, lead in _LEADS.items():
        if these := {t: found for t, found in enumerate(findings) if found.verdict == verdict}:
            details = [*_worst(these, unit), *_notes(these)]
            yield f"{lead.format(study)} in {_when(these)}: {'; '.join(details)}"


def _worst(findings: Mapping[int, Finding], unit: str) -> Iterator[str]:
    """The gravest violation of each kind."""
    found = [(t, v) for t, finding in findings.items() for v in finding.violations]
    for kind in dict.fromkeys(v.kind for _, v in found):
        t, worst = max(((t, v) for t, v in found if v.kind == kind), key=lambda p: _gravity(p[1]))
        when = f" in period {t + 1}" if len(findings) > 1 else ""
        yield _in_words(worst, unit) + when


def _gravity(found: Violation) -> float:
    return abs(found.value - found.limit) / (found.limit or 1)


def _in_words(found: Violation, unit: str) -> str:
    after = f" after contingency {found.contingency}" if found.contingency else ""
    if found.kind == "voltage":
        closed = "" if found.closed_value is None else f", closed {found.closed_value:.3f}"
        limits = f"(limit {found.limit:g}{closed})"
        return f"bus {found.element} is at {found.value:.3f} pu {limits}{after}"
    if found.kind == "flow":
        closed = "" if found.closed_value is None else f", closed {found.closed_value:,.1f}"
        limits = f"(limit {found.limit:,.1f}{closed})"
        return f"branch {found.element} carries {found.value:,.1f} {unit} {limits}{after}"
    what = found.kind.removesuffix("_cut_off")
    return f"losing branch {found.element} cuts off {found.value:,.1f} MW of {what}"


def _notes(findings: Mapping[int, Finding]) -> list[str]:
    parts = (part for f in findings.values() if f.note for part in f.note.split("; "))
    return list(dict.fromkeys(parts))[:4]


def _when(by_period: Mapping[int, object]) -> str:
    return periods_in_words(pl.DataFrame({"period": [t + 1 for t in by_period]}))
