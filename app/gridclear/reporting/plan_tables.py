"""The tables that an operator acts on: a plan's checks, its orders, and smaller plans."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from gridclear.ac.snapshot import Solution
from gridclear.case import Case
from gridclear.case.market import Market
from gridclear.checks.ac_check import INTACT
from gridclear.checks.checked_plan import Plan
from gridclear.checks.findings import worst_of
from gridclear.checks.plan_check import PeriodCheck
from gridclear.dispatch.schedule import Schedule
from gridclear.reporting.busbars import action_name
from gridclear.reporting.frames import text
from gridclear.reporting.nodes import busbar_of
from gridclear.reporting.orders import operation_rows, order_rows, steps_of
from gridclear.result import TABLES
from gridclear.result.summary import PlanCheck
from gridclear.switching.plan import spells

# Beyond this many, `ac_buses` holds the worst period alone.
_MOST_BUS_ROWS = 200_000


def plan_tables(case: Case, plan: Plan, final: Schedule) -> dict[str, pl.DataFrame]:
    market, steps = final.model.market, steps_of(plan.switched)
    rows = {
        "plan_checks": _checks(plan.checks),
        "violations": _violations(plan.checks),
        "ac_limits": _tightened(final),
        "switching_orders": order_rows(case, market, steps),
        "switch_operations": operation_rows(market, steps),
        "alternatives": _alternatives(market, plan),
    }
    return {"ac_buses": _ac_buses(market, plan.checks)} | {
        name: pl.DataFrame(list(these), schema=TABLES[name].schema, orient="row")
        for name, these in rows.items()
    }


def plan_check(checks: Sequence[PeriodCheck]) -> PlanCheck | None:
    if not checks:
        return None
    return PlanCheck(
        n_minus_1=worst_of(check.n_minus_1.verdict for check in checks),
        ac=worst_of(check.ac.finding.verdict for check in checks),
        new_radial_mw=max(check.new_radial_mw for check in checks),
    )


def _checks(checks: Sequence[PeriodCheck]) -> Iterator[tuple[Any, ...]]:
    for t, check in enumerate(checks):
        intact, count = check.ac.comparisons.get(INTACT), len(check.ac.comparisons)
        is_optimised = any(found.is_optimised for found in check.ac.comparisons.values())
        yield (
            t + 1,
            check.n_minus_1.verdict,
            check.ac.finding.verdict,
            check.new_radial_mw,
            intact and ("optimised" if is_optimised else "case"),
            max(count - 1, 0),
            check.n_minus_1.note,
            check.ac.finding.note,
        )


def _violations(checks: Sequence[PeriodCheck]) -> Iterator[tuple[Any, ...]]:
    for t, check in enumerate(checks):
        for study, finding in (("n_minus_1", check.n_minus_1), ("ac", check.ac.finding)):
            for v in finding.violations:
                where = (t + 1, study, v.element, v.contingency)
                yield (*where, v.value, v.closed_value, v.limit, v.kind)


def _tightened(final: Schedule) -> Iterator[tuple[Any, ...]]:
    rated = final.model.market.branches
    for t, state in enumerate(final.states):
        held = state.period.market.branches
        limits = np.array([held.limit_mw[t], held.emergency_mw[t]])
        is_lower = limits < [rated.limit_mw[t], rated.emergency_mw[t]]
        for k in np.flatnonzero(is_lower.any(axis=0)):
            yield t + 1, rated.ids[k], *np.where(is_lower[:, k], limits[:, k], np.nan)


def _alternatives(market: Market, plan: Plan) -> Iterator[tuple[Any, ...]]:
    for other in plan.alternatives:
        opened = other.schedule.plan
        names = {k: action_name(market, k) for those in opened for k in those}
        timing = (
            f"{names[s.branch]}: {s.periods.start + 1}–{s.periods.stop}" for s in spells(opened)
        )
        closed = [f"close {market.branches.ids[k]}" for k in market.closings]
        actions = "; ".join([*closed, *names.values()]) or None
        yield other.operations, other.saving, actions, "; ".join(timing) or None


def _ac_buses(market: Market, checks: Sequence[PeriodCheck]) -> pl.DataFrame:
    found = {t: c.ac.comparisons[INTACT] for t, c in enumerate(checks) if c.ac.comparisons}
    found = {t: both for t, both in found.items() if both.closed or both.switched}
    if 2 * len(found) * len(market.buses.ids) > _MOST_BUS_ROWS:
        worst = max(found, key=lambda t: found[t].worst)
        found = {worst: found[worst]}
    frames = [
        _ac_state(market, t, grid, state)
        for t, both in found.items()
        for grid, state in (("closed", both.closed), ("switched", both.switched))
        if state is not None
    ]
    return pl.concat(frames) if frames else pl.DataFrame()


def _ac_state(market: Market, t: int, grid: str, state: Solution) -> pl.DataFrame:
    assert market.reactive is not None
    buses, base, live = market.buses, market.base_mva, state.snapshot.live
    fixed_mw = buses.load_mw[t] - market.reactive.shunt_mw - buses.interchange_mw[t]
    fixed_mw, node = state.snapshot.grid.at_nodes(fixed_mw), state.snapshot.grid.node
    first = np.unique(state.snapshot.grid.island, return_index=True)[1]
    angle = state.angle - state.angle[first][state.snapshot.grid.island]
    return pl.DataFrame(
        {
            "period": np.full(len(live), t + 1),
            "grid": pl.repeat(grid, len(live), eager=True),
            "bus": text(buses.ids),
            "v_pu": live * state.v,
            "angle_deg": live * np.degrees(angle) + 0.0,
            "generation_mw": np.round(live * (base * state.sent.real + fixed_mw), 5) + 0.0,
            "generation_mvar": np.round(base * state.q_generated, 5) + 0.0,
            "busbar": pl.Series(busbar_of(market, node), nan_to_null=True),
        }
    ).filter(node == np.arange(len(node)))
