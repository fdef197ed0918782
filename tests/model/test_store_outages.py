"""A store that is out, or is found outside its limits, never has the whole market refused."""

import json
import random

import pytest
from pytest import approx

from gridclear import InputError, parse_case
from gridclear.studies.market_day import market_day
from market.building import case, unit
from market.clearing import cleared, column
from operating.runs import warned
from shared_files import INPUTS

TOLD = "leaves those out of reach: s"


def with_store(prices=(10, 10, 10, 50), **fields):
    store = {"id": "s", "bus": "A", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 80}
    return case([unit("g", "A", list(prices))], {"A": [100] * 4}, storage=[store | fields])


def zeroed(*periods, **fields):
    sizes = {"charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 80}
    limits = {name: [size * (t not in periods) for t in range(4)] for name, size in sizes.items()}
    return with_store(**limits, **fields)


def levels(result):
    return column(result, "dispatch", "stored_mwh", resource="s")


def test_an_idle_store_may_leak_below_its_minimum_and_is_then_recharged():
    result = cleared(json.loads((INPUTS / "market/store-outage.json").read_text()))

    assert result.summary.total_cost == approx(14_001.6, abs=0.01)
    assert levels(result) == approx([8 * 0.999, 8 * 0.999**2, 8, 8])
    assert warned(result, TOLD)


@pytest.mark.parametrize("least_mwh", [0, 8])
@pytest.mark.parametrize(
    ("periods", "expected"),
    [((0, 1), [50, 50, 30, 10]), ((1, 2), [30, 30, 30, 10]), (range(4), [50] * 4)],
)
def test_an_outage_written_as_zero_limits_keeps_the_energy(periods, expected, least_mwh):
    result = cleared(zeroed(*periods, initial_mwh=50, min_mwh=least_mwh))
    assert levels(result) == approx(expected)
    assert warned(result, TOLD)


def test_a_final_level_that_an_outage_puts_out_of_reach_is_approached():
    assert levels(cleared(zeroed(0, 1, final_min_mwh=70))) == approx([0, 0, 20, 40])


@pytest.mark.parametrize(("mwh", "expected"), [(0, [20, 30, 50, 30]), (120, [100, 80, 60, 40])])
def test_a_store_that_is_found_outside_its_limits_returns_as_fast_as_it_can(mwh, expected):
    result = cleared(with_store((10, 11, 10, 50), min_mwh=30, measured_mwh=mwh))
    assert levels(result)[0] == approx(expected[0]) and levels(result)[-1] == approx(expected[-1])
    assert warned(result, TOLD)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (with_store(min_mwh=30), "min_mwh: cannot be charged in time"),
        (with_store(min_mwh=90, measured_mwh=0), "min_mwh: exceeds capacity_mwh"),
        (zeroed(3, min_mwh=30), "min_mwh: cannot be charged in time in period 1"),
    ],
)
def test_limits_that_nothing_excuses_are_still_refused(data, words):
    with pytest.raises(InputError, match=words):
        cleared(data)


@pytest.mark.parametrize("seed", range(10))
def test_any_outage_clears_and_the_store_keeps_what_it_can(seed):
    dice = random.Random(seed)
    out, leak = dice.sample(range(4), dice.randint(1, 3)), dice.choice([0, 0.001, 0.1])
    fields = {
        "initial_mwh": 40,
        "min_mwh": 40,
        "final_min_mwh": 40,
        "self_discharge_per_hour": leak,
    }
    data = zeroed(*out, reserves={"spin": {"max_mw": 9}}, **fields)
    data["load"]["reserves"] = [{"id": "spin", "mw": 5, "penalty": 3}]
    if seed % 2:
        data["offers"]["storage"][0]["capacity_mwh"] = 80

    fullest = 40
    for t, mwh in enumerate(levels(cleared(data))):
        fullest = min(fullest * (1 - leak) + 20 * (t not in out), 80)
        assert mwh >= min(fullest, 40) - 1e-6


def test_a_whole_day_keeps_the_energy_through_an_outage():
    day = parse_case(zeroed(1, 2, initial_mwh=50, min_mwh=8))
    live = [run.result for run in market_day(day, minutes=60) if run.purpose == "real_time"]
    assert [levels(result)[0] for result in live] == approx([30, 30, 30, 10], abs=1e-3)
