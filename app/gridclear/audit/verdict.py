"""The audit from end to end."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from gridclear.audit.ac_limits import as_tightened
from gridclear.audit.ac_states import ac_findings
from gridclear.audit.beginning import beginning_findings
from gridclear.audit.busbars import busbar_findings, with_busbars, with_coupler_flows
from gridclear.audit.closings import with_closings
from gridclear.audit.commitment import commitment_findings
from gridclear.audit.congestion import congestion_findings
from gridclear.audit.constraints import constraint_findings
from gridclear.audit.contentment import contentment_findings
from gridclear.audit.costs import cost_findings, costs_of
from gridclear.audit.ledger import ledger_findings
from gridclear.audit.limits import loading_of
from gridclear.audit.opportunity import opportunity_findings
from gridclear.audit.output import energy_limit_findings, output_findings
from gridclear.audit.participants import participant_findings
from gridclear.audit.plan_checks import plan_findings
from gridclear.audit.plants import plant_findings
from gridclear.audit.positions import position_findings
from gridclear.audit.power_flow import bus_angles, power_flow_findings, with_angles_across_closable
from gridclear.audit.price_rule import PriceRule
from gridclear.audit.prices import (
    cap_findings,
    hub_findings,
    price_findings,
    read_prices,
    zonal_findings,
)
from gridclear.audit.reading import Tables, Unreadable
from gridclear.audit.reserves import reserve_findings
from gridclear.audit.rights import impact_findings, right_findings
from gridclear.audit.schedule import read_schedule
from gridclear.audit.security import analysis_findings, security_findings, security_of
from gridclear.audit.settlement import settlement_findings
from gridclear.audit.summary import summary_findings
from gridclear.audit.switch_operations import operation_findings
from gridclear.audit.switching import switching_findings
from gridclear.audit.topology import topologies_of
from gridclear.case.market import Market, Standing
from gridclear.result import Audit, Result
from gridclear.result.uncapped import uncapped_tables

MAX_FINDINGS = 100


def audit(market: Market, result: Result) -> Audit:
    """The verdict on `result`. `market` is the market as it was cleared."""
    findings: list[str] = []
    try:
        for finding in islice(_findings(market, result), MAX_FINDINGS):
            findings.append(finding)
    except Unreadable as error:
        findings.append(str(error))
    return Audit(passed=not findings, findings=findings)


def _by_the_earlier_rules(market: Market) -> Market:
    """Before edition 3, only a kept plan began with anything open, no start was found, and all
    reserve had one period's ramp."""
    units, standing = market.units, market.standing
    reserves = replace(units.reserves, ramp_periods=np.ones(len(units.reserves.unit)))
    live = tuple(k for k in standing.open_branches if market.branches.in_service[0, k])
    return replace(
        market,
        standing=Standing() if market.kept_open is None else replace(standing, open_branches=live),
        units=replace(units, found_start_cost=0 * units.found_start_cost, reserves=reserves),
    )


def _findings(market: Market, result: Result) -> Iterator[str]:
    if result.summary.edition >= 3:
        market = with_closings(market, tables := Tables(market, result))
        yield from beginning_findings(market, tables)
        yield from operation_findings(market, tables)
        yield from analysis_findings(market, tables)
    else:
        market = _by_the_earlier_rules(market)
    plain, published, is_capped = market, result, len(result.table("uncapped_prices")) > 0
    if is_capped:
        result = Result(result.summary, {**result.tables, **uncapped_tables(result.table)})
    market, result = with_busbars(market, result)
    tables, summary = Tables(market, result), result.summary
    schedule = with_coupler_flows(market, read_schedule(market, tables))
    yield from busbar_findings(market, schedule)
    yield from commitment_findings(market, schedule, tables)
    yield from plant_findings(market, schedule.on)
    yield from output_findings(market, schedule)
    yield from energy_limit_findings(market, schedule, tables)
    yield from participant_findings(market, schedule, tables)
    yield from reserve_findings(market, schedule)

    topologies = topologies_of(market, schedule.opened)
    angle_rad = bus_angles(market, schedule, topologies)
    yield from power_flow_findings(market, schedule, topologies, angle_rad)
    yield from switching_findings(market, schedule, topologies, angle_rad, tables)
    if tables.edition >= 2:
        yield from plan_findings(market, schedule, summary, tables)
        yield from ac_findings(market, schedule, topologies, tables)
        market = as_tightened(market, tables)
    schedule = with_angles_across_closable(market, schedule, angle_rad)
    security = security_of(market, schedule, topologies, tables)
    yield from security_findings(market, security, tables)
    loading = loading_of(market, schedule, topologies, angle_rad, security)
    yield from constraint_findings(market, loading, tables)

    costs = costs_of(market, schedule, loading)
    yield from cost_findings(market, costs, summary, tables)
    yield from summary_findings(market, schedule, loading, costs, summary, tables)
    prices, price_error = read_prices(tables), summary.price_error or 0
    yield from price_findings(market, schedule, prices, topologies, tables)
    if tables.edition >= 2:
        yield from congestion_findings(
            market, schedule, loading, prices, topologies, angle_rad, tables, price_error
        )
    if tables.edition >= 2 and market.options.pricing == "fixed":
        doubt = prices.doubt + price_error
        yield from contentment_findings(market, schedule, prices.lmp, doubt)
        yield from PriceRule(market, schedule, prices, topologies, doubt).findings(tables)

    # From here on, prices are those that are paid.
    duals = prices
    if is_capped:
        tables = Tables(market, with_busbars(plain, published)[1])
        prices = read_prices(tables)
        schedule = replace(schedule, unit_premium=read_schedule(market, tables).unit_premium)
    yield from zonal_findings(market, prices, tables)
    yield from settlement_findings(market, schedule, costs, prices, summary, tables)
    if tables.edition >= 3:
        yield from cap_findings(market, prices, duals, tables)
        yield from hub_findings(market, prices, tables)
        yield from right_findings(market, prices, summary, tables)
        yield from impact_findings(market, schedule, prices, tables)
        yield from ledger_findings(market, schedule, costs, Tables(plain, published))
    if tables.edition >= 2:
        yield from position_findings(market, schedule, costs, tables)
        yield from opportunity_findings(market, schedule, prices, summary, tables)
