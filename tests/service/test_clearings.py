"""The life of a clearing, as a caller sees it."""

import gzip
import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.cases import BASELINE_COST, SWITCHED_COST, triangle
from service.harness import eventually

PART_PATHS = {"network": "/v1/networks", "offers": "/v1/offers", "load": "/v1/loads"}


def places(answer):
    assert answer.status_code == 422, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    return [fault["place"] for fault in answer.json()["errors"]]


def test_the_documented_example_clears_as_it_stands(api):
    operation = api.http.get("/openapi.json").json()["paths"]["/v1/clearings"]["post"]
    example = operation["requestBody"]["content"]["application/json"]["example"]

    answer = api.http.post("/v1/clearings", json=example)

    assert answer.status_code == 202
    assert answer.headers["location"] == f"/v1/clearings/{answer.json()['id']}"
    clearing = api.finished(answer.json()["id"])
    assert (clearing["status"], clearing["error"], clearing["attempts"]) == ("succeeded", None, 1)
    assert clearing["summary"]["baseline_cost"] == pytest.approx(BASELINE_COST)
    assert clearing["summary"]["total_cost"] == pytest.approx(SWITCHED_COST)
    assert clearing["summary"]["audit"]["passed"]
    assert clearing["versions"] == clearing["summary"]["versions"] != {}


def test_stored_parts_read_back_and_stand_in_for_inline_ones(api):
    case = triangle()
    for kind, path in PART_PATHS.items():
        answer = api.http.post(path, json=case[kind])
        assert answer.status_code == 201
        assert api.http.get(answer.headers["location"]).json() == case[kind]
        case[kind] = answer.json()["id"]

    clearing = api.finished(api.submit(case))

    assert clearing["summary"]["total_cost"] == pytest.approx(SWITCHED_COST)
    assert all(clearing[kind] == case[kind] for kind in PART_PATHS)


def test_a_clearing_keeps_its_exact_inputs_and_can_be_run_again(api, cleared):
    kept = api.http.get(f"/v1/clearings/{cleared.id}/case").json()

    assert all(kept[kind] == triangle()[kind] for kind in PART_PATHS)
    assert kept["options"]["penalties"]["energy"] == 10_000
    again = api.finished(api.submit(kept))
    assert again["summary"]["total_cost"] == cleared.summary.total_cost


def test_gzip_and_utf16_bodies_are_read(api):
    text = json.dumps(triangle(name="Zürich"), ensure_ascii=False)
    zipped = {"content": gzip.compress(text.encode()), "headers": {"Content-Encoding": "gzip"}}
    for body in (zipped, {"content": text.encode("utf-16")}):
        assert api.http.post("/v1/clearings", **body).json()["name"] == "Zürich"


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"horizon": {"periods": 0}}, "horizon.periods"),
        ({"horizon": {"periods": 3}}, "load.loads[0].mw"),
        ({"load": {"loads": [{"id": "l", "bus": "Z", "mw": 1}]}}, "load.loads[0].bus"),
        ({"options": {"switching": {"metod": "cr"}}}, "options.switching.metod"),
        ({"horizon": {"periods": 2, "start": "9999-12-31T23:00Z"}}, "horizon.start"),
        ({"horizon": {"periods": 2, "start": "0001-01-01T00:00+01:00"}}, "horizon.start"),
        ({"name": "a\0b"}, "name"),
        ({"warnings": ["fine", "a\0b"]}, "warnings[1]"),
        ({"priority": 101}, "priority"),
        ({"variants": [{}]}, "variants"),
        ({"network": str(uuid.uuid4())}, "network"),
        ({"offers": "not an id"}, "offers"),
        ({"options": {"initial_from": "."}}, "options.initial_from"),
        (
            {"options": {"purpose": "reliability", "based_on": str(uuid.uuid4())}},
            "options.based_on",
        ),
    ],
)
def test_a_bad_case_is_refused_naming_the_place(api, changes, place):
    assert places(api.http.post("/v1/clearings", json=triangle(**changes))) == [place]


@pytest.mark.parametrize("body", [b"", b"[]", b'{"name": NaN}', b'{"a": 1, "a": 2}', b"\xff{"])
def test_a_body_that_is_no_case_is_refused(api, body):
    assert places(api.http.post("/v1/clearings", content=body))[0].startswith("body")


