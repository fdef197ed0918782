"""The day-ahead positions: that a market run states its own, and what they are worth later."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridclear.audit.costs import Costs
from gridclear.audit.findings import Subjects, each_period
from gridclear.audit.reading import Index, Rows, Tables
from gridclear.audit.schedule import BID_KINDS, Schedule
from gridclear.case.market import Floats, Ints, Market

RESOURCE_KINDS = ("generator", "storage", *BID_KINDS, "dc_link")


@dataclass(frozen=True)
class Held:
    """Positions of one kind, row by row, in the binding periods."""

    rows: Rows
    mwh: Floats
    cost: Floats
    """NaN where it is not known."""

    @classmethod
    def of(cls, market: Market, tables: Tables, kind: str) -> "Held":
        rows = tables["positions"].of_kind(kind)
        rows = rows.only(rows.period < market.binding_periods)
        until = np.nan_to_num(rows.numbers("until_minute", True), nan=60 * market.period_hours)
        hours = (until - np.nan_to_num(rows.numbers("from_minute", True))) / 60
        if ((hours <= 0) | (hours > market.period_hours + 1e-6)).any():
            raise rows.fault("a row does not lie within its period")
        cost = rows.numbers("cost_per_hour", True) * hours + rows.numbers("start_cost", True)
        return cls(
            rows, rows.numbers("mw") * hours, np.zeros(len(rows)) if kind == "dc_link" else cost
        )

    def worth(self, price: Floats, tables: Tables) -> Floats:
        """By row, at a (period, bus) price."""
        at_bus = price[self.rows.period, self.rows.positions("bus", tables.buses)]
        return self.mwh * np.nan_to_num(at_bus)

    def premium(self, schedule: Schedule, tables: Tables) -> Floats:
        """By row: what a unit's own price adds to that."""
        if not schedule.unit_premium.any():
            return np.zeros(len(self.rows))
        unit = np.array(
            [tables.units.position.get(name, -1) for name in self.rows.text("resource")], int
        )
        is_unit = (self.rows.text("kind") == "generator") & (unit >= 0)
        return self.mwh * schedule.unit_premium[self.rows.period, unit] * is_unit

    def totals(self, values: Floats, element: Ints, count: int) -> Floats:
        """(period, element)"""
        cells = np.bincount(self.rows.period * count + element, values, self.rows.periods * count)
        return cells.reshape(self.rows.periods, count).astype(float)


def reserve_held(market: Market, tables: Tables) -> Floats:
    """(period, reserve offer), MWh."""
    held, offers = Held.of(market, tables, "reserve"), market.reserve_offers
    index = Index("reserve offer", offers.product + " from " + market.reserve_offer_ids)
    frame = held.rows.frame
    named = frame.with_columns(offer=frame["product"] + " from " + frame["resource"])
    offer = Rows(held.rows.name, named, market.periods).positions("offer", index)
    return held.totals(held.mwh, offer, len(index.ids))


def position_findings(
    market: Market, schedule: Schedule, costs: Costs, tables: Tables
) -> Iterator[str]:
    """In a market run they must restate the schedule."""
    tables["positions"].allow("kind", {*RESOURCE_KINDS, "load", "import", "reserve"})
    if market.options.purpose != "market":
        return
    periods, buses = each_period(market.periods), len(market.buses.ids)
    binding = np.arange(market.periods)[:, None] < market.binding_periods
    late = np.bincount(tables["positions"].period, None, market.periods) * ~binding[:, 0]
    yield from periods.where(late > 0, "only looks ahead, but has positions")

    mwh, cost = np.zeros((market.periods, buses)), np.zeros(market.periods)
    for kind in (*RESOURCE_KINDS, "load", "import"):
        held = Held.of(market, tables, kind)
        mwh += held.totals(held.mwh, held.rows.positions("bus", tables.buses), buses)
        if kind in RESOURCE_KINDS:
            cost += np.bincount(held.rows.period, held.cost, market.periods)
        if kind == "generator":
            unit = held.rows.positions("resource", tables.units)
            given = held.totals(held.mwh, unit, len(market.units.ids)) / market.period_hours
            units = Subjects("Generator", market.units.ids)
            yield from units.unequal("its position", given, schedule.unit_mw * binding)
    net = mwh / market.period_hours
    subjects = Subjects("Bus", market.buses.ids)
    yield from subjects.unequal("its net position", net, schedule.injection_mw * binding)
    right = np.hstack([costs.unit, costs.store, costs.bid]).sum(axis=1) * binding[:, 0]
    yield from periods.unequal("the cost of its positions", cost, right, costs.offer_doubt)

    awards = np.hstack([schedule.award_mw, schedule.store_award_mw]) * binding
    sold = reserve_held(market, tables) / market.period_hours
    yield from Subjects("Reserve of", market.reserve_offer_ids).unequal(
        "its position", sold, awards
    )
