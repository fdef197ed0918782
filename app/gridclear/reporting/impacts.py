"""Who gains from a plan, and who pays: each zone's load and each resource, beside the baseline."""

import numpy as np
import polars as pl

from gridclear.pricing.awards import needed_awards_mw
from gridclear.pricing.priced import Priced
from gridclear.reporting.frames import text
from gridclear.reporting.positions import drawn_and_fed_mw
from gridclear.reporting.prices import prices_of
from gridclear.reporting.settlement import settlement_table


def impact_table(priced: Priced, baseline: Priced) -> pl.DataFrame:
    now = _amounts(priced)
    before = (now if baseline is priced else _amounts(baseline)).rename(
        {"amount": "baseline_amount"}
    )
    both = now.join(before, ["kind", "element"], nulls_equal=True, maintain_order="left")
    rise = pl.col("amount") - pl.col("baseline_amount")
    return both.with_columns(gain=pl.when(kind="zone").then(-rise).otherwise(rise) + 0.0)


def _amounts(priced: Priced) -> pl.DataFrame:
    schedule, prices = priced.schedule, prices_of(priced)
    market, (drawn_mw, _) = schedule.model.market, drawn_and_fed_mw(schedule)
    paid = np.nansum((prices.lmp * drawn_mw)[: market.binding_periods], axis=0)
    host = np.arange(len(paid)) if market.wiring is None else market.wiring.host
    buses = pl.DataFrame(
        {"element": text(market.buses.zone[host]), "amount": market.period_hours * paid}
    )
    zones = buses.group_by("element", maintain_order=True).sum()
    revenue = pl.sum_horizontal("energy_revenue", "reserve_revenue", "make_whole")
    resources = settlement_table(priced, prices, needed_awards_mw(schedule)).select(
        "kind", element="resource", amount=revenue - pl.col("offered_cost")
    )
    return pl.concat([zones.select(pl.lit("zone").alias("kind"), pl.all()), resources])
