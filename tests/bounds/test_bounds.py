"""No bound lies above a schedule that exists."""

import os
from itertools import product

import numpy as np
import pytest
from pytest import approx

from gridclear import read_case
from gridclear.clearing import proof
from market.building import bid, case, line, triangle, unit
from market.clearing import cleared
from pricing.test_inputs import market_input
from reference.dice import Dice
from shared_files import INPUTS


def two_buses(seed):
    """Windy nights, large minimum outputs and negative resistances, on one line."""
    dice = Dice(seed)
    prices = dice.choice([(-31, -30, -20, 5), (-30, 10, 20), (20, 21, 22)])
    units = [
        unit(f"G{i}", bus, dice.choice(prices), 150, min_mw=dice.choice([0, 20, 60, 102]))
        | dice.some(0.4, no_load_cost=dice.choice([20, 100]))
        for i, bus in enumerate(["A", "B", dice.choice("AB")])
    ]
    wire = line("AB", r_pu=dice.choice([0.02, 0.05, 0.05, -0.03]))
    return case(units, {"A": dice.choice([0, 0, 50]), "B": 100}, [wire], losses=True)


def least_cost(data):
    """Over every commitment and a fine grid of flows, with nothing short."""
    flow = np.linspace(-300, 300, 600_001)
    half_loss = data["network"]["branches"][0]["r_pu"] / 100 * flow**2 / 2
    load = {item["bus"]: item["mw"] for item in data["load"]["loads"]}
    needed = {"A": load["A"] + flow + half_loss, "B": load["B"] - flow + half_loss}
    units, best = data["offers"]["generators"], np.inf
    for on in product((False, True), repeat=len(units)):
        cost = np.zeros(len(flow))
        for bus, mw in needed.items():
            running = [u for u, is_on in zip(units, on, strict=True) if is_on and u["bus"] == bus]
            left = mw - sum(u["min_mw"] for u in running)
            cost[left < -6e-4] = np.inf
            for u in sorted(running, key=lambda u: u["blocks"][0]["price"]):
                more = left.clip(0, u["max_mw"] - u["min_mw"])
                cost += u.get("no_load_cost", 0) + u["blocks"][0]["price"] * (u["min_mw"] + more)
                left = left - more
            cost[left > 6e-4] = np.inf
        best = min(best, cost.min())
    return best


def assert_bound_holds(data, close=True):
    summary, best = cleared(data).summary, least_cost(data)
    assert summary.lower_bound <= best + 0.05
    if close or summary.status == "optimal":
        assert summary.total_cost <= best + 0.05
    return summary


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", "6"))))
def test_small_cases_by_enumeration(seed):
    assert_bound_holds(two_buses(seed))


@pytest.mark.parametrize("name", ["losses-wide-gap", "losses-slow"])
def test_small_meshes_at_negative_prices_are_proved(name):
    data = read_case(INPUTS / f"verdicts/{name}.json").case
    summary = cleared(data, mip_gap=1e-3, switching={"method": "none"}).summary
    assert summary.status == "optimal" and 0 <= summary.gap <= 1e-3


def test_negative_offers_with_losses():
    summary = market_input("negative-offers-losses").summary
    assert (summary.total_cost, summary.status) == (approx(-3158, abs=0.5), "optimal")
    assert summary.lower_bound <= summary.total_cost


def test_losses_that_take_up_a_minimum_output():
    """At the tangent of the near unit's dispatch, the far one seems to leave a surplus."""
    units = [unit("far", "A", 10, 110, min_mw=104), unit("near", "B", 30, min_mw=0)]
    assert_bound_holds(case(units, {"A": 0, "B": 100}, [line("AB", r_pu=0.05)], losses=True))


@pytest.mark.parametrize(
    ("price", "r_pu", "cause"), [(-30, 0.05, "prices"), (30, -0.05, "resistance")]
)
def test_a_case_too_large_for_the_envelope_gets_an_allowance(monkeypatch, price, r_pu, cause):
    monkeypatch.setattr(proof, "_SMALL_LOSSES", 0)
    units = [unit("far", "A", price, min_mw=20), unit("near", "B", price - 1, min_mw=20)]
    wire = line("AB", r_pu=r_pu, limit_mw=120)
    summary = assert_bound_holds(case(units, {"A": 0, "B": 100}, [wire], losses=True), close=False)
    assert summary.status == "feasible"
    why = f"The lower bound allows for losses that pay, through negative {cause}, on AB"
    assert why in summary.warnings


def test_a_transformers_negative_leg_costs_nothing(monkeypatch):
    monkeypatch.setattr(proof, "_SMALL_LOSSES", 0)
    legs = [line("AS", r_pu=-0.002), line("BS", r_pu=0.01), line("CS", r_pu=0.01)]
    units = [unit("a", "A", 20), unit("b", "B", 25)]
    summary = cleared(case(units, {"C": 100}, legs, losses=True, mip_gap=1e-6)).summary
    assert summary.status == "optimal"


def test_no_joint_bound_where_losses_pay():
    data = triangle(
        switching={"method": "listed", "branches": ["AC"], "mode": "joint"}, losses=True
    )
    data["offers"]["generators"][0] = unit("wind", "A", -30, 300)
    for branch in data["network"]["branches"]:
        branch["r_pu"] = 0.02
    summary = cleared(data).summary
    assert summary.joint_lower_bound is None
    assert any(text.startswith("No joint bound") for text in summary.warnings)


def test_a_huge_limit_on_a_link():
    summary = market_input("dc-link-huge-limit").summary
    assert (summary.total_cost, summary.lower_bound) == approx((-1400, -1400))


@pytest.mark.parametrize("huge", [1e9, 1e12])
def test_a_huge_limit_on_a_unit_or_a_store(huge):
    big = unit("big", "A", 10, huge, min_mw=10, no_load_cost=1000, startup_limit_mw=huge / 3)
    big["reserves"] = {"spin": {"max_mw": huge / 4}}
    needs = [{"id": "spin", "mw": [5, 0, 5]}]
    summary = cleared(case([big, unit("b", "A", 30)], {"A": [60, 2, 60]}, reserves=needs)).summary
    assert (summary.total_cost, summary.lower_bound) == approx((3260, 3260))

    store = dict.fromkeys(("charge_mw", "discharge_mw", "capacity_mwh"), huge)
    store |= {"id": "s", "bus": "A", "initial_mwh": huge - 30, "charge_efficiency": 0.8}
    wind = unit("wind", "A", [-20, -10])
    summary = cleared(case([wind], {"A": [50, 50]}, storage=[store])).summary
    assert (summary.total_cost, summary.lower_bound) == approx((-2250, -2250), abs=0.02)


def test_huge_limits_that_could_meet_give_no_bound():
    big = unit("big", "A", 10, 1e9, min_mw=10, no_load_cost=1000)
    data = case([big, unit("b", "A", 30)], {"A": 60}, demand_bids=[bid("sink", "A", 1e9, 1)])
    summary = cleared(data).summary
    assert (summary.lower_bound, summary.status) == (None, "feasible")
    assert "No lower bound is given: the limits of big are too large" in summary.warnings[0]
