"""The audit catches wrong flows, hidden overloads and forbidden switching."""

import pytest

from audit.spoiling import Cleared
from market.building import case, line, unit

AB, AC = "network.branches.AB", "network.branches.AC"


def test_a_bus_out_of_balance(grid):
    grid.nudged("dispatch", "mw", 0.01, resource="dear", period=1).shows(
        "Bus C in period 1: out of"
    )


def test_a_loop_flow_that_balances_but_breaks_the_voltage_law(switched):
    for branch, step in (("AB", 0.01), ("BC", 0.01), ("AC", -0.01)):
        switched = switched.nudged("flows", "mw", step, branch=branch, period=3)
    (finding,) = switched.findings()
    assert "in period 3: the flow is" in finding


@pytest.mark.parametrize(
    ("place", "fields", "finding"),
    [
        (AB, {"r_pu": 0.011}, "Bus B in period 1: out of balance"),
        (AB, {"shift_deg": 0.01}, "the flow is"),
        (AB, {"in_service": [True, False]}, "AB in period 2: the flow is .* should be 0"),
        (AB, {"limit_mw": 299}, "flows.limit_mw is 300"),
        (AB, {"limit_mw": 30}, "AB in period 1: reaches its `branch` limit"),
        (AB, {"emergency_limit_mw": 90}, "AB in period 1: reaches its emergency rating"),
        (AB, {"angle_max_deg": 1}, "AB in period 1: reaches its `angle` limit"),
        (AC, {"emergency_limit_mw": 109}, "AC after .*: overload_mw is 0, but should be 1"),
        (AC, {"emergency_limit_mw": 111}, "AC after .*: does not bind"),
        ("network.interfaces.export", {"max_mw": 100}, "export in period 1: reaches"),
        ("network.interfaces.export", {"min_mw": 150}, "export in period 1: reaches"),
        ("options", {"max_bus_angle_deg": 1}, "reaches its `bus_angle` limit"),
        (
            "network",
            {"contingencies": [{"id": "storm", "branches": ["AB", "AC"]}]},
            "storm in period 1: splits an island, but is not listed",
        ),
    ],
)
def test_a_network_that_the_schedule_does_not_fit(grid, place, fields, finding):
    grid.with_case(place, **fields).shows(finding)


def test_an_overload_after_the_loss_of_two_branches():
    lines = [line(f"AB{k}", limit_mw=80) for k in range(3)]
    sound = Cleared.of(case([unit("g", "A", 10)], {"B": 90}, lines, security="n-1"))
    spoilt = sound.with_case("network", contingencies=[{"id": "tower", "branches": ["AB0", "AB1"]}])
    spoilt.shows("AB2 in period 1: reaches its emergency rating with 90 MW, 10 MW over")


def test_a_shortage_that_is_not_spread_by_load(grid):
    moved = grid.nudged("dispatch", "mw", 1, kind="unserved", bus="C")
    moved.nudged("dispatch", "mw", -1, kind="unserved", bus="D").shows("share of the unserved load")


def test_untrue_constraint_rows(grid):
    grid.without("constraints", period=1).shows("AC in period 1: reaches its emergency rating")
    grid.nudged("constraints", "mw", 0.1).shows("mw is 110.1")
    grid.nudged("constraints", "overload_mw", 0.1).shows("overload_mw is 0.1")
    grid.with_cells("constraints", "shadow_price", -1.0).shows("shadow_price -1")
    grid.with_cells("constraints", "contingency", "CD").shows("AC after CD .* should be null")


def test_an_untrue_list_of_unsecured_contingencies(grid):
    grid.without("unsecured", period=2).shows("CD in period 2: splits an island, but is not listed")
    for reason, finding in (("splits_island", "splitting"), ("overload", "overloading")):
        grid.with_row("unsecured", period=1, contingency="AC", reason=reason).shows(finding)


def test_an_overloading_contingency_that_is_not_listed():
    lines = [line("AB1", limit_mw=80), line("AB2", limit_mw=80)]
    sound = Cleared.of(case([unit("g", "A", 10)], {"B": 90}, lines, security="n-1"))
    sound.without("unsecured", contingency="AB1").shows("AB1 in period 1: overloads a branch")


@pytest.mark.parametrize(
    ("place", "fields", "finding"),
    [
        (AC, {"switchable": False}, "AC in period 1: opened, but not switchable"),
        (AC, {"in_service": [True, False, True]}, "AC in period 2: opened, but out of service"),
        (AB, {"in_service": [False, True, True]}, "Period 1: the open branches split an island"),
        ("options", {"security": "n-1"}, "AB in period 1: would split an island"),
        ("options.switching", {"method": "none"}, "method is `none`"),
        ("options.switching", {"method": "listed", "branches": ["AB"]}, "not a listed candidate"),
        ("options.switching", {"max_open": 0}, "Period 1: .* max_open"),
        ("options.switching", {"max_operations": 1}, "2 operations"),
        ("options.switching", {"min_open_hours": 2.1}, "AC in period 3: closes before"),
        ("options.switching", {"max_open_angle_deg": 17}, "AC in period 1: 17.18.*°"),
        ("options.switching", {"cost_per_operation": 6}, "switching_cost is 10, but should be 12"),
    ],
)
def test_a_switching_rule_that_the_plan_breaks(switched, place, fields, finding):
    switched.with_case(place, **fields).shows(finding)


def test_tables_that_misstate_the_plan(switched):
    switched.nudged("switching", "angle_deg", 0.01).shows("angle_deg is")
    switched.nudged("switching_plan", "open_until", 1).shows("`switching_plan` differ")
    switched.with_cells("candidates", "opened", False, branch="AC").shows("`candidates` differ")
    switched.without("switching", period=2).shows("in period 2: the flow is")


@pytest.mark.parametrize("x_pu", [1e-7, 1e4])
def test_extreme_reactances_neither_alarm_nor_blind_it(x_pu):
    lines = [line("AB", x_pu), line("BC"), line("AC"), line("CD", x_pu), line("CD2", 3 * x_pu)]
    sound = Cleared.of(case([unit("g", "A", 10)], {"B": 30, "D": 40}, lines, security="n-1"))
    assert sound.findings() == []
    spoilt = sound.nudged("flows", "mw", 0.01, branch="CD").nudged(
        "flows", "mw", -0.01, branch="CD2"
    )
    spoilt.shows("CD2 in period 1: the flow is")
