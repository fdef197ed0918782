"""LMPs split into energy, loss and congestion (equation 16), by bus and by zone."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from gridclear.case.columns import totals
from gridclear.case.market import Floats, Market
from gridclear.case.options import ReferenceBus
from gridclear.dispatch.state import State
from gridclear.pricing.priced import Priced
from gridclear.reporting.frames import by_period, text


@dataclass(frozen=True)
class Prices:
    """(period, bus), $/MWh. NaN in an island where nothing runs and nothing is short."""

    lmp: Floats
    energy: Floats
    loss: Floats
    congestion: Floats


def prices_of(priced: Priced) -> Prices:
    schedule, market = priced.schedule, priced.schedule.model.market
    reference = market.options.reference
    named = None
    if isinstance(reference, ReferenceBus):
        named = np.arange(len(market.buses.ids)) == (market.buses.ids == reference.bus).argmax()
    parts = np.swapaxes([_split(state, named) for state in schedule.states], 0, 1)
    lmp, energy, loss = np.where(priced.is_unpriced, np.nan, parts + 0.0)
    congested = np.array([state.shadow_price.any() for state in schedule.states])[:, None]
    # With no limit priced, the remainder is rounding: an uncongested hour shows exactly 0.
    return Prices(lmp, energy, loss, (lmp - energy - loss) * congested + 0.0)


def lmp_table(market: Market, prices: Prices) -> pl.DataFrame:
    ids = market.plain.buses.ids
    parts = {name: values[:, : len(ids)] for name, values in vars(prices).items()}
    return by_period((market.periods, len(ids)), None, bus=text(ids), **parts)


def zonal_table(market: Market, prices: Prices) -> pl.DataFrame:
    zoned = np.flatnonzero(np.not_equal(market.buses.zone, np.array(None)))
    names, zone = np.unique(market.buses.zone[zoned].astype(str), return_inverse=True)
    load_mw, priced = market.buses.load_mw[:, zoned], ~np.isnan(prices.lmp[:, zoned])
    weight = np.maximum(load_mw, 0) * priced
    is_own = zoned < len(market.plain.buses.ids)
    weight += priced * is_own * (totals(weight, zone, len(names)) == 0)[:, zone]
    with np.errstate(invalid="ignore"):
        averages = {
            part: totals(weight * np.nan_to_num(values[:, zoned]), zone, len(names))
            / totals(weight, zone, len(names))
            for part, values in vars(prices).items()
        }
    shape = (market.periods, len(names))
    return by_period(
        shape, None, zone=text(names), load_mw=totals(load_mw, zone, len(names)), **averages
    )


def _split(state: State, named: np.ndarray | None) -> Floats:
    period, network, lmp = state.period, state.period.network, state.lmp
    weight = period.spread
    if named is not None:
        weight = np.where(network.island == network.island[named], named, weight)
    energy = network.island_totals(weight * lmp)[network.island]
    delivery = state.delivery / network.island_totals(weight * state.delivery)[network.island]
    loss = energy * (delivery - 1) if period.is_lossy else np.zeros(len(lmp))
    return np.array([lmp, energy, loss])
