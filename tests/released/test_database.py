"""A database or a backup that a release wrote gives every answer that it gave then."""

import subprocess
from types import SimpleNamespace

import pytest

from gridclear import Client, parse_case
from gridclear.audit import audit
from gridclear.clearing.preparation import prepare
from gridclear.result import EDITION, TABLES
from released.samples import as_then, in_releases, named, record_of
from released.writing import PG_DUMP

CHARTS = ("costs", "plan", "commitment", "prices", "price-split?bus=A")
CHARTS += tuple(f"{name}?period=1" for name in ("diagram", "binding", "rankings"))


@pytest.fixture(scope="module", params=in_releases("database.dump", "backup.zip"), ids=named)
def old(request, new_site):
    """The dump stands for a database that the service migrates in place."""
    record = record_of(request.param.parent)
    with new_site() as site:
        if request.param.suffix == ".dump":
            restore = [PG_DUMP.with_name("pg_restore"), "--exit-on-error", "--dbname", site.url]
            subprocess.run([*restore, request.param], check=True)
        else:
            assert site.run("restore", request.param).returncode == 0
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


def test_the_samples_have_rows_in_every_table_of_their_edition(old):
    edition = old.answers[f"/v1/clearings/{old.clearings['switched']}"]["summary"].get("edition", 1)
    filled = {path.split("/")[-1] for path, then in old.answers.items() if then.get("items")}
    assert {name for name, table in TABLES.items() if table.since <= edition} <= filled


def test_its_keys_keep_their_roles(old):
    assert old.http.post("/v1/loads", json={}).status_code == 403
    revoked = {"X-API-Key": old.keys["revoked"]}
    assert old.http.get("/v1/clearings", headers=revoked).status_code == 401


def test_its_queued_jobs_run(old):
    assert old.client.wait(old.clearings["queued"]).attempts == 1
    assert old.client.wait_study(old.studies["queued"]).status == "succeeded"


def test_a_new_run_builds_on_its_results(old):
    day = old.clearings["switched"]
    start = old.client.table(day, "periods")["start"][0]
    links = {"purpose": "real_time", "based_on": day, "initial_from": old.clearings["next"]}
    run = old.client.rerun(day, options=links, horizon={"start": start, "period_minutes": 5})

    assert old.client.wait(run.id).summary.edition == EDITION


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
