"""The market's positions, handed on from each run to those based on it.

So a run needs only the clearing that it names, however long the chain back to the market.
"""

import numpy as np
import polars as pl

from gridclear.case.market import Market
from gridclear.clearing.base import PLACE, Base
from gridclear.errors import InputError
from gridclear.reporting.positions import position_table, positions_at_buses
from gridclear.result import TABLES
from gridclear.result.timing import HAIR_MINUTES

_TABLE = TABLES["positions"]
_FROM, _UNTIL = pl.col("from_minute"), pl.col("until_minute")


def is_beyond_recall(base: Base) -> bool:
    """A reliability run of the first edition says nothing of the market before it."""
    return base.result.summary.edition < 2 and base.result.summary.commitment_cost is not None


def carried(base: Base, market: Market) -> pl.DataFrame:
    """Those of `based_on`, cut to this run's periods."""
    if is_beyond_recall(base):
        message = "an earlier release made that reliability run, without the market's positions"
        raise InputError.at(PLACE, f"{message}: run it again")
    is_old = base.result.summary.edition < 2
    held = _of_the_first_edition(base, market) if is_old else base.result.table("positions")
    ours, theirs = base.ours.period_minutes, base.theirs.period_minutes
    shift = theirs * (pl.col("other_period") - 1) - ours * (pl.col("period") - 1)
    begins = _FROM.fill_null(0) + shift - base.offset_minutes
    ends = _UNTIL.fill_null(theirs) + shift - base.offset_minutes
    pieces = (
        base.overlaps.select("period", "other_period")
        .join(
            held.rename({"period": "other_period"}),
            "other_period",
            maintain_order="left_right",
        )
        .filter(begins < ours - HAIR_MINUTES, ends > HAIR_MINUTES)
        .with_columns(
            from_minute=pl.when(begins > HAIR_MINUTES).then(begins.round(6)),
            until_minute=pl.when(ends < ours - HAIR_MINUTES).then(ends.round(6)),
            start_cost=pl.col("start_cost") * (begins > -HAIR_MINUTES),
        )
    )
    return _TABLE.frame(pieces)


def _of_the_first_edition(base: Base, market: Market) -> pl.DataFrame:
    """Such a result has no costs by period, and only the total of its load."""
    result = base.result
    load_mw, dispatch = market.buses.load_mw.mean(axis=0), result.table("dispatch")
    periods = result.tables["periods"].sort("period")
    served = (periods["load_mw"] - periods["unserved_mw"]).to_numpy()[:, None]
    exchanged = np.broadcast_to(market.buses.interchange_mw[0], (len(served), len(load_mw)))
    drawn = served * load_mw / (load_mw.sum() or 1) - np.minimum(exchanged, 0)
    resources = dispatch.filter(~pl.col("kind").is_in(["unserved", "surplus"]))
    at_buses = positions_at_buses(market, drawn, np.maximum(exchanged, 0))
    return position_table(resources, result.tables["reserve_awards"], *at_buses)
