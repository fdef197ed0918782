"""The numbers behind a clearing's charts, cut down to what a chart can show."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from gridclear.store import prices
from gridclear.store.errors import NotFoundError
from gridclear.web.reading import Reading
from gridclear.web.wording import period_word

_BRANCHES_A_PAGE = 20
_UNITS_A_PAGE = 30
_MOST_BUSES = 150

Columns = dict[str, list[Any]]


@dataclass(frozen=True)
class Rows:
    """A chart with a row for each of some branches, buses or units."""

    ids: list[str]
    values: list[list[Any]]
    note: str
    pages: int = 1


def costs(result: Reading) -> Columns:
    periods = result.table("periods")
    return periods.select("period", "baseline_cost", "cost").to_dict(as_series=False)


def plan(result: Reading, page: int) -> Rows:
    """The spells of each opened branch or split bus, that which saves most first."""
    branches = (
        result.table("switching_plan")
        .with_columns(pl.coalesce("branch", "split " + pl.col("bus")))
        .group_by("branch", maintain_order=True)
        .agg(pl.col("saving").sum(), spells=pl.struct("open_from", "open_until", "saving"))
        .sort("saving", descending=True, maintain_order=True)
    )
    what = "Branches opened"
    if result.table("switching_plan")["bus"].count():
        what += " and buses split"
    note = f"{what}: {len(branches):,}. Those that save most come first."
    return _page(branches.select("branch", "spells"), page, _BRANCHES_A_PAGE, note)


def commitment(result: Reading, page: int) -> Rows:
    """Each generator's MW by period, null while it is off."""
    on = pl.col("on")
    units = (
        result.table("dispatch", kind="generator")
        .group_by("resource", maintain_order=True)
        .agg(output=pl.when(on).then(pl.col("mw").round(2)), cycles=on.any() & ~on.all())
        .sort("cycles", pl.col("output").list.sum(), descending=True, maintain_order=True)
    )
    note = (
        f"Units that start or stop ({units['cycles'].sum():,} of {len(units):,}) come first,"
        " then the rest by energy. A unit is off where its row is blank."
    )
    return _page(units.select("resource", "output"), page, _UNITS_A_PAGE, note)


def price_map(result: Reading) -> Rows:
    """Each bus's LMP by period. Of many buses, a sample that spans one period's prices."""
    period = result.telling_period()
    ranked = result.table("lmps", period=period).sort(
        "lmp", descending=True, nulls_last=True, maintain_order=True
    )
    buses, note = ranked["bus"], f"All {len(ranked):,} buses,"
    if len(buses) > _MOST_BUSES:
        priced = max(ranked["lmp"].count(), _MOST_BUSES)
        buses = buses.gather(np.linspace(0, priced - 1, _MOST_BUSES).round().astype(int))
        note = f"{_MOST_BUSES} of {len(ranked):,} buses, evenly spaced"
    ids = buses.to_list()
    days = prices.by_bus(result.connection, result.clearing.id, ids)
    note += f" from the dearest to the cheapest in {period_word(result.clearing).lower()} {period}."
    return Rows(ids, [days[bus] for bus in ids], note)


def price_split(result: Reading, bus: str) -> dict[str, Any]:
    day = result.table("lmps", bus=bus)
    if day.is_empty():
        raise NotFoundError(f"No bus has the id {bus!r}")
    return {"label": result.topology().label(bus), **day.drop("bus").to_dict(as_series=False)}


def _page(rows: pl.DataFrame, page: int, size: int, note: str) -> Rows:
    ids, values = rows.slice((page - 1) * size, size)
    return Rows(ids.to_list(), values.to_list(), note, math.ceil(len(rows) / size))
