"""Where the buses that wiring adds appear in a result: as parts of the case's own."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from gridclear.case.market import Ints, Market, Names, Split
from gridclear.dispatch.schedule import Schedule
from gridclear.reporting.frames import text
from gridclear.reporting.prices import Prices
from gridclear.result import TABLES


def split_by(market: Market, branch: int) -> Split | None:
    """That which opening this branch makes, if it is a coupler."""
    place = branch - len(market.plain.branches.ids)
    return market.splits[place] if place >= 0 else None


def action_name(market: Market, branch: int) -> str:
    name: str = market.branches.ids[branch]
    return name if split_by(market, branch) is None else f"split {name}"


def on_second_busbar(market: Market, split: Split) -> Iterator[tuple[str, str]]:
    """Each element's kind and id."""
    units, stores, bids, loads = market.units, market.stores, market.bids, market.loads
    assert loads is not None
    kinds = ["generator"] * len(units.ids) + ["storage"] * len(stores.ids) + list(bids.kind)
    ids = np.concatenate([units.ids, stores.ids, bids.ids])
    yield from (("branch", market.branches.ids[k]) for k in split.branches)
    yield from ((kinds[k], ids[k]) for k in split.resources)
    yield from ((loads.kind[k], loads.ids[k]) for k in split.loads)


def splits_in(market: Market, rows: pl.DataFrame) -> tuple[Split, ...]:
    """The inverse, from rows of `bus`, `kind` and `element`, for the buses that this case has.

    An element that the rows do not name stands on the first busbar.
    """
    moved = {name: set(mine["kind", "element"].rows()) for (name,), mine in rows.group_by("bus")}
    buses = np.flatnonzero(text(market.buses.ids).is_in(list(moved))).tolist() if moved else []
    return tuple(_split(market, bus, moved[market.buses.ids[bus]]) for bus in buses)


def _split(market: Market, bus: int, moved: set[tuple[str, ...]]) -> Split:
    def those(kinds: Sequence[str] | Names, ids: Names, *at: Ints) -> tuple[int, ...]:
        here = np.flatnonzero((np.array(at) == bus).any(axis=0)).tolist()
        return tuple(k for k in here if (kinds[k], ids[k]) in moved)

    lines, loads, parts = market.branches, market.loads, (market.units, market.stores, market.bids)
    assert loads is not None
    kinds = ["generator"] * len(market.units.ids) + ["storage"] * len(market.stores.ids)
    ids, at = (np.concatenate([getattr(part, name) for part in parts]) for name in ("ids", "bus"))
    return Split(
        bus,
        those(["branch"] * len(lines.ids), lines.ids, lines.from_bus, lines.to_bus),
        those([*kinds, *market.bids.kind], ids, at),
        those(loads.kind, loads.ids, loads.bus),
    )


def split_table(schedule: Schedule, prices: Prices) -> pl.DataFrame:
    market, rows = schedule.model.market, []
    for t, state in enumerate(schedule.states):
        for k in state.topology.key:
            if split := split_by(market, k):
                busbar = len(market.plain.buses.ids) + k - len(market.plain.branches.ids)
                parts = [float(part[t, busbar]) for part in vars(prices).values()]
                angle = np.degrees(state.flow.virtual_mw[k] / market.branches.mw_per_rad[k])
                where = (t + 1, market.buses.ids[split.bus])
                rows += [(*where, *it, *parts, angle) for it in on_second_busbar(market, split)]
    return pl.DataFrame(rows, schema=TABLES["splits"].schema, orient="row")
