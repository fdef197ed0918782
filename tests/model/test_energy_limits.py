import os
from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

from audit.spoiling import Cleared
from commitment.setting import after, assert_every_method_brackets
from gridclear import InputError, parse_case, read_case
from gridclear.formats.writing import write_case
from gridclear.studies.inheriting import Origin, inherited
from gridclear.studies.market_day import market_day
from market.building import river
from market.clearing import cleared, column, lmp, mw, plan, states
from pricing.differences import assert_follows_the_rule
from reference import solve
from reference.dice import Dice
from reference.random_cases import random_case, random_switching_case

SEEDS = int(os.environ.get("SEEDS", "6"))


def row(result):
    return result.tables["energy_limits"].row(0, named=True)


def with_limits(data, seed):
    """One or two, drawn near what their units make without them, so that most bind."""
    dice, free, periods = Dice(seed), cleared(data), data["horizon"]["periods"]
    hours = data["horizon"].get("period_minutes", 60) / 60
    ids, limits = [unit["id"] for unit in data["offers"]["generators"]], []
    for k in range(dice.randint(1, 2)):
        members = dice.sample(ids, dice.randint(1, min(3, len(ids))))
        first, last = sorted(dice.randint(1, periods) for _ in "ab") if k else (1, periods)
        made = max(hours * sum(sum(mw(free, name)[first - 1 : last]) for name in members), 0)
        low, high = round(made * dice.uniform(0.5, 1)), round(made * dice.uniform(1, 1.3) + 10)
        sides = [{"max_mwh": low}, {"min_mwh": high}, {"min_mwh": low, "max_mwh": low}]
        limit = {"id": f"E{k}", "generators": members, "first_period": first, "last_period": last}
        limits.append(limit | dice.choice(sides) | dice.some(0.2, penalty=30))
    return data | {"offers": data["offers"] | {"energy_limits": limits}}


def test_scarce_water_is_worth_the_gas_that_it_saves():
    result = cleared(river(max_mwh=90))
    assert sum(mw(result, "upper")) == approx(90) and mw(result, "coal") == approx([80] * 3)
    assert result.summary.total_cost == approx(90 + 240 * 20 + 20 * 50)
    assert lmp(result, "A") == approx([50] * 3)
    assert row(result) == approx(
        {"energy_limit": "river", "mwh": 90, "min_mwh": None, "max_mwh": 90}
        | {"price": 49, "excess_mwh": 0}
    )
    assert result.summary.lost_opportunity == 0


def test_a_limit_counts_only_its_own_periods():
    result = cleared(river(max_mwh=30, first_period=3))
    assert mw(result, "upper") == approx([60, 60, 30]) and lmp(result, "A") == approx([2, 20, 20])
    assert row(result)["price"] == approx(19)


def test_a_minimum_has_a_negative_price():
    result = cleared(river(generators=["gas"], min_mwh=10))
    assert sum(mw(result, "gas")) == approx(10) and row(result)["price"] == approx(20 - 50)


def test_a_tied_price_is_that_of_the_next_mwh():
    """The last MWh of 110 saved gas, but the next would save only coal."""
    data = river((140, 130, 80), generators=["upper"], max_mwh=110)
    data["offers"]["generators"].pop(1)
    assert row(cleared(data))["price"] == approx(49)  # the LMP is the next MW's, and so is gas's
    data["offers"]["energy_limits"][0]["max_mwh"] = 180
    assert row(cleared(data))["price"] == 0


def test_load_is_shed_before_a_limit_is_broken():
    result = cleared(river((300,), max_mwh=5))
    assert result.summary.unserved_mwh == approx(15) and row(result)["excess_mwh"] == 0


def test_a_limit_that_no_schedule_can_keep_is_told():
    result = cleared(river((300,), min_mwh=125))
    assert (row(result)["excess_mwh"], row(result)["price"]) == approx((5, -100_000))
    assert result.summary.penalty_cost == approx(500_000)
    assert "Energy limit river is below its `min_mwh` by 5 MWh" in result.summary.warnings


@pytest.mark.parametrize(
    ("limit", "fault"),
    [
        ({}, r"energy_limits\[0\]: needs `max_mwh`, `min_mwh` or both"),
        ({"max_mwh": 1, "min_mwh": 2}, "min_mwh: exceeds max_mwh"),
        ({"max_mwh": 1, "last_period": 4}, "last_period: exceeds the 3 periods"),
        ({"max_mwh": 1, "first_period": 3, "last_period": 2}, "first_period: is after"),
        ({"max_mwh": 1, "generators": ["dam"]}, "no generator is called 'dam'"),
        ({"max_mwh": 1, "generators": ["gas", "gas"]}, "listed twice"),
    ],
)
def test_a_faulty_limit_is_refused_by_name(limit, fault):
    with pytest.raises(InputError, match=fault):
        cleared(river(**limit))


