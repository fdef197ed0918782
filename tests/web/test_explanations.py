from playwright.sync_api import expect

from settlement.test_rights import with_rights
from settlement.test_statements import run
from web.visits import filled, visit


def test_a_price_and_a_unit_are_a_click_from_their_explanations(tab, api):
    id = run(api, with_rights("search"), publish=False).id
    with visit(tab, api, f"/clearings/{id}") as page:
        expect(filled(page, "settlement")).to_contain_text("Rights short")
        filled(page, "settlement").get_by_role("button", name="cheap").click()
        expect(page.locator("#reasons")).to_contain_text("It is marginal")
        page.go_back()
        filled(page, "split").get_by_role("link", name="Why this price?").click()
        expect(page.locator("#contributions")).to_contain_text("A-B")
        expect(page.locator("#marginal")).to_contain_text("dear")
