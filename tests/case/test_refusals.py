"""A bad case is refused before any solve, with the place at fault."""

import re

import pytest

from gridclear.case import parse_case, with_options
from gridclear.case.checks import check_options
from gridclear.errors import MAX_FAULTS, InputError
from market.building import bid, case, line, triangle, unit

UNIT = "offers.generators[1]"
BRANCH = "network.branches[0]"
STORE = "offers.storage[0]"


def _sound():
    return case(
        [unit("first", "A", 10), unit("second", "B", 20, 100, min_mw=30)],
        {"B": [50, 60]},
        [line("AB"), line("BA")],
        interfaces=[{"id": "cut", "branches": {"AB": 1}, "max_mw": 10}],
        dc_links=[{"id": "link", "from_bus": "A", "to_bus": "B", "max_mw": 10}],
        contingencies=[{"id": "storm", "branches": ["AB"]}],
        storage=[{"id": "s", "bus": "A", "charge_mw": 5, "discharge_mw": 5, "capacity_mwh": 20}],
        demand_bids=[bid("plant", "B", 10, 50)],
        virtuals=[bid("paper", "B", 10, 50, kind="inc")],
        reserves=[{"id": "spin", "mw": 5}],
    )


def _fault(place, **changes):
    """The one fault found once these fields are set on the record at `place`."""
    record = data = _sound()
    for step in re.findall(r"\w+", place):
        record = record[int(step) if step.isdigit() else step]
    record.update(changes)
    with pytest.raises(InputError) as refusal:
        parse_case(data)
    (fault,) = refusal.value.faults
    return fault


def _blocks(*pairs):
    return [{"up_to_mw": mw, "price": price} for mw, price in pairs]


def test_the_case_that_the_others_spoil_is_sound():
    assert parse_case(_sound()).horizon.periods == 2


@pytest.mark.parametrize(
    ("place", "field", "value", "words"),
    [
        ("horizon", "periods", 0, "greater than"),
        ("horizon", "periods", 1.5, "integer"),
        ("horizon", "start", "2026-07-01T00:00:00", "timezone"),
        ("horizon", "start", 20260701, "offset"),
        ("network", "buses", [], "at least 1"),
        (BRANCH, "limit_mv", 5, "did you mean `limit_mw`"),
        (BRANCH, "x_pu", float("nan"), "'AB'"),
        (BRANCH, "x_pu", "0.1", "number"),
        (BRANCH, "tap", 0, "greater than 0"),
        (BRANCH, "limit_mw", -1, "greater than"),
        (BRANCH, "limit_mw", [1, 2, 3], "3 values for 2 periods"),
        (BRANCH, "in_service", 1, "boolean"),
        (BRANCH, "to_bus", "Z", "no bus is called 'Z'"),
        (BRANCH, "to_bus", "A", "both ends"),
        ("network.interfaces[0]", "branches", {"ZZ": 1}, "'ZZ'"),
        ("network.interfaces[0]", "min_mw", [0, 20], "period 2"),
        ("network.dc_links[0]", "min_mw", 11, "exceeds max_mw"),
        ("network.dc_links[0]", "loss_fraction", 1, "less than 1"),
        ("network.contingencies[0]", "branches", ["ZZ"], "'ZZ'"),
        ("network.contingencies[0]", "branches", ["AB", "AB"], "twice"),
        (UNIT, "id", "first", "repeats offers.generators[0]"),
        (UNIT, "id", "a\0b", "NUL"),
        (UNIT, "bus", "Z", "'second'"),
        (UNIT, "max_mw", float("inf"), "'second'"),
        (UNIT, "max_mw", True, "number"),
        (UNIT, "min_mw", 120, "exceeds max_mw"),
        (UNIT, "commitment", "must_run", "'market'"),
        (STORE, "initial_mwh", 21, "exceeds capacity"),
        (STORE, "final_min_mwh", 15, "in time"),
        (STORE, "charge_efficiency", 90, "less than"),
        ("load.loads[0]", "bus", "Z", "'Z'"),
        ("load.loads[0]", "profile", "winter", "'winter'"),
        ("load.loads[0]", "mw", [], "0 values"),
        ("load.reserves[0]", "zones", ["north"], "'north'"),
        ("options", "based_on", "earlier", "reliability"),
        ("options", "secuirty", "n-1", "did you mean `security`"),
        ("options.switching", "branches", ["ZZ"], "'ZZ'"),
    ],
)
def test_a_bad_field(place, field, value, words):
    fault = _fault(place, **{field: value})
    assert fault.place == f"{place}.{field}"
    assert words in fault.message


