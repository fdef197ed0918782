"""Running a clearing again with changes, and comparing the two."""

import uuid

import pytest
from pytest import approx

from market.building import crossroads
from service.cases import BASELINE_COST, SWITCHED_COST, triangle
from service.harness import gridclear_here


@pytest.fixture(scope="module")
def first(api):
    return api.client.wait(api.submit(triangle()))


def again(api, first, **changes):
    return api.client.wait(api.client.rerun(first.id, **changes).id)


def test_a_veto_closes_the_line_and_the_comparison_shows_what_that_does(api, first):
    vetoed = again(api, first, veto=["A-C"])

    found = api.client.compare(first.id, vetoed.id)

    assert (vetoed.rerun_of, vetoed.offers, vetoed.load) == (first.id, first.offers, first.load)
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
    assert "3,600.00" in gridclear_here("compare", first.id, vetoed.id, "--url", api.url).stdout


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
def test_one_thing_changes_and_the_rest_stays(api, first, changes, cost):
    rerun = again(api, first, **changes)
    assert rerun.summary.total_cost == approx(cost)
    assert rerun.options["switching"]["method"] == "cr"


def test_a_preset_is_not_beaten_by_the_defaults_that_were_stored(api, first):
    operable = again(api, first, options={"preset": "operable"})
    assert operable.options["security"] == "n-1"
    assert again(api, operable, options={"preset": None}).options == first.options


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"veto": ["Z"]}, "veto"),
        ({"offers": {"generators": [{"id": "Z"}]}}, "offers.generators[0].id"),
        ({"offers": {"generators": [{"max_mw": 1}]}}, "offers.generators[0]"),
        ({"offers": {"generators": [{"id": "dear", "max": 1}]}}, "offers.generators[1].max"),
        ({"offers": {"generators": {"dear": {}}}}, "offers.generators"),
        ({"option": {}}, "option"),
    ],
)
def test_a_bad_change_is_refused_by_name(api, first, changes, place):
    answer = api.http.post(f"/v1/clearings/{first.id}/rerun", json=changes)
    assert [fault["place"] for fault in answer.json()["errors"]] == [place]


def test_a_repeated_request_makes_one_rerun(api, first):
    key = str(uuid.uuid4())
    assert len({api.client.rerun(first.id, idempotency_key=key).id for _ in range(2)}) == 1


def test_periods_of_different_lengths_are_compared_by_time(api, first):
    hourly = again(api, first, horizon={"start": "2026-07-01T00:00Z"})
    horizon = {"start": "2026-07-01T02:30+02:00", "period_minutes": 45}
    shifted = again(api, first, horizon=horizon)

    found = api.client.compare(hourly.id, shifted.id)

    stretches = [(row.period_a, row.period_b, row.cost_a, row.cost_b) for row in found.periods]
    assert stretches == [(1, 1, 250, 250), (2, 1, 375, 125), (2, 2, 1125, 1125)]
    assert (found.shared_hours, found.plan[0].only_a) == (1.5, [2])
