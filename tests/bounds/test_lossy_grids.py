"""Unrated branches and oversized units let a dispatch leap far from where its losses were drawn."""

import json
import os

import numpy as np
import pytest
from pytest import approx

from gridclear import read_case
from market.building import case, line, unit
from market.clearing import cleared, lmp
from reference.dice import Dice
from reference.lossy_grids import lossy_grid
from reference.market import solve
from shared_files import INPUTS, SHARED_DATA, needs_shared_data

GAP = 1e-3
SEEDS = range(int(os.environ["SEEDS"])) if "SEEDS" in os.environ else (0, 1, 2, 3, 12, 15, 60, 61)


def assert_true_to_the_optimum(data):
    best, summary = solve(data), cleared(data, mip_gap=GAP).summary
    assert summary.total_cost >= best.cost * (1 - 1e-6)
    if best.burnt_mw < 1e-3:
        assert summary.lower_bound <= best.cost * (1 + 1e-6)
        assert summary.status != "optimal" or summary.total_cost <= best.cost / (1 - GAP)
    assert summary.price_error < 0.01
    return summary


@pytest.mark.parametrize("seed", SEEDS)
def test_seeded_grids(seed):
    assert_true_to_the_optimum(lossy_grid(seed))


@pytest.fixture(scope="module")
def wecc():
    offers = INPUTS / "verdicts/wecc-offers.csv"
    data = read_case(SHARED_DATA / "andes/wecc.raw", offers=offers).case.without_defaults()
    return data | {"options": {"switching": {"method": "none"}}}


@needs_shared_data
def test_wecc_costs_what_ipopt_finds(wecc):
    summary = cleared(wecc).summary
    assert (summary.total_cost, summary.status) == (approx(1_099_952.64, abs=0.01), "optimal")


@needs_shared_data
@pytest.mark.parametrize("seed", range(20))
def test_wecc_with_other_offers(wecc, seed):
    dice = Dice(seed)
    units = [
        item | {"blocks": [{"up_to_mw": item["max_mw"], "price": dice.number(10, 50)}]}
        for item in wecc["offers"]["generators"]
    ]
    assert assert_true_to_the_optimum(wecc | {"offers": {"generators": units}}).status == "optimal"


@needs_shared_data
def test_price_error_is_near_the_true_error_beside_an_idle_store():
    data = json.loads((SHARED_DATA / "derived/rts-gmlc-hour.json").read_text())
    del data["warnings"]
    result = cleared(data)
    assert result.summary.price_error < 0.01
    for bus in ("101", "207", "313"):
        more = [*data["load"]["loads"], {"id": "more", "bus": bus, "mw": 0.05}]
        added = cleared(data | {"load": data["load"] | {"loads": more}}).summary.total_cost
        assert (added - result.summary.total_cost) / 0.05 == approx(lmp(result, bus)[0], abs=0.2)


def test_a_store_that_the_solver_never_saw_is_no_error_in_the_prices():
    """Among so many offers, only those near the price are given to the solver."""
    prices = np.linspace(100, 140, 400)
    units = [unit(f"g{i}", "A", price, 1) for i, price in enumerate(prices)]
    store = {"id": "s", "bus": "B", "charge_mw": 5, "discharge_mw": 5, "capacity_mwh": 20}
    store |= {"initial_mwh": 10, "final_min_mwh": 10, "charge_efficiency": 0.8}
    result = cleared(
        case(units, {"B": 200.5}, [line("AB", r_pu=0.001)], storage=[store], losses=True)
    )
    assert result.summary.price_error < 1e-3
    assert lmp(result, "A") == approx([prices[200]])


@needs_shared_data
def test_a_lossless_days_prices_settle():
    summary = cleared(read_case(SHARED_DATA / "derived/scigrid-de.json.gz").case).summary
    assert (summary.total_cost, summary.price_error) == (approx(6_684_817.32, abs=0.01), 0)
