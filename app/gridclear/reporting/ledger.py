"""A run's own quantities and prices, period by period, from which statements are made."""

from collections.abc import Mapping

import polars as pl

from gridclear.case.market import Floats
from gridclear.dispatch.schedule import Schedule
from gridclear.reporting.frames import by_period, text
from gridclear.reporting.positions import own_positions, owner_names
from gridclear.reporting.settlement import award_prices
from gridclear.result import TABLES

_TABLE, _NODE = TABLES["ledger"], ["period", "bus", "busbar"]


def ledger_table(
    schedule: Schedule, awards_mw: Floats, tables: Mapping[str, pl.DataFrame]
) -> pl.DataFrame:
    """Real time lists every bus and reserve offer, so that any day-ahead position finds a price."""
    market, dispatch = schedule.model.market, tables["dispatch"]
    is_market = market.options.purpose == "market"
    held = (
        tables["positions"]
        if is_market
        else own_positions(schedule, dispatch, tables["reserve_awards"])
    )
    energy = held.remove(kind="reserve")
    seconds = tables["splits"].unique(["period", "bus"], maintain_order=True)
    nodes = pl.concat(
        [
            tables["lmps"].select("period", "bus", busbar=pl.lit(None, pl.Int32), price="lmp"),
            seconds.select("period", "bus", busbar=pl.lit(2, pl.Int32), price="lmp"),
        ]
    )
    if not is_market:
        idle = nodes.join(energy.filter(kind="load"), _NODE, "anti", nulls_equal=True)
        idle = idle.select(*_NODE, kind=pl.lit("load"), mw=0.0)
        energy = pl.concat([energy, idle], how="diagonal")
    own = dispatch.drop_nulls("lmp").select("period", "kind", "resource", "lmp")
    ids = market.units.ids
    payee = pl.col("resource").replace(text(ids), text(ids[market.plants.payee]))
    energy = (
        energy.join(nodes, _NODE, "left", nulls_equal=True, maintain_order="left")
        .join(own, ["period", "kind", "resource"], "left", maintain_order="left")
        .with_columns(
            price=pl.coalesce("lmp", "price"), payee=pl.when(kind="generator").then(payee)
        )
    )
    offers, (kinds, names) = market.reserve_offers, owner_names(market)
    reserve = by_period(
        awards_mw.shape,
        awards_mw > 0 if is_market else None,
        kind=kinds.gather(offers.unit),
        resource=names.gather(offers.unit),
        product=text(offers.product),
        mw=awards_mw,
        price=award_prices(schedule),
    )
    rows = pl.concat(map(_TABLE.frame, (energy, reserve))).sort("period", maintain_order=True)
    return rows.filter(pl.col("period") <= market.binding_periods)
