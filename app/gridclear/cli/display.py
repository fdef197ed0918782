"""Progress and results on a terminal. Users' text is never read as markup or as control codes."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console
from rich.table import Column, Table

from gridclear.case.purposes import OPERATING
from gridclear.cli.plan import PLAN_TABLES, plan_rows, plan_totals

if TYPE_CHECKING:
    import polars as pl

    from gridclear.result import Progress, Result, Summary

SHOWN_TABLES = ("periods", "switching", "splits", *PLAN_TABLES)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    """Gives a function to report progress to. Draws on standard error, if that is a terminal."""
    console = _console(stderr=True)
    with progress.Progress(
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("Starting", total=1)

        def report(step: Progress) -> None:
            bar.update(task, completed=step.share_done, description=step.in_words)

        yield report


def print_result(result: Result) -> None:
    """Each period's cost and open branches, the orders, the totals, the audit and the warnings."""
    console, summary = _console(), result.summary
    console.print(
        _periods(result.tables["periods"], result.tables["switching"], result.table("splits"))
    )
    for headers, *rows in plan_rows(result):
        table = Table(
            *(Column(h, overflow="fold") for h in headers), box=box.SIMPLE_HEAD, pad_edge=False
        )
        for row in rows:
            table.add_row(*map(printable, row))
        console.print(table)
    totals = Table.grid(Column(style="bold"), Column(overflow="fold"), padding=(0, 2))
    for label, value in _totals(summary):
        totals.add_row(label, value)
    console.print(totals)
    for finding in summary.audit.findings:
        console.print(f"audit: {printable(finding)}", style="red", soft_wrap=True)
    print_warnings(summary.warnings, stderr=False)


def print_warnings(warnings: Iterable[str], *, stderr: bool = True) -> None:
    console = _console(stderr)
    for warning in warnings:
        console.print(f"warning: {printable(warning)}", style="yellow", soft_wrap=True)


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def printable(text: str) -> str:
    return _CONTROL.sub("?", text)


def _periods(periods: pl.DataFrame, switching: pl.DataFrame, splits: pl.DataFrame) -> Table:
    opened = defaultdict(list)
    for period, branch in switching.select("period", "branch").iter_rows():
        opened[period].append(printable(branch))
    for period, bus in splits.select("period", "bus").unique(maintain_order=True).iter_rows():
        opened[period].append(f"split {printable(bus)}")
    headers = ("Period", "Load MW", "Baseline $", "Cost $", "Saving $")
    table = Table(
        *(Column(header, justify="right", no_wrap=True) for header in headers),
        Column("Open branches", overflow="fold"),
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    rows = periods.select("period", "load_mw", "baseline_cost", "cost").iter_rows()
    for period, load_mw, baseline, cost in rows:
        money = (f"{dollars:z,.2f}" for dollars in (baseline, cost, baseline - cost))
        table.add_row(str(period), f"{load_mw:,.1f}", *money, ", ".join(opened[period]))
    return table


def _totals(summary: Summary) -> Iterator[tuple[str, str]]:
    share = (
        f" ({summary.saving / abs(summary.baseline_cost):z.2%})" if summary.baseline_cost else ""
    )
    gap = "no gap proved" if summary.gap is None else f"gap {summary.gap:z.3%}"
    yield "Baseline cost", f"${summary.baseline_cost:z,.2f}"
    yield "Total cost", f"${summary.total_cost:z,.2f}"
    if summary.binding_cost is not None:
        yield "  binding", f"${summary.binding_cost:z,.2f} up to period {summary.binding_periods}"
    if summary.purpose in OPERATING:
        paid, earned = summary.load_payment, summary.generator_revenue
        yield "Deviations", f"load pays ${paid:z,.2f}, and suppliers earn ${earned:z,.2f}"
    yield "Saving", f"${summary.saving:z,.2f}{share}"
    if abs(summary.penalty_saving) >= 0.005:
        yield "  of which penalties", f"${summary.penalty_saving:,.2f}"
    if summary.saving > 0 and summary.proved_saving is not None:
        yield "  proved", f"${summary.proved_saving:,.2f} against any commitment"
    if summary.penalty_cost >= 0.005:
        yield "Penalties", f"${summary.penalty_cost:,.2f} of the total cost"
    for label, mwh in (
        ("Unserved", summary.unserved_mwh),
        ("Surplus", summary.surplus_mwh),
        ("Overload", summary.overload_mwh),
    ):
        if mwh >= 0.0005:
            yield label, f"{mwh:,.3f} MWh"
    if summary.pricing_gap is not None and summary.lost_opportunity is not None:
        fixed, gap_dollars = summary.fixed_lost_opportunity, summary.pricing_gap
        against = f"${fixed:,.2f} at fixed prices; within ${gap_dollars:,.2f} of the least"
        yield "Lost opportunity", f"${summary.lost_opportunity:,.2f} ({against})"
    elif (summary.lost_opportunity or 0) >= 0.005:
        yield "Lost opportunity", f"${summary.lost_opportunity:,.2f}"
    if summary.rights_shortfall or summary.baseline_rights_shortfall:
        now, before = summary.rights_shortfall, summary.baseline_rights_shortfall
        yield "Rights shortfall", f"${now:,.2f} (${before:,.2f} in the baseline)"
    yield from plan_totals(summary)
    yield "Status", f"{summary.status}, {gap}"
    yield "Audit", "passed" if summary.audit.passed else "FAILED"
    if "total" in summary.timings:
        yield "Time", f"{summary.timings['total']:.1f} s"
