"""Clearings that build on an earlier one: reliability runs, and the next day."""

import pytest
from pytest import approx

from gridclear.errors import InputError
from market.building import bid, case, triangle, unit
from market.clearing import cleared, column, lmp, mw, plan, states

OFF = {"on": False}
FLEET = [
    unit("base", "A", 20, 100, min_mw=20, no_load_cost=200),
    unit("efficient", "A", 25, 100, min_mw=10, startup=[{"cost": 900}], initial=OFF),
    unit("quick", "A", 80, 100, min_mw=5, startup=[{"cost": 50}], initial=OFF),
]


def _reliability(data, market):
    return cleared(data, {"market": market}, purpose="reliability", based_on="market")


def test_a_reliability_run_adds_the_unit_that_is_cheapest_to_commit_not_to_run():
    market = cleared(case(FLEET, {"A": [80, 90]}))
    result = _reliability(case(FLEET, {"A": [80, 170]}), market)
    assert states(result) == {"base": [1, 1], "efficient": [0, 0], "quick": [0, 1]}
    assert result.summary.added_units == ["quick"]
    assert column(result, "dispatch", "added", resource="quick") == [False, True]
    assert result.summary.commitment_cost == approx(2 * (200 + 20 * 20) + 50 + 5 * 80)
    assert mw(result, "quick") == approx([0, 70])
    assert lmp(result, "A") == approx([20, 80])


def test_a_reliability_run_keeps_units_that_the_forecast_does_not_need():
    market = cleared(case(FLEET, {"A": [180, 180]}))
    result = _reliability(case(FLEET, {"A": [60, 60]}), market)
    assert states(result) == states(market)
    assert states(result)["efficient"] == [True, True]
    assert result.summary.added_units == []


def test_an_outage_overrides_the_earlier_commitment():
    market = cleared(case(FLEET, {"A": [80, 80]}))
    fleet = [FLEET[0] | {"commitment": ["market", "off"]}, *FLEET[1:]]
    result = _reliability(case(fleet, {"A": [80, 80]}), market)
    assert states(result)["base"] == [True, False]
    assert result.summary.unserved_mwh == 0


def test_a_reliability_run_replaces_virtual_supply_with_steel():
    data = case(FLEET, {"A": 150}, virtuals=[bid("paper", "A", 60, 5, kind="inc")])
    result = _reliability(data, cleared(data))
    assert result.summary.added_units == ["quick"]
    assert set(column(result, "dispatch", "kind")) == {"generator"}


def test_a_reliability_run_switches():
    data = triangle(switching={"method": "search"})
    result = _reliability(data, cleared(data, switching={"method": "none"}))
    assert plan(result) == [{"AC"}]
    assert result.summary.total_cost == approx(1800)


def test_an_earlier_clearing_of_another_length_is_refused():
    market = cleared(case(FLEET, {"A": [80, 90]}))
    with pytest.raises(InputError, match="based_on"):
        _reliability(case(FLEET, {"A": [80, 90, 100]}), market)


def test_as_many_periods_at_other_times_are_matched_by_time_or_with_a_warning():
    """`efficient` runs in the market's second hour alone."""

    def forecast(start):
        return case(FLEET, {"A": [60, 60]}, start=f"2026-07-{start}Z", period_minutes=30)

    market = cleared(case(FLEET, {"A": [80, 190]}, start="2026-07-01T00:00Z"))
    first, second, tomorrow = (
        _reliability(forecast(start), market) for start in ("01T00:00", "01T01:00", "02T00:00")
    )

    assert states(market)["efficient"] == states(tomorrow)["efficient"] == [False, True]
    assert (states(first)["efficient"], states(second)["efficient"]) == ([False] * 2, [True] * 2)
    told = [any("by period number" in w for w in r.summary.warnings) for r in (first, tomorrow)]
    assert told == [False, True]


def _next_day(today, tomorrow):
    return cleared(tomorrow, {"today": cleared(today)}, initial_from="today")


def test_the_next_day_owes_minimum_time_and_ramps_from_the_last_output():
    slow = unit("slow", "A", 50, min_mw=10, min_up_hours=3, ramp_down_mw_per_hour=30, initial=OFF)
    fleet = [unit("cheap", "A", 10, 100), slow]
    result = _next_day(case(fleet, {"A": [50, 180]}), case(fleet, {"A": [90] * 3}))
    assert mw(result, "slow") == approx([50, 20, 0])
    assert result.tables["final_state"].filter(resource="slow")["hours"].to_list() == [1]


def test_hours_off_add_up_across_days():
    tiers = [{"cost": 100}, {"after_hours": 4, "cost": 700}]
    peaker = unit("peaker", "A", 50, min_mw=10, startup=tiers, initial={"on": False, "hours": 2})
    fleet = [unit("cheap", "A", 10, 100), peaker]
    result = _next_day(case(fleet, {"A": [50, 50]}), case(fleet, {"A": 120}))
    assert result.summary.total_cost == approx(100 * 10 + 20 * 50 + 700)


def test_a_store_starts_the_next_day_with_what_it_kept():
    store = {"id": "store", "bus": "A", "charge_mw": 40, "discharge_mw": 40, "capacity_mwh": 40}
    fleet = [unit("g", "A", 10)]
    today = case(fleet, {"A": 50}, storage=[store | {"final_min_mwh": 25}])
    assert mw(_next_day(today, case(fleet, {"A": 50}, storage=[store])), "store") == approx([25])


def test_an_earlier_clearing_that_cannot_be_found_is_refused():
    with pytest.raises(InputError, match=r"initial_from|no-such-clearing"):
        cleared(case(FLEET, {"A": 50}), initial_from="no-such-clearing")
