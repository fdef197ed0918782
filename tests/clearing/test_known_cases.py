"""Small cases of the kinds that have broken other tools."""

import json
from copy import deepcopy
from random import Random

import pytest
from pytest import approx

from gridclear.errors import InputError, TimeLimitError
from gridclear.formats import example_case
from market.building import case, line, triangle, unit
from market.clearing import cleared, column, lmp, mw, plan
from reference import random_case
from shared_files import INPUTS

EXPECTED = json.loads((INPUTS / "cases" / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_cost_and_prices(name):
    right = EXPECTED[name]
    result = cleared(json.loads((INPUTS / "cases" / f"{name}.json").read_text()))
    assert result.summary.total_cost == approx(right["total_cost"], abs=0.01)
    assert sorted(set().union(*plan(result))) == right.get("opened", [])
    for bus, prices in right["lmp"].items():
        for given, price in zip(lmp(result, bus), prices, strict=True):
            assert price is None or given == approx(price, abs=1e-4)


def test_zero_reactance_is_floored_with_a_warning():
    lines = [line("AB", 0), line("BC", limit_mw=30), line("AC", limit_mw=30)]
    result = cleared(case([unit("cheap", "A", 10), unit("dear", "C", 50)], {"C": 100}, lines))
    assert result.summary.total_cost == approx(60 * 10 + 40 * 50, abs=0.1)
    assert any("no reactance" in text and "AB" in text for text in result.summary.warnings)


def test_reactances_that_cancel_are_refused_by_name():
    lines = [line("AB-line", 0.1), line("AB-capacitor", -0.1)]
    with pytest.raises(InputError, match=r"(?s)AB-line.*AB-capacitor"):
        cleared(case([unit("g", "A", 10)], {"B": 50}, lines))


def _shuffled(data, seed):
    data = deepcopy(data)
    for part in ("network", "offers", "load"):
        for items in data[part].values():
            if isinstance(items, list):
                Random(seed).shuffle(items)
    return data


def _reversed(data):
    data = deepcopy(data)
    for branch in data["network"]["branches"]:
        branch["from_bus"], branch["to_bus"] = branch["to_bus"], branch["from_bus"]
        branch["shift_deg"] = -branch.get("shift_deg", 0)
        low, high = branch.get("angle_min_deg"), branch.get("angle_max_deg")
        branch["angle_min_deg"], branch["angle_max_deg"] = high and -high, low and -low
    for interface in data["network"]["interfaces"]:
        interface["branches"] = {name: -weight for name, weight in interface["branches"].items()}
    return data


@pytest.mark.parametrize("seed", range(3))
def test_order_and_direction_do_not_change_the_cost(seed):
    data = random_case(seed)
    other = cleared(_reversed(_shuffled(data, seed)))
    assert other.summary.total_cost == approx(cleared(data).summary.total_cost, abs=0.01)


@pytest.mark.parametrize("losses", [False, True])
def test_order_and_direction_do_not_change_the_prices(losses):
    data = example_case("118_ieee__api", snapshot=True).model_dump(mode="json")
    first, second = (
        cleared(each, losses=losses, switching={"method": "none"}).tables["lmps"].sort("bus")
        for each in (data, _reversed(_shuffled(data, 1)))
    )
    for part in ("lmp", "energy", "loss", "congestion"):
        assert first[part].to_list() == approx(second[part].to_list(), abs=0.02 if losses else 1e-4)


@pytest.mark.parametrize("limit_mw", [None, 25, 5000])
@pytest.mark.parametrize("price", [30, -30])
def test_losses_do_not_depend_on_the_rating_or_the_sign_of_the_price(limit_mw, price):
    lines = [line("AB", r_pu=0.01, limit_mw=limit_mw)]
    result = cleared(case([unit("g", "A", price)], {"B": 20}, lines, losses=True))
    assert column(result, "periods", "loss_mw") == approx([0.04], abs=2e-4)
    assert mw(result, "g") == approx([20.04], abs=3e-4)
    assert lmp(result, "A") == approx([price])
    assert lmp(result, "B")[0] / price == approx(1.004, abs=5e-5)


def test_a_full_battery_cannot_burn_a_surplus():
    battery = {"id": "battery", "bus": "A", "charge_mw": 80, "discharge_mw": 80}
    battery |= {"capacity_mwh": 50, "initial_mwh": 50}
    battery |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    must_run = unit("g", "A", 10, 100, min_mw=100, commitment="on")
    result = cleared(case([must_run], {"A": 90}, storage=[battery]))
    assert result.summary.surplus_mwh == approx(10)
    assert mw(result, "battery") == approx([0])
    assert lmp(result, "A") == approx([-10_000])


def test_a_dc_link_between_islands_loses_its_share():
    link = {"id": "link", "from_bus": "A", "to_bus": "B", "max_mw": 50, "loss_fraction": 0.02}
    result = cleared(
        case([unit("west", "A", 10), unit("east", "B", 50)], {"B": 80}, dc_links=[link])
    )
    assert mw(result, "link") == approx([-50, 49])
    assert (lmp(result, "A"), lmp(result, "B")) == (approx([10]), approx([50]))


def test_a_two_way_link_cannot_burn_a_surplus():
    link = {"id": "link", "from_bus": "A", "to_bus": "B", "min_mw": -90, "max_mw": 90}
    must_run = unit("g", "A", 10, 100, min_mw=100, commitment="on")
    result = cleared(case([must_run], {"A": 90, "B": 0}, dc_links=[link | {"loss_fraction": 0.1}]))
    assert mw(result, "link") == approx([-10, 9])
    assert result.summary.surplus_mwh == approx(9)


def test_a_time_limit_too_short_for_any_schedule_is_a_failure():
    with pytest.raises(TimeLimitError, match="time"):
        cleared(example_case("118_ieee"), time_limit_s=1e-6)


def test_an_island_with_nothing_in_it_has_no_price():
    data = triangle()
    data["network"]["buses"].append({"id": "Z"})
    assert lmp(cleared(data), "Z") == [None]


def test_a_case_with_no_units_sheds_all_its_load():
    result = cleared(case([], {"A": [10, 20]}))
    assert result.summary.total_cost == approx(30 * 10_000)
    assert lmp(result, "A") == approx([10_000, 10_000])
