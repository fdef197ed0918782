"""Plans that an operator can carry out: what AC, few operations and the checks themselves cost."""

import statistics
import time
from collections.abc import Iterator

from benchmarks import inputs
from benchmarks.ac_opf import least_cost
from gridclear import clear

# The saving, in per cent, of a prototype that took each opening only if the AC optimum fell.
PROTOTYPE = {
    "118_ieee": 0.42,
    "118_ieee__api": 19.88,
    "162_ieee_dtc": 2.57,
    "300_ieee": 1.36,
    "500_goc__api": 3.06,
    "588_sdet": 1.39,
    "793_goc": 1.09,
    "1354_pegase": 1.18,
    "2383wp_k": 0.36,
}
OTHER_HOURS = (
    "5_pjm",
    "24_ieee_rts__api",
    "30_ieee",
    "39_epri__api",
    "57_ieee__api",
    "60_c__api",
    "73_ieee_rts__api",
    "89_pegase",
    "179_goc",
    "240_pserc",
)
DAYS = ("24_ieee_rts__api", "30_ieee", "39_epri__api", "73_ieee_rts__api", "118_ieee__api")
HOUR_LIMIT_S = 120


def enforced(*names: str) -> Iterator[str]:
    """`ac: enforce` on PGLib's own hour, judged by an independent AC optimal power flow."""
    yield "| Hour | Time | Open | AC check | Market's saving | In AC | Prototype | Share |"
    shares = []
    for name in names or (*PROTOTYPE, *OTHER_HOURS):
        case = inputs.hour(name, {"ac": "enforce", "time_limit_s": HOUR_LIMIT_S})
        began = time.perf_counter()
        result = clear(case)
        seconds, summary = time.perf_counter() - began, result.summary
        opened = result.tables["switching"]["branch"].to_list()
        closed, switched = least_cost(name), least_cost(name, opened)
        in_ac = 100 * (1 - switched / closed) if closed and switched else None
        cells = [f"`{name}`", f"{seconds:.0f} s", len(opened)]
        cells += [summary.plan_check.ac if summary.plan_check else "no plan"]
        cells += [f"{summary.saving / summary.baseline_cost:.2%}"]
        cells += ["no solution" if in_ac is None else f"{in_ac:z.2f}%"]
        if name in PROTOTYPE:
            shares.append((in_ac or 0) / PROTOTYPE[name])
        cells += [f"{PROTOTYPE[name]:.2f}%", f"{shares[-1]:.0%}"] if name in PROTOTYPE else ["", ""]
        yield _row(*cells)
    if shares:
        yield _row("Mean", *[""] * 6, f"{statistics.mean(shares):.0%}")


def capped(*names: str) -> Iterator[str]:
    """12 operations and a 3-hour minimum, beside no cap."""
    yield "| Day | Uncapped saving | Operations | Capped saving | Operations | Kept | Gap |"
    rules = {"max_operations": 12, "min_open_hours": 3}
    for name in names or DAYS:
        free, held = (
            clear(inputs.day(name, {"ac": "none", "switching": switching})).summary
            for switching in ({}, rules)
        )
        # Both savings are taken from the better baseline, so that neither gains by a worse one.
        baseline = min(free.baseline_cost, held.baseline_cost)
        savings = [baseline - run.total_cost for run in (free, held)]
        cells = [f"`{name}`", f"{savings[0] / baseline:.2%}", free.switching_operations]
        cells += [f"{savings[1] / baseline:.2%}", held.switching_operations]
        kept = f"{savings[1] / savings[0]:.1%}" if savings[0] else ""
        yield _row(*cells, kept, f"{max(free.gap or 0, held.gap or 0):.2%}")


def checks(*names: str) -> Iterator[str]:
    """What the verdicts add to a day with default options."""
    yield "| Day | Whole clearing | Checks | N-1 | AC | Periods solved in AC |"
    for name in names or ("118_ieee__api", "2383wp_k", "30000_goc"):
        result = clear(inputs.day(name, {}))
        times, verdicts = result.summary.timings, result.summary.plan_check
        notes = result.tables["plan_checks"]["ac_note"].fill_null("")
        solved = (~notes.str.contains("no AC solution|was reached")).sum()
        cells = [f"`{name}`", f"{times['total']:.0f} s", f"{times['check']:.0f} s"]
        yield _row(*cells, verdicts and verdicts.n_minus_1, verdicts and verdicts.ac, solved)


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"
