"""The second settlement: what a run does, less the day-ahead positions, at that run's prices."""

import numpy as np
import polars as pl

from gridclear.case.market import Floats, Market
from gridclear.dispatch.schedule import Schedule
from gridclear.reporting.frames import by_period, text
from gridclear.reporting.positions import offered_costs, owner_names
from gridclear.reporting.prices import Prices
from gridclear.reporting.settlement import Payments, award_prices, reserve_revenue
from gridclear.result import TABLES

_KIND, _MWH = pl.col("kind"), pl.col("mwh")
_MONEY = ("energy_revenue", "reserve_revenue", "offered_cost")
_LEAST_MWH = 1e-6


class Deviations:
    def __init__(self, schedule: Schedule, prices: Prices, positions: pl.DataFrame) -> None:
        self._schedule, self._market, self._prices = schedule, schedule.model.market, prices
        self._held = _valued(schedule, prices, positions)

    def settlement(self, gross: pl.DataFrame, awards_mw: Floats) -> pl.DataFrame:
        """A resource that only the market had, such as a virtual, gets a row too."""
        held = self._held.drop_nulls("resource").group_by("kind", "resource", maintain_order=True)
        sold = held.agg(_total(name) for name in _MONEY)
        both = pl.concat([gross.select(sold.columns), sold.with_columns(-pl.col(_MONEY))])
        net = both.group_by("kind", "resource", maintain_order=True)
        owed = self._make_whole(awards_mw)
        return (
            net.agg(_total(name) + 0.0 for name in _MONEY)
            .join(owed, ["kind", "resource"], "left", maintain_order="left")
            .with_columns(make_whole=pl.col("make_whole").fill_null(0) + 0 * pl.col("offered_cost"))
        )

    def payments(self, gross: Payments) -> Payments:
        is_buyer = _KIND.is_in(["load", "demand_bid"]) | ((_KIND == "virtual") & (_MWH < 0))
        is_link, energy = _KIND == "dc_link", pl.col("energy_revenue")
        paid, earned, rent = self._held.select(
            paid=-energy.filter(is_buyer).sum(),
            earned=energy.filter(~is_buyer & ~is_link).sum(),
            rent=energy.filter(is_link).sum() - pl.col("congestion").sum(),
        ).row(0)
        paid, earned = gross.load_payment - paid, gross.generator_revenue - earned
        rent = gross.congestion_rent - rent
        return Payments(paid, earned, rent, round(paid - earned - rent, 6) + 0.0)

    def _make_whole(self, awards_mw: Floats) -> pl.DataFrame:
        """Only for the periods in which a unit is run above its position, or is found started and
        does not fall short of it."""
        market, schedule, units = self._market, self._schedule, self._market.units
        count, hours = len(units.ids), market.period_hours
        mwh = hours * schedule.owner_mw[:, :count]
        reserve = reserve_revenue(schedule, awards_mw)[:, :count]
        earned = mwh * np.nan_to_num(self._prices.lmp[:, units.bus]) + reserve
        loss = offered_costs(schedule)[:, :count] - earned
        now = by_period(mwh.shape, resource=text(units.ids), mwh=mwh, loss=loss)
        then = self._held.filter(kind="generator").select(
            pl.col("period").cast(now["period"].dtype),
            "resource",
            mwh=-_MWH,
            loss=pl.col("energy_revenue") + pl.col("reserve_revenue") - pl.col("offered_cost"),
        )
        changes = pl.concat([now.filter(pl.col("period") <= market.binding_periods), then])
        payees = units.ids[market.plants.payee]
        changes = changes.with_columns(pl.col("resource").replace(text(units.ids), text(payees)))
        started = text(payees[units.found_start_cost > 0]).implode()
        is_found = (pl.col("period") == 1) & pl.col("resource").is_in(started)
        is_raised = pl.when(is_found).then(-_LEAST_MWH).otherwise(_LEAST_MWH) < _MWH
        raised = changes.group_by("period", "resource").sum().filter(is_raised)
        owed = raised.group_by("resource").agg(make_whole=pl.col("loss").sum().clip(0).round(6))
        return owed.with_columns(kind=pl.lit("generator"))


def _total(name: str) -> pl.Expr:
    """Null if any part is unknown."""
    return pl.when(~pl.col(name).has_nulls()).then(pl.col(name).sum())


def _valued(schedule: Schedule, prices: Prices, positions: pl.DataFrame) -> pl.DataFrame:
    """Each position in the binding periods at this run's prices. Reserve goes under its holder."""
    market = schedule.model.market
    minutes = pl.col("until_minute").fill_null(60 * market.period_hours)
    hours, is_reserve = (minutes - pl.col("from_minute").fill_null(0)) / 60, _KIND == "reserve"
    rows = positions.filter(pl.col("period") <= market.binding_periods).with_columns(hours=hours)
    offers = _offers(market).with_row_index("offer")
    rows = rows.join(offers, ["resource", "product"], "left", maintain_order="left")
    rows = _located(rows, market)
    period, amount = rows["period"].to_numpy() - 1, (rows["mw"] * rows["hours"]).to_numpy()

    def worth(price: Floats, element: str) -> Floats:
        has, value = rows[element].is_not_null().to_numpy(), np.zeros(len(rows))
        value[has] = amount[has] * price[period[has], rows[element].drop_nulls().to_numpy()]
        return np.nan_to_num(value)

    at_node = market.units.bus if market.wiring is None else market.wiring.busbar[market.units.bus]
    premium = worth(prices.lmp[:, market.units.bus] - prices.lmp[:, at_node], "unit")
    cost = pl.col("cost_per_hour") * pl.col("hours") + pl.col("start_cost")
    return rows.select(
        "period",
        "resource",
        kind=pl.coalesce("holder", "kind"),
        mwh=pl.when(is_reserve).then(0.0).otherwise(pl.col("mw") * pl.col("hours")),
        energy_revenue=worth(prices.lmp, "site") + premium,
        congestion=worth(prices.congestion, "site") + premium,
        reserve_revenue=worth(award_prices(schedule), "offer"),
        offered_cost=pl.when(is_reserve | (_KIND == "dc_link")).then(0.0).otherwise(cost),
    )


def _offers(market: Market) -> pl.DataFrame:
    offers, (kinds, ids) = market.reserve_offers, owner_names(market)
    holders = {"holder": kinds.gather(offers.unit), "resource": ids.gather(offers.unit)}
    return pl.DataFrame(holders | {"product": text(offers.product)})


def _located(rows: pl.DataFrame, market: Market) -> pl.DataFrame:
    """With `site`, the bus or second busbar that prices it, and `unit` for a generator."""
    own = len(market.plain.buses.ids)
    buses = pl.DataFrame({"bus": text(market.buses.ids)}).with_row_index("site")
    seconds = buses.slice(own, len(market.splits)).select("bus", second="site", busbar=2)
    units = pl.DataFrame({"resource": text(market.units.ids)}).with_columns(
        kind=pl.lit("generator")
    )
    for known in (buses.head(own), seconds, units.with_row_index("unit")):
        on = [name for name in known.columns if name in TABLES["positions"].schema]
        rows = rows.join(known, on, "left", maintain_order="left")
    return rows.with_columns(site=pl.coalesce("second", "site"))
