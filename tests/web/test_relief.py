"""Relief through the API, the client, the command line and the page."""

import json
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from gridclear import parse_case, relieve
from gridclear.client import ServiceError
from gridclear.jobs import relieving
from gridclear.settings import Settings
from gridclear.store import queue, reliefs
from relief.test_options import three_ways
from service.harness import gridclear_here
from stations.test_plans import two_busbars
from web.visits import filled, press, visit


def secured():
    data = three_ways(switching={"method": "none"})
    data["network"]["contingencies"] = [{"id": "<b>trip", "branches": ["A-C2"]}]
    for unit in data["offers"]["generators"]:
        del unit["scheduled_mw"]
    return data


def test_from_a_binding_constraint_to_an_option_and_a_rerun_that_uses_it(tab, api):
    first = api.client.wait(api.submit(secured()))
    with visit(tab, api, f"/clearings/{first.id}") as page:
        filled(page, "binding").get_by_role("button", name="A-C", exact=True).click()
        expect(page.locator("#options tbody tr").first).to_contain_text("<b>trip")
        expect(page.locator("#option")).to_contain_text("Option 1: open A-C")
        expect(filled(page, "diagram")).to_contain_text("To open")
        press(page, "Rerun with it armed")
        page.wait_for_url("**/clearings/*")
        second = api.client.wait(page.url.rpartition("/")[2])
    assert (first.summary.total_cost, second.summary.total_cost) == pytest.approx((2100, 1500))


def test_an_option_at_a_station_is_drawn_switch_by_switch(tab, api):
    data = two_busbars()
    data["options"]["switching"] = {"method": "none"}
    with visit(tab, api, f"/clearings/{api.client.wait(api.submit(data)).id}") as page:
        filled(page, "binding").get_by_role("button").first.click()
        expect(page.locator("#option li").first).to_contain_text("breaker")
        expect(page.get_by_role("img", name="After").first).to_be_visible()
        filled(page, "diagram")


def test_the_service_gives_what_the_library_gives_and_queues_it_once(api):
    jobs = [api.client.submit_relief(three_ways(), idempotency_key="relief") for _ in range(2)]
    assert jobs[0].id == jobs[1].id
    served, own = api.client.relief(jobs[0].id), relieve(parse_case(three_ways()))
    assert all(served.tables[name].equals(own.tables[name]) for name in own.tables)
    path = f"/v1/reliefs/{jobs[0].id}"
    page = api.http.get(f"{path}/outages", params={"limit": 1, "status": "overloads"}).json()
    assert api.http.get(page["next"]).json()["items"] != page["items"]
    assert api.http.get(f"/reliefs/{jobs[0].id}").status_code == 200
    assert api.http.post(f"{path}/cancel").status_code == 409
    assert [api.http.delete(path).status_code for _ in range(2)] == [204, 404]


def test_a_relief_goes_with_its_clearing_and_says_why_it_failed(api):
    clearing = api.client.wait(api.submit(secured()))
    job = api.client.submit_relief(clearing.id, element="nothing")
    with pytest.raises(ServiceError, match="no branch is called 'nothing'"):
        api.client.relief(job.id)
    listed = api.http.get("/v1/reliefs", params={"clearing": str(clearing.id)}).json()
    assert [it["id"] for it in listed["items"]] == [str(job.id)]
    with pytest.raises(ServiceError, match="period"):
        api.client.submit_relief(clearing.id, period=2)
    api.client.delete(clearing.id)
    assert api.http.get(f"/v1/reliefs/{job.id}").status_code == 404


def test_a_relief_reads_no_earlier_run(api):
    with pytest.raises(ServiceError, match="initial_from"):
        api.client.submit_relief(three_ways(initial_from="a folder"))


def test_a_dropped_relief_is_taken_over_and_can_be_cancelled(site, database):
    id = relieving.submit(database, Settings(), json.dumps(three_ways()).encode(), None, None)
    stale = queue.Attempt(id, *site.sql("SELECT job_id FROM reliefs")[0], "relief")
    with database.transaction() as connection:
        assert queue.claim(connection, stale)
    with database.transaction() as connection:
        queue.recover(connection, silence=timedelta(0), max_attempts=3)
        assert reliefs.get(connection, id).status == "queued"
        assert not queue.claim(connection, stale)
        reliefs.cancel(connection, id)
        assert reliefs.get(connection, id).status == "cancelled"


def test_the_command_prints_and_writes_the_options(tmp_path):
    (file := tmp_path / "case.json").write_text(json.dumps(three_ways()))
    run = gridclear_here("relieve", str(file), "--outage", "A-C2", "--out", str(tmp_path / "out"))
    assert "open A-C" in run.stdout
    assert "open,A-C" in (tmp_path / "out/relief_steps.csv").read_text()
