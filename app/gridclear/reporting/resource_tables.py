"""The tables about resources: their dispatch, their reserves, and the state they end in."""

import numpy as np
import polars as pl

from gridclear.case.market import Bools, Floats, Market
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import ROUNDING_MW
from gridclear.model.energy_limits import sides_of
from gridclear.model.shedding import shedding_buses
from gridclear.reporting.frames import by_period, text
from gridclear.reporting.nodes import at_nodes, busbar_of, nodes_of

_LEAST_MW = 1e-7


def imbalance_mw(schedule: Schedule) -> tuple[Floats, Floats]:
    """(period, bus): load not served; and surplus, which is negative."""
    spread = np.array(
        [s.shortage_mw[s.period.network.island] * s.period.spread for s in schedule.states]
    )
    unserved, shed = np.maximum(spread, 0), schedule.x[schedule.model.shed]
    unserved[:, shedding_buses(schedule.model.market)] += shed * (shed > _LEAST_MW)
    return unserved, np.minimum(spread, 0)


def dispatch_table(schedule: Schedule, added: Bools | None, lmp: Floats) -> pl.DataFrame:
    model, market, mw = schedule.model, schedule.model.market, schedule.owner_mw + 0.0
    units, stores, bids = market.resources.units, market.resources.stores, market.resources.bids
    buses, links, node = text(market.buses.ids), market.plain.links, nodes_of(schedule)

    def rows(ids: np.ndarray, bus: np.ndarray, mw: Floats, **more: object) -> pl.DataFrame:
        if market.splits:
            more["busbar"] = busbar_of(market, node[:, bus])
        return by_period(mw.shape, None, resource=text(ids), bus=buses.gather(bus), mw=mw, **more)

    def imbalance(kind: str, mw: Floats) -> pl.DataFrame:
        mw, busbar = at_nodes(schedule, mw), busbar_of(market, np.arange(len(buses)))
        return by_period(
            mw.shape, mw != 0, resource=buses, bus=buses, mw=mw, kind=kind, busbar=busbar
        )

    status: dict[str, np.ndarray] = {"on": schedule.on}
    if added is not None:
        status["added"] = added
    if market.wiring is not None:
        status["lmp"] = np.where(market.wiring.leads < 0, np.nan, lmp[:, market.units.bus])
    end_mw = schedule.x[model.link_ends[:, :, : len(links.ids)]]
    end_mw = np.moveaxis(end_mw, 0, -1).reshape(market.periods, -1) + 0.0
    end_bus = np.column_stack([links.from_bus, links.to_bus]).ravel()
    stored = schedule.x[model.stored] + 0.0
    parts = [
        rows(market.units.ids, market.units.bus, mw[:, units], kind="generator", **status),
        rows(
            market.stores.ids, market.stores.bus, mw[:, stores], kind="storage", stored_mwh=stored
        ),
        rows(market.bids.ids, market.bids.bus, mw[:, bids], kind=text(market.bids.kind)),
        rows(links.ids.repeat(2), end_bus, end_mw, kind="dc_link"),
        *map(imbalance, ("unserved", "surplus"), imbalance_mw(schedule)),
    ]
    return pl.concat(parts, how="diagonal").fill_nan(None).sort("period", maintain_order=True)


def award_table(market: Market, awards_mw: Floats) -> pl.DataFrame:
    resource, product = text(market.reserve_offer_ids), text(market.reserve_offers.product)
    return by_period(
        awards_mw.shape, awards_mw > 0, resource=resource, product=product, mw=awards_mw
    )


def shortfall_mw(market: Market, awards_mw: Floats) -> Floats:
    """(period, requirement)"""
    short = market.requirements.mw - awards_mw @ market.requirements.all_counts.T
    return np.where(short > ROUNDING_MW, short, 0.0)


def reserve_price_table(schedule: Schedule, awards_mw: Floats) -> pl.DataFrame:
    market = schedule.model.market
    short = shortfall_mw(market, awards_mw)
    names = text(market.requirements.ids)
    return by_period(
        short.shape, requirement=names, price=schedule.reserve_price, shortfall_mw=short
    )


def energy_limit_table(schedule: Schedule) -> pl.DataFrame:
    model, market = schedule.model, schedule.model.market
    limits, (limit, sign, _) = market.energy_limits, sides_of(market.energy_limits)
    mwh = limits.totals(market.period_hours * schedule.owner_mw[:, market.resources.units])
    prices = sign * schedule.dispatch.row_prices(model.energy_rows)
    excess = np.maximum(mwh - limits.max_mwh, limits.min_mwh - mwh)
    return pl.DataFrame(
        {
            "energy_limit": text(limits.ids),
            "mwh": mwh + 0.0,
            "min_mwh": limits.min_mwh,
            "max_mwh": limits.max_mwh,
            "price": np.bincount(limit, prices, len(mwh)) + 0.0,
            "excess_mwh": np.where(excess > ROUNDING_MW, excess, 0.0),
        }
    )


def final_state_table(schedule: Schedule) -> pl.DataFrame:
    """After the last binding period."""
    market = schedule.model.market
    on, last = schedule.on[: market.binding_periods], market.binding_periods - 1
    units, stores = market.resources.units, market.resources.stores
    steady = np.logical_and.accumulate(on[::-1] == on[-1]).sum(axis=0)
    known = market.units.has_initial
    earlier = np.where(market.units.initial_on == on[-1], market.units.initial_periods, 0)
    periods = steady + np.where(steady < len(on), 0, np.where(known, earlier, np.inf))
    mw = schedule.owner_mw[last] + 0.0
    generators = {"resource": text(market.units.ids), "mw": mw[units], "on": on[-1]}
    storage = {"resource": text(market.stores.ids), "mw": mw[stores]}
    parts = [
        pl.DataFrame(generators | {"hours": periods * market.period_hours}).with_columns(
            kind=pl.lit("generator")
        ),
        pl.DataFrame(
            storage | {"stored_mwh": schedule.x[schedule.model.stored[last]]}
        ).with_columns(kind=pl.lit("storage")),
    ]
    return pl.concat(parts, how="diagonal")
