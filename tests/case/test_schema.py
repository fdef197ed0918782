"""What the schema accepts, and what it makes of it."""

import json

import numpy as np
import pytest
from pytest import approx

from gridclear.case import Case, parse_case, with_options
from gridclear.case.checks import case_warnings, check_case
from gridclear.errors import InputError
from market.building import bid, case, line, triangle, unit
from reference import random_case


def test_defaults():
    options = parse_case({"horizon": {"periods": 1}, "network": {"buses": [{"id": "A"}]}}).options
    assert (options.purpose, options.security, options.losses) == ("market", "listed", True)
    assert (options.mip_gap, options.time_limit_s, options.reference) == (0.001, 1200, "load")
    assert options.penalties.model_dump(exclude={"transmission_steps"}) == {
        "energy": 10_000,
        "transmission": 2000,
        "reserve": 1000,
    }
    rules = options.switching
    assert (rules.method, rules.mode, rules.candidates, rules.max_open) == (
        "search",
        "hourly",
        10,
        10,
    )


def test_an_integer_id_is_taken_as_its_digits():
    parsed = parse_case(case([unit(7, 1, 10)], {}, buses=[{"id": "1"}]))
    assert (parsed.offers.generators[0].id, parsed.offers.generators[0].bus) == ("7", "1")


@pytest.mark.parametrize("seed", range(10))
def test_a_case_survives_json(seed):
    parsed = parse_case(random_case(seed))
    assert parse_case(json.loads(parsed.model_dump_json())) == parsed


def test_every_field_is_described():
    schema = Case.model_json_schema()
    bare = [
        f"{model['title']}.{name}"
        for model in [schema, *schema["$defs"].values()]
        for name, field in model.get("properties", {}).items()
        if "description" not in field and "$ref" not in field
    ]
    assert bare == []


def test_changing_one_nested_option_keeps_the_others():
    before = parse_case(triangle(switching={"method": "cr", "max_open": 2}))
    rules = with_options(before, {"switching": {"max_open": 5}}).options.switching
    assert (rules.method, rules.max_open, before.options.switching.max_open) == ("cr", 5, 2)


def test_a_bad_change_of_option_names_its_place():
    with pytest.raises(InputError, match=r"options\.switching\.max_opn.*max_open"):
        with_options(parse_case(triangle()), {"switching": {"max_opn": 5}})


def test_periods_start_at_even_steps_from_the_first():
    horizon = parse_case(
        triangle([1, 2], period_minutes=15, start="2026-11-01T01:45:00-04:00")
    ).horizon
    assert horizon.period_starts()[1].isoformat() == "2026-11-01T02:00:00-04:00"


@pytest.mark.parametrize(
    ("start", "clocks"),
    [
        ("2026-11-01T00:00:00-04:00", ["00:00:00-04:00", "01:00:00-04:00", "01:00:00-05:00"]),
        ("2026-03-08T05:00:00Z", ["00:00:00-05:00", "01:00:00-05:00", "03:00:00-04:00"]),
    ],
)
def test_periods_start_by_the_clocks_of_their_zone(start, clocks):
    case = triangle([1, 2, 3])
    case["horizon"] |= {"start": start, "timezone": "America/New_York"}
    starts = parse_case(case).horizon.period_starts()
    assert [time.isoformat().partition("T")[2] for time in starts] == clocks


@pytest.mark.parametrize("zone", ["Eastern", "America", "", "../UTC"])
def test_an_unknown_zone_is_refused(zone):
    case = triangle([1])
    case["horizon"]["timezone"] = zone
    with pytest.raises(InputError, match=r"horizon\.timezone: expected a time zone"):
        parse_case(case)


def test_load_at_a_bus_adds_profiles_and_shunts():
    data = case([], {"A": [10, 20]}, buses=[{"id": "A", "shunt_mw": 1}], profiles={"p": [0.5, 2]})
    data["load"]["loads"].append({"id": "shaped", "bus": "A", "mw": 8, "profile": "p"})
    assert check_case(parse_case(data)).buses.load_mw.tolist() == [[15], [37]]


@pytest.mark.parametrize(
    ("convention", "per_unit", "shift_deg"),
    [("matpower", 1 / (0.4 * 1.25), 6), ("reactance", 1 / 0.4, 0), ("series", 0.4 / 0.25, 0)],
)
def test_susceptance_conventions(convention, per_unit, shift_deg):
    lines = [line("AB", 0.4, r_pu=0.3, tap=1.25, shift_deg=6)]
    branches = check_case(parse_case(case([], {}, lines, susceptance=convention))).branches
    assert branches.mw_per_rad == approx([100 * per_unit])
    assert np.degrees(branches.shift_rad) == approx([shift_deg])


def test_an_absent_emergency_rating_is_the_normal_one():
    lines = [line("AB", limit_mw=[50, None, 70], emergency_limit_mw=[None, None, 90])]
    branches = check_case(parse_case(case([], {}, lines, periods=3))).branches
    assert branches.emergency_mw[:, 0].tolist() == [50, np.inf, 90]


@pytest.mark.parametrize(("minutes", "hours", "periods"), [(60, 1.3, 2), (15, 1, 4), (6, 0.3, 3)])
def test_minimum_times_round_up(minutes, hours, periods):
    data = case([unit("g", "A", 10, min_up_hours=hours)], {}, period_minutes=minutes)
    assert check_case(parse_case(data)).units.min_up_periods.tolist() == [periods]


def test_n_1_adds_each_branch_that_is_not_listed_alone_under_a_free_name():
    listed = [{"id": "own", "branches": ["AB"]}, {"id": "BC", "branches": ["AB", "AC"]}]
    market = check_case(parse_case(triangle(contingencies=listed, security="n-1")))
    assert market.contingencies.ids.tolist() == ["own", "BC", "BC (n-1)", "AC"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (case([], {}, [line("AB", 0)]), ["no reactance", "AB"]),
        (case([], {}, [line("AB", r_pu=-0.01)], losses=True), ["negative resistance", "AB"]),
        (case([unit("g1", "A", 9, [80, 5], min_mw=20)], {"A": [1, 1]}), ["below min_mw", "g1"]),
        (triangle(switching={"method": "cr", "branches": ["AB"]}), ["switching.branches"]),
        (triangle(security="none", contingencies=[{"id": "c", "branches": ["AB"]}]), ["secured"]),
        (triangle(purpose="reliability", demand_bids=[bid("q", "A", 5, 9)]), ["no part"]),
    ],
)
def test_what_is_taken_otherwise_than_written_gets_one_warning(data, words):
    parsed = parse_case(data)
    (warning,) = case_warnings(parsed, check_case(parsed))
    assert all(word in warning for word in words)


def test_a_plain_case_gets_no_warning():
    parsed = parse_case(triangle())
    assert case_warnings(parsed, check_case(parsed)) == []
