"""Says which prices were tied, and which of those are not the cost of the next MW."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from gridclear.case.market import Names
from gridclear.errors import some_of
from gridclear.pricing.priced import Priced
from gridclear.pricing.rule import Tied
from gridclear.reporting.explanations import periods_in_words
from gridclear.reporting.frames import text
from gridclear.reporting.prices import Prices

_NOTABLE_ERROR = 0.01


def tie_table(priced: Priced, prices: Prices) -> pl.DataFrame:
    market, buses = priced.schedule.model.market, priced.tied_buses
    parts = [
        _rows(buses, "bus", market.buses.ids).filter(~np.isnan(prices.lmp.ravel()[buses.place])),
        _rows(priced.tied_requirements, "requirement", market.requirements.ids),
    ]
    return pl.concat(parts).sort("period", maintain_order=True)


def price_warnings(priced: Priced, ties: pl.DataFrame) -> Iterator[str]:
    for kind, what in (("bus", "LMPs"), ("requirement", "Reserve prices")):
        rows = ties.filter(pl.col("rule") != "next_mw", kind=kind)
        if len(rows):
            names = some_of(rows["element"].unique(maintain_order=True).to_list(), 5)
            yield (
                f"{what} that are not the cost of the next MW, in {periods_in_words(rows)}:"
                f" {names}. The `price_ties` table says what they are"
            )
    if priced.failure is not None:
        yield f"A solver failure left any tied prices as they came: {priced.failure}"
    if priced.is_cut_short:
        is_fixed = priced.error is not None
        yield (
            "The time limit, or a solver failure, came before convex-hull prices were exact: "
            + ("fixed-commitment prices are given" if is_fixed else "see `pricing_gap`")
        )
    if priced.error is not None and priced.error > _NOTABLE_ERROR:
        yield f"Prices may be up to ${priced.error:,.2f}/MWh off, as the dispatch had not settled"


def _rows(tied: Tied, kind: str, ids: Names) -> pl.DataFrame:
    period, element = np.divmod(tied.place, max(len(ids), 1))
    return pl.DataFrame(
        {
            "period": period + 1,
            "kind": pl.repeat(kind, len(period), eager=True),
            "element": text(ids[element]),
            "rule": text(tied.rule),
            "price": tied.price.round(9) + 0.0,
            "last_mw_saving": tied.last_mw.round(9) + 0.0,
            "next_mw_cost": tied.next_mw.round(9) + 0.0,
        }
    )
