"""LMPs split into energy, loss and congestion (equation 16), by bus and by zone."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from gridclear.case.columns import totals
from gridclear.case.market import Floats, Market
from gridclear.case.options import ReferenceBus
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.state import State
from gridclear.pricing.priced import Priced
from gridclear.reporting.frames import by_period, text
from gridclear.reporting.nodes import nodes_of


@dataclass(frozen=True)
class Prices:
    """(period, bus), $/MWh. NaN in an island where nothing runs and nothing is short."""

    lmp: Floats
    energy: Floats
    loss: Floats
    congestion: Floats


def prices_of(priced: Priced) -> Prices:
    """As they are published and settled."""
    return within_limits(priced.schedule.model.market, duals_of(priced))


def within_limits(market: Market, duals: Prices) -> Prices:
    """The loss component shrinks with the energy one. Any congestion takes the rest."""
    if not market.options.has_price_limits:
        return duals
    lmp, energy = (np.clip(it, *market.options.price_range) for it in (duals.lmp, duals.energy))
    scale = np.divide(energy, duals.energy, out=np.ones(lmp.shape), where=duals.energy != 0)
    is_congested = np.nan_to_num(duals.congestion).any(axis=1, keepdims=True)
    loss = np.where(is_congested, duals.loss * scale, lmp - energy)
    parts = (lmp, energy, loss + 0.0, (lmp - energy - loss) * is_congested + 0.0)
    is_changed = (lmp != duals.lmp) | (energy != duals.energy)
    pairs = zip(parts, vars(duals).values(), strict=True)
    return Prices(*(np.where(is_changed, new, old) for new, old in pairs))


def duals_of(priced: Priced) -> Prices:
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


def lmp_table(market: Market, prices: Prices, duals: Prices) -> pl.DataFrame:
    ids = market.plain.buses.ids
    parts = vars(prices) | ({"uncapped_lmp": duals.lmp} if market.options.has_price_limits else {})
    own = {name: values[:, : len(ids)] for name, values in parts.items()}
    return by_period((market.periods, len(ids)), None, bus=text(ids), **own)


def uncapped_table(schedule: Schedule, prices: Prices, duals: Prices) -> pl.DataFrame:
    market = schedule.model.market
    if prices is duals:
        return pl.DataFrame()
    is_changed = np.nan_to_num(abs(prices.lmp - duals.lmp) + abs(prices.energy - duals.energy)) > 0
    own = len(market.plain.buses.ids)
    seconds = own + np.arange(len(market.splits))
    units = np.flatnonzero(market.wiring.leads >= 0) if market.wiring else seconds
    frames = []
    for kind, ids, bus, exists in (
        ("bus", market.buses.ids[:own], np.arange(own), True),
        ("busbar", market.buses.ids[seconds], seconds, nodes_of(schedule)[:, seconds] == seconds),
        ("generator", market.units.ids[units], market.units.bus[units], True),
    ):
        parts = {name: values[:, bus] for name, values in vars(duals).items()}
        where = is_changed[:, bus] & exists
        frames.append(by_period(where.shape, where, kind=kind, element=text(ids), **parts))
    return pl.concat(frames).sort("period", maintain_order=True)


def hub_table(market: Market, prices: Prices) -> pl.DataFrame:
    """A bus that has no price leaves its weight to the others."""
    weights = market.hubs.weights.T
    own = {name: values[:, : weights.shape[0]] for name, values in vars(prices).items()}
    with np.errstate(invalid="ignore"):
        priced = np.isfinite(own["lmp"]).astype(float) @ weights
        parts = {name: np.nan_to_num(values) @ weights / priced for name, values in own.items()}
    return by_period(priced.shape, None, hub=text(market.hubs.ids), **parts)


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
