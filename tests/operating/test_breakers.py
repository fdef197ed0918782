"""Breakers and splits carry over, and orders start from the grid as it stands."""

import random
from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

from gridclear import parse_case, read_case
from gridclear.audit import audit
from gridclear.clearing.preparation import prepare
from market.building import line, triangle
from market.clearing import cleared, column, lmp, plan
from operating.runs import given, in_turn, orders, warned
from reference import best_plan, random_switching_case


@pytest.fixture(scope="module")
def yesterday():
    """It ends with AC open."""
    return in_turn("midnight-1")


@pytest.fixture(scope="module")
def split():
    """It ends with b1 split."""
    return in_turn("dropped-split-1")


def left_open(load_mw, *names, **switching):
    data = triangle(load_mw, switching=switching)
    for branch in data["network"]["branches"]:
        branch["initially_open"] = branch["id"] in names
    return data


@pytest.mark.parametrize("purpose", ["market", "reliability"])
def test_a_breaker_that_is_no_longer_wanted_open_is_ordered_closed(yesterday, purpose):
    result = cleared(given("midnight-2"), yesterday, purpose=purpose)

    assert (orders(result), result.summary.switching_operations) == ([(1, "close", "AC")], 1)
    assert result.tables["initial_topology"].rows() == [(None, "branch", "AC")]


def test_a_breaker_that_stays_open_gets_no_order_and_costs_nothing(yesterday):
    result = cleared(given("midnight-2-stays-open"), yesterday)

    assert (plan(result), orders(result)) == ([{"AC"}] * 2, [])
    assert (result.summary.total_cost, result.summary.baseline_cost) == approx((2400, 6775))


def test_the_last_binding_period_counts():
    data = triangle([150, 20], switching={})
    data["horizon"]["binding_periods"] = 1
    result = cleared(triangle(20), {"before": cleared(data)}, initial_from="before")
    assert orders(result) == [(1, "close", "AC")]


def test_an_idle_breaker_stays_open_if_closing_it_costs_money():
    result = cleared(left_open([20, 20], "AC", cost_per_operation=5))
    assert (orders(result), result.summary.total_cost) == ([], approx(480))


def test_the_normal_state_is_allowed_whatever_the_limit_and_its_orders_are_paid_for():
    rules = {"method": "none", "max_operations": 0, "cost_per_operation": 5}
    result = cleared(left_open(20, "AB", "AC", **rules))

    assert orders(result) == [(1, "close", "AB"), (1, "close", "AC")]
    assert (result.summary.baseline_cost, result.summary.saving) == approx((240, -10))


def test_a_standing_breaker_owes_no_minimum_time():
    data = left_open([150, 250, 250], "AC", min_open_hours=3)
    data["network"]["branches"][2]["limit_mw"] = [25, 200, 200]
    assert orders(cleared(data)) == [(2, "close", "AC")]


@pytest.mark.parametrize("mode", ["hourly", "joint"])
@pytest.mark.parametrize("seed", range(8))
def test_a_plan_from_any_state_equals_enumeration(seed, mode):
    dice = random.Random(seed)
    rules = {"cost_per_operation": dice.choice([0, 40]), "min_open_hours": dice.choice([1, 2])}
    data = random_switching_case(seed, 2, mode=mode, max_operations=seed % 4, **rules)
    lines, listed = data["network"]["branches"], data["options"]["switching"]["branches"]
    standing = {*dice.sample(listed, dice.randint(1, 2)), dice.choice([*listed, "L0"])}
    for branch in lines:
        branch["initially_open"] = branch["id"] in standing

    summary, best = cleared(data).summary, best_plan(data).cost

    assert summary.total_cost == approx(best, rel=1e-6, abs=0.01)
    assert summary.joint_lower_bound in (None, approx(best, rel=1e-6, abs=0.01))


def test_a_table_may_say_open_or_closed(tmp_path):
    rows = ["AB,A,B,0.1,closed", "BC,B,C,0.1,no", "AC,A,C,0.1,Open", "AC2,A,C,0.1,true"]
    (tmp_path / "branches.csv").write_text("\n".join(["id,from,to,x_pu,initially_open", *rows]))
    (tmp_path / "buses.csv").write_text("id,load_mw\nA,0\nB,0\nC,5")
    (tmp_path / "units.csv").write_text("id,bus,max_mw,price\ng,A,9,1")
    branches = read_case(tmp_path).case.network.branches
    assert [branch.initially_open for branch in branches] == [False, False, True, True]


def test_the_run_before_beats_the_case_and_says_so(yesterday):
    result = cleared(left_open(20, "AB"), yesterday, initial_from="midnight-1")
    assert orders(result) == [(1, "close", "AC")]
    assert warned(result, "`initially_open` is not used, since `initial_from` has them closed: AB")


