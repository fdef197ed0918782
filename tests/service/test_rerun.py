"""Running a clearing again with changes, and comparing the two."""

import json
import uuid

import pytest
from pytest import approx

from market.building import crossroads
from service.cases import BASELINE_COST, SWITCHED_COST
from service.harness import gridclear_here


def again(api, cleared, **changes):
    return api.client.wait(api.client.rerun(cleared.id, **changes).id)


def test_a_veto_closes_the_line_and_the_comparison_shows_what_that_does(api, cleared):
    vetoed = again(api, cleared, veto=["A-C"])

    found = api.client.compare(cleared.id, vetoed.id)

    assert (vetoed.rerun_of, vetoed.offers, vetoed.load) == (
        cleared.id,
        cleared.offers,
        cleared.load,
    )
    assert found.costs[0].change == approx(BASELINE_COST - SWITCHED_COST)
    assert [(row.branch, row.only_a, row.only_b) for row in found.plan] == [("A-C", [2], [])]
    assert [(u.resource, u.mwh_b - u.mwh_a) for u in found.commitment] == [
        ("cheap", approx(-90)),
        ("dear", approx(90)),
    ]
    [limit] = found.binding_limits
    assert (limit.element, limit.only_b, limit.value_b) == ("A-C", [2], approx(60))
    changes = [(row.bus, row.largest_change) for row in found.prices]
    assert changes == [("C", approx(40)), ("B", approx(20))]
    [change] = vetoed.changes.items
    assert tuple(dict(change).values()) == ("network.branches", "A-C", "switchable", True, False)
    assert "3,600.00" in gridclear_here("compare", cleared.id, vetoed.id, "--url", api.url).stdout


def test_plans_that_differ_only_in_a_split_are_told_apart(api):
    split = api.client.wait(api.submit(crossroads()))
    whole = again(api, split, network={"buses": [{"id": "X", "splittable": False}]})
    moved = api.client.table(split.id, "splits", bus="X")["element"].sort()

    found = api.client.compare(split.id, whole.id)

    assert (found.plan, len(moved)) == ([], 2)
    at_x = [(s.element, s.only_a, s.only_b) for s in found.splits if s.bus == "X"]
    assert at_x == [(branch, [1], []) for branch in moved]
    page = api.http.get("/compare", params={"a": split.id, "b": whole.id}).text
    printed = gridclear_here("compare", split.id, whole.id, "--url", api.url).stdout
    assert f"branch {moved[0]}" in page and f"branch {moved[0]}" in printed
    assert "The plans are the same" not in page


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, SWITCHED_COST),
        ({"offers": {"generators": [{"id": "cheap", "max_mw": 100}]}}, 500 + 1000 + 2500),
        ({"network": {"branches": [{"id": "A-B", "in_service": False}]}}, 900 + 400 + 5500),
        ({"network": {"branches": [{"id": "A-C", "limit_mw": None}]}}, 2000),
        ({"load": {"loads": [{"id": "town", "mw": 10}]}}, 200),
        ({"options": {"switching": {"max_open": 0}}}, BASELINE_COST),
    ],
)
def test_one_thing_changes_and_the_rest_stays(api, cleared, changes, cost):
    rerun = again(api, cleared, **changes)
    assert rerun.summary.total_cost == approx(cost)
    assert rerun.options["switching"]["method"] == "cr"


def test_elements_are_added_and_every_change_is_recorded(api, cleared):
    unit = {"id": "new", "bus": "D", "max_mw": 100, "blocks": [{"up_to_mw": 100, "price": 4}]}
    line = {"id": "C-D", "from_bus": "C", "to_bus": "D", "x_pu": 0.1}
    changes = {
        "network": {"buses": [{"id": "D"}], "branches": [line]},
        "offers": {"generators": [unit, {"id": "dear", "bus": "C", "max_mw": 250}]},
        "options": {"switching": {"max_open": 1}},
    }
    flags = ("--changes", json.dumps(changes), "--name", "With D", "--url", api.url)
    assert gridclear_here("rerun", cleared.id, *flags).returncode == 0

    [rerun] = api.client.clearings(rerun_of=cleared.id, name="With D")

    assert rerun.summary.total_cost == approx(50 * 4 + 100 * 4 + 50 * 10)
    assert [(c.id, c.field, c.before, c.after) for c in rerun.changes.items] == [
        (None, "switching.max_open", 10, 1),
        ("D", None, None, {"id": "D"}),
        ("C-D", None, None, line),
        ("dear", "max_mw", 300, 250),
        ("new", None, None, unit),
    ]


def test_a_preset_is_not_beaten_by_the_defaults_that_were_stored(api, cleared):
    operable = again(api, cleared, options={"preset": "operable"})
    assert operable.options["security"] == "n-1"
    assert again(api, operable, options={"preset": None}).options == cleared.options


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"veto": ["Z"]}, "veto"),
        ({"offers": {"generators": [{"id": "Z"}]}}, "offers.generators[0].id"),
        ({"offers": {"generators": [{"max_mw": 1}]}}, "offers.generators[0]"),
        ({"offers": {"generators": [{"id": "dear", "max": 1}]}}, "offers.generators[1].max"),
        ({"offers": {"generators": {"dear": {}}}}, "offers.generators"),
        ({"offers": {"units": [{"id": "dear"}]}}, "offers.units"),
        ({"network": {"buses": [{"id": "Z", "splittable": False}]}}, "network.buses"),
        ({"option": {}}, "option"),
    ],
)
def test_a_bad_change_is_refused_by_name(api, cleared, changes, place):
    answer = api.http.post(f"/v1/clearings/{cleared.id}/rerun", json=changes)
    assert [fault["place"] for fault in answer.json()["errors"]] == [place]


def test_a_repeated_request_makes_one_rerun(api, cleared):
    key = str(uuid.uuid4())
    assert len({api.client.rerun(cleared.id, idempotency_key=key).id for _ in range(2)}) == 1


def test_periods_of_different_lengths_are_compared_by_time(api, cleared):
    hourly = again(api, cleared, horizon={"start": "2026-07-01T00:00Z"})
    horizon = {"start": "2026-07-01T02:30+02:00", "period_minutes": 45}
    shifted = again(api, cleared, horizon=horizon)

    found = api.client.compare(hourly.id, shifted.id)

    stretches = [(row.period_a, row.period_b, row.cost_a, row.cost_b) for row in found.periods]
    assert stretches == [(1, 1, 250, 250), (2, 1, 375, 125), (2, 2, 1125, 1125)]
    assert (found.shared_hours, found.plan[0].only_a) == (1.5, [2])
