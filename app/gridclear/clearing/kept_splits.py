"""Reads the arrangement of each split bus back from a result, in this case's terms."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from gridclear.case.market import Ints, Market, Names, Split


def kept_splits(
    market: Market, tables: Sequence[pl.DataFrame], warnings: list[str]
) -> tuple[Split, ...]:
    """The first `splits` table to name a bus counts. New elements stand on the first busbar."""
    arrangements: dict[str, set[tuple[str, str]]] = {}
    for rows in reversed(tables):
        for (name,), theirs in rows.group_by("bus"):
            arrangements[str(name)] = set(theirs.select("kind", "element").iter_rows())
    splits = []
    for bus in np.flatnonzero([name in arrangements for name in market.buses.ids]).tolist():
        split = _split(market, bus, arrangements[name := market.buses.ids[bus]])
        if split.branches:
            splits.append(split)
            del arrangements[name]
    for name in sorted(arrangements):
        warnings.append(
            f"Bus {name} is split in `based_on`, but this case lacks it or its branches"
        )
    return tuple(splits)


def _split(market: Market, bus: int, moved: set[tuple[str, str]]) -> Split:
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
