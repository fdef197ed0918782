"""Looking past midnight, real time and look-ahead, on cases small enough to work by hand."""

from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

from checks.cases import ring
from gridclear import InputError, Result, parse_case
from gridclear.audit import audit
from gridclear.clearing.preparation import prepare
from market.building import bid, case, line, triangle, unit
from market.clearing import cleared, column, lmp, mw, plan, states
from operating.runs import money, warned

DAY = "2026-07-01T00:00Z"
LIVE = {"purpose": "real_time", "based_on": "base"}


def at(time, minutes=5):
    return {"start": f"2026-07-01T{time}Z", "period_minutes": minutes}


def later(data, base, purpose="real_time", previous=None):
    links = {"based_on": "base", "initial_from": previous and "previous"}
    return cleared(data, {"base": base, "previous": previous}, purpose=purpose, **links)


def fleet(**peaker):
    costs = {"min_mw": 10, "startup": [{"cost": 600}], "initial": {"on": False}}
    return [unit("base", "A", 20, 100), unit("peaker", "A", 50, 100, **costs | peaker)]


@pytest.fixture(scope="module")
def market():
    """`base` serves 80 MW at $20, and then `peaker` starts to add 20 MW at $50."""
    return cleared(case(fleet(), {"A": [80, 120]}, start=DAY))


def test_seeing_tomorrow_keeps_a_unit_on_and_settles_only_today():
    units = fleet(initial={"on": True})
    blind = cleared(case(units, {"A": [120, 80]}))
    data = case(units, {"A": [120, 80, 120]})
    data["horizon"]["binding_periods"] = 2

    seeing = cleared(data)

    assert (states(blind)["peaker"], states(seeing)["peaker"]) == ([True, False], [True] * 3)
    assert (seeing.summary.binding_cost, seeing.summary.total_cost) == approx((4900, 7900))
    assert money(seeing) == approx({"base": 5000 + 1400, "peaker": 1000 + 200})
    assert money(seeing, "make_whole") == approx({"base": 0, "peaker": 300})
    assert seeing.summary.load_payment == approx(6000 + 1600)
    assert column(seeing, "final_state", "mw") == approx([70, 10])


def test_binding_periods_lie_within_the_horizon():
    with pytest.raises(InputError, match="binding_periods"):
        parse_case(case(fleet(), {"A": 1}) | {"horizon": {"periods": 1, "binding_periods": 2}})


def test_deviations_settle_at_real_time_prices_across_the_hour(market):
    result = later(case(fleet(), {"A": [92, 144]}, **at("00:45", 15)), market)

    assert (states(result)["peaker"], lmp(result, "A")) == ([False, True], approx([20, 50]))
    assert money(result) == approx({"base": 12 * 20 / 4, "peaker": 24 * 50 / 4})
    assert money(result, "offered_cost") == approx(money(result))
    assert result.summary.load_payment == approx(60 + 300)


def test_a_period_that_straddles_two_hours_hands_each_its_own_position(market):
    ahead = later(case(fleet(), {"A": 110}, **at("00:30", 60)), market, "look_ahead")
    result = later(case(fleet(), {"A": [110, 110]}, **at("00:45", 15)), ahead)

    assert money(ahead) == approx({"base": 10 * 50, "peaker": 0})
    assert money(result) == approx({"base": 20 * 50 / 4, "peaker": 0})


def test_real_time_starts_nothing_and_look_ahead_only_with_notice(market):
    data = case(fleet(notice_hours=0.5), {"A": [110] * 4}, **at("00:00", 15))

    assert later(data, market).summary.unserved_mwh == approx(10)
    ahead = later(data, market, "look_ahead")
    assert states(ahead)["peaker"] == [False, False, True, True]
    assert (ahead.summary.added_units, ahead.summary.unserved_mwh) == (["peaker"], approx(5))

    second = later(case(fleet(), {"A": 105}, **at("00:30")), ahead)
    assert money(second) == approx({"base": 15 * 20 / 12, "peaker": 10 * 20 / 12})
    assert money(second, "make_whole") == approx({"base": 0, "peaker": 600 + 10 * 30 / 12})


def test_look_ahead_stops_a_unit_that_is_no_longer_needed(market):
    units = fleet(notice_hours=0.25, initial={"on": True})
    ahead = later(case(units, {"A": [60, 60]}, **at("01:15", 15)), market, "look_ahead")
    assert states(ahead)["peaker"] == [True, False]


def test_settlement_goes_back_to_the_market_through_a_reliability_run(market):
    forecast = case(fleet(), {"A": [115, 120]}, start=DAY)
    result = later(
        case(fleet(), {"A": 115}, **at("00:00", 60)), later(forecast, market, "reliability")
    )
    assert money(result) == approx({"base": 20 * 50, "peaker": 15 * 50})


