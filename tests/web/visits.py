"""A browser tab that is watched for errors and for requests that leave the service."""

from contextlib import contextmanager

from playwright.sync_api import expect

from service.harness import eventually

# Only stops a broken test from hanging.
_PATIENCE_MS = 60_000
expect.set_options(timeout=_PATIENCE_MS)


@contextmanager
def visit(browser, server, path, refusals=()):
    """The browser logs each refusal as an error, so a test names the statuses that it expects."""
    errors, elsewhere = [], []

    def on_console(message):
        if message.type == "error" and not any(f"status of {s}" in message.text for s in refusals):
            errors.append(message.text)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith((f"{server.url}/", "data:")):
            elsewhere.append(request.url)

    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(_PATIENCE_MS)
        context.on("request", on_request)
        page = context.new_page()
        page.on("console", on_console)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(server.url + path)
        yield page
    assert errors == []
    assert elsewhere == []


def filled(page, name):
    """A card, once it has been brought into view and has loaded."""
    card = page.locator(f"#{name}")

    def has_loaded():
        # Again each time: a page that has just reloaded goes back to where it was scrolled before.
        card.scroll_into_view_if_needed()
        return card.get_attribute("aria-busy") == "false"

    eventually(has_loaded)
    assert card.locator(".note.bad").all_inner_texts() == []
    return card


def hover_text(card, trace):
    """What plotly shows over the first point of a trace, or the first cell of a heat map."""
    return card.locator(".chart").evaluate(
        """(chart, curveNumber) => {
            const isMap = chart.data[curveNumber].type === "heatmap";
            Plotly.Fx.unhover(chart);
            const first = isMap ? { xval: 1, yval: 0 } : [{ curveNumber, pointNumber: 0 }];
            Plotly.Fx.hover(chart, first);
            return chart.querySelector(".hoverlayer").textContent;
        }""",
        trace,
    )
