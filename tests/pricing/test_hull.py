"""Convex-hull prices, and each resource's lost opportunity."""

import os

import pytest
from pytest import approx

from audit.spoiling import Cleared
from gridclear.pricing import hull, steps
from market.building import bid, case, line, triangle, unit
from market.clearing import cleared, column, lmp, plan
from pricing.hull_reference import Hull, assert_convex_hull_prices, assert_lost_opportunity
from pricing.round_cases import round_case
from pricing.test_inputs import market_input

_PEAKER = unit("peaker", "A", 60, 50, min_mw=40, no_load_cost=500)


def test_a_peakers_no_load_cost_enters_the_price():
    result, fixed = market_input("convex-hull"), market_input("convex-hull", pricing="fixed")
    assert (result.summary.total_cost, lmp(result, "A")) == (approx(4500), approx([70]))
    assert column(result, "settlement", "lost_opportunity") == approx([1000, 100])
    assert lmp(fixed, "A") == approx([20])
    assert column(fixed, "settlement", "lost_opportunity") == approx([0, 2100])
    assert result.summary.fixed_lost_opportunity == fixed.summary.lost_opportunity == approx(2100)
    assert result.tables["dispatch"].equals(fixed.tables["dispatch"])


@pytest.mark.parametrize("initial", [None, {"on": True}])
def test_free_reserve_that_is_not_awarded_earns_nothing(initial):
    """`spare` runs only to hold 10 MW. Its $800 is spread over the 20 MW that it could hold."""
    offer = {"min_mw": 20, "reserves": {"spin": {"max_mw": 20}}, "initial": initial}
    units = [unit("base", "A", 20), unit("spare", "A", 60, **offer)]
    needs = [{"id": "spin", "mw": 10}]
    result = cleared(case(units, {"A": 100}, reserves=needs, pricing="convex_hull"))
    assert column(result, "reserve_prices", "price") == approx([40])
    assert column(result, "settlement", "lost_opportunity") == approx([0, 400])


def test_a_line_may_be_priced_against_the_way_that_it_is_full():
    """`block` is too large to run, so B exports. A share of it would have A export instead."""
    units = [unit("block", "A", 10, min_mw=200), unit("a", "A", 50), unit("b", "B", 20)]
    data = case(units, {"A": 50, "B": 40}, [line("AB", limit_mw=30)], pricing="convex_hull")
    result = cleared(data)
    assert column(result, "flows", "mw") == approx([-30])
    assert lmp(result, "A") + lmp(result, "B") == approx([10, 20])
    assert sorted(column(result, "constraints", "shadow_price")) == approx([0, 10])


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", "5"))))
def test_round_cases_by_enumeration(seed):
    data = round_case(seed, pricing="convex_hull")
    assert_convex_hull_prices(data, cleared(data))


@pytest.mark.parametrize("seed", range(10, 12))
def test_lost_opportunity_at_fixed_prices_by_enumeration(seed):
    data = round_case(seed)
    assert_lost_opportunity(Hull(data), cleared(data))


@pytest.mark.parametrize("free_cells", [0, 100])
def test_ramps_that_the_relaxation_does_not_get_right(monkeypatch, free_cells):
    monkeypatch.setattr(hull, "_ALL_FREE_CELLS", free_cells)
    ramps = dict.fromkeys(["ramp_up_mw_per_hour", "ramp_down_mw_per_hour", "startup_limit_mw"], 60)
    slow = unit("slow", "A", 56, 100, no_load_cost=600, initial={"on": False}, **ramps)
    data = case([unit("quick", "A", 60, 100), slow], {"A": [70, 100, 170]}, pricing="convex_hull")
    result = cleared(data)
    assert lmp(result, "A") == approx([60, 60, 65.6])
    assert_convex_hull_prices(data, result)


def test_a_line_may_have_a_price_without_binding():
    units = [unit("far", "B", 20, 200), _PEAKER]
    data = case(units, {"A": 120}, [line("BA", limit_mw=100)], pricing="convex_hull")
    result = cleared(data)
    assert column(result, "lmps", "lmp") == approx([70, 20])
    assert result.tables["constraints"].select("mw", "shadow_price").rows() == [approx((80, 50))]


def test_on_the_switched_grid():
    data = triangle(220, switching={"method": "search"}, pricing="convex_hull")
    data["offers"]["generators"][1] |= {"min_mw": 100, "no_load_cost": 900}
    result = cleared(data)
    assert plan(result) == [{"AC"}]
    assert_convex_hull_prices(data, result, plan(result))


def test_with_losses_the_marginal_unit_breaks_even():
    units = [unit("base", "B", 20, 100), _PEAKER]
    lines = [line("BA", r_pu=0.05, limit_mw=200)]
    result = cleared(case(units, {"A": 120}, lines, losses=True, pricing="convex_hull"))
    assert lmp(result, "A") == approx([70], abs=1e-3)
    assert 60 < lmp(result, "B")[0] < 69


def test_a_huge_limit_spreads_a_no_load_cost_over_all_of_it():
    big = unit("big", "A", 10, 1e5, no_load_cost=1e5)
    assert lmp(cleared(case([big], {"A": 50}, pricing="convex_hull")), "A") == approx([11])


def test_with_no_time_fixed_prices_are_given_and_it_is_said(monkeypatch):
    monkeypatch.setattr(steps, "_HULL_SHARE", 0)
    result = market_input("convex-hull")
    assert (lmp(result, "A"), result.summary.pricing_gap) == (approx([20]), approx(2100))
    assert "fixed-commitment prices are given" in result.summary.warnings[0]


def test_the_audit_catches_a_lost_opportunity_that_cannot_be():
    units, bids = [unit("base", "A", 20, 100), _PEAKER], [bid("plant", "A", 5, 40)]
    sound = Cleared.of(case(units, {"A": 120}, demand_bids=bids, pricing="convex_hull"))
    for resource, finding in (
        ("base", "base in period 1: would gain by leaving its dispatch, but has no lost"),
        ("peaker", "staying off would save it 100"),
        ("plant", "plant: lost_opportunity is 0, but should be 150"),
    ):
        sound.with_cells("settlement", "lost_opportunity", 0, resource=resource).shows(finding)
    sound.with_summary(lost_opportunity=5.0).shows("Summary: lost_opportunity is 5")
    sound.with_summary(fixed_lost_opportunity=5.0).shows("fixed ones only 5")
