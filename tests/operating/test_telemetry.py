"""Telemetry is used, or the result says that it was not; and a start is paid once."""

import random
from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

import gridclear
from gridclear import InputError, parse_case
from gridclear.audit import audit
from gridclear.clearing.preparation import prepare
from gridclear.studies.market_day import day_settlement, day_statements, market_day
from market.building import case, triangle, unit
from market.clearing import cleared, column, mw, states
from operating.runs import given, in_turn, money, warned
from reference import random_case, solve

OFF, FOUND_ON = {"on": False}, {"on": True, "mw": 20}


@pytest.fixture(scope="module")
def so_far():
    return in_turn("telemetry-1", "telemetry-2", "start-1", "start-2")


def test_a_state_that_is_not_used_is_told_of(so_far):
    result = cleared(given("telemetry-3"), so_far)
    assert mw(result, "cheap") == approx([150])
    assert warned(result, "`initial` is not used") and warned(result, "`measured`: cheap")


@pytest.mark.parametrize("measured", [{"on": True, "mw": 60}, {"mw": 60}], ids=str)
def test_telemetry_beats_the_run_before(so_far, measured):
    data = given("telemetry-3")
    data["offers"]["generators"][0]["measured"] = measured
    result = cleared(data, so_far)

    assert mw(result, "cheap") == approx([70])
    assert column(result, "initial_state", "source") == ["measured", "initial_from"]
    assert not warned(result, "is not used")


@pytest.mark.parametrize(("is_on", "hours"), [(True, 3), (False, 0)])
def test_the_run_before_gives_the_hours_unless_the_state_has_changed(is_on, hours):
    units = [
        unit("g", "A", 5, min_down_hours=2, initial={"on": True, "hours": 2}),
        unit("h", "A", 9),
    ]
    before = cleared(case(units, {"A": 50}))
    units[0]["measured"] = {"on": is_on}

    result = cleared(case(units, {"A": [50] * 3}), {"before": before}, initial_from="before")

    assert column(result, "initial_state", "hours", resource="g") == [hours]
    assert states(result)["g"] == [is_on, is_on, True]


def test_a_store_starts_from_its_telemetry():
    store = {"id": "s", "bus": "A", "charge_mw": 9, "discharge_mw": 50, "capacity_mwh": 40}
    data = case([unit("g", "A", 20)], {"A": 50}, storage=[store], initial_from="before")
    earlier = {"before": cleared(data, initial_from=None)}

    store["initial_mwh"] = 30
    unused = cleared(data, earlier)
    store["measured_mwh"] = 12

    assert mw(unused, "s") + mw(cleared(data, earlier), "s") == approx([0, 12])
    assert warned(unused, "`initial_mwh` is not used")


@pytest.mark.parametrize(
    ("measured", "words"),
    [({}, "needs `on`, `mw`"), ({"on": False, "mw": 5}, "must be 0 when off")],
)
def test_telemetry_that_says_nothing_or_contradicts_itself_is_refused(measured, words):
    with pytest.raises(InputError, match=rf"generators\[0\]\.measured.*{words}"):
        cleared(case([unit("g", "A", 20, measured=measured)], {"A": 50}))


@pytest.mark.parametrize("seed", range(20, 28))
def test_a_measured_market_costs_what_the_reference_says(seed):
    data, dice = random_case(seed), random.Random(seed)
    for generator in data["offers"]["generators"]:
        if "commitment" not in generator and "max_energy_mwh" not in generator:
            generator["measured"] = {"on": dice.random() < 0.7}
            generator.get("initial", {}).pop("mw", None)
    for store in data["offers"]["storage"]:
        store["measured_mwh"] = 0.6 * store["capacity_mwh"]

    summary, best = cleared(data).summary, solve(data).cost

    assert (summary.total_cost, summary.lower_bound) == approx((best, best), rel=1e-6, abs=0.01)


def interval(time="01:00", previous=None, **peak):
    """`start-3`, in which the reliability run starts `peak` at 01:00."""
    data = given("start-3")
    data["horizon"]["start"] = f"2026-07-01T{time}Z"
    data["offers"]["generators"][0]["initial"] = None
    data["offers"]["generators"][1] |= {"initial": None} | peak
    data["options"]["initial_from"] = previous
    return data


def test_a_unit_that_is_found_just_started_is_made_whole_with_its_start(so_far):
    result = cleared(given("start-3"), so_far)
    assert money(result, "make_whole") == approx({"base": 0, "peak": 1900})
    assert result.summary.total_cost == approx(70 * 20 + 20 * 60 + 100 + 1000)


