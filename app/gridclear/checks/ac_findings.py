"""The verdict, violations and notes that a period's AC comparisons amount to."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridclear.ac.comparison import Comparison
from gridclear.case.market import Market
from gridclear.checks.findings import MOST_VIOLATIONS, Finding, Violation, worst_of

_UNSOLVED = {
    (True, True): "either grid",
    (True, False): "the closed grid",
    (False, True): "the switched grid",
}


def finding_of(
    market: Market, found: Mapping[str | None, Comparison], set_points: str | None = None
) -> Finding:
    """`found` is by contingency, with None for the intact grid. `set_points` is a note on those."""
    failed = {name: comparison for name, comparison in found.items() if not comparison.passes}
    violations = [v for name, one in failed.items() for v in _violations(market, one, name)]
    notes = [note for name, one in failed.items() for note in _notes(market, one, name)]
    notes += [set_points] if failed and set_points else []
    verdict = worst_of("worse" if one.is_worse else "undetermined" for one in failed.values())
    return Finding(verdict, violations[:MOST_VIOLATIONS], "; ".join(notes) or None)


def _notes(market: Market, found: Comparison, outage: str | None) -> Iterator[str]:
    after = "" if outage is None else f" after contingency {outage}"
    if found.cuts_off:
        yield f"the switched grid falls apart{after}"
    elif unsolved := _UNSOLVED.get((found.closed is None, found.switched is None)):
        yield f"no AC solution was found for {unsolved}{after}"
    if found.short_pu:
        mvar = float(f"{found.short_pu * market.base_mva:.2g}")
        yield f"the closed grid's running units lack about {mvar:,.0f} MVAr{after}"
    if found.closed is not None and not found.has_yardstick:
        yield f"the closed grid's voltages{after} are too far out to compare with"


def _violations(market: Market, found: Comparison, outage: str | None) -> Iterator[Violation]:
    """The worst first."""
    ours, theirs, base, grid = found.switched, found.closed, market.base_mva, found.snapshot.grid
    if ours is None:
        return
    margins = np.append(found.limits.overloads(ours), found.limits.voltage_excess(ours))
    for k in np.argsort(-margins, kind="stable")[: min((margins > 1).sum(), MOST_VIOLATIONS)]:
        if (bus := k - len(grid.start)) < 0:
            closed = base * theirs.loading[k] if theirs else None
            mva, rating = base * ours.loading[k], base * found.snapshot.rating[k]
            yield Violation("flow", market.branches.ids[k], outage, mva, closed, rating)
        else:
            limit = np.clip(ours.v[bus], grid.v_min[bus], grid.v_max[bus])
            closed = abs(theirs.voltage[bus]) if theirs else None
            yield Violation("voltage", market.buses.ids[bus], outage, ours.v[bus], closed, limit)
