"""Which resources are marginal, and what holds each of the others."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from gridclear.case import Case
from gridclear.case.arrays import to_arrays
from gridclear.case.market import Market, Steps
from gridclear.errors import InputError
from gridclear.explaining.units import Reason, UnitDay, against_offer, offered_around
from gridclear.result.explanation import MarginalResource, ResourceExplanation
from gridclear.result.uncapped import uncapped_tables

_MW, _PRICE = 1e-3, 5e-3
_IMBALANCES = ("unserved", "surplus")


def priced_dispatch(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """`dispatch`, with the price that each row sees as its `lmp`."""
    on = ["period", "bus"]
    second = tables["splits"].unique(on).select(*on, second="lmp")
    rows = tables["dispatch"].join(
        tables["lmps"].select(*on, first="lmp"), on, "left", maintain_order="left"
    )
    lmp = pl.coalesce("lmp", pl.when(busbar=2).then("second"), "first")
    return rows.join(second, on, "left", maintain_order="left").with_columns(lmp=lmp)


def marginal_resources(market: Market, rows: pl.DataFrame) -> Iterator[MarginalResource]:
    """Of a market of one period."""
    places = _places(market)
    for row in rows.drop_nulls("lmp").remove(pl.col("on").eq_missing(False)).iter_rows(named=True):
        kind, k, mw = row["kind"], places.get((row["kind"], row["resource"])), row["mw"]
        is_marginal = kind in _IMBALANCES
        if k is not None and kind == "storage":
            is_marginal = (
                abs(mw) > _MW
                and _MW - market.stores.charge_mw[0, k]
                < mw
                < market.stores.discharge_mw[0, k] - _MW
            )
        elif k is not None and kind != "dc_link":
            steps, size, low, high = _offer(market, kind, k, 0, mw)
            last, following = offered_around(steps, k, 0, size)
            ways = (last, size > low + _MW), (following, size < high - _MW)
            is_marginal = any(is_free and abs(it - row["lmp"]) <= _PRICE for it, is_free in ways)
        if is_marginal:
            yield MarginalResource(**row, price=row["lmp"])


def resource_explanation(
    case: Case, read: Callable[..., pl.DataFrame], period: int, name: str
) -> ResourceExplanation:
    own = read("dispatch", resource=name).remove(pl.col("kind").is_in(_IMBALANCES))
    if own.is_empty():
        raise InputError.at("resource", f"no resource is called {name!r}")
    kind, bus = own["kind", "bus"].row(0)
    tables = {
        "dispatch": own.filter(kind=kind, bus=bus),
        "uncapped_prices": read("uncapped_prices"),
    }
    tables |= {table: read(table, bus=bus) for table in ("lmps", "splits")}
    rows, market = priced_dispatch(uncapped_tables(tables.__getitem__)), to_arrays(case)
    row, k, t, profit = (
        rows.row(period - 1, named=True),
        _places(market)[kind, name],
        period - 1,
        None,
    )
    reasons = list(_reserve(read("reserve_awards", period=period, resource=name)))
    if kind == "generator":
        day = UnitDay(market, k, rows, read)
        reasons, profit = [*day.reasons(t), *reasons], day.profit_if_running(t)
    elif kind == "storage":
        reasons = [*_of_a_store(market, k, t, row), *reasons]
    elif kind == "dc_link":
        reasons = [
            ("prices", "It sends until a limit, or until its ends' prices differ only by its loss")
        ]
    else:
        steps, size, low, high = _offer(market, kind, k, t, row["mw"])
        reasons = [
            against_offer(
                offered_around(steps, k, t, size), row["lmp"], size > low + _MW, size < high - _MW
            )
        ]
    held_by, words = map(list, zip(*reasons, strict=True))
    return ResourceExplanation(**row, held_by=held_by, reasons=words, profit_if_running=profit)


def _places(market: Market) -> dict[tuple[str, str], int]:
    parts: list[tuple[Any, Any]] = [
        ("generator", market.units),
        ("storage", market.stores),
        ("dc_link", market.links),
        (market.bids.kind, market.bids),
    ]
    return {
        key: k
        for kinds, part in parts
        for k, key in enumerate(
            zip(np.broadcast_to(kinds, part.ids.shape).tolist(), part.ids, strict=True)
        )
    }


def _offer(
    market: Market, kind: str, k: int, t: int, mw: float
) -> tuple[Steps, float, float, float]:
    """Its blocks; and along them, where it stands, and how low and high it may go."""
    if kind == "generator":
        return market.units.blocks, mw, market.units.min_mw[t, k], market.units.max_mw[t, k]
    blocks = market.bids.blocks
    return blocks, abs(mw), 0.0, blocks.up_to_mw[t, blocks.owner == k].max()


def _reserve(awards: pl.DataFrame) -> Iterator[Reason]:
    for product, mw in awards["product", "mw"].rows():
        yield "reserve", f"It keeps room for {mw:,.1f} MW of {product}"


def _of_a_store(market: Market, k: int, t: int, row: dict[str, Any]) -> Iterator[Reason]:
    stores, mw, level = market.stores, row["mw"], row["stored_mwh"]
    for name, room, words in (
        ("discharge_mw", stores.discharge_mw[t, k] - mw, "It discharges as fast as it can"),
        ("charge_mw", stores.charge_mw[t, k] + mw, "It charges as fast as it can"),
        ("capacity_mwh", stores.capacity_mwh[t, k] - level, "It is full"),
        ("min_mwh", level - stores.min_mwh[t, k], "It is at its least energy"),
    ):
        if room < _MW:
            yield name, words
    yield "stored_energy", "It weighs this price against what its energy is worth in other periods"
