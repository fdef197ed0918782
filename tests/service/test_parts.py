"""Listing stored parts, and storing each just once."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

from gridclear.resources import PART_PATHS
from service.cases import triangle, triangle_json


@pytest.fixture
def key():
    return {"Idempotency-Key": str(uuid.uuid4())}


@pytest.mark.parametrize(("kind", "path"), PART_PATHS.items())
def test_parts_left_behind_can_be_found_and_deleted(api, kind, path):
    used, spare = (api.http.post(path, json=triangle()[kind]).json()["id"] for _ in range(2))
    api.finished(api.submit(triangle(**{kind: used})))
    inline = api.finished(api.submit(triangle()))[kind]

    def newest(count, **filters):
        found = islice(api.client.parts(kind, limit=2, **filters), count)
        return [(str(part.id), part.inline, part.clearings) for part in found]

    assert newest(3) == [(inline, True, 1), (spare, False, 0), (used, False, 1)]
    assert newest(2, in_use=True) == [(inline, True, 1), (used, False, 1)]
    assert newest(1, in_use=False) == [(spare, False, 0)]
    api.client.delete_part(kind, spare)
    assert [id for id, *_ in newest(2)] == [inline, used]


def test_racing_repeats_store_one_part(api, key):
    def store(_):
        return api.http.post("/v1/loads", json=triangle()["load"], headers=key)

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(store, range(4)))

    assert {answer.status_code for answer in answers} == {201}
    assert len({answer.json()["id"] for answer in answers}) == 1
    other = api.http.post("/v1/loads", json={}, headers=key)
    assert [fault["place"] for fault in other.json()["errors"]] == ["Idempotency-Key"]


def test_one_key_may_serve_each_step_of_a_submission(api, key):
    def stored(path, **body):
        answer = api.http.post(path, headers=key, **body)
        assert answer.status_code == 201, answer.text
        return answer.json()

    ids = {kind: stored(path, json=triangle()[kind])["id"] for kind, path in PART_PATHS.items()}
    imported = stored("/v1/imports", content=triangle_json())

    assert api.finished(api.submit(triangle(**ids), **key))["status"] == "succeeded"
    assert stored("/v1/imports", content=triangle_json()) == imported
    other = api.http.post("/v1/imports", content=triangle_json(name="other"), headers=key)
    assert other.status_code == 422
