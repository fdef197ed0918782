"""A browser tab that is watched for errors and for requests that leave the service."""

import json
from contextlib import contextmanager

from playwright.sync_api import expect

from service.harness import eventually

# Only stops a broken test from hanging.
_PATIENCE_MS = 120_000
expect.set_options(timeout=_PATIENCE_MS)


@contextmanager
def visit(page, server, path, refusals=()):
    """The browser logs each refusal as an error, so a test names the statuses that it expects."""
    errors, elsewhere = [], []

    def on_console(message):
        if message.type == "error" and not any(str(s) in message.text for s in refusals):
            errors.append(message.text)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith((f"{server.url}/", "data:")):
            elsewhere.append(request.url)

    listeners = {
        "request": on_request,
        "console": on_console,
        "pageerror": lambda error: errors.append(str(error)),
    }
    page.set_default_timeout(_PATIENCE_MS)
    page.set_viewport_size({"width": 1366, "height": 768})
    page.emulate_media(media="screen")
    page.mouse.move(0, 0)
    for event, listener in listeners.items():
        page.on(event, listener)
    try:
        page.goto(server.url + path)
        yield page
    finally:
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
        page.goto("about:blank")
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
        """(chart, trace) => {
            const curveNumber = trace < 0 ? chart.data.length + trace : trace;
            const isMap = chart.data[curveNumber].type === "heatmap";
            Plotly.Fx.unhover(chart);
            const first = isMap ? { xval: 1, yval: 0 } : [{ curveNumber, pointNumber: 0 }];
            Plotly.Fx.hover(chart, first);
            return chart.querySelector(".hoverlayer").textContent;
        }""",
        trace,
    )


def choose_file(page, content, name="day.json", label="Case file"):
    buffer = content if isinstance(content, bytes) else json.dumps(content).encode()
    page.get_by_label(label).set_input_files(
        {"name": name, "mimeType": "text/plain", "buffer": buffer}
    )


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def broken_words(page):
    """Those that the layout has cut across two lines."""
    return page.evaluate(
        """() => {
            const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
            const broken = [];
            while (walker.nextNode()) {
                for (const word of walker.currentNode.data.matchAll(/[\\p{L}\\d]+/gu)) {
                    const range = new Range();
                    range.setStart(walker.currentNode, word.index);
                    range.setEnd(walker.currentNode, word.index + word[0].length);
                    const isDrawn = walker.currentNode.parentElement.closest("svg");
                    if (!isDrawn && range.getClientRects().length > 1) broken.push(word[0]);
                }
            }
            return broken;
        }"""
    )
