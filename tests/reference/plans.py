"""Switching by enumeration."""

from itertools import combinations, product

from gridclear.case import Case
from reference.market import initially_open, operations, solve
from reference.network import in_service, islands, secured, without


def plans(case, candidates=None):
    """Every plan that the rules allow. Candidates are the listed branches, or else all."""
    case = Case.model_validate(case)
    rules = case.options.switching
    if candidates is None:
        candidates = rules.branches or [line.id for line in case.network.branches]
    choices = [list(_openings(case, t, candidates)) for t in range(case.horizon.periods)]
    for plan in product(*choices):
        few_enough = rules.max_operations is None or operations(case, plan) <= rules.max_operations
        if (few_enough or not any(plan)) and _open_long_enough(case, plan):
            yield plan


def best_plan(case, candidates=None, on=None):
    """The cheapest solution over all plans.

    In hourly mode, a plan whose dispatch adds overload or unserved load in a period is passed over.
    """
    case = Case.model_validate(case)
    best = baseline = solve(case, on=on)
    for plan in plans(case, candidates):
        found = solve(case, plan, on) if any(plan) else None
        if found is None or found.cost >= best.cost - 1e-7:
            continue
        if case.options.switching.mode == "joint" or _no_worse(found, baseline):
            best = found
    return best


def _no_worse(found, baseline):
    pairs = zip(
        found.overload_mw + found.unserved_mw,
        baseline.overload_mw + baseline.unserved_mw,
        strict=True,
    )
    return all(after <= before + 1e-6 for after, before in pairs)


def _openings(case, t, candidates):
    lines, most = in_service(case, t), case.options.switching.max_open
    free = [line.id for line in lines if line.switchable and line.id in candidates]
    count, outages = len(islands(case, lines)), [set(), *secured(case, t)]
    for size in range(len(free) + 1 if most is None else most + 1):
        for opened in map(frozenset, combinations(free, size)):
            if all(len(islands(case, without(lines, opened | lost))) == count for lost in outages):
                yield opened


def _open_long_enough(case, plan):
    least = case.options.switching.min_open_hours or 0
    hours_open = dict.fromkeys(initially_open(case), least)
    for opened in plan:
        if any(hours < least - 1e-9 for line, hours in hours_open.items() if line not in opened):
            return False
        hours = case.horizon.period_minutes / 60
        hours_open = {line: hours_open.get(line, 0) + hours for line in opened}
    return True
