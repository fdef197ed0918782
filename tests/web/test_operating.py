"""An operator's changes, comparisons and publications, in headless Chromium."""

import uuid

import pytest
from playwright.sync_api import expect

from service.cases import triangle
from service.harness import eventually
from web.visits import broken_words, filled, hover_text, press, visit


def timed(market):
    horizon = {"periods": 2, "start": "2026-11-01T01:00-04:00", "timezone": "America/New_York"}
    case = triangle(market=market, horizon=horizon, name="Morning")
    for bus, name in zip(
        case["network"]["buses"], ("Alderbrook", "Birchington", "Cedarville"), strict=True
    ):
        bus |= {"name": f"{name} Northumberland", "kv": 230}
    case["offers"]["generators"][1]["reserves"] = {"spin": {"max_mw": 50, "price": 3}}
    case["load"]["reserves"] = [{"id": "spin", "mw": 20}]
    return case


@pytest.fixture(scope="module")
def first(api):
    return api.client.wait(api.submit(timed(str(uuid.uuid4()))))


@pytest.fixture(scope="module")
def study(api, first):
    return api.client.wait_study(
        api.client.submit_study(timed(first.market), [{"method": "cr"}]).id
    )


def test_publish_veto_an_opened_line_compare_and_publish_again(tab, api):
    market = str(uuid.uuid4())
    first = api.client.wait(api.submit(timed(market)))
    with visit(tab, api, f"/clearings/{first.id}") as page:
        question = page.get_by_role("dialog")
        expect(page.locator(".facts").first).to_contain_text(
            "Market day 2026-11-01, from 01:00 EDT"
        )
        expect(page.locator("#period option")).to_have_text(["1 · 01:00 EDT", "2 · 01:00 EST"])
        expect(filled(page, "settlement")).to_contain_text("Load pays $2,000")
        expect(filled(page, "reserves")).to_contain_text("spin3.00")

        press(page, "Publish")
        expect(question).to_contain_text("It replaces nothing")
        expect(question).to_contain_text("Worse under N-1")
        question.get_by_label("Reason").fill("<b>On time</b>")
        press(question, "Publish despite this")
        expect(page.locator(".facts").first).to_contain_text("UTC: <b>On time</b>")

        page.get_by_text("What each opening saves").click()
        press(page, "Veto A-C and rerun")
        page.get_by_role("link", name="Compare with it").click()

        expect(page.locator("#totals .total")).to_contain_text("+3,600")
        expect(page.locator("#plan tbody td")).to_have_text(["A-C", "2", "–"])
        expect(page.locator("#side-a")).to_contain_text("Official")
        expect(page.locator("#side-b")).to_contain_text("Branch A-C, may be opened: yes → no")
        sheet = api.http.get(f"/clearings/{first.id}/orders").text
        assert "rerun with a veto" in sheet and "Do not act" not in sheet

        press(page.locator("#side-b"), "Publish")
        expect(question.get_by_role("listitem")).to_contain_text(
            f"Morning ({str(first.id)[:8]}), for 2026-11-01 01:00 EDT to 02:00 EST"
        )
        press(question, "Publish")

        expect(page.locator("#side-a")).to_contain_text("Superseded")
        expect(page.locator("#side-b")).to_contain_text("Official")
        [official] = api.client.clearings(rerun_of=first.id)
        page.goto(f"{api.url}/clearings/{first.id}/orders")
        page.emulate_media(media="print")
        expect(page.locator(".heading .badge")).to_have_text("Superseded")
        expect(page.locator("#standing")).to_contain_text(
            f"Another clearing is official: Morning ({str(official.id)[:8]})", use_inner_text=True
        )
    assert api.client.prices(market=market, bus="C")["lmp"].to_list() == [10, 50]


def test_take_a_line_out_for_an_hour_by_name_and_see_it_drawn_so(tab, api, first):
    with visit(tab, api, f"/clearings/{first.id}", refusals=[422]) as page:
        page.get_by_text("Rerun with a change").click()
        form = page.locator("#rerun")
        form.get_by_label("Change").select_option("branch_out")
        expect(form.locator("datalist option")).to_have_count(3)
        form.locator("[name=element]").fill("AB")
        press(page, "Rerun")
        expect(page.locator("#trouble")).to_have_text("No branch has the id “AB”")

        form.locator("[name=element]").fill("A-B")
        expect(form.get_by_role("status")).to_have_text("Now: A → B; rating (MW) 200")
        form.get_by_label("From hour").select_option("2")
        form.get_by_label("Name").fill("Repairs")
        press(page, "Rerun")

        expect(page.locator("h1")).to_have_text("Repairs")
        expect(page.locator(".tiles")).to_contain_text("$6,520")
        expect(page.locator(".changes")).to_contain_text(
            "Branch A-B, in service in period 2: yes → no"
        )
        for hour, state in (("2", "out of service"), ("1", "closed")):
            page.get_by_label("Hour", exact=True).select_option(hour)
            assert f"(A → B): {state}" in hover_text(filled(page, "diagram"), -2)
            legend = page.locator("#diagram .legend").text_content()
            assert ("Out of service" in legend) == (hour == "2")


def test_filter_the_list_and_compare_from_it(tab, api, first, study):
    fields = {"change": "price", "element": "cheap", "value": "15", "name": "Dearer morning"}
    api.client.wait(api.http.post(f"/clearings/{first.id}/rerun", data=fields).json()["id"])
    with visit(tab, api, "/") as page:
        page.locator("#filter [name=market]").select_option(first.market)
        page.get_by_label("Name contains").fill("morning")
        page.get_by_label("Market day").fill("2026-11-01")
        press(page, "Filter")
        page.wait_for_url("**/?name=*")
        expect(page.locator("#live tbody tr")).to_have_count(3)
        expect(page.locator("#live")).to_contain_text("Study of 2 clearings")
        for box in page.locator("[data-pick]").all():
            box.check()
        press(page, "Compare the two")

        expect(page.locator("#totals .total")).to_contain_text("+1,000")


def test_clicking_a_price_selects_its_hour_and_writes_out_its_components(tab, api, study):
    with visit(tab, api, f"/clearings/{study.clearings[0].id}?period=1") as page:
        cells = filled(page, "prices").locator(".nsewdrag")
        size = cells.bounding_box()

        cells.click(position={"x": 0.75 * size["width"], "y": size["height"] / 6})

        expect(page.locator("#period")).to_have_value("2")
        expect(page.locator("#components")).to_have_text(
            "Bus C (Cedarville Northumberland), hour 2: 50.00 $/MWh"
            " = energy 50.00 + loss 0.00 + congestion 0.00"
        )


def test_no_word_is_broken_and_no_page_is_wider_than_the_screen(tab, api, first, study):
    own = f"/clearings/{first.id}"
    compared = f"/compare?a={first.id}&b={study.clearings[0].id}"
    for path in (
        f"/?market={first.market}",
        own,
        f"{own}/orders",
        compared,
        f"/studies/{study.id}",
    ):
        with visit(tab, api, path) as page:
            page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
            for card in page.locator("section[aria-busy]").all():
                filled(page, card.get_attribute("id"))
            for media, width in (("screen", 820), ("print", 700), ("screen", 375)):
                page.emulate_media(media=media)
                page.set_viewport_size({"width": width, "height": 800})
                # Charts shrink a moment later.
                eventually(lambda: page.evaluate("document.body.scrollWidth <= innerWidth"))
                assert broken_words(page) == [], (path, width)
