"""DC links: a transfer one way or the other, less its loss."""

import numpy as np

from gridclear.case.market import Ints, Market
from gridclear.model.directions import Directions
from gridclear.model.sheet import Sheet, columns_of


def add_links(sheet: Sheet, market: Market, owner: Ints) -> tuple[Ints, Directions]:
    """Returns the (end, period, link) injection columns, `from_bus` first, and the directions."""
    links = market.links
    if not len(links.ids):
        return np.empty((2, market.periods, 0), dtype=np.intp), Directions.none()
    per_link = sheet.axes("link", len(links.ids))
    most_forth, most_back = np.maximum(links.max_mw, 0), np.maximum(-links.min_mw, 0)
    least_forth, least_back = np.maximum(links.min_mw, 0), np.maximum(-links.max_mw, 0)
    forth = sheet.variable("forth", per_link, lower=least_forth, upper=most_forth, owner=owner)
    back = sheet.variable("back", per_link, lower=least_back, upper=most_back, owner=owner)

    most, ends = np.maximum(most_forth, most_back), []
    for end, bus, sent, coming in (
        ("from", links.from_bus, forth, back),
        ("to", links.to_bus, back, forth),
    ):
        injection = sheet.variable(
            f"{end} end", per_link, lower=-most, upper=most, owner=owner, bus=bus, mw=1.0
        )
        received = per_link.of(coming, 1 - links.loss_fraction)
        sheet.require(f"{end} end", per_link.of(injection) + per_link.of(sent) - received == 0)
        ends.append(columns_of(injection))

    # Sending both ways at once would burn energy, which pays when prices are negative.
    two_way = (links.loss_fraction > 0) & (most_forth > 0) & (most_back > 0)
    if not two_way.any():
        return np.array(ends), Directions.none()
    forward = sheet.variable("forward", per_link, upper=two_way, integer=True, owner=owner)
    onward = per_link.of(forth) - per_link.of(forward, most_forth) <= 0
    backward = per_link.of(back) + per_link.of(forward, most_back) <= per_link(most_back)
    sheet.require("forth only when forward", onward, per_link(two_way))
    sheet.require("back only when not", backward, per_link(two_way))
    binary, onwards, backwards = (columns_of(v)[two_way] for v in (forward, forth, back))
    return np.array(ends), Directions(binary, onwards, backwards, np.ones(len(binary)))