def test_a_breaker_that_the_case_lacks_is_told_of(yesterday):
    data = given("midnight-2")
    data["network"]["branches"][2] = line("AC2")
    assert warned(cleared(data, yesterday), "no order restores them: AC")


@pytest.mark.parametrize("purpose", ["reliability", "look_ahead", "real_time"])
def test_a_run_with_no_run_before_starts_where_its_base_did(yesterday, purpose):
    market = {"market": cleared(given("midnight-2-stays-open"), yesterday)}
    links = {"purpose": purpose, "based_on": "market", "initial_from": None}
    assert orders(cleared(given("midnight-2-stays-open"), market, **links)) == []


def test_an_open_breaker_is_handed_over_to_an_outage_closed(yesterday):
    data = given("midnight-1")
    data["horizon"] |= {"periods": 1, "start": "2026-07-01T23:00Z"}
    data["network"]["branches"][2]["in_service"] = False
    result = cleared(data, yesterday, purpose="real_time", based_on="midnight-1")

    assert orders(result) == [(1, "close", "AC")]
    assert warned(result, "from which they return closed: AC")


def next_hour(**switching):
    data = given("dropped-split-1")
    data["horizon"]["start"] = "2026-07-01T01:00Z"
    data["options"]["initial_from"] = "dropped-split-1"
    data["options"]["switching"] |= switching
    return data


@pytest.mark.parametrize("rules", [{}, {"max_operations": 0}, {"cost_per_operation": 1e6}], ids=str)
def test_a_split_that_stays_gets_no_order(split, rules):
    result, before = cleared(next_hour(**rules), split), split["dropped-split-1"]

    assert orders(result) == []
    assert result.summary.total_cost == approx(before.summary.total_cost)
    assert column(result, "splits", "element") == column(before, "splits", "element")


@pytest.mark.parametrize(
    "rules", [{"method": "none"}, {"actions": ["lines"], "max_open": 0}], ids=str
)
def test_a_split_that_cannot_stay_is_joined(split, rules):
    result = cleared(next_hour(cost_per_operation=7, **rules), split)
    made = split["dropped-split-1"].tables["switching_orders"]["second_busbar"]

    assert (orders(result), result.summary.switching_cost) == ([(1, "join", "b1")], 7)
    assert result.tables["switching_orders"]["second_busbar"].equals(made)


def rearranged(result):
    """As if the split had been made with only its branches on the second busbar."""
    return replace(
        result, tables=result.tables | {"splits": result.tables["splits"].filter(kind="branch")}
    )


def test_a_bus_is_joined_before_it_is_arranged_otherwise(split):
    base = cleared(next_hour(), split)
    results = {"base": base, "dropped-split-1": rearranged(split["dropped-split-1"])}

    result = cleared(next_hour(), results, purpose="real_time", based_on="base")

    assert orders(result) == [(1, "join", "b1"), (1, "split", "b1")]
    assert result.summary.switching_operations == 2


def test_a_split_that_is_dropped_at_a_bus_with_a_negative_load_leaves_prices(split):
    result = cleared(given("dropped-split-2"), split)

    assert [lmp(result, bus)[0] for bus in ("b0", "b1", "b2")] == approx([10, 10, 50])
    assert warned(result, "Splitting bus b1 is no longer safe in period 1, and is not kept")


@pytest.mark.parametrize("shortage", ["pro_rata", "by_bus"])
@pytest.mark.parametrize("links", [{"purpose": "real_time", "based_on": "base"}, {}], ids=len)
def test_loads_that_offset_each_other_are_netted_while_their_bus_is_whole(split, links, shortage):
    data = next_hour()
    data["horizon"]["periods"] = 2
    town, works, _ = data["load"]["loads"]
    town["mw"], works["mw"] = [150, 10], 50
    base = cleared(data, split)
    town["mw"], works["mw"] = [150, 700], -20

    result = cleared(data, split | {"base": base}, shortage=shortage, **links)

    assert set(column(base, "splits", "period")) == {1}
    assert result.summary.unserved_mwh > 0


@pytest.mark.parametrize("table", ["switching_orders", "initial_topology"])
@pytest.mark.parametrize("name", ["midnight-2", "a split"])
def test_the_audit_finds_a_forgotten_state(yesterday, split, name, table):
    data, earlier = (
        given(name) if name in "midnight-2" else next_hour(method="none"),
        yesterday | split,
    )
    result = cleared(data, earlier)
    spoilt = replace(
        result, tables=result.tables | {table: result.tables[table].filter(pl.lit(False))}
    )

    findings = audit(prepare(parse_case(data), earlier.get).market, spoilt).findings

    assert any(table in finding for finding in findings)