@pytest.mark.parametrize(
    ("place", "changes", "inner", "words"),
    [
        (UNIT, {"blocks": _blocks((50, 40), (100, 20))}, "blocks[1].price", "falls"),
        (UNIT, {"blocks": _blocks((50, 10), (100, [20, 5]))}, "blocks[1].price", "period 2"),
        (UNIT, {"blocks": _blocks((90, 10))}, "blocks[0].up_to_mw", "short of max_mw"),
        (UNIT, {"blocks": _blocks((120, 10), (100, 20))}, "blocks[1].up_to_mw", "below"),
        (UNIT, {"blocks": _blocks((100, [1]))}, "blocks[0].price", "1 values"),
        (UNIT, {"max_mw": [100, float("nan")]}, "max_mw[1]", "'second'"),
        (UNIT, {"startup": [{"cost": 9}, {"cost": 9}]}, "startup[1].after_hours", "exceed"),
        (
            UNIT,
            {"startup": [{"cost": 9}, {"after_hours": 2, "cost": 1}]},
            "startup[1].cost",
            "cold",
        ),
        (UNIT, {"initial": {"on": False, "mw": 40}}, "initial.mw", "0 when off"),
        (UNIT, {"initial": {"on": True, "hour": 4}}, "initial.hour", "`hours`"),
        (UNIT, {"reserves": {"spinning": {"max_mw": 5}}}, "reserves.spinning", "'spin'"),
        (UNIT, {"commitment": "on", "max_energy_mwh": 50}, "max_energy_mwh", "must run"),
        (
            UNIT,
            {"commitment": "on", "min_down_hours": 3, "initial": {"on": False, "hours": 1}},
            "commitment",
            "minimum down",
        ),
        (
            UNIT,
            {"commitment": "on", "min_mw": [30, 90], "ramp_up_mw_per_hour": 5}
            | {"initial": {"on": True, "mw": 30}},
            "min_mw",
            "period 2",
        ),
        (BRANCH, {"angle_min_deg": 5, "angle_max_deg": -5}, "angle_min_deg", "exceeds"),
        ("offers.demand_bids[0]", {"blocks": _blocks((5, 1), (9, 2))}, "blocks[1].price", "rises"),
        ("offers.virtuals[0]", {"blocks": _blocks((5, 2), (9, 1))}, "blocks[1].price", "falls"),
        ("offers.virtuals[0]", {"blocks": _blocks((-5, 2))}, "blocks[0].up_to_mw", "negative"),
        ("load", {"profiles": {"winter": [1]}}, "profiles.winter", "1 values"),
        ("load.reserves[0]", {"id": "contingency"}, "products", "needed"),
        ("options", {"reference": {"bus": "Z"}}, "reference.bus", "'Z'"),
        ("options.switching", {"method": "listed"}, "branches", "at least one"),
        (
            "options",
            {"purpose": "reliability", "switching": {"mode": "joint"}},
            "switching.mode",
            "reliability",
        ),
    ],
)
def test_fields_that_disagree(place, changes, inner, words):
    fault = _fault(place, **changes)
    assert fault.place == f"{place}.{inner}"
    assert words in fault.message


@pytest.mark.parametrize("data", [None, [], "case", 7, {}])
def test_something_that_is_no_case(data):
    with pytest.raises(InputError):
        parse_case(data)


def test_many_faults_are_reported_together_up_to_a_cap():
    data = case([unit(f"g{i}", "Z", 10) for i in range(MAX_FAULTS + 50)], {}, buses=[{"id": "A"}])
    with pytest.raises(InputError, match=r"more$") as refusal:
        parse_case(data)
    assert len(refusal.value.faults) == MAX_FAULTS


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reference": {"bus": "Z"}}, "options.reference.bus: no bus is called 'Z'"),
        ({"switching": {"method": "listed", "branches": ["ZZ"]}}, "no branch is called 'ZZ'"),
        ({"purpose": "real_time"}, "needs a clearing to build on"),
    ],
)
def test_options_given_later_are_checked_against_the_case(changes, words):
    checked = parse_case(triangle())
    with pytest.raises(InputError, match=words):
        check_options(with_options(checked, changes), checked)