def test_a_part_is_checked_and_cannot_pass_for_another_kind(api):
    assert places(api.http.post("/v1/networks", json={"buses": [{}]})) == ["network.buses[0].id"]
    load = api.http.post("/v1/loads", json={}).json()["id"]
    assert api.http.get(f"/v1/offers/{load}").status_code == 404
    assert places(api.http.post("/v1/clearings", json=triangle(offers=load))) == ["offers"]


@pytest.mark.parametrize("id", ["nonsense", uuid.uuid4()])
@pytest.mark.parametrize("tail", ["", "/lmps", "/events", "/case"])
def test_an_unknown_id_is_not_found(api, id, tail):
    answer = api.http.get(f"/v1/clearings/{id}{tail}")
    assert (answer.status_code, answer.json()["type"]) == (404, "/problems/not-found")


def test_a_failed_solve_gives_its_cause_and_no_tables(api):
    clearing = api.finished(api.submit(triangle(options={"time_limit_s": 1e-6})))

    assert (clearing["status"], clearing["summary"]) == ("failed", None)
    assert clearing["error"]["type"] == "time-limit"
    assert "time limit" in clearing["error"]["detail"].lower()
    assert api.http.get(f"/v1/clearings/{clearing['id']}/lmps").status_code == 409


def test_later_clearings_build_on_an_earlier_one_by_id(api):
    case = triangle(options={"switching": {"method": "none"}})
    case["offers"]["generators"][1]["startup"] = [{"cost": 700}]
    case["offers"]["generators"][1]["min_mw"] = 1
    case["load"]["loads"][0]["mw"] = 150
    cold = json.loads(json.dumps(case))
    cold["offers"]["generators"][1]["initial"] = {"on": False}
    first = api.finished(api.submit(cold))

    case["options"]["initial_from"] = first["id"]
    next_day = api.finished(api.submit(case))
    cold["options"] |= {"purpose": "reliability", "based_on": first["id"]}
    reliability = api.finished(api.submit(cold))

    assert next_day["summary"]["total_cost"] == pytest.approx(first["summary"]["total_cost"] - 700)
    assert reliability["summary"]["added_units"] == []


def test_racing_duplicates_make_one_clearing(api):
    name = str(uuid.uuid4())
    parts = "SELECT count(*) FROM parts"
    [(before,)] = api.site.sql(parts)

    with ThreadPoolExecutor(8) as pool:
        ids = pool.map(
            lambda _: api.submit(triangle(name=name), **{"Idempotency-Key": name}), range(8)
        )

    [id] = set(ids)
    assert [str(found.id) for found in api.client.clearings(name=name)] == [id]
    assert api.site.sql(parts) == [(before + 3,)]
    assert api.finished(id)["attempts"] == 1


def test_an_idempotency_key_fits_one_request_however_it_is_laid_out(api):
    key = {"Idempotency-Key": str(uuid.uuid4())}
    id = api.submit(triangle(), **key)

    assert api.submit(dict(reversed(triangle().items())), **key) == id
    for path, case in (("/v1/clearings", triangle(name="other")), ("/v1/studies", triangle())):
        assert places(api.http.post(path, json=case, headers=key)) == ["Idempotency-Key"]


def test_lists_are_filtered_and_paged_newest_first(api):
    name = str(uuid.uuid4())
    failing = triangle(name=name, options={"time_limit_s": 1e-6})
    made = [api.finished(api.submit(case)) for case in (triangle(name=name), failing, failing)]
    ids = [clearing["id"] for clearing in made]

    def listed(**filters):
        return [str(found.id) for found in api.client.clearings(name=name, **filters)]

    assert len(api.http.get("/v1/clearings", params={"limit": 2}).json()["items"]) == 2
    assert listed(limit=2) == ids[::-1]
    assert listed(status="succeeded") == ids[:1]
    assert listed(status=["succeeded", "failed"], limit=1) == ids[::-1]
    assert listed(status=["succeeded", "queued"]) == ids[:1]
    assert listed(since=made[1]["created_at"], until=made[2]["created_at"]) == ids[1:2]
    assert places(api.http.get("/v1/clearings?state=failed")) == ["query.state"]


