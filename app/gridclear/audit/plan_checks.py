"""A plan has a verdict in every period, and the summary and the orders follow from the plan."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import TOLERANCE_DOLLARS, TOLERANCE_MW, each_period, unequal_total
from gridclear.audit.reading import Index, Layout, Tables
from gridclear.audit.schedule import Schedule
from gridclear.audit.switching import breaker_moves, cost_of_restoring
from gridclear.case.market import Bools, Market
from gridclear.result import Summary

_WORST_FIRST = ["worse", "undetermined", "not_checked", "pass"]


def plan_findings(
    market: Market, schedule: Schedule, summary: Summary, tables: Tables
) -> Iterator[str]:
    yield from _verdicts(market, schedule.opened, summary, tables)
    yield from _orders(market, schedule.opened, tables)
    yield from _alternatives(market, summary, tables)


def _verdicts(market: Market, opened: Bools, summary: Summary, tables: Tables) -> Iterator[str]:
    rows, violations, told = tables["plan_checks"], tables["violations"], summary.plan_check
    is_switched = opened.any() or tables["corrective_actions"].frame["chosen"].any()
    is_switched |= bool(market.closings)
    if told is None or not is_switched:
        if is_switched or told is not None or len(rows) or len(violations):
            yield "Summary: plan_check and its tables must be there exactly when something opens"
        return
    periods = each_period(market.periods)
    layout = Layout(rows, rows.period, (market.periods,), Index("period", periods.ids), True)
    most_mw = layout.numbers("new_radial_mw").max()
    yield from unequal_total("plan_check.new_radial_mw", told.new_radial_mw, most_mw, TOLERANCE_MW)
    violations.allow("study", {"n_minus_1", "ac"})
    verdicts = {}
    for study in ("n_minus_1", "ac"):
        rows.allow(study, set(_WORST_FIRST))
        verdicts[study] = verdict = rows.text(study)[np.argsort(rows.period)]
        if getattr(told, study) != (worst := min(verdict, key=_WORST_FIRST.index)):
            yield f"Summary: plan_check.{study} is not `{worst}`, as its worst period is"
        if study in _enforced(market) and tables.edition >= 3:
            yield from periods.where(verdict != "pass", f"is kept, but does not pass `{study}`")
        listed = np.isin(periods.ids, violations.period[violations.text("study") == study] + 1)
        yield from periods.where(listed & (verdict == "pass"), f"passes `{study}`, with violations")
    hanging = layout.numbers("new_radial_mw") > 2 * TOLERANCE_MW
    message = "leaves load on a single line, but is not `worse` under N-1"
    yield from periods.where(hanging & (verdicts["n_minus_1"] != "worse"), message)


def _enforced(market: Market) -> tuple[str, ...]:
    """A run on an earlier clearing's plan keeps it whatever the verdict."""
    if market.options.ac != "enforce" or market.kept_open is not None:
        return ()
    return ("ac", "n_minus_1") if market.options.security == "n-1" else ("ac",)


def _orders(market: Market, opened: Bools, tables: Tables) -> Iterator[str]:
    """Closings come first, so that no step opens more than one period's plan, which is whole."""
    rows = tables["switching_orders"]
    rows.allow("action", {"open", "close", "join"})
    order, action = np.argsort(rows.numbers("step"), kind="stable"), rows.text("action")
    if (np.diff((2 * rows.period + (action == "open"))[order]) < 0).any():
        yield "Table `switching_orders`: a step is out of order, or opens before a closing"
    joins, rows = rows.only(action == "join"), rows.only(action != "join")
    joined = sorted(zip(joins.period, joins.positions("from_bus", tables.buses), strict=True))
    change, place = np.zeros(opened.shape, np.int8), rows.positions("branch", tables.branches)
    np.add.at(change, (rows.period, place), np.where(rows.text("action") == "open", 1, -1))
    wanted = breaker_moves(market, opened)
    is_whole = joined == sorted((0, split.bus) for split in market.standing.splits)
    if not is_whole or (change != wanted).any() or len(rows) != np.count_nonzero(wanted):
        yield "Table `switching_orders`: carrying it out does not give the plan"


def _alternatives(market: Market, summary: Summary, tables: Tables) -> Iterator[str]:
    rows = tables["alternatives"]
    order = np.argsort(rows.numbers("operations"))
    operations, saving = rows.numbers("operations")[order], rows.numbers("saving")[order]
    if (np.diff([0, *operations, max(summary.switching_operations, 1)]) < 1).any():
        yield "Table `alternatives`: each must have its own number of operations, below the plan's"
    least = -cost_of_restoring(market)
    if len(rows) and (np.diff([least, *saving, summary.saving]) < -TOLERANCE_DOLLARS).any():
        yield "Table `alternatives`: the saving must rise with the operations, up to the plan's"
