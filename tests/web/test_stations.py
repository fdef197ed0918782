"""A switch-level model, from the upload to its station on the page."""

import pytest
from playwright.sync_api import expect

from shared_files import SHARED_DATA, needs_shared_data
from stations.test_plans import two_busbars
from web.visits import choose_file, filled, press, visit

MODELS = SHARED_DATA / "node-breaker"


def test_an_order_shows_its_switches_and_its_station_before_and_after(tab, api):
    data = two_busbars()
    data["options"]["switching"] = {"method": "search", "actions": ["closings"]}
    with visit(tab, api, f"/clearings/{api.client.wait(api.submit(data)).id}") as page:
        expect(page.locator("#orders tr.switch")).to_contain_text("Closebreaker B b2")
        page.get_by_role("link", name="Show the station").click()
        for title, state in (("Before", "open"), ("After", "closed")):
            moved = page.get_by_role("img", name=title).locator("g:has(.moved) title")
            assert moved.text_content() == f"B b2: {state}"


def test_a_rerun_sets_a_switch_by_its_id_and_stores_the_buses_that_follow(api):
    first = api.client.wait(api.submit(two_busbars()))
    changes = {"network": {"switches": [{"id": "B b2", "open": False}]}}
    id = api.http.post(f"/v1/clearings/{first.id}/rerun", json=changes).json()["id"]
    assert api.finished(id)["summary"]["total_cost"] == pytest.approx(1800)
    assert len(api.http.get(f"/clearings/{id}/diagram?period=1").json()["buses"]) == 2


@needs_shared_data
def test_a_cgmes_model_is_uploaded_on_the_page(tab, api):
    with visit(tab, api, "/") as page:
        choose_file(page, (MODELS / "relicap_svedala.zip").read_bytes(), "svedala.zip")
        page.get_by_label("Units").select_option("true")
        page.get_by_label("Plan").select_option("")
        press(page, "Run")
        expect(filled(page, "binding")).to_contain_text("cd6b9797-ab35-48a4-94cd-038484fee143")


@needs_shared_data
def test_a_stored_model_serves_runs_with_other_offers(api):
    stored = api.client.import_file(MODELS / "toop_grid_node_breaker.xiidm", as_dispatched=True)
    request = stored.model_dump(mode="json")
    offers = api.http.get(f"/v1/offers/{stored.offers}").json()
    for unit in offers["generators"]:
        unit |= {"scheduled_mw": None, "blocks": [{"up_to_mw": 1e6, "price": 10}]}
    costs = [
        api.finished(api.submit(request | it))["summary"]["total_cost"]
        for it in ({}, {"offers": offers})
    ]
    assert costs[0] == 0 < costs[1]