@pytest.mark.parametrize("seed", range(3 * SEEDS))
def test_seeded_cases_cost_what_they_do_in_the_reference(seed):
    data = with_limits(random_case(seed, mip_gap=0), seed)
    best = solve(data).cost
    result = cleared(data, pricing="fixed" if seed % 3 else "convex_hull")
    assert result.summary.total_cost == approx(best, abs=0.01, rel=1e-7)
    assert_every_method_brackets(after(data), best)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_prices_are_the_finite_differences(seed):
    data = with_limits(random_case(seed, periods=3, mip_gap=0), seed)
    result, step = cleared(data), 0.01
    assert_follows_the_rule(data, result)
    for k, price in enumerate(column(result, "energy_limits", "price")):
        costs = []
        for change in (-step, 0, step):
            moved = deepcopy(data)
            limit = moved["offers"]["energy_limits"][k]
            limit |= {s: max(limit[s] + change, 0) for s in ("min_mwh", "max_mwh") if s in limit}
            costs.append(solve(moved, on=states(result)).cost)
        last, following = -np.diff(costs) / step
        is_zero = 0 in (limit.get("max_mwh", 1) - step, limit.get("min_mwh", 1) - step)
        assert following - 0.02 <= price <= (np.inf if is_zero else last + 0.02)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("method", ["listed", "search"])
def test_a_switched_day_keeps_its_limits(seed, method):
    data = with_limits(random_switching_case(seed, 3, commit=True, method=method), seed)
    result = cleared(data)
    best = solve(data, plan(result), states(result)).cost
    assert result.summary.total_cost == approx(best, abs=0.01, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "step", "finding"),
    [
        ("mwh", 1, "mwh is 91"),
        ("max_mwh", 1, "max_mwh is 91"),
        ("excess_mwh", 1, "excess_mwh is 1"),
        ("price", 5, "upper .* would gain"),
        ("price", -5, "upper .* would gain"),
        ("price", -50, "the price is -1, but should be 0"),
    ],
)
def test_the_audit_catches_a_spoiled_row(name, step, finding):
    Cleared.of(river(max_mwh=90)).nudged("energy_limits", name, step).shows(finding)


def test_the_audit_catches_a_broken_limit_and_a_price_on_a_slack_one():
    sound = Cleared.of(river(max_mwh=90))
    sound.with_case("offers.energy_limits.river", max_mwh=80).shows("excess_mwh is 0, but .* 10")
    sound.with_case("offers.energy_limits.river", max_mwh=99).shows("price is 49, but should be 0")
    sound.without("energy_limits", energy_limit="river").shows("river has 0 rows")


def test_a_workbook_carries_them(tmp_path):
    given = parse_case(river(max_mwh=90, min_mwh=10, first_period=2, last_period=3, penalty=500))
    write_case(given, tmp_path / "case.xlsx")
    assert read_case(tmp_path / "case.xlsx").case.offers.energy_limits == given.offers.energy_limits


def test_real_time_shares_the_days_water():
    runs = list(market_day(parse_case(river(max_mwh=90)), minutes=30, load_factor=1.1))
    made = [row(run.result)["mwh"] for run in runs if run.purpose == "real_time"]
    assert len(made) == 6 and sum(made) == approx(90)


def test_a_run_by_time_takes_its_share_of_the_plan_and_of_what_was_spare():
    data = river(max_mwh=400, min_mwh=100, first_period=2)
    data["horizon"]["start"] = "2026-01-01T00:00Z"
    origin = Origin(parse_case(data), cleared(data))

    def limits(start):
        horizon = {"start": f"2026-01-01T{start}Z", "periods": 2, "period_minutes": 30}
        options = {"purpose": "look_ahead", "based_on": "day"}
        return inherited(
            origin, {"horizon": horizon, "options": options}, None
        ).offers.energy_limits

    assert limits("00:00") == []
    (share,) = limits("00:30")
    assert (share.first_period, share.last_period) == (2, 2)
    assert (share.min_mwh, share.max_mwh) == approx((60 - 120 / 4, 60 + 180 / 4))
