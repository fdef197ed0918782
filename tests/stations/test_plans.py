"""Plans on small grids with stations, closings, and switch states that change."""

import copy
from itertools import combinations
from random import Random

import numpy as np
import polars as pl
import pytest
from pytest import approx

from gridclear import InputError, Result, clear, parse_case
from gridclear.audit import audit
from gridclear.clearing.preparation import prepare
from market.building import case, line, unit
from market.clearing import cleared, column, mw
from reference import random_switching_case, solve
from stations.layouts import double_busbar, with_stations

EVERYTHING = {"method": "search", "actions": ["lines", "splits", "closings"]}


def spare_line(**more):
    """60 MW can reach B, or 120 MW once the spare line is closed. B's own unit costs $40 more."""
    lines = [line("AB", limit_mw=60), line("AB2", limit_mw=60, normally_open=True, **more)]
    lines[1] |= {"from_bus": "A", "to_bus": "B"}
    return case([unit("cheap", "A", 10), unit("dear", "B", 50)], {"B": [100, 50]}, lines)


def findings(data, result, **tables):
    market = prepare(parse_case(data), None).market
    return " ".join(audit(market, Result(result.summary, result.tables | tables)).findings)


def test_a_normally_open_line_is_out_of_the_baseline_and_closed_where_that_saves():
    assert cleared(spare_line(), switching={"method": "search"}).summary.total_cost == approx(3100)
    result = cleared(spare_line(), switching=EVERYTHING | {"cost_per_operation": 7})
    summary = result.summary
    assert (summary.baseline_cost, summary.saving, summary.switching_operations) == approx(
        (3100, 1593, 1)
    )
    assert result.tables["closings"].rows() == [(1, "AB2"), (2, "AB2")]
    assert result.tables["switching_orders"]["period", "action", "branch"].rows() == [
        (1, "close", "AB2")
    ]
    assert summary.plan_check.n_minus_1 == "worse"  # either line alone would carry 100 MW


@pytest.mark.parametrize(
    "branch, rules",
    [
        ({"switchable": False}, {}),
        ({"in_service": [True, False]}, {}),
        ({}, {"max_open": 0}),
        ({}, {"max_operations": 0}),
    ],
)
def test_a_closing_keeps_the_operators_rules(branch, rules):
    assert cleared(spare_line(**branch), switching=EVERYTHING | rules).tables["closings"].is_empty()


def test_closings_carry_over_to_real_time_and_to_the_next_day():
    day = cleared(spare_line(), switching=EVERYTHING)

    def later(**options):
        data = spare_line()
        data["options"] |= options
        return clear(parse_case(data), earlier=lambda _: day)

    kept = later(purpose="real_time", based_on="day")
    assert (kept.summary.saving, len(kept.tables["closings"])) == (approx(1600), 2)
    assert later(initial_from="day", switching=EVERYTHING).tables["switching_orders"].is_empty()
    restored = later(initial_from="day")
    assert restored.tables["switching_orders"]["action", "branch"].rows() == [("open", "AB2")]
    assert restored.tables["initial_topology"].rows() == [(None, "closing", "AB2")]


@pytest.mark.parametrize("seed", range(8))
def test_a_closing_costs_what_the_reference_model_says_of_that_grid(seed):
    data = random_switching_case(seed, periods=1)
    lines = data["network"]["branches"]
    spares = [
        lines[0] | {"id": f"spare {i}", "from_bus": a["id"], "to_bus": b["id"], "in_service": True}
        for i, (a, b) in enumerate(
            list(combinations(data["network"]["buses"], 2))[seed % 2 :: 3][:3]
        )
    ]
    data["options"] |= {"security": "none", "switching": {"method": "none"}}

    def cost(more):
        other = copy.deepcopy(data)
        other["network"]["branches"] += more
        return solve(other).cost

    costs = {spare["id"]: cost([spare]) for spare in spares} | {None: cost([])}
    lines += [spare | {"normally_open": True} for spare in spares]
    result = cleared(data, switching={"method": "search", "actions": ["closings"], "max_open": 1})
    closed = next(iter(result.tables["closings"]["branch"]), None)
    assert result.summary.baseline_cost == approx(costs[None], abs=0.01)
    assert result.summary.total_cost == approx(costs[closed], abs=0.01)


