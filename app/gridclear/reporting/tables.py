"""Every table of a result. `result/tables.py` declares their columns."""

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.market import Bools, Floats
from gridclear.checks.checked_plan import Plan
from gridclear.dispatch.schedule import Schedule
from gridclear.pricing.awards import needed_awards_mw
from gridclear.pricing.priced import Priced
from gridclear.reporting import network_tables, resource_tables, switching_tables
from gridclear.reporting.busbars import split_table
from gridclear.reporting.ledger import ledger_table
from gridclear.reporting.plan_tables import plan_tables
from gridclear.reporting.positions import own_positions
from gridclear.reporting.price_ties import tie_table
from gridclear.reporting.prices import Prices, hub_table, lmp_table, uncapped_table, zonal_table
from gridclear.reporting.settlement import settlement_table
from gridclear.result import TABLES
from gridclear.switching.plan import switching_cost


def tables_of(
    case: Case,
    plan: Plan,
    priced: Priced,
    baseline: Schedule,
    prices: Prices,
    duals: Prices,
    added: Bools | None,
) -> dict[str, pl.DataFrame]:
    """Those that the schedule gives. Only a market run has `positions` of its own."""
    schedule = priced.schedule
    market, awards_mw = schedule.model.market, needed_awards_mw(schedule)
    constraints = network_tables.constraint_table(schedule)
    frames = {
        "periods": _period_table(case, schedule, baseline, constraints),
        "dispatch": resource_tables.dispatch_table(schedule, added, prices.lmp),
        "lmps": lmp_table(market, prices, duals),
        "uncapped_prices": uncapped_table(schedule, prices, duals),
        "hub_prices": hub_table(market, prices),
        "zonal_prices": zonal_table(market, prices),
        "flows": network_tables.flow_table(schedule, baseline),
        "constraints": constraints,
        "unsecured": network_tables.unsecured_table(schedule, constraints),
        "corrective_actions": network_tables.corrective_table(schedule),
        "reserve_awards": resource_tables.award_table(market, awards_mw),
        "reserve_prices": resource_tables.reserve_price_table(schedule, awards_mw),
        "energy_limits": resource_tables.energy_limit_table(schedule),
        "price_ties": tie_table(priced, duals),
        "candidates": switching_tables.candidate_table(plan.switched),
        "switching": switching_tables.switching_table(schedule),
        "closings": switching_tables.closing_table(market),
        "splits": split_table(schedule, prices),
        "switching_plan": switching_tables.plan_table(schedule, plan.switched.worth),
        "settlement": settlement_table(priced, prices, awards_mw),
        "initial_topology": switching_tables.topology_table(market),
        "final_state": resource_tables.final_state_table(schedule),
    } | plan_tables(case, plan, schedule)
    if market.options.purpose == "market":
        frames["positions"] = own_positions(schedule, frames["dispatch"], frames["reserve_awards"])
    tables = {name: TABLES[name].frame(frame) for name, frame in frames.items()}
    if case.horizon.start and market.options.purpose in ("market", "real_time"):
        tables["ledger"] = ledger_table(schedule, awards_mw, tables)
    return tables


def _period_table(
    case: Case, schedule: Schedule, baseline: Schedule, constraints: pl.DataFrame
) -> pl.DataFrame:
    market, states = schedule.model.market, schedule.states
    starts = [start and start.isoformat() for start in case.horizon.period_starts()]
    own_branches = len(market.plain.branches.ids)
    binding = np.bincount(constraints["period"].to_numpy() - 1, minlength=market.periods)
    return pl.DataFrame(
        {
            "period": np.arange(market.periods) + 1,
            "start": pl.Series(starts, dtype=pl.String),
            "load_mw": market.buses.load_mw.sum(axis=1),
            "loss_mw": [state.flow.loss_mw for state in states],
            "binding_constraints": binding,
            "baseline_cost": _dispatch_costs(baseline),
            "cost": period_costs(schedule),
            "open_branches": [sum(k < own_branches for k in opened) for opened in schedule.plan],
            "unserved_mw": [state.unserved_mw for state in states],
            "overload_mw": [state.overload_mw for state in states],
        }
    )


def _dispatch_costs(schedule: Schedule) -> Floats:
    """By period, with the starts that the run found."""
    is_first = np.arange(len(schedule.states)) == 0
    costs: Floats = schedule.dispatch.period_cost + is_first * found_cost(schedule)
    return costs


def found_cost(schedule: Schedule) -> float:
    return float(schedule.model.market.units.found_start_cost.sum())


def period_costs(schedule: Schedule) -> Floats:
    return _dispatch_costs(schedule) + switching_cost(schedule.model.market, schedule.plan)
