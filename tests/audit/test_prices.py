"""The audit catches prices that no one could settle on."""

import json

import polars as pl
import pytest

from audit.spoiling import Cleared
from market.building import case, line, triangle, unit
from shared_files import INPUTS


def _priced(sound, price, **keys):
    """With the whole price of an island moved, so that its parts still add up."""
    for part, value in (("lmp", price), ("energy", price), ("loss", 0), ("congestion", 0)):
        sound = sound.with_cells("lmps", part, value, **keys)
    return sound


@pytest.mark.parametrize(
    ("name", "bus", "period", "price", "finding"),
    [
        ("price-idle-dc-link", "B", 1, 10_000, "DC link k in period 1: would gain"),
        ("price-idle-dc-link", "B", 1, -10_000, "DC link k in period 1: would gain"),
        ("price-exact-capacity", "A", 2, 10_000, "period 2: a penalty sets its price"),
        ("price-exact-capacity", "A", 2, 50, "the last saves 15 less"),
        ("price-block-loaded", "A", 1, -10_000, "period 1: a penalty sets its price"),
        ("price-block-loaded", "A", 2, -10_000, "period 2: a penalty sets its price"),
        ("price-block-loaded", "A", 2, 20, "the dearest offer running is 80"),
        ("price-island-no-load", "B", 1, 0, "bus B in period 1: the next MW costs 45 more"),
        ("price-island-no-load", "C", 1, -10_000, "bus C in period 1: .* nothing runs"),
        ("price-island-no-load", "B", 1, None, "Bus B in period 1: has no LMP"),
    ],
)
def test_a_tie_settled_wrongly(name, bus, period, price, finding):
    sound = Cleared.of(json.loads((INPUTS / "market" / f"{name}.json").read_text()))
    _priced(sound, price, bus=bus, period=period).shows(finding)


@pytest.mark.parametrize("step", [-0.01, 0.01])
def test_a_marginal_unit_that_is_not_paid_its_offer(fleet, step):
    _priced(fleet, 50 + step, period=2).shows("Generator peaker in period 2: would gain")


def test_traders_that_would_do_otherwise(traders):
    _priced(traders, 95, bus="A", period=1).shows("Bid plant in period 1: would gain")
    _priced(traders, 19, bus="B", period=1).shows("Bid paper in period 1: would gain")
    _priced(traders, 11, bus="A", period=2).shows("Store store in period 2: would gain")
    _priced(traders, 55, bus="A", period=2).shows("DC link link in period 2: would gain")


def test_a_ramp_explains_only_the_prices_that_it_shifts():
    slow = unit("slow", "A", 10, ramp_up_mw_per_hour=30, commitment="on")
    sound = Cleared.of(case([slow, unit("fast", "A", 50)], {"A": [20, 70]}))
    assert sound.result.tables["lmps"]["lmp"].to_list() == pytest.approx([-30, 50])
    for price in (-29.9, -30.1):
        _priced(sound, price, period=1).shows("Generator slow in period .: would gain")


def test_a_unit_that_would_spend_its_energy_in_another_period():
    units = [unit("hydro", "A", 0, max_energy_mwh=60), unit("gas", "A", [30, 50])]
    sound = Cleared.of(case(units, {"A": [100, 100]}))
    _priced(sound, 51, period=1).shows("Generator hydro in period 1: would gain")


def test_a_reserve_price_that_leaves_out_the_energy_forgone():
    spin = {"reserves": {"spin": {"max_mw": 50, "price": 2}}}
    units = [unit("cheap", "A", 10, 100, **spin), unit("dear", "A", 30)]
    sound = Cleared.of(case(units, {"A": 120}, reserves=[{"id": "spin", "mw": 20}]))
    assert sound.result.tables["reserve_prices"]["price"].to_list() == pytest.approx([22])
    for price in (2, 22.01):
        sound.with_cells("reserve_prices", "price", price).shows("cheap in period 1: would gain")


def test_a_reserve_penalty_with_nothing_short():
    units = [unit("only", "A", 10, reserves={"spin": {"max_mw": 20}})]
    sound = Cleared.of(case(units, {"A": 50}, reserves=[{"id": "spin", "mw": 20}]))
    sound.with_cells("reserve_prices", "price", 1000).shows("the penalty sets its price")


def test_a_transmission_penalty_with_nothing_overloaded():
    sound = Cleared.of(case([unit("only", "A", 10)], {"B": 50}, [line("AB", limit_mw=50)]))
    wrong = sound.with_cells("constraints", "shadow_price", 2000).with_cells("lmps", "energy", 2010)
    wrong = wrong.with_cells("lmps", "lmp", 2010, bus="B")
    wrong.with_cells("lmps", "congestion", -2000, bus="A").shows("a penalty sets a shadow price")


def test_a_shortage_that_is_not_priced_at_its_penalty(grid):
    grid.nudged("lmps", "lmp", -1, period=2).shows("the energy penalty makes that 10000")


def test_an_overload_that_is_not_priced_at_its_penalty():
    sound = Cleared.of(case([unit("only", "A", 10)], {"B": 60}, [line("AB", limit_mw=50)]))
    sound.nudged("constraints", "shadow_price", -1).shows("shadow prices add up to 1999")


def test_congestion_that_the_listed_limits_do_not_explain():
    sound = Cleared.of(triangle())
    sound.nudged("constraints", "shadow_price", 0.01).shows("congestion component does not follow")
    moved = sound.nudged("lmps", "lmp", 1, bus="B").nudged("lmps", "congestion", 1, bus="B")
    moved.shows("Bus B in period 1: its congestion component does not follow")


def test_congestion_after_an_outage_and_losses(grid):
    grid.with_cells("constraints", "shadow_price", pl.col("shadow_price") * 1.01).shows(
        "congestion component does not follow"
    )
    swapped = grid.nudged("lmps", "loss", 0.1, bus="B").nudged("lmps", "congestion", -0.1, bus="B")
    swapped.shows("Bus B in period 1: its loss component does not follow")


def test_prices_that_are_only_as_exact_as_their_iteration_pass():
    sound = Cleared.of(
        case([unit("only", "A", 10)], {"B": 60}, [line("AB", limit_mw=50, r_pu=0.05)], losses=True)
    )
    for bus, error in (("A", 0.002), ("B", -0.002)):
        sound = sound.nudged("lmps", "congestion", error, bus=bus)
    assert not any("does not follow" in finding for finding in sound.findings())