@pytest.mark.parametrize(
    ("previous", "peak"),
    [
        (None, {}),
        (None, {"initial": OFF}),
        (None, {"initial": FOUND_ON}),
        (None, {"initial": FOUND_ON | {"hours": 0.1}}),
        (None, {"measured": FOUND_ON}),
        (None, {"measured": FOUND_ON, "initial": OFF}),
        ("first", {}),
        ("first", {"measured": FOUND_ON}),
    ],
    ids=str,
)
def test_a_start_is_paid_however_the_run_learns_of_it(so_far, previous, peak):
    earlier = so_far | {"first": cleared(interval("00:00"), so_far)}
    result = cleared(interval("01:00", previous, **peak), earlier)
    assert money(result, "make_whole")["peak"] == approx(1900)


@pytest.mark.parametrize(
    ("previous", "peak"),
    [
        ("first", {"measured": FOUND_ON}),
        (None, {"initial": FOUND_ON | {"hours": 0.08}}),
        (None, {"initial": FOUND_ON | {"hours": 0.08}, "measured": FOUND_ON}),
    ],
    ids=str,
)
def test_a_start_that_no_run_planned_is_paid_once(so_far, previous, peak):
    first = interval("00:10", measured=FOUND_ON, min_up_hours=1)
    second = interval("00:15", previous, min_up_hours=1, **peak)
    first["horizon"]["period_minutes"] = second["horizon"]["period_minutes"] = 5

    earlier = so_far | {"first": cleared(first, so_far)}

    runs = earlier["first"], cleared(second, earlier)
    assert [money(run, "make_whole")["peak"] for run in runs] == approx([1000 + 75, 75])


def test_a_unit_that_is_stopped_at_once_is_still_owed_the_start_of_its_tier(so_far):
    tiers = [{"cost": 300}, {"after_hours": 1, "cost": 700}, {"after_hours": 9, "cost": 1000}]
    before = cleared(interval("00:00", initial=OFF | {"hours": 2}), so_far)
    data = interval("01:00", "before", measured=FOUND_ON, startup=tiers)

    result = cleared(data, so_far | {"before": before}, based_on="start-1")

    assert (states(result)["peak"], money(result, "make_whole")["peak"]) == ([False], 700)


def test_a_reliability_run_waits_for_a_unit_that_has_tripped():
    units = [unit("g", "A", 5, min_down_hours=2, initial={"on": True}), unit("h", "A", 9)]
    market = {"market": cleared(case(units, {"A": [50] * 3}))}
    units[0]["measured"] = OFF

    result = cleared(case(units, {"A": [50] * 3}), market, purpose="reliability", based_on="market")

    assert states(result)["g"] == [False, False, True]
    assert warned(result, "not yet able to start: g")


def as_found():
    """`dear` has just started, AC is open, and the store holds 10 MWh."""
    store = {"id": "s", "bus": "C", "charge_mw": 5, "discharge_mw": 5, "capacity_mwh": 40}
    data = triangle([150, 150], storage=[store | {"measured_mwh": 10}], switching={})
    data["network"]["branches"][2]["initially_open"] = True
    data["offers"]["generators"][1] |= {"min_mw": 20, "min_up_hours": 1, "initial": OFF}
    data["offers"]["generators"][1] |= {"startup": [{"cost": 500}], "measured": FOUND_ON}
    return parse_case(data)


def test_a_whole_day_starts_as_it_is_found_and_counts_the_start_once():
    runs = list(market_day(as_found(), minutes=60))

    market, live = runs[0].result, [run.result for run in runs if run.purpose == "real_time"]
    settled = day_settlement(day_statements(market, live))
    assert settled.filter(resource="dear")["offered_cost"].item() == approx(500 + 20 * 47)
    assert [value for run in live for value in mw(run, "s")] == approx([5, 5], abs=1e-4)
    assert not any(len(run.result.tables["switching_orders"]) for run in runs)
    assert not any(warned(run.result, "is not used") for run in runs)


def test_a_study_of_a_case_with_a_found_start_keeps_its_bound():
    found = as_found()
    closed = cleared(found, switching={"method": "none"})
    summary = gridclear.clear(found, baseline=closed).summary
    assert summary.lower_bound == approx(closed.summary.lower_bound)


@pytest.mark.parametrize(
    ("table", "name"), [("settlement", "make_whole"), ("initial_state", "start_cost")]
)
def test_the_audit_finds_a_start_that_is_left_out(so_far, table, name):
    result = cleared(given("start-3"), so_far)
    less = result.tables[table].with_columns((pl.col(name) - 1000).clip(0))
    market = prepare(parse_case(given("start-3")), so_far.get).market

    findings = audit(market, replace(result, tables=result.tables | {table: less})).findings

    assert any(name in finding for finding in findings)