def test_virtuals_and_withdrawn_reserve_are_bought_back():
    spin = {"spin": {"max_mw": 30, "price": 2}}
    units = [unit("base", "A", 20, 200, reserves=spin), unit("spare", "A", 90, 50)]
    more = {"reserves": [{"id": "spin", "mw": 10}], "virtuals": [bid("v", "A", 30, 5, kind="inc")]}
    first = cleared(case(units, {"A": 80}, **more))
    units[0]["reserves"], units[1]["reserves"] = {}, {"spin": {"max_mw": 30, "price": 7}}

    result = later(case(units, {"A": 80}, **more), first)

    assert money(result) == approx({"base": 600, "spare": 0, "v": -600})
    assert money(result, "reserve_revenue") == approx({"base": -70, "spare": 70, "v": 0})
    assert (money(result, "make_whole")["v"], result.summary.load_payment) == approx((0, 0))


def test_a_unit_that_trips_buys_back_and_is_not_made_whole(market):
    units = fleet(initial={"on": True})
    units[0]["commitment"] = "off"
    result = later(case(units, {"A": 90}, **at("01:30", 30)), market)

    assert money(result) == approx({"base": -2500, "peaker": 1750})
    assert money(result, "make_whole")["base"] == 0
    assert warned(result, "but now out: base")


def test_ramps_start_from_measured_or_previous_output(market):
    units = fleet(initial={"on": True, "mw": 60})
    units[0] |= {"ramp_up_mw_per_hour": 120, "initial": {"on": True, "mw": 60}}
    first = later(case(units, {"A": 120}, **at("01:00")), market)
    second = later(case(units, {"A": 120}, **at("01:05")), market, previous=first)
    late = later(case(units, {"A": 120}, **at("01:30")), market, previous=first)

    assert mw(first, "base") + mw(second, "base") == approx([70, 80])
    assert not warned(second, "initial_from")
    assert warned(late, "ends 25 minutes before")


def test_a_unit_comes_down_in_time_for_its_stop_or_as_soon_as_it_can():
    slow = {"ramp_down_mw_per_hour": 120, "shutdown_limit_mw": 20, "min_mw": 20}

    def units(**more):
        return [unit("slow", "A", 5, 100, **slow | more), unit("other", "A", 30)]

    first = cleared(case(units(no_load_cost=[0, 1e6]), {"A": [100, 100]}, start=DAY))
    measured = units(initial={"on": True, "mw": 45})
    early = later(case(measured, {"A": 100}, **at("00:45")), first)
    late = later(case(measured, {"A": [100] * 5}, **at("01:00")), first)

    assert mw(early, "slow") == approx([40])
    assert mw(late, "slow") == approx([40, 30, 20, 0, 0])
    assert warned(late, "not yet able to stop: slow")


def test_a_unit_below_its_minimum_ramps_up_to_it(market):
    units = fleet(min_mw=20, ramp_up_mw_per_hour=60, initial={"on": True, "mw": 8})
    result = later(case(units, {"A": [100] * 3}, **at("01:00")), market)
    assert mw(result, "peaker") == approx([13, 18, 20])
    assert warned(result, "below min_mw")


@pytest.mark.parametrize(
    ("times", "words"),
    [(at("01:30", 60), "goes beyond"), ({"period_minutes": 5}, "this case has no start")],
)
def test_times_that_cannot_be_matched_are_refused(market, times, words):
    with pytest.raises(InputError, match=words):
        later(case(fleet(), {"A": 50}, **times), market)


@pytest.fixture(scope="module")
def switched():
    return cleared(triangle([150, 150], start=DAY), switching={"method": "search"})


def test_the_plan_is_kept_and_an_open_breaker_is_not_ordered_open_again(switched):
    opening, open_already = (later(triangle(160, **at(t)), switched) for t in ("00:00", "00:05"))

    assert plan(opening) == plan(open_already) == [{"AC"}]
    assert column(opening, "switching_orders", "action") == ["open"]
    assert open_already.summary.switching_operations == 0
    assert open_already.summary.total_cost == approx(160)
    assert column(open_already, "switching_plan", "recheck") == ["pays"]


def test_an_opening_that_no_longer_pays_is_kept_and_told(switched):
    data = triangle(230, **at("00:00", 60))
    data["network"]["branches"][2]["limit_mw"] = 200

    result = later(data, switched)

    assert (plan(result), result.summary.saving) == ([{"AC"}], approx(-30 * 35))
    assert column(result, "switching_plan", "recheck") == ["no_longer_pays"]
    assert warned(result, "AC no longer pays in period 1: closing it would save $1,050.00")


def test_a_closing_is_judged_over_all_the_periods_that_ramps_tie(switched):
    data = triangle([230] * 3, **at("00:00", 20))
    data["network"]["branches"][2]["limit_mw"] = 200
    data["offers"]["generators"][0]["ramp_up_mw_per_hour"] = 3
    data["offers"]["generators"][0]["ramp_down_mw_per_hour"] = 3

    assert column(later(data, switched), "switching_plan", "saving") == approx([-30 * 35])


