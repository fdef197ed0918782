"""The form that runs a case, and the list beneath it, in headless Chromium."""

import json
import os
import uuid

from playwright.sync_api import expect

from service.cases import triangle
from shared_files import INPUTS
from web.visits import choose_file, press, visit

NETWORK = INPUTS / "readers" / "net-one.json"


def test_many_faults_leave_the_form_usable_and_a_file_mended_on_disk_is_asked_for_again(
    tab, api, tmp_path
):
    wrong = triangle(load={"loads": [{"id": n, "bus": "<b>Z</b>", "mw": 1} for n in range(40)]})
    (file := tmp_path / "day.json").write_text(json.dumps(wrong))
    with visit(tab, api, "/", refusals=[422]) as page:
        alert = page.get_by_role("alert")
        page.get_by_label("Case file").set_input_files(file)
        press(page, "Check")

        expect(alert).to_contain_text("There are 40 faults")
        expect(alert).to_contain_text("no bus is called '<b>Z</b>'")
        form, banner = page.locator("#run").bounding_box(), alert.bounding_box()
        assert banner["y"] >= form["y"] + form["height"] and banner["height"] < 768 / 3

        file.write_text(json.dumps(triangle()))
        os.utime(file, (0, 1e9))
        press(page, "Check")
        expect(alert).to_have_text("day.json has changed since you chose it. Choose it again.")

        page.get_by_label("Case file").set_input_files(file)
        press(page, "Check")
        expect(page.locator("#understood")).to_contain_text("200 MWh of load")
        expect(alert).to_be_hidden()


def test_check_says_what_was_understood_lost_and_overruled_and_stores_nothing(tab, api):
    load = b"time,Forecast,Actual\n2026-07-01 00:00,40,41\n2026-07-01 01:00,80,81"
    case = json.loads(NETWORK.read_text()) | {"options": {"security": "none"}}
    stored = api.site.sql("SELECT count(*) FROM parts")
    with visit(tab, api, "/", refusals=[422]) as page:
        page.get_by_text("More files and settings").click()
        choose_file(page, load, "load.csv", "Load forecast")
        choose_file(page, case)
        press(page, "Check")
        expect(page.get_by_role("alert")).to_contain_text("which column is the load")

        page.get_by_label("Column of load").fill("Actual")
        press(page, "Check")

        expect(page.locator("#understood")).to_contain_text(
            "2 periods of 60 minutes with no start; 122 MWh of load, peaking at 81 MW; 900 MW"
        )
        expect(page.locator("#understood li")).to_contain_text(
            ["2026-07-01 has no time zone", "beat `preset: operable`: `security`"]
        )
    assert api.site.sql("SELECT count(*) FROM parts") == stored


def test_an_invalid_field_in_the_folded_panel_is_shown(tab, api):
    with visit(tab, api, "/") as page:
        page.get_by_text("More files and settings").click()
        page.get_by_label("Hours to take").fill("0")
        page.get_by_text("More files and settings").click()

        press(page, "Run")

        expect(page.get_by_label("Hours to take")).to_be_focused()


def test_a_lost_answer_queues_one_run_and_after_back_the_chosen_example_is_run(tab, api):
    name = f"Zürich {uuid.uuid4().int}"

    def lose_the_answer(route):
        route.fetch()
        route.abort()

    with visit(tab, api, "/", refusals=["net::ERR_FAILED"]) as page:
        choose_file(page, triangle())
        page.locator("#run").get_by_label("Name", exact=True).fill(name)
        page.route("**/v1/clearings", lose_the_answer, times=1)
        press(page, "Run")
        expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
        press(page, "Run")
        expect(page.locator("h1")).to_have_text(name)
        [first] = api.client.clearings(name=name)

        page.go_back()
        page.get_by_label("Or an example").select_option("pjm5")
        page.locator("#run").get_by_label("Name", exact=True).fill("")
        page.get_by_label("Method").select_option("none")
        press(page, "Run")
        expect(page.locator("h1")).to_have_text("5_pjm-day")

        for typed, found in (("pjm5", "5_pjm-day"), (name.upper(), name), ("zurich", name)):
            page.goto(f"{api.url}/?name={typed}")
            expect(page.locator("#live tbody a").first).to_have_text(found)
        expect(page.locator(f"#row-{first.id}")).to_be_visible()


def test_a_new_row_waits_for_the_pointer_to_leave_and_cancel_asks_first(tab, api):
    market, questions = str(uuid.uuid4()), []
    with api.site.results_held_up(), visit(tab, api, "/") as page:
        aimed_at = api.submit(triangle(market=market, name="Aimed at"))
        page.goto(f"{api.url}/?market={market}")
        page.get_by_role("button", name="Cancel").hover()
        spot = page.get_by_role("button", name="Cancel").bounding_box()

        newer = api.submit(triangle(market=market, name="Newer"))
        expect(page.locator("#held")).to_be_visible()
        for answer in ("dismiss", "accept"):
            assert api.clearing(aimed_at)["status"] != "cancelled"
            page.once("dialog", lambda d, a=answer: (questions.append(d.message), getattr(d, a)()))
            page.mouse.click(spot["x"] + spot["width"] / 2, spot["y"] + spot["height"] / 2)
        expect(page.locator("#live tbody")).to_contain_text("Cancelled")

        page.mouse.move(0, 0)
        expect(page.locator("#live tbody a")).to_have_text(["Newer", "Aimed at"])
        assert api.clearing(newer)["status"] in ("queued", "running")
    assert [question[:17] for question in questions] == ["Cancel “Aimed at”"] * 2


def test_try_it_out_imports_a_file(tab, api):
    with visit(tab, api, "/docs") as page:
        route = page.locator(".opblock[id$='-import_case']")
        route.locator(".opblock-summary-control").click()
        route.get_by_role("button", name="Try it out").click()
        route.locator("[data-property-name=file] input[type=file]").set_input_files(NETWORK)
        with page.expect_response("**/v1/imports*") as answer:
            route.get_by_role("button", name="Execute").click()
        assert answer.value.status == 201, answer.value.text()
