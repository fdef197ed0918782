"""LMPs, their three parts, and the zonal averages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from gridclear.audit.findings import RELATIVE, TOLERANCE_MW, TOLERANCE_PRICE, Subjects
from gridclear.audit.power_flow import island_totals, load_shares
from gridclear.audit.reading import Index, Tables
from gridclear.audit.schedule import Schedule, sum_by
from gridclear.audit.topology import Topology
from gridclear.case.market import Bools, Floats, Market


@dataclass(frozen=True)
class Prices:
    """(period, bus), in $/MWh; NaN where null."""

    lmp: Floats
    energy: Floats
    loss: Floats
    congestion: Floats

    @cached_property
    def doubt(self) -> Floats:
        """(period, 1): how far a price may be out."""
        return TOLERANCE_PRICE + RELATIVE * np.nan_to_num(np.abs(self.lmp)).max(1, keepdims=True)


def read_prices(tables: Tables) -> Prices:
    lmps = tables["lmps"].by_period("bus", tables.buses)
    return Prices(*(lmps.numbers(part.name, nullable=True) for part in fields(Prices)))


def price_findings(
    market: Market,
    schedule: Schedule,
    prices: Prices,
    topologies: Sequence[Topology],
    tables: Tables,
) -> Iterator[str]:
    buses, doubt = Subjects("Bus", market.buses.ids), prices.doubt
    parts = prices.energy + prices.loss + prices.congestion
    yield from buses.unequal("the LMP, as the sum of its parts,", prices.lmp, parts, doubt)

    unpriced = np.isnan(prices.lmp)
    if unpriced.any() and tables.edition >= 2:
        yield from buses.where(unpriced & _in_use(market, schedule, topologies), "has no LMP")
    at_reference = _at_reference(market, prices.lmp, topologies, tables)
    yield from buses.unequal("the energy component", prices.energy, at_reference, doubt)
    if not market.branches.loss_per_mw2.any():
        message = "has a loss component of {} in a lossless network"
        yield from buses.where(np.abs(prices.loss) > doubt, message, prices.loss)
    rows = tables["constraints"]
    priced = np.bincount(rows.period, rows.numbers("shadow_price") > 0, market.periods) > 0
    unexplained = ~priced[:, None] & (np.abs(prices.congestion) > doubt)
    message = "has a congestion component of {}, but no limit has a price"
    yield from buses.where(unexplained, message, prices.congestion)


def _in_use(market: Market, schedule: Schedule, topologies: Sequence[Topology]) -> Bools:
    """(period, bus): in its island a unit is on, a store discharges, or power is short or over."""
    running = np.hstack([schedule.on, schedule.store_mw > TOLERANCE_MW])
    buses = np.append(market.units.bus, market.stores.bus)
    used = (
        sum_by(running, buses, len(market.buses.ids)) + schedule.unserved_mw > schedule.surplus_mw
    )
    for topology in topologies:
        used[topology.periods] = (
            island_totals(used[topology.periods].astype(float), topology.submitted) > 0
        )
    return used


def _at_reference(
    market: Market, lmp: Floats, topologies: Sequence[Topology], tables: Tables
) -> Floats:
    """(period, bus): the LMP at its island's reference."""
    price, reference = np.empty_like(lmp), market.options.reference
    for topology in topologies:
        periods, forest = topology.periods, topology.submitted
        weight = load_shares(market.buses.load_mw[periods], forest)
        if reference != "load":
            bus = tables.buses.position[reference.bus]
            weight[:, forest.island == forest.island[bus]] = 0
            weight[:, bus] = 1
        price[periods] = island_totals(weight * lmp[periods], forest)
    return price


def cap_findings(market: Market, paid: Prices, duals: Prices, tables: Tables) -> Iterator[str]:
    """`paid` are the prices as published, and `duals` as they were before any cap or floor."""
    buses, options = Subjects("Bus", market.buses.ids), market.options
    shown = tables["lmps"].by_period("bus", tables.buses).numbers("uncapped_lmp", nullable=True)
    if not options.has_price_limits:
        if len(tables["uncapped_prices"]) or not np.isnan(shown).all():
            yield "Some prices are given as capped, but the case has no cap or floor"
        return
    for part in ("lmp", "energy"):
        held = np.clip(getattr(duals, part), *options.price_range)
        yield from buses.unequal(f"the published {part}", getattr(paid, part), held, duals.doubt)
    parts = paid.energy + paid.loss + paid.congestion
    yield from buses.unequal(
        "the published LMP, as the sum of its parts,", paid.lmp, parts, duals.doubt
    )
    is_busbar = np.arange(shown.shape[1]) >= market.hubs.weights.shape[1]
    yield from buses.unequal(
        "uncapped_lmp", np.where(is_busbar, duals.lmp, shown), duals.lmp, duals.doubt
    )


def hub_findings(market: Market, prices: Prices, tables: Tables) -> Iterator[str]:
    index, weights = Index("hub", market.hubs.ids), market.hubs.weights
    given = tables["hub_prices"].by_period("hub", index)
    for part in fields(Prices) if len(index.ids) else ():
        values = getattr(prices, part.name)[:, : weights.shape[1]].T
        with np.errstate(invalid="ignore"):
            right = weights @ np.nan_to_num(values) / (weights @ (1.0 - np.isnan(values)))
        shown = given.numbers(part.name, nullable=True)
        yield from Subjects("Hub", index.ids).unequal(part.name, shown, right.T, prices.doubt)


def zonal_findings(market: Market, prices: Prices, tables: Tables) -> Iterator[str]:
    of_bus, doubt = market.buses.zone.tolist(), prices.doubt
    index = Index("zone", np.array(sorted(set(of_bus) - {None}), dtype=object))
    given, count = tables["zonal_prices"].by_period("zone", index), len(index.ids)
    if not count:
        return
    zone = np.array([index.position.get(name, count) for name in of_bus])

    def totals(values: Floats) -> Floats:
        return sum_by(values, zone, count + 1)[:, :count]

    zones = Subjects("Zone", index.ids)
    yield from zones.unequal("load_mw", given.numbers("load_mw"), totals(market.buses.load_mw))
    weight = np.maximum(market.buses.load_mw, 0)
    load_mw = totals(weight)
    for part in fields(Prices):
        shown = given.numbers(part.name, nullable=True)
        paid = totals(weight * np.nan_to_num(getattr(prices, part.name)))
        # Weights say nothing about a zone that has no load.
        right = np.divide(paid, load_mw, out=shown.copy(), where=load_mw > 0)
        yield from zones.unequal(part.name, shown, right, doubt)
