"""A database that a release wrote is migrated, and gives every answer that it gave then."""

import subprocess
from types import SimpleNamespace

import pytest

from gridclear import Client, parse_case
from gridclear.audit import audit
from gridclear.clearing.preparation import prepare
from gridclear.result import TABLES
from released.samples import RELEASES, as_then, record_of
from released.writing import PG_DUMP

CHARTS = ("costs", "plan", "commitment", "prices", "price-split?bus=A")
CHARTS += tuple(f"{name}?period=2" for name in ("diagram", "binding", "rankings"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def old(request, new_site):
    record = record_of(request.param)
    with new_site() as site:
        restore = [PG_DUMP.with_name("pg_restore"), "--exit-on-error", "--dbname", site.url]
        subprocess.run([*restore, request.param / "database.dump"], check=True)
        server = site.serve(workers=1)
        server.http.headers["X-API-Key"] = record["keys"]["read"]
        with Client(server.url, record["keys"]["submit"]) as client:
            yield SimpleNamespace(**record, site=site, http=server.http, client=client)


def succeeded(old):
    return [then["id"] for then in old.answers.values() if then.get("summary")]


def test_every_answer_is_as_it_was(old):
    for path, then in old.answers.items():
        if then.get("status") != "queued":
            assert as_then(old.http.get(path).json(), then) == then, path


def test_its_keys_keep_their_roles(old):
    assert old.http.post("/v1/loads", json={}).status_code == 403
    revoked = {"X-API-Key": old.keys["revoked"]}
    assert old.http.get("/v1/clearings", headers=revoked).status_code == 401


def test_its_queued_jobs_run(old):
    assert old.client.wait(old.clearings["queued"]).attempts == 1
    assert old.client.wait_study(old.studies["queued"]).status == "succeeded"


def test_its_results_pass_the_audit_and_agree_with_the_views(old):
    for id in succeeded(old):
        case = parse_case(old.http.get(f"/v1/clearings/{id}/case").json())
        result = old.client.result(id)

        assert audit(prepare(case, old.client.result).market, result).findings == []
        assert old.site.row_counts(id) == {name: len(result.tables[name]) for name in TABLES}


def test_every_table_is_served_and_every_page_shown(old):
    paths = ["/", *(f"/studies/{id}" for id in old.studies.values())]
    paths += [f"/clearings/{id}" for id in old.clearings.values()]
    paths += [f"/clearings/{id}/{chart}" for id in succeeded(old) for chart in CHARTS]
    paths += [f"/v1/clearings/{old.clearings['switched']}/{name}" for name in TABLES]

    assert [path for path in paths if old.http.get(path).status_code != 200] == []
