"""Studies as jobs across workers."""

import pytest

from gridclear.case import parse_case
from gridclear.studies import study
from service.cases import triangle
from service.harness import eventually

VARIANTS = [{"method": "cr"}, {"name": "shut", "method": "cr", "max_open": 0}]


def statuses(api, id):
    return [member.status for member in api.client.get_study(id).clearings]


def test_a_study_gives_the_librarys_comparison(api):
    found = api.client.wait_study(api.client.submit_study(triangle(), VARIANTS).id)

    expected = study(parse_case(triangle()), VARIANTS)
    assert found.status == "succeeded"
    assert [member.variant for member in found.clearings] == ["baseline", "cr", "shut"]
    untimed = {"solve_times": {"__all__": "seconds"}}
    assert found.comparison.model_dump(exclude=untimed) == expected.model_dump(exclude=untimed)
    assert api.client.table(found.clearings[1].id, "switching").height > 0


def test_variants_wait_for_the_baseline_then_run_side_by_side(api):
    with api.site.results_held_up() as gate:
        made = api.client.submit_study(triangle(), VARIANTS)
        api.storing(made.clearings[0].id)
        assert statuses(api, made.id) == ["running", "queued", "queued"]
        api.site.let_one_through(gate)

        eventually(lambda: statuses(api, made.id) == ["succeeded", "running", "running"])
        so_far = api.client.get_study(made.id)
        assert [row.variant for row in so_far.comparison.total_costs] == ["baseline"]
        assert api.http.delete(f"/v1/studies/{made.id}").status_code == 409
        assert api.http.post(f"/v1/studies/{made.id}/cancel").json()["status"] == "cancelled"

    assert statuses(api, made.id) == ["succeeded", "cancelled", "cancelled"]
    assert api.http.delete(f"/v1/clearings/{made.clearings[0].id}").status_code == 409
    assert api.http.delete(f"/v1/studies/{made.id}").status_code == 204
    assert list(api.client.clearings(study=made.id)) == []


def test_variants_share_their_baselines_fate(api):
    failing = api.client.submit_study(triangle(options={"time_limit_s": 1e-6}), VARIANTS)
    failed = api.client.wait_study(failing.id)
    assert (failed.status, failed.comparison) == ("failed", None)
    assert [m.error.type for m in failed.clearings] == ["time-limit", *["baseline-failed"] * 2]

    with api.site.results_held_up():
        made = api.client.submit_study(triangle(), VARIANTS)
        api.client.cancel(made.clearings[0].id)
    assert statuses(api, made.id) == ["cancelled"] * 3

    newest = api.http.get("/v1/studies?limit=1").json()
    listed = newest["items"] + api.http.get(newest["next"]).json()["items"]
    assert [(item["id"], item["status"]) for item in listed] == [
        (str(made.id), "cancelled"),
        (str(failed.id), "failed"),
    ]


@pytest.mark.parametrize(
    ("variants", "place"),
    [([], "variants"), ([{"method": "listed", "branches": ["?"]}], "variants[0].branches")],
)
def test_a_bad_variant_is_refused_at_once(api, variants, place):
    answer = api.http.post("/v1/studies", json=triangle(variants=variants))
    assert [fault["place"] for fault in answer.json()["errors"]] == [place]
