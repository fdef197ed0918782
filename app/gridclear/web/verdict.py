"""Whether a clearing can be taken as it stands. Every view marks a clearing from this."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from gridclear.resources import Clearing
from gridclear.result import Summary
from gridclear.web.wording import amount, percent

Tone = Literal["good", "caution", "bad", "neutral"]

_FAILURES = {
    "invalid-input": "Invalid input",
    "no-solution": "No solution",
    "time-limit": "Time limit",
    "audit-failed": "Audit failed",
    "overrun": "Overran its time",
    "out-of-memory": "Out of memory",
    "crashed": "Solver crashed",
    "worker-lost": "Worker lost",
    "storage": "Not stored",
    "baseline-failed": "Baseline failed",
    "internal": "Internal error",
}
# The summary tells of short reserve, and of switching cut short, only in its warnings.
_RESERVE_SHORT = re.compile(r"Reserve .* is short in ", re.DOTALL)
_INTERRUPTIONS = {"The time limit": "Time limit", "A solver failure": "Solver failure"}


@dataclass(frozen=True)
class Concern:
    tone: Tone
    label: str
    detail: str


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    label: str
    concerns: tuple[Concern, ...] = ()
    """The gravest first."""

    @property
    def told(self) -> list[str]:
        """The warnings that the concerns repeat word for word."""
        return [concern.detail.removesuffix(".") for concern in self.concerns]


def verdict_on(clearing: Clearing) -> Verdict:
    if clearing.error:
        return Verdict("bad", f"Failed: {_FAILURES[clearing.error.type].lower()}")
    if clearing.summary is None:
        return Verdict("neutral", clearing.status.capitalize())
    summary = clearing.summary
    concerns = (
        *_violations(summary),
        *_rechecks(summary),
        *_plan_checks(summary),
        *_doubts(clearing, summary),
        *_security(clearing, summary),
    )
    concerns = tuple(sorted(concerns, key=lambda concern: concern.tone != "bad"))
    if not concerns:
        return Verdict("good", "Cleared")
    more = f" +{len(concerns) - 1}" if len(concerns) > 1 else ""
    return Verdict(concerns[0].tone, concerns[0].label + more, concerns)


def cheapest(clearings: Iterable[Clearing], *, sound: bool = False) -> list[Clearing]:
    """Those within a cent of the least cost. With `sound`, among those that fail no check."""
    costs = [
        (clearing, clearing.summary.total_cost)
        for clearing in clearings
        if clearing.summary and not (sound and verdict_on(clearing).tone == "bad")
    ]
    least = min((cost for _, cost in costs), default=0)
    return [clearing for clearing, cost in costs if cost < least + 0.01]


def _violations(summary: Summary) -> Iterator[Concern]:
    if not summary.audit.passed:
        findings = "; ".join(summary.audit.findings)
        yield Concern("bad", "Audit failed", f"Do not use this result. {findings}")
    for label, mwh, what in (
        ("Load unserved", summary.unserved_mwh, "of load is not served"),
        ("Surplus", summary.surplus_mwh, "of generation has nowhere to go"),
        ("Overloads", summary.overload_mwh, "flows over network limits"),
    ):
        if mwh > 0:
            yield Concern("bad", label, f"{amount(mwh)} MWh {what}.")
    if short := [text for text in summary.warnings if _RESERVE_SHORT.match(text)]:
        yield Concern("bad", "Reserve short", f"{short[0]}.")


def _rechecks(summary: Summary) -> Iterator[Concern]:
    tones: dict[str, Tone] = {"no longer safe": "bad", "no longer pays": "caution"}
    for words, tone in tones.items():
        if told := [text for text in summary.warnings if f" {words} in period" in text]:
            yield Concern(tone, words.capitalize(), f"{told[0]}.")


def _plan_checks(summary: Summary) -> Iterator[Concern]:
    if (check := summary.plan_check) is None:
        # Orders that only restore the grid save nothing, and need no check.
        if summary.switching_operations and summary.saving > 0:
            detail = "It was made before plans were checked under N-1 or in AC."
            yield Concern("caution", "Plan not checked", detail)
        for text in summary.warnings:
            if text.startswith("`ac: enforce` dropped"):
                yield Concern("caution", "Plan dropped", f"{text}.")
        return
    for verdict, study in ((check.n_minus_1, "under N-1"), (check.ac, "in AC")):
        if verdict != "pass":
            told = (
                text for text in summary.warnings if re.match(rf"The plan [a-z ]+ {study} ", text)
            )
            label = f"{verdict.replace('_', ' ').capitalize()} {study}"
            yield Concern(
                "bad" if verdict == "worse" else "caution", label, f"{next(told, label)}."
            )


def _doubts(clearing: Clearing, summary: Summary) -> Iterator[Concern]:
    limit_s, wanted_gap = clearing.options["time_limit_s"], clearing.options["mip_gap"]
    cut_short = {
        label: text
        for text in summary.warnings
        for cause, label in _INTERRUPTIONS.items()
        if text.startswith(cause)
    }
    if summary.timings.get("total", 0) >= limit_s:
        cut_short.setdefault("Time limit", f"It used all of its {limit_s:g} s")
    for label, text in cut_short.items():
        yield Concern("caution", label, f"{text}.")
    if summary.status != "optimal":
        proved = "no bound" if summary.gap is None else f"a gap of {percent(summary.gap, 3)}"
        detail = f"The commitment stopped with {proved}; {percent(wanted_gap, 3)} was asked for."
        yield Concern("caution", "Not proved optimal", detail)


def _security(clearing: Clearing, summary: Summary) -> Iterator[Concern]:
    option, count = clearing.options["security"], summary.secured_contingencies
    if option == "none" or count == 0:
        detail = "The schedule was held against no outage, so losing one line may overload others."
        yield Concern("caution", "Not secured", detail)
    elif option == "listed" and count is None:
        detail = "It secures only the outages that its case lists, and there may be none."
        yield Concern("caution", "Security not recorded", detail)
