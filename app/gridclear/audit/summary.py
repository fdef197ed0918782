"""The summary's claims: its totals, its saving, and its bounds."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.costs import Costs, commitment_costs
from gridclear.audit.findings import TOLERANCE_DOLLARS, TOLERANCE_MW, each_period, unequal_total
from gridclear.audit.limits import Loading
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule
from gridclear.audit.switching import cost_of_restoring, operations
from gridclear.case.market import Market
from gridclear.result import Summary


def summary_findings(
    market: Market,
    schedule: Schedule,
    loading: Loading,
    costs: Costs,
    summary: Summary,
    tables: Tables,
) -> Iterator[str]:
    for name, value in summary:
        if isinstance(value, float) and not np.isfinite(value):
            yield f"Summary: {name} is not a finite number"
    yield from _quantities(market, schedule, loading, summary, tables)
    is_switched = schedule.opened.any() or tables["corrective_actions"].frame["chosen"].any()
    is_switched |= bool(market.closings)
    yield from _saving(market, bool(is_switched), summary, costs)
    yield from _binding(market, summary, tables)
    yield from _bounds(market, schedule, bool(is_switched), summary, costs.doubt.sum())


def _quantities(
    market: Market, schedule: Schedule, loading: Loading, summary: Summary, tables: Tables
) -> Iterator[str]:
    unserved, overload = schedule.unserved_mw.sum(axis=1), loading.overload_mw
    for column, right, doubt in (
        ("load_mw", market.buses.load_mw.sum(axis=1), 0),
        ("loss_mw", schedule.flow_mw**2 @ market.branches.loss_per_mw2, 0),
        ("unserved_mw", unserved, 0),
        ("overload_mw", overload, loading.doubt_mw),
        ("open_branches", schedule.opened.sum(axis=1), 0),
        ("binding_constraints", np.bincount(tables["constraints"].period, None, market.periods), 0),
    ):
        given = tables.periods.numbers(column)
        yield from each_period(market.periods).unequal(column, given, right, TOLERANCE_MW + doubt)

    hours = market.period_hours
    for name, mw, doubt_mw in (
        ("unserved_mwh", unserved.sum(), 0),
        ("surplus_mwh", -schedule.surplus_mw.sum(), 0),
        ("overload_mwh", overload.sum(), loading.doubt_mw.sum()),
    ):
        doubt_mwh = hours * (doubt_mw + TOLERANCE_MW * market.periods)
        yield from unequal_total(name, getattr(summary, name), hours * mw, doubt_mwh)
    made = operations(market, schedule.opened).sum()
    yield from unequal_total("switching_operations", summary.switching_operations, made, 0)


def _saving(market: Market, is_switched: bool, summary: Summary, costs: Costs) -> Iterator[str]:
    saving, doubt = summary.baseline_cost - summary.total_cost, costs.doubt.sum()
    yield from unequal_total("saving", summary.saving, saving, costs.offer_doubt.sum())
    parts = summary.production_saving + summary.penalty_saving - summary.switching_cost
    yield from unequal_total("the sum of the saving's parts", parts, saving, doubt)
    if saving < -doubt - cost_of_restoring(market) and market.kept_open is None:
        yield f"Summary: total_cost exceeds baseline_cost by {-saving:.10g}"
    if saving > doubt and not is_switched:
        yield f"Summary: a saving of {saving:.10g} is claimed, but nothing is opened"
    if summary.congestion_recovered is not None:
        recovered = summary.congestion_recovered * (summary.congestion_cost or 0)
        yield from unequal_total("congestion_recovered × congestion_cost", recovered, saving, doubt)


def _binding(market: Market, summary: Summary, tables: Tables) -> Iterator[str]:
    if (binding := market.binding_periods) < market.periods:
        cost = tables.periods.numbers("cost")[:binding].sum()
        yield from unequal_total("binding_periods", summary.binding_periods, binding, 0)
        yield from unequal_total("binding_cost", summary.binding_cost, cost, TOLERANCE_DOLLARS)


def _bounds(
    market: Market, schedule: Schedule, is_switched: bool, summary: Summary, doubt: float
) -> Iterator[str]:
    name, cost = "baseline_cost", summary.baseline_cost
    if market.kept_open is not None:
        name, cost = "total_cost", summary.total_cost
    if market.options.purpose == "reliability":
        if summary.commitment_cost is None:
            yield "Summary: a reliability run has no commitment_cost"
            return
        name, cost = "commitment_cost", summary.commitment_cost
        least = commitment_costs(market, schedule.on, market.units.min_mw).sum()
        if cost < least - doubt and not is_switched:
            yield f"Summary: commitment_cost is {cost:.10g}, but the units cost {least:.10g}"

    bound = summary.lower_bound
    yield from _gap("", bound, summary.gap, name, cost, doubt)
    if summary.proved_saving is not None:
        if bound is None or name != "baseline_cost":
            yield "Summary: proved_saving is given without a bound on baseline_cost"
        else:
            right = max(bound - summary.total_cost, 0)
            yield from unequal_total("proved_saving", summary.proved_saving, right, 0)
    joint_bound, joint_gap = summary.joint_lower_bound, summary.joint_gap
    yield from _gap("joint_", joint_bound, joint_gap, "total_cost", summary.total_cost, doubt)
    proved = bound is not None and cost - bound <= market.options.mip_gap * abs(cost) + doubt
    if summary.status == "optimal" and not proved:
        yield "Summary: status is `optimal`, but no bound lies within mip_gap of the cost"


def _gap(
    prefix: str, bound: float | None, gap: float | None, name: str, cost: float, doubt: float
) -> Iterator[str]:
    if bound is None:
        if gap is not None:
            yield f"Summary: {prefix}gap is given without a bound"
    elif bound > cost + doubt:
        yield f"Summary: {prefix}lower_bound {bound:.10g} exceeds {name} {cost:.10g}"
    elif abs(cost) > 1:  # a share of next to nothing has no meaning
        right = (cost - bound) / abs(cost)
        yield from unequal_total(f"{prefix}gap", gap, right, doubt / abs(cost))
