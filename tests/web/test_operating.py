"""An operator's changes, comparisons and publications, in headless Chromium."""

import uuid

from playwright.sync_api import expect

from service.cases import triangle
from web.test_browser import browser, pytestmark  # noqa: F401
from web.visits import filled, visit


def timed(market):
    horizon = {"periods": 2, "start": "2026-11-01T01:00-04:00", "timezone": "America/New_York"}
    case = triangle(market=market, horizon=horizon)
    case["offers"]["generators"][1]["reserves"] = {"spin": {"max_mw": 50, "price": 3}}
    case["load"]["reserves"] = [{"id": "spin", "mw": 20}]
    return case


def test_veto_an_opened_line_rerun_compare_and_publish(browser, api):  # noqa: F811
    market = str(uuid.uuid4())
    first = api.client.publish(api.client.wait(api.submit(timed(market))).id)
    with visit(browser, api, f"/clearings/{first.id}") as page:
        page.on("dialog", lambda dialog: dialog.accept())
        expect(page.locator(".facts").first).to_contain_text(
            "Market day 2026-11-01, from 01:00 EDT"
        )
        expect(page.locator("#period option")).to_have_text(["1 · 01:00 EDT", "2 · 01:00 EST"])
        expect(filled(page, "settlement")).to_contain_text("Load pays $2,000")
        expect(filled(page, "reserves")).to_contain_text("spin3.00")

        page.get_by_text("What each opening saves").click()
        page.get_by_role("button", name="Veto A-C and rerun").click()
        page.get_by_role("link", name="Compare with it").click()

        expect(page.locator("#totals .total")).to_contain_text("+3,600")
        expect(page.locator("#plan tbody td")).to_have_text(["A-C", "2", "–"])
        expect(page.locator("#side-a")).to_contain_text("Official")

        page.locator("#side-b").get_by_role("button", name="Publish").click()

        expect(page.locator("#side-a")).to_contain_text("Superseded")
        expect(page.locator("#side-b")).to_contain_text("Official")
    assert api.client.prices(market=market, bus="C")["lmp"].to_list() == [10, 50]


def test_change_an_offer_then_filter_the_list_and_compare_from_it(browser, api):  # noqa: F811
    market = str(uuid.uuid4())
    first = api.client.wait(api.submit(timed(market)))
    api.client.wait_study(api.client.submit_study(timed(market), [{"method": "cr"}]).id)
    with visit(browser, api, f"/clearings/{first.id}") as page:
        page.get_by_text("Rerun with a change").click()
        page.get_by_label("Change").select_option("price")
        page.get_by_role("textbox", name="Unit").fill("cheap")
        page.get_by_label("Price of every block").fill("15")
        page.get_by_role("button", name="Rerun", exact=True).click()
        expect(page.locator(".tiles")).to_contain_text("$3,120")

        page.get_by_role("link", name="Clearings").click()
        page.locator("#filter [name=market]").select_option(market)
        page.get_by_label("Market day").fill("2026-11-01")
        page.get_by_role("button", name="Filter").click()
        page.wait_for_url("**/?market=*")
        expect(page.locator("#live tbody tr")).to_have_count(3)
        expect(page.locator("#live")).to_contain_text("Study of 2 clearings")
        for box in page.locator("[data-pick]").all():
            box.check()
        page.get_by_role("button", name="Compare the two").click()

        expect(page.locator("#totals .total")).to_contain_text("+1,000")
