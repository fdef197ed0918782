"""Puts day-ahead positions on the busbars on which a later run has their holders.

A reliability run may split other buses than the market did, or arrange them otherwise. Whoever then
does just what it sold must still have nothing to settle.
"""

import numpy as np
import polars as pl

from gridclear.case.market import Floats, Market, Split
from gridclear.reporting.busbars import on_second_busbar
from gridclear.reporting.positions import owner_names
from gridclear.result import TABLES

_BUSBAR, _KIND = pl.col("busbar"), pl.col("kind")
_PIECE = ("period", "kind", "from_minute", "until_minute")


def on_their_busbars(positions: pl.DataFrame, market: Market) -> pl.DataFrame:
    """A virtual, or a resource that this run lacks, stays where the market had it."""
    assert market.kept_open is not None
    for coupler, split in enumerate(market.kept_splits, len(market.branches.ids)):
        periods = np.flatnonzero(market.kept_open[:, coupler]) + 1
        is_here = pl.col("bus").eq_missing(market.buses.ids[split.bus])
        is_here &= pl.col("period").is_in(periods.tolist())
        rows, is_fixed = positions.filter(is_here), _KIND.is_in(["load", "import"])
        moved = (
            _resources(rows.filter(~is_fixed), market, split),
            _fixed(rows.filter(is_fixed), market, split),
        )
        positions = pl.concat([positions.filter(~is_here), *map(TABLES["positions"].frame, moved)])
    return positions.sort("period", maintain_order=True)


def _resources(rows: pl.DataFrame, market: Market, split: Split) -> pl.DataFrame:
    kinds, ids = owner_names(market)
    name, known = _KIND + " " + pl.col("resource"), kinds + " " + ids
    busbar = pl.when(name.is_in(list(map(" ".join, on_second_busbar(market, split))))).then(2)
    is_known = name.is_in(known.implode())
    return rows.with_columns(busbar=pl.when(is_known).then(busbar).otherwise(_BUSBAR))


def _fixed(rows: pl.DataFrame, market: Market, split: Split) -> pl.DataFrame:
    """Positions name no load. Where it lies on other busbars now, it is shared as this run's is."""
    drawn, fed = _shares_on_the_second(market, split)
    t = rows["period"].to_numpy() - 1
    rows = rows.with_columns(share=np.where(rows["kind"].to_numpy() == "load", drawn[t], fed[t]))
    share, is_second = pl.col("share"), _BUSBAR.eq_missing(2)
    is_as_it_was = (is_second.any() == (share > 0).any()) & (is_second.all() == (share == 1).any())
    kept, others = (rows.filter(these.over(_PIECE)) for these in (is_as_it_was, ~is_as_it_was))
    whole = others.group_by(*_PIECE, "bus", "share", maintain_order=True).agg(pl.col("mw").sum())
    first = whole.filter(share < 1).with_columns(pl.col("mw") * (1 - share))
    second = whole.filter(share > 0).with_columns(pl.col("mw") * share, busbar=2)
    return pl.concat([kept, first, second], how="diagonal_relaxed")


def _shares_on_the_second(market: Market, split: Split) -> tuple[Floats, Floats]:
    """By period: of the bus's load and exports, and of its imports."""
    buses, loads, moved = market.buses, market.loads, list(split.loads)
    assert loads is not None

    def drawn_and_fed(load_mw: Floats, imports_mw: Floats) -> Floats:
        return np.array([load_mw - np.minimum(imports_mw, 0), np.maximum(imports_mw, 0)])

    whole = drawn_and_fed(buses.load_mw[:, split.bus], buses.interchange_mw[:, split.bus])
    part = drawn_and_fed(loads.load_mw[:, moved].sum(1), loads.interchange_mw[:, moved].sum(1))
    drawn, fed = (
        np.divide(part, whole, out=np.zeros_like(part), where=whole != 0).round(12).clip(0, 1)
    )
    return drawn, fed
