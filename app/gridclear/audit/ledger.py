"""The ledger repeats the schedule at the published prices."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from gridclear.audit.costs import Costs
from gridclear.audit.findings import TOLERANCE_DOLLARS, TOLERANCE_MW, TOLERANCE_PRICE, differs
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule
from gridclear.case.market import Market

_RESOURCE = ["period", "kind", "resource", "bus"]


def ledger_findings(
    market: Market, schedule: Schedule, costs: Costs, tables: Tables
) -> Iterator[str]:
    """`tables` are as they were published, with no bus for each second busbar."""
    rows, last = tables["ledger"].frame, market.binding_periods
    has_times = not tables["periods"].frame["start"].has_nulls()
    if not has_times or market.options.purpose not in ("market", "real_time"):
        if len(rows):
            yield "Table `ledger`: only a market or real-time run with a start has one"
        return
    energy, reserve = rows.filter(pl.col("product").is_null()), rows.drop_nulls("product")
    dispatch = tables["dispatch"].frame.filter(pl.col("period") <= last)
    dispatch = dispatch.remove(pl.col("kind").is_in(["unserved", "surplus"]))
    both = energy.drop_nulls("resource").join(dispatch, _RESOURCE, "full")
    if differs(both["mw"].to_numpy(), both["mw_right"].to_numpy()).any():
        yield "Table `ledger`: a resource's `mw` is not that of `dispatch`"

    seconds = tables["splits"].frame.unique(["period", "bus"]).select("period", "bus", second="lmp")
    priced = (
        energy.join(dispatch.select(*_RESOURCE, own="lmp"), _RESOURCE, "left")
        .join(seconds, ["period", "bus"], "left")
        .join(tables["lmps"].frame, ["period", "bus"], "left")
        .select("price", right=pl.coalesce("own", pl.when(busbar=2).then("second"), "lmp"))
    )
    if differs(priced["price"].to_numpy(), priced["right"].to_numpy(), TOLERANCE_PRICE).any():
        yield "Table `ledger`: a `price` is not the LMP"

    buses, hours = market.buses, market.period_hours
    fixed_mw = buses.interchange_mw - buses.load_mw + schedule.unserved_mw + schedule.surplus_mw
    held_mw = np.hstack([schedule.award_mw, schedule.store_award_mw])
    earned = held_mw * (schedule.reserve_price @ market.requirements.all_counts)
    spent = pl.col("cost_per_hour") * hours + pl.col("start_cost")
    for what, part, amount, right, doubt in (
        (
            "fixed load",
            energy.filter(pl.col("resource").is_null()),
            pl.col("mw"),
            fixed_mw,
            TOLERANCE_MW,
        ),
        ("reserve", reserve, pl.col("mw") * pl.col("price"), earned, TOLERANCE_DOLLARS),
        (
            "generators' cost",
            energy.filter(kind="generator"),
            spent,
            costs.unit,
            costs.offer_doubt[:last],
        ),
    ):
        values = part.select(amount).to_numpy().ravel()
        given = np.bincount(part["period"].to_numpy() - 1, values, last)
        if (
            len(given) > last
            or differs(
                given, right[:last].sum(axis=1), doubt + 1e-6 * np.abs(right[:last]).sum(axis=1)
            ).any()
        ):
            yield f"Table `ledger`: its {what} is not that of the schedule"
