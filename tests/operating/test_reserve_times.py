"""Reserve uses the ramp of its own response time, or of the period if that is longer."""

import json
import random
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from pytest import approx

import gridclear
from gridclear import parse_case, with_options
from gridclear.audit import audit
from gridclear.case.checks import check_case
from gridclear.case.fields import PRODUCTS
from gridclear.case.windows import window
from market.building import case, unit
from market.clearing import cleared, column, lmp
from operating.runs import in_turn, warned
from reference import random_case, solve
from shared_files import SHARED_DATA, needs_shared_data

SAMPLES = Path(__file__).parents[1] / "formats/samples"
UPWARD = ("reg_up", "spin", "flex_up")


def test_ten_minute_reserve_gets_ten_minutes_of_ramp():
    result = in_turn("spin-1", "spin-2")["spin-2"]
    assert lmp(result, "A") == approx([20])
    assert column(result, "reserve_prices", "shortfall_mw") == [0]


def rising(minutes=5, **options):
    """The unit ramps 5 MW a minute, and must rise by 10 MW. Faster reserve is worth more."""
    offers = {product: {"max_mw": 500} for product in UPWARD}
    only = unit("g", "A", 20, 900, ramp_up_mw_per_hour=300, initial={"on": True, "mw": 100})
    needs = [{"id": p, "mw": 400, "penalty": 30 - 10 * k} for k, p in enumerate(UPWARD)]
    units = [only | {"reserves": offers}]
    return case(units, {"A": 110}, reserves=needs, period_minutes=minutes, **options)


@pytest.mark.parametrize(
    ("minutes", "times", "held_mw"),
    [
        (5, {}, [15, 25, 0]),
        (5, {"flex_up": 20}, [15, 25, 50]),
        (5, {"spin": None}, [15, 0, 0]),
        (15, {"flex_up": 20}, [65, 0, 25]),
        (60, {}, [290, 0, 0]),
    ],
    ids=str,
)
def test_what_is_due_by_each_time_shares_the_ramp_of_that_time(minutes, times, held_mw):
    result = cleared(rising(minutes, reserve_minutes=times))
    assert [400 - mw for mw in column(result, "reserve_prices", "shortfall_mw")] == approx(held_mw)


@pytest.mark.parametrize("seed", range(600, 612))
def test_random_times_cost_what_the_reference_says(seed):
    data, dice = random_case(seed, 3), random.Random(seed)
    minutes = data["horizon"]["period_minutes"]
    times = {product: minutes * dice.choice([0.5, 1, 1.5, 2, 4]) for product in PRODUCTS}
    data["options"]["reserve_minutes"] = times
    data["load"]["reserves"] = [{"id": p, "mw": 40, "penalty": dice.randint(9, 90)} for p in UPWARD]
    for generator in data["offers"]["generators"]:
        generator["reserves"] = {product: {"max_mw": 60} for product in dice.sample(UPWARD, 2)}
        if "commitment" not in generator and "initial" not in generator:
            generator |= {"ramp_up_mw_per_hour": 600 / minutes, "min_up_hours": minutes / 20}

    summary, best = cleared(data).summary, solve(data).cost

    assert (summary.total_cost, summary.lower_bound) == approx((best, best), rel=1e-6, abs=0.01)


@pytest.mark.parametrize(("spin", "words"), [(8, "exceeds its ramp"), (12, "would gain")])
def test_the_audit_holds_a_result_to_its_own_times(spin, words):
    other = check_case(parse_case(rising(reserve_minutes={"spin": spin})))
    assert any(words in finding for finding in audit(other, cleared(rising())).findings)


def test_a_result_of_an_earlier_edition_is_audited_by_its_rule():
    result = cleared(rising(reserve_minutes={"spin": None}))
    old = replace(result, summary=result.summary.model_copy(update={"edition": 2}))
    assert audit(check_case(parse_case(rising())), old).findings == []


def test_a_time_that_changes_nothing_is_told_of():
    assert warned(cleared(rising(reserve_minutes={"reg_down": 1})), "no ramp, for: reg_down")


def test_formats_with_a_rule_of_their_own_keep_it(tmp_path):
    instance = json.loads((SAMPLES / "instance.json").read_text())
    instance["Parameters"] = {"Version": "0.4", "Time horizon (min)": 10, "Time step (min)": 5}
    (tmp_path / "short.json").write_text(json.dumps(instance))

    short, hourly = (
        gridclear.read_case(p).case for p in (tmp_path / "short.json", SAMPLES / "fleet.json")
    )

    assert (short.options.reserve_minutes.spin, hourly.options.reserve_minutes.spin) == (5, 60)


@needs_shared_data
def test_rts_gmlc_in_real_time_has_no_scarcity_price_with_nothing_short():
    day = gridclear.read_case(SHARED_DATA / "rts-gmlc", date=date(2020, 7, 5)).case
    options = {"losses": False, "mip_gap": 0.01, "switching": {"method": "none"}}
    hour = with_options(window(day, 16 * 60, 60, 1), options)
    runs = {"market": cleared(hour)}
    links = {"purpose": "real_time", "based_on": "market", "initial_from": "market"}
    interval = window(hour, 0, 5, 1)

    result = cleared(interval, runs, **links)
    as_it_was = cleared(interval, runs, reserve_minutes=dict.fromkeys(UPWARD), **links)

    assert max(column(result, "lmps", "lmp")) < 100 < max(column(as_it_was, "lmps", "lmp"))
    assert max(column(result, "reserve_prices", "shortfall_mw")) == 0