def test_a_contingency_may_close_a_normally_open_line():
    """Without AB, 90 MW go round by C, unless the spare line is closed and takes two thirds."""
    lines = [line("AB"), line("AC", limit_mw=40), line("CB"), line("AB", normally_open=True)]
    lines[3] |= {"id": "spare", "emergency_limit_mw": 50, "shift_deg": 0.0}
    data = case([unit("cheap", "A", 10), unit("dear", "B", 50)], {"B": [90]}, lines)
    outage = {"id": "AB trips", "branches": ["AB"], "actions": [{"close": "spare"}]}
    data["network"]["contingencies"] = [outage]
    result = cleared(data, security="listed")
    assert mw(result, "cheap") == approx([75])
    assert result.tables["constraints"]["element", "contingency"].rows() == [("spare", "AB trips")]
    assert column(result, "constraints", "shadow_price") == approx([60])
    lines[3]["shift_deg"] = 0.5
    drive_mw = 100 * np.radians(0.5) / 0.3  # round the loop of three, against the spare line
    assert mw(cleared(data, security="listed"), "cheap") == approx([75 + 1.5 * drive_mw])
    lines[3]["to_bus"] = "D"
    data["network"]["buses"].append({"id": "D"})
    with pytest.raises(InputError, match="would join two islands"):
        cleared(data, security="listed")


@pytest.mark.parametrize("seed", range(12))
def test_the_audit_carries_out_every_seeded_plan_switch_by_switch(seed):
    data = with_stations(random_switching_case(seed, periods=2), seed)
    plain = cleared(random_switching_case(seed, periods=2), switching={"method": "none"})
    result = cleared(data, switching=EVERYTHING)
    assert result.summary.audit.passed
    assert result.summary.baseline_cost == approx(plain.summary.total_cost, rel=1e-3)


def two_busbars():
    """B's coupler is open. The cheap unit reaches only the first, and the load is on the second."""
    lines = [line("AB", limit_mw=200), line("AB", limit_mw=40)]
    lines[1]["id"] = "AB2"
    data = case([unit("cheap", "A", 10), unit("dear", "B", 50)], {"B": [100]}, lines)
    ends = [("branch_to", "AB"), ("branch_to", "AB2"), ("shunt", "none"), ("generator", "dear")]
    ends += [("shunt", "nil"), ("load", data["load"]["loads"][0]["id"])]
    it = double_busbar(Random(0), ends, "B", coupler_open=True)
    data["network"] |= {
        "stations": [{"id": "B"}],
        "switches": it.switches,
        "terminals": it.terminals,
    }
    return data


def test_busbars_that_stand_apart_are_two_buses_and_may_be_merged():
    apart = cleared(two_busbars())
    assert (mw(apart, "cheap"), len(apart.tables["lmps"])) == (approx([40]), 3)
    merged = cleared(two_busbars(), switching={"method": "search", "actions": ["closings"]})
    assert mw(merged, "cheap") == approx([80], abs=1e-3)
    assert merged.tables["switch_operations"].rows() == [(1, 1, "close", "B b2", "breaker", "B", 1)]


def test_switch_states_set_the_buses_as_telemetry_would():
    data = two_busbars()
    switches = {switch["id"]: switch for switch in data["network"]["switches"]}
    switches["B b2"]["open"] = False
    closed = cleared(data)
    assert (mw(closed, "cheap"), len(closed.tables["lmps"])) == (approx([80]), 2)
    node = next(end["node"] for end in data["network"]["terminals"] if end["element"] == "dear")
    next(s for s in switches.values() if s["from_node"] == node)["open"] = True
    tripped = cleared(data)
    assert mw(tripped, "dear") == [0] and "left out: dear" in tripped.summary.warnings[0]


def test_the_audit_catches_wrong_switch_operations_and_closings():
    data = two_busbars()
    data["options"]["switching"] = {"method": "search", "actions": ["closings"]}
    result = cleared(data)
    steps = result.tables["switch_operations"]
    selector = next(
        s["id"] for s in data["network"]["switches"] if s.get("open") and s["kind"] != "breaker"
    )
    assert findings(data, result) == ""
    for spoilt, words in (
        (steps.clear(), "do not give the plan"),
        (steps.with_columns(switch=pl.lit(selector)), "makes or breaks load"),
        (steps.with_columns(action=pl.lit("open")), "already stands"),
        (steps.with_columns(switch=pl.lit("x")), "no real switch"),
    ):
        assert words in findings(data, result, switch_operations=spoilt)
    closings = result.tables["closings"]
    assert "not normally open" in findings(
        data, result, closings=closings.with_columns(branch=pl.lit("AB"))
    )
    assert findings(data, result, closings=closings.clear())
