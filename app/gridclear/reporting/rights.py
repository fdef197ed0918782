"""What transmission rights are paid, and whether the congestion rent covers that."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from gridclear.case.market import Floats, Market
from gridclear.case.rights import Point
from gridclear.pricing.priced import Priced
from gridclear.reporting.frames import text
from gridclear.reporting.prices import Prices, hub_table, prices_of, zonal_table
from gridclear.reporting.settlement import payments


@dataclass(frozen=True)
class Funding:
    payout: Floats
    """(period, right), $"""
    rent: float

    @classmethod
    def of(cls, priced: Priced) -> "Funding":
        market, prices = priced.schedule.model.market, prices_of(priced)
        rights, payout = market.rights, np.zeros(market.rights.mw.shape)
        if len(rights.ids):
            at = _congestion(market, prices)
            spread = np.array([at[sink] - at[source] for source, sink in rights.ends]).T
            spread = np.where(rights.kind == "option", spread.clip(0), spread)
            payout = market.period_hours * rights.mw * np.nan_to_num(spread)
            payout[market.binding_periods :] = 0
        return cls(payout, payments(priced.schedule, prices).congestion_rent)

    @property
    def shortfall(self) -> float:
        return max(round(float(self.payout.sum()) - self.rent, 6), 0.0) if self.payout.size else 0.0


def payout_table(market: Market, funding: Funding, baseline: Funding) -> pl.DataFrame:
    rights = market.rights
    return pl.DataFrame(
        {
            "right": text(rights.ids),
            "source": [source[1] for source, _ in rights.ends],
            "sink": [sink[1] for _, sink in rights.ends],
            "kind": text(rights.kind),
            "payout": funding.payout.sum(axis=0) + 0.0,
            "baseline_payout": baseline.payout.sum(axis=0) + 0.0,
        }
    )


def _congestion(market: Market, prices: Prices) -> dict[Point, Floats]:
    found = {
        ("bus", name): prices.congestion[:, i] for i, name in enumerate(market.plain.buses.ids)
    }
    for kind, table in (("zone", zonal_table), ("hub", hub_table)):
        for (name,), rows in table(market, prices).group_by(kind):
            found[kind, name] = rows["congestion"].to_numpy()
    return found
