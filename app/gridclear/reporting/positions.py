"""What the day-ahead market bought and sold."""

import numpy as np
import polars as pl

from gridclear.case.columns import totals
from gridclear.case.market import Floats, Market
from gridclear.dispatch.schedule import Schedule
from gridclear.reporting.frames import by_period, text
from gridclear.reporting.nodes import at_nodes, busbar_of
from gridclear.reporting.resource_tables import imbalance_mw
from gridclear.result import TABLES

_TABLE = TABLES["positions"]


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
    at_buses = positions_at_buses(
        market, *(at_nodes(schedule, mw) for mw in drawn_and_fed_mw(schedule))
    )
    return position_table(resources, awards, *at_buses).filter(
        pl.col("period") <= market.binding_periods
    )


def offered_costs(schedule: Schedule) -> Floats:
    """(period, owner), $, with the starts that the run found."""
    return schedule.owner_cost + _found_starts(schedule)


def _found_starts(schedule: Schedule) -> Floats:
    cost, by_unit = np.zeros_like(schedule.owner_cost), schedule.model.market.units.found_start_cost
    cost[0, : len(by_unit)] = by_unit
    return cost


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


def positions_at_buses(market: Market, drawn_mw: Floats, fed_mw: Floats) -> list[pl.DataFrame]:
    buses, busbar = text(market.buses.ids), busbar_of(market, np.arange(len(market.buses.ids)))
    return [
        by_period(mw.shape, mw != 0, kind=kind, bus=buses, mw=mw, busbar=busbar).fill_nan(None)
        for kind, mw in (("load", -drawn_mw), ("import", fed_mw))
    ]


def position_table(
    resources: pl.DataFrame, awards: pl.DataFrame, *more: pl.DataFrame
) -> pl.DataFrame:
    parts = (resources, awards.with_columns(kind=pl.lit("reserve")), *more)
    return pl.concat(map(_TABLE.frame, parts)).sort("period", maintain_order=True)


def _transition_costs(schedule: Schedule) -> Floats:
    """(period, owner): the cost of starts and stops, $."""
    model, problem, shape = schedule.model, schedule.model.problem, schedule.owner_cost.shape
    columns = np.concatenate(
        [model.start.ravel(), model.stop.ravel(), model.warm_start, model.move.ravel()]
    )
    cells = problem.period[columns] * shape[1] + problem.owner[columns]
    money = (problem.program.cost * schedule.x)[columns]
    return totals(money, cells, shape[0] * shape[1]).reshape(shape) + _found_starts(schedule)
