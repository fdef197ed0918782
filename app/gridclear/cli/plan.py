"""A switching plan on a terminal: its orders, what fewer operations save, and its verdicts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridclear.result import Result, Summary

PLAN_TABLES = ("switching_orders", "switch_operations", "corrective_actions", "alternatives")
_MOST_ORDERS, _MOST_SWITCHES = 24, 100

Rows = list[tuple[str, ...]]


def plan_rows(result: Result) -> Iterator[Rows]:
    """Each table that has something to show, with its headers first."""
    from gridclear.result.timing import in_ranges  # polars is slow to load, and `--help` needs none

    orders = result.table("switching_orders").sort("step")
    if len(orders):
        rows: Rows = [("Step", "Period", "Action", "Branch", "Between")]
        for order in orders.head(_MOST_ORDERS).iter_rows(named=True):
            ends = [_place(order[f"{end}_name"], order[f"{end}_kv"]) for end in ("from", "to")]
            when = f"{order['period']}" + (f" ({order['time'][11:16]})" if order["time"] else "")
            what, where = order["branch"], " – ".join(ends)
            if what is None:
                what = f"bus {order['from_bus']}"
                where = f"{ends[0]}, second busbar: {order['second_busbar']}"
            rows.append((f"{order['step']}", when, order["action"], what, where))
        if (more := len(orders) - _MOST_ORDERS) > 0:
            rows.append(("", "", "", "", f"and {more:,} more, in `switching_orders`"))
        yield rows
    if len(steps := result.table("switch_operations").sort("step")):
        rows = [("Order", "Period", "Action", "Switch", "Kind", "Substation")]
        shown = steps["order", "period", "action", "switch", "kind", "substation"]
        rows += [tuple(map(str, row)) for row in shown.head(_MOST_SWITCHES).rows()]
        if (more := len(steps) - _MOST_SWITCHES) > 0:
            rows.append(("", "", "", f"and {more:,} more, in `switch_operations`", "", ""))
        yield rows
    keys = ("contingency", "action", "element")
    armed = result.table("corrective_actions").group_by(keys, maintain_order=True).agg("period")
    if len(armed):
        rows = [("Periods", "If this happens", "Do this")]
        for outage, action, element, periods in armed.head(_MOST_ORDERS).rows():
            rows.append((in_ranges(periods), outage, f"{action} {element}"))
        if (more := len(armed) - _MOST_ORDERS) > 0:
            rows.append(("", "", f"and {more:,} more, in `corrective_actions`"))
        yield rows
    rows, best = [("Operations", "Saving $", "Branches (not checked)")], 0.0
    for other in result.table("alternatives").sort("operations").iter_rows(named=True):
        if other["saving"] > best:
            best = other["saving"]
            rows.append((f"{other['operations']}", f"{best:,.2f}", other["branches"]))
    if best:
        yield rows


def plan_totals(summary: Summary) -> Iterator[tuple[str, str]]:
    if (count := summary.secured_contingencies) is not None:
        noun = "contingency" if count == 1 else "contingencies"
        yield "Security", f"{count:,} {noun} secured" if count else "none: no outage is secured"
    if summary.plan_check is not None or summary.switching_operations:
        yield "Operations", f"{summary.switching_operations:,}"
    if (check := summary.plan_check) is not None:
        verdicts = (verdict.replace("_", " ") for verdict in (check.n_minus_1, check.ac))
        yield "Plan check", "N-1 {}, AC {}".format(*verdicts)


def _place(name: str, kv: float | None) -> str:
    return f"{name} ({kv:g} kV)" if kv else name
