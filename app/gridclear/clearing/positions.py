"""What the day-ahead market bought and sold, handed on from each run to those based on it.

So a run needs only the clearing that it names, however long the chain back to the market.
"""

import numpy as np
import polars as pl

from gridclear.case.columns import totals
from gridclear.case.market import Floats, Market
from gridclear.clearing.base import PLACE, Base
from gridclear.clearing.busbars import at_nodes, busbar_of
from gridclear.clearing.frames import by_period, text
from gridclear.clearing.resource_tables import imbalance_mw
from gridclear.dispatch.schedule import Schedule
from gridclear.errors import InputError
from gridclear.result import TABLES
from gridclear.result.timing import HAIR_MINUTES

_TABLE = TABLES["positions"]
_FROM, _UNTIL = pl.col("from_minute"), pl.col("until_minute")


def own_positions(schedule: Schedule, dispatch: pl.DataFrame, awards: pl.DataFrame) -> pl.DataFrame:
    """Of a market run, from its tables."""
    market = schedule.model.market
    once = _transition_costs(schedule)
    hourly = (offered_costs(schedule) - once) / market.period_hours + 0.0
    kinds, ids = owner_names(market)
    is_own = np.broadcast_to(np.arange(len(ids)) < market.plain.resources.shedding, once.shape)
    costs = by_period(
        once.shape, is_own, kind=kinds, resource=ids, cost_per_hour=hourly, start_cost=once
    )
    costs = costs.with_columns(pl.col("period").cast(dispatch["period"].dtype))
    resources = dispatch.join(costs, ["period", "kind", "resource"], maintain_order="left")
    at_buses = _at_buses(market, *(at_nodes(schedule, mw) for mw in drawn_and_fed_mw(schedule)))
    return _assembled(resources, awards, *at_buses).filter(
        pl.col("period") <= market.binding_periods
    )


def offered_costs(schedule: Schedule) -> Floats:
    """(period, owner), $, with the starts that the run found."""
    return schedule.owner_cost + _found_starts(schedule)


def _found_starts(schedule: Schedule) -> Floats:
    cost, by_unit = np.zeros_like(schedule.owner_cost), schedule.model.market.units.found_start_cost
    cost[0, : len(by_unit)] = by_unit
    return cost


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
    at_buses = _at_buses(market, drawn, np.maximum(exchanged, 0))
    return _assembled(resources, result.tables["reserve_awards"], *at_buses)


def owner_names(market: Market) -> tuple[pl.Series, pl.Series]:
    """The kind and the id of each of the model's owners."""
    parts = (market.units, market.stores, market.bids, market.links)
    kinds = ["generator"] * len(market.units.ids) + ["storage"] * len(market.stores.ids)
    kinds += [*market.bids.kind, *["dc_link"] * len(market.links.ids)]
    return pl.Series(kinds, dtype=pl.String), text(np.concatenate([part.ids for part in parts]))


def drawn_and_fed_mw(schedule: Schedule) -> tuple[Floats, Floats]:
    """(period, bus): fixed load served with exports, and imports less any surplus."""
    buses, (unserved_mw, surplus_mw) = schedule.model.market.buses, imbalance_mw(schedule)
    drawn_mw = buses.load_mw - unserved_mw - np.minimum(buses.interchange_mw, 0)
    return drawn_mw, surplus_mw + np.maximum(buses.interchange_mw, 0)


def _at_buses(market: Market, drawn_mw: Floats, fed_mw: Floats) -> list[pl.DataFrame]:
    buses, busbar = text(market.buses.ids), busbar_of(market, np.arange(len(market.buses.ids)))
    return [
        by_period(mw.shape, mw != 0, kind=kind, bus=buses, mw=mw, busbar=busbar).fill_nan(None)
        for kind, mw in (("load", -drawn_mw), ("import", fed_mw))
    ]


def _assembled(resources: pl.DataFrame, awards: pl.DataFrame, *more: pl.DataFrame) -> pl.DataFrame:
    parts = (resources, awards.with_columns(kind=pl.lit("reserve")), *more)
    return pl.concat(map(_TABLE.frame, parts)).sort("period", maintain_order=True)


def _transition_costs(schedule: Schedule) -> Floats:
    """(period, owner): the cost of starts and stops, $."""
    model, problem, shape = schedule.model, schedule.model.problem, schedule.owner_cost.shape
    columns = np.concatenate([model.start.ravel(), model.stop.ravel(), model.warm_start])
    cells = problem.period[columns] * shape[1] + problem.owner[columns]
    money = (problem.program.cost * schedule.x)[columns]
    return totals(money, cells, shape[0] * shape[1]).reshape(shape) + _found_starts(schedule)
