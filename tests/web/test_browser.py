"""The results page as an operator uses it, in headless Chromium."""

import json
import re

import polars as pl
import pytest
from playwright.sync_api import expect

from checks.cases import ring
from service.cases import triangle, triangle_json
from service.harness import bearer
from web.visits import choose_file, filled, hover_text, press, visit

CARDS = ("costs", "plan", "diagram", "binding", "rankings", "prices", "split", "commitment")
# A tag that plotly would obey, an entity, one of plotly's placeholders, and a script.
MARKUP = "<b>&lt;%{x}</b>"
SCRIPT = '"><img src=x onerror=alert(1)>'


def upload(page, name, content):
    choose_file(page, content, name)
    press(page, "Run")


def downloaded(page, link):
    with page.expect_download() as download:
        link.click()
    return pl.read_csv(download.value.path())


def test_upload_a_case_watch_it_finish_change_the_hour_and_download_prices(tab, api):
    with visit(tab, api, "/") as page:
        page.get_by_label("Method").select_option("search")
        page.get_by_label("Plan").select_option("")
        with api.site.results_held_up():
            upload(page, "triangle.json", triangle_json())
            expect(page.locator("#live")).to_contain_text("Storing")

        expect(page.locator(".tiles")).to_contain_text("$2,000")
        expect(page.locator(".tiles")).to_contain_text("$3,600")
        expect(page.locator("#concerns")).to_contain_text("Worse under N-1")
        expect(page.locator(".facts").first).to_contain_text("no outage is secured")
        expect(page.locator(".facts").first).to_contain_text("Method: Search")
        expect(filled(page, "binding")).to_contain_text("Opened branches, hour 2")
        expect(page.locator("#binding")).to_contain_text("A → C")
        expect(filled(page, "diagram").locator(".legend")).to_contain_text("Opened")

        page.get_by_label("Hour", exact=True).select_option("1")

        expect(filled(page, "binding")).to_contain_text("Opened branches, hour 1")
        expect(filled(page, "rankings")).to_contain_text("hour 1")
        assert page.url.endswith("?period=1")
        for name in CARDS:
            filled(page, name)
        prices = downloaded(page, page.get_by_role("link", name="Prices CSV"))
    assert prices.select("period", "bus", "lmp").rows() == [
        (period, bus, pytest.approx(10)) for period in (1, 2) for bus in "ABC"
    ]


def test_the_form_asks_for_an_operable_plan(tab, api):
    with visit(tab, api, "/") as page:
        upload(page, "ring.json", json.dumps(ring(options={"mip_gap": 0})).encode())

        expect(page.locator("#plan-check")).to_contain_text("N-1 pass AC pass")
        expect(page.locator(".facts").first).to_contain_text("N-1, 5 outages secured")
        page.get_by_role("link", name="Print").click()
        expect(page.locator(".sheet tbody tr")).to_have_text(
            ["1 1 00:00 Open AC Alder (230 kV) Cedar (230 kV)"], use_inner_text=True
        )
        options = api.clearing(page.url.split("/")[-2])["options"]
    assert (options["ac"], options["switching"]["max_operations"]) == ("enforce", 12)


def marked_up_triangle():
    text = json.dumps(triangle(name=SCRIPT))
    for id in ("A", "B", "C", "A-B", "B-C", "A-C", "cheap", "dear"):
        text = text.replace(f'"{id}"', f'"{MARKUP}{id}"')
    case = json.loads(text)
    for bus in case["network"]["buses"]:
        bus["name"] = SCRIPT
    return case


def test_markup_in_a_name_shows_as_text(tab, api):
    id = api.submit(marked_up_triangle())
    assert api.finished(id)["status"] == "succeeded"
    with visit(tab, api, "/") as page:
        page.get_by_role("link", name=SCRIPT).first.click()

        expect(page.locator("h1")).to_have_text(SCRIPT)
        assert page.title().startswith(SCRIPT)
        for name in CARDS[1:]:
            expect(filled(page, name)).to_contain_text(MARKUP)
        for name in ("plan", "prices", "commitment"):
            assert MARKUP in hover_text(filled(page, name), 0), name
        diagram = filled(page, "diagram")
        assert f"Branch {MARKUP}A-B ({MARKUP}A → {MARKUP}B)" in hover_text(diagram, -2)
        assert f"Bus {MARKUP}A ({SCRIPT})" in hover_text(diagram, -1)
        expect(page.locator("main img, main b")).to_have_count(0)


def test_a_study_shows_its_winner_warnings_figure_and_tables(tab, api):
    dropped = [f"{mw} MW of load is left out" for mw in (100, 200, 300, 400)]
    body = triangle(name=SCRIPT, variants=[{"name": MARKUP, "method": "cr"}], warnings=dropped)
    id = api.http.post("/v1/studies", json=body).json()["id"]
    with visit(tab, api, f"/studies/{id}") as page:
        expect(page.locator(".heading")).to_contain_text(f"Study of {SCRIPT} Finished")
        expect(page.locator("#winner p")).to_have_text(
            [
                f"Cheapest: {MARKUP}, saving $3,600.",
                "Cheapest that fails no check: the baseline, with nothing opened.",
            ]
        )
        expect(page.get_by_text(dropped[-1])).to_be_visible()

        figure = filled(page, "figure2")
        expect(figure.locator(".legendtext")).to_have_text(["baseline", MARKUP])
        assert MARKUP in hover_text(figure, 2)
        expect(page.locator("main img, main b")).to_have_count(0)
        totals = page.locator("section", has_text="Table 4")
        expect(totals.locator("tbody tr").last).to_contain_text("3,600")
        table = downloaded(page, totals.get_by_role("link", name="CSV"))
    assert table["saving"].to_list() == pytest.approx([0, 3600])


def test_sign_in_queue_an_example_cancel_it_and_sign_out(tab, keyed):
    server, site, key, read_key = keyed.server, keyed.server.site, keyed.submit, keyed.read
    site.sql("DELETE FROM sessions")
    with site.results_held_up(), visit(tab, server, "/", refusals=[401]) as page:
        server.submit(triangle(name="Takes the worker"), **bearer(key))
        page.get_by_label("Key").fill("gck_wrong")
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
        page.get_by_label("Key").fill(key)
        page.get_by_role("button", name="Sign in").click()

        page.get_by_role("button", name="Run").click()
        expect(page.locator("#live")).to_contain_text("Waiting for a worker")
        as_reader = server.http.get("/", headers={"X-API-Key": read_key}).text
        assert "Queued" in as_reader and not re.search(r">(Run|Cancel)</button", as_reader)
        page.get_by_role("link", name="Clearings").click()
        page.wait_for_url(f"{server.url}/")
        page.once("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Cancel").first.click()
        expect(page.locator("#live tbody")).to_contain_text(
            re.compile("new_england-day.*Cancelled", re.S)
        )
        assert key not in json.dumps(page.context.storage_state())
        assert page.evaluate("sessionStorage.length + document.cookie.length") == 0

        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Key")).to_be_visible()
        assert site.sql("SELECT count(*) FROM sessions") == [(0,)]