@pytest.mark.parametrize(
    ("path", "place"),
    [
        ("/v1/clearings?since=2026-01-01T00:00:00Z&since=2027-01-01T00:00:00Z", "query.since"),
        ("/v1/clearings?status=failed&status=lost", "query.status"),
        ("/v1/studies?limit=1&limit=2", "query.limit"),
        (f"/v1/clearings/{uuid.UUID(int=0)}/lmps?format=csv&format=json", "query.format"),
    ],
)
def test_no_value_of_a_repeated_parameter_is_dropped(api, path, place):
    assert places(api.http.get(path)) == [place]


def test_events_report_progress_and_end_with_the_outcome(api):
    with api.site.results_held_up():
        id = api.submit(triangle())
        request = api.http.build_request("GET", f"/v1/clearings/{id}/events")
        stream = api.http.send(request, stream=True)
        lines = stream.iter_lines()
        assert next(lines) == "event: progress"
        # The second would wait for ever on the same connection, if the first had not ended.
        assert [api.http.head(request.url).status_code for _ in range(2)] == [200, 200]
        assert any('"stage":"store"' in line for line in lines)

    *_, event, data = filter(None, lines)
    assert stream.headers["content-type"].startswith("text/event-stream")
    assert event == "event: done"
    assert json.loads(data.removeprefix("data: "))["status"] == "succeeded"


def test_higher_priority_goes_first(api):
    with api.site.results_held_up():
        for _ in range(2):
            api.storing(occupant := api.submit(triangle()))
        waiting = {priority: api.submit(triangle(priority=priority)) for priority in (0, -3, 7)}
        for priority in (7, 0, -3):
            api.client.cancel(occupant)
            eventually(lambda: "running" in [api.clearing(id)["status"] for id in waiting.values()])
            occupant = waiting.pop(priority)
            assert api.clearing(occupant)["status"] == "running"
    assert api.finished(occupant)["status"] == "succeeded"


def test_deleting_removes_results_and_inline_parts_but_not_stored_ones(api):
    network = api.http.post("/v1/networks", json=triangle()["network"]).json()["id"]
    with api.site.results_held_up():
        id = api.submit(triangle(network=network))
        assert api.http.delete(f"/v1/clearings/{id}").status_code == 409
    clearing = api.finished(id)
    assert api.http.post(f"/v1/clearings/{id}/cancel").status_code == 409
    assert api.http.delete(f"/v1/networks/{network}").status_code == 409

    assert api.http.delete(f"/v1/clearings/{id}").status_code == 204

    assert api.http.get(f"/v1/clearings/{id}").status_code == 404
    assert not any(api.site.row_counts(id).values())
    assert api.http.get(f"/v1/offers/{clearing['offers']}").status_code == 404
    assert api.http.delete(f"/v1/networks/{network}").status_code == 204


def test_a_clearing_cannot_be_deleted_from_under_one_that_builds_on_it(api):
    earlier = api.finished(api.submit(triangle()))["id"]
    with api.site.results_held_up():
        later = api.submit(triangle(options={"initial_from": earlier}))
        assert api.http.delete(f"/v1/clearings/{earlier}").status_code == 409
        too_soon = api.http.post("/v1/clearings", json=triangle(options={"initial_from": later}))
        assert places(too_soon) == ["options.initial_from"]
    assert api.finished(later)["status"] == "succeeded"
    assert api.http.delete(f"/v1/clearings/{earlier}").status_code == 204


@pytest.mark.parametrize("option", ["initial_from", "based_on"])
def test_a_clearing_can_be_run_again_after_its_starting_point_is_deleted(api, option):
    case = triangle(options={"switching": {"method": "none"}})
    dear = {"startup": [{"cost": 700}], "min_mw": 1, "initial": {"on": False}}
    case["offers"]["generators"][1] |= dear
    earlier = api.finished(api.submit(case))["id"]
    case["options"] |= {
        option: earlier,
        "purpose": "reliability" if option == "based_on" else "market",
    }
    later = api.client.result(id := api.submit(case))

    api.client.delete(earlier)

    assert api.http.get(f"/v1/clearings/{earlier}").status_code == 404
    again = api.submit(api.http.get(f"/v1/clearings/{id}/case").json())
    assert api.client.result(again).tables["dispatch"].equals(later.tables["dispatch"])
    api.client.delete(id)
    assert api.site.sql("SELECT id FROM remnants WHERE id = %s", earlier)
    api.client.delete(again)
    assert places(api.http.post("/v1/clearings", json=case)) == [f"options.{option}"]