def test_an_opening_that_now_overloads_is_told_to_be_unsafe(switched):
    data = triangle(230, **at("00:00", 60))
    data["network"]["branches"][2]["limit_mw"] = 200
    data["offers"]["generators"][1]["commitment"] = "off"

    result = later(data, switched)

    assert column(result, "switching_plan", "recheck") == ["no_longer_safe"]
    assert warned(result, "no longer safe in period 1 (AC): they overload more")


def test_a_plan_that_fails_in_ac_is_optimised_once_in_each_period_of_the_market():
    def loaded(load_mw, **horizon):
        data = ring(load_mw, mvar=60, limit_mw=76, **horizon)
        data["network"]["buses"][0]["v_max_pu"] = 1
        return data

    market, previous, checks = cleared(loaded([100, 100], start=DAY)), None, []
    for time in ("00:45", "00:50", "00:55", "01:00"):
        previous = later(loaded(150, **at(time)), market, previous=previous)
        checks.append(previous.tables["plan_checks"].row(0, named=True))
        assert column(previous, "switching_plan", "recheck") == ["no_longer_safe"]

    assert [c["set_points"] for c in checks] == ["optimised", "case", "case", "optimised"]
    assert checks[1]["ac_note"].endswith("the plan has failed this check in an earlier run")


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({"in_service": False}, {}),
        ({}, {"security": "n-1"}),
        ({"x_pu": 5}, {"switching": {"max_open_angle_deg": 0}}),
    ],
)
def test_an_opening_that_breaks_a_firm_rule_is_closed(switched, change, options):
    data = triangle(100, **at("00:30"), **options)
    data["network"]["branches"][0] = line("AB", **change)
    data["offers"]["generators"][1]["commitment"] = "off" if "x_pu" in change else "market"
    data["options"]["penalties"] = {"energy": 1e7}
    data["offers"]["generators"][0] |= {"min_mw": 50}

    result = later(data, switched)

    assert plan(result) == [set()]
    assert column(result, "switching_orders", "action") == ["close"]
    assert warned(result, "AC is no longer safe in period 1, and is not kept")


def test_a_result_of_the_first_release_can_be_built_on(market):
    first_edition = {"edition": 1, "period_minutes": None}
    tables = {name: table for name, table in market.tables.items() if name != "positions"}
    old = Result(market.summary.model_copy(update=first_edition), tables)

    result = later(case(fleet(), {"A": 144}, **at("01:00", 15)), old)

    assert money(result) == approx({"base": 0, "peaker": 300})
    assert (result.summary.load_payment, money(result, "offered_cost")["peaker"]) == (300, None)
    assert warned(result, "earlier release")


@pytest.mark.parametrize(
    ("table", "name", "finding"),
    [
        ("settlement", "energy_revenue", "energy_revenue"),
        ("settlement", "make_whole", "make_whole"),
        ("positions", "mw", "load_payment"),
        ("positions", "cost_per_hour", "offered_cost"),
    ],
)
def test_the_audit_finds_a_wrong_deviation(market, table, name, finding):
    data = case(fleet(), {"A": 144}, **at("01:00", 15), purpose="real_time", based_on="m")
    result = cleared(data, {"m": market})
    spoilt = result.tables | {table: result.tables[table].with_columns(pl.col(name) + 1)}

    verdict = audit(
        prepare(parse_case(data), lambda _: market).market, replace(result, tables=spoilt)
    )

    assert any(finding in text for text in verdict.findings)


def test_the_audit_finds_a_market_that_misstates_its_positions(market):
    spoilt = market.tables | {
        "positions": market.tables["positions"].filter(pl.col("kind") != "load")
    }
    prepared = prepare(parse_case(case(fleet(), {"A": [80, 120]}, start=DAY)), None)
    assert "net position" in audit(prepared.market, replace(market, tables=spoilt)).findings[0]


def test_resources_that_only_the_market_had_are_closed_out_beside_a_bid():
    bids, inc = [bid("q", "A", 10, 90)], [bid("v", "A", 30, 5, kind="inc")]
    market = cleared(case(fleet(), {"A": 50}, demand_bids=bids, virtuals=inc))

    result = later(case(fleet()[:1], {"A": 50}, demand_bids=bids), market)

    assert money(result) == approx({"base": 600, "q": 0, "v": -600, "peaker": 0})


def test_a_unit_that_is_derated_below_its_minimum_is_out_and_not_refused(market):
    units = [fleet()[0], unit("peaker", "A", 50, 5, min_mw=10)]
    result = later(case(units, {"A": 100}, **at("01:10"), **LIVE), market)
    assert states(result)["peaker"] == [False]
    assert warned(result, "now out: peaker")


def test_a_unit_that_must_run_starts_within_its_minimum_down_time(market):
    rested = {"min_down_hours": 3, "initial": {"on": False, "hours": 1}}
    units = fleet(commitment=["market", "on"], **rested)
    result = later(case(units, {"A": [80, 80]}, **at("00:10"), **LIVE), market)
    assert states(result)["peaker"] == [False, True]
    assert warned(result, "within their minimum down time, since they must run: peaker")
