"""A result's prices as they were before any cap or floor."""

from collections.abc import Callable

import polars as pl

PARTS = ("lmp", "energy", "loss", "congestion")
HOMES = {"bus": ("lmps", "bus"), "busbar": ("splits", "bus"), "generator": ("dispatch", "resource")}
"""For each kind in `uncapped_prices`: the table that has such prices, and its column of ids."""


def uncapped_tables(table: Callable[[str], pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Those of `HOMES`, given a reader of tables."""
    changed, restored = table("uncapped_prices"), {}
    for kind, (name, key) in HOMES.items():
        rows, frame = changed.filter(kind=kind).rename({"element": key}), table(name)
        on = ["period", key, "kind"] if kind == "generator" else ["period", key]
        values = [part for part in PARTS if part in frame.columns]
        restored[name] = frame.update(rows.select(*on, *values), on=on) if len(rows) else frame
    return restored
