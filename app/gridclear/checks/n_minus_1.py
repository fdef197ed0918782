"""The N-1 verdict, by DC flow: every single branch, and the case's own contingencies."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gridclear.case.market import Floats
from gridclear.checks.findings import MOST_VIOLATIONS, OUT_OF_TIME, Finding, Violation
from gridclear.checks.outage_flows import Worse, margin_mw, outages_to_try, worse_pairs
from gridclear.checks.single_lines import SingleLines
from gridclear.clock import Deadline
from gridclear.dispatch.state import State
from gridclear.grid.limits import Kind, kind_of, other_of

# Pairs of outage and branch; a million take about 0.05 s. Past the first figure, a check ends as
# soon as every period is known to be worse. The second is all that 35,000 branches need.
_PAIRS_ALWAYS_TRIED, _MOST_PAIRS = 5e7, 1.3e9
_SOMETHING_MW = 1e-3


def n_minus_1(
    closed: Sequence[State],
    switched: Sequence[State],
    single: Sequence[SingleLines],
    deadline: Deadline,
) -> list[Finding]:
    """For each of these periods."""
    cut_off = [list(_cut_off(*pair)) for pair in zip(switched, single, strict=True)]
    overloads = [list(_listed(*pair)) for pair in zip(closed, switched, strict=True)]
    alike = defaultdict(list)
    for i, state in enumerate(switched):
        # Under `n-1` the dispatch has already been held against every outage.
        if state.period.market.options.security != "n-1" or _overloads_after_outages(state):
            alike[state.period.network].append(i)
    notes: dict[int, str | None] = {}
    for group in alike.values():
        bases, states = [closed[i] for i in group], [switched[i] for i in group]
        outages, tried, why = outages_to_try(bases, states), 0, None
        for count, found in worse_pairs(bases, states, outages):
            for i, worse in zip(group, found, strict=True):
                overloads[i] = _worst_by_branch([*overloads[i], *_named(switched[i], worse)])
            tried += count
            pairs = tried * len(states[0].flow.mw)
            if pairs > _PAIRS_ALWAYS_TRIED and all(cut_off[i] or overloads[i] for i in group):
                why = "the verdict was certain"
            elif pairs > _MOST_PAIRS or deadline.passed:
                why = OUT_OF_TIME if deadline.passed else "the grid is too large for more"
            if why and tried < len(outages):
                note = f"only {tried:,} of {len(outages):,} outages were tried: {why}"
                notes |= dict.fromkeys(group, note)
                break
    findings = []
    for i, parts in enumerate(zip(overloads, cut_off, strict=True)):
        found_here, note_here = [*_worst_by_branch(parts[0]), *parts[1]], notes.get(i)
        verdict = "worse" if found_here else "not_checked" if note_here else "pass"
        findings.append(Finding(verdict, found_here, note_here))  # type: ignore[arg-type]
    return findings


def flows_after(state: State, stage: int) -> Floats:
    """On every branch, in a stage of one of the case's secured contingencies."""
    after = state.period.outages.after(state.topology, stage)
    return state.flow.mw if after is None else after.flows(state.flow.virtual_mw)


def _overloads_after_outages(state: State) -> bool:
    limits = state.excess.limits
    after = (kind_of(limits) == Kind.BRANCH) & (other_of(limits) >= 0)
    return bool((state.excess.mw[after] > _SOMETHING_MW).any())


def _cut_off(state: State, single: SingleLines) -> Iterator[Violation]:
    ids = state.period.market.branches.ids[single.branches]
    for name, load, generation in zip(ids, single.load_mw, single.generation_mw, strict=True):
        if load > _SOMETHING_MW:
            yield Violation("load_cut_off", name, name, load, 0.0, 0.0)
        if generation > _SOMETHING_MW:
            yield Violation("generation_cut_off", name, name, generation, 0.0, 0.0)


def _listed(closed: State, switched: State) -> Iterator[Violation]:
    """Contingencies that do more than lose one branch. Only a paid overload can be worse."""
    outages, lines = switched.period.outages, closed.period.network.branches
    for stage, after in (
        outages.unscreened(switched.topology) if _overloads_after_outages(switched) else ()
    ):
        outage, limit = stage % outages.count, outages.rating_mw(stage, lines)
        mw = abs(after.flows(switched.flow.virtual_mw))
        closed_mw = abs(flows_after(closed, outage if outage in switched.period.armed else stage))
        name = closed.period.market.contingencies.ids[outage]
        for k in np.flatnonzero(mw > np.maximum(limit, closed_mw) + margin_mw(limit)):
            yield Violation("flow", lines.ids[k], name, mw[k], closed_mw[k], limit[k])


def _answered(state: State) -> list[int]:
    """The branches whose loss is always followed by actions, and so is not judged bare."""
    outages, security = state.period.outages, state.period.security
    lost = {s.branches[0] for s in outages.schemes.values() if len(s.branches) == 1 and not s.units}
    return list(lost.difference(security.single_branches[outages.is_screened].tolist()))


def _named(state: State, worse: Worse) -> Iterator[Violation]:
    lines = state.period.network.branches
    limit = lines.emergency_mw[state.period.index, worse.branch]
    order = np.argsort(-worse.mw / margin_mw(limit), kind="stable")
    order = order[~np.isin(worse.lost[order], _answered(state))]
    first = np.sort(np.unique(worse.branch[order], return_index=True)[1])
    for i in order[first[:MOST_VIOLATIONS]]:
        names = lines.ids[worse.branch[i]], lines.ids[worse.lost[i]]
        yield Violation("flow", *names, worse.mw[i], worse.closed_mw[i], limit[i])


def _worst_by_branch(overloads: list[Violation]) -> list[Violation]:
    worst: dict[str, Violation] = {}
    for found in sorted(overloads, key=lambda found: -found.value / (found.limit + _SOMETHING_MW)):
        worst.setdefault(found.element, found)
    return list(worst.values())[:MOST_VIOLATIONS]
