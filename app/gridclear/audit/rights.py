"""What transmission rights are paid, and who gains from the plan.

The baseline's prices are not in a result. So its figures are checked only against each other, and
against the plan's where nothing is switched.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from gridclear.audit.findings import RELATIVE, TOLERANCE_DOLLARS, Subjects, unequal_total
from gridclear.audit.prices import Prices
from gridclear.audit.reading import Index, Tables
from gridclear.audit.schedule import Schedule
from gridclear.case.market import Floats, Market
from gridclear.case.rights import Point
from gridclear.result import Summary


def right_findings(
    market: Market, prices: Prices, summary: Summary, tables: Tables
) -> Iterator[str]:
    rights = market.rights
    given = tables["right_payouts"].by_element("right", Index("right", rights.ids))
    paid, before = given.numbers("payout"), given.numbers("baseline_payout")

    def congestion(point: Point) -> Floats:
        kind, name = point
        if kind == "bus":
            return prices.congestion[:, tables.buses.position[name]]
        rows = tables["hub_prices" if kind == "hub" else "zonal_prices"].frame
        return rows.filter(pl.col(kind) == name).sort("period")["congestion"].to_numpy()

    right = np.zeros(len(rights.ids))
    for k, (source, sink) in enumerate(rights.ends):
        money = rights.mw[:, k] * np.nan_to_num(congestion(sink) - congestion(source))
        money = np.maximum(money, 0) if rights.kind[k] == "option" else money
        right[k] = market.period_hours * money[: market.binding_periods].sum()
    subjects = Subjects("Right", rights.ids)
    yield from subjects.unequal("payout", paid, right, TOLERANCE_DOLLARS)
    if not _is_switched(tables):
        yield from subjects.unequal("baseline_payout", before, right, TOLERANCE_DOLLARS)
    for name, total, rent in (
        ("rights_shortfall", paid.sum(), summary.congestion_rent),
        ("baseline_rights_shortfall", before.sum(), summary.baseline_congestion_rent or 0),
    ):
        short = max(total - rent, 0) if len(paid) else 0
        yield from unequal_total(name, getattr(summary, name), short, TOLERANCE_DOLLARS)
    is_raised = summary.rights_shortfall > summary.baseline_rights_shortfall + TOLERANCE_DOLLARS
    if is_raised and market.options.switching.keep_rights_funded:
        yield "The plan raises `rights_shortfall`, which `keep_rights_funded` forbids"


def impact_findings(
    market: Market, schedule: Schedule, prices: Prices, tables: Tables
) -> Iterator[str]:
    rows, buses = tables["impacts"], market.buses
    if market.options.purpose != "market":
        if len(rows):
            yield "Only a market run has `impacts`"
        return
    drawn_mw = buses.load_mw - schedule.unserved_mw + np.maximum(-buses.interchange_mw, 0)
    paid = market.period_hours * (np.nan_to_num(prices.lmp) * drawn_mw)[: market.binding_periods]
    right: dict[tuple[str, str | None], float] = {}
    for zone, money in zip(buses.zone.tolist(), paid.sum(axis=0).tolist(), strict=True):
        right["zone", zone] = right.get(("zone", zone), 0) + money
    profit = pl.col("energy_revenue") + pl.col("reserve_revenue") + pl.col("make_whole")
    accounts = tables["settlement"].frame.select(
        "kind", "resource", profit - pl.col("offered_cost")
    )
    right |= {(kind, name): money for kind, name, money in accounts.rows()}
    keys = rows.frame["kind", "element"].rows()
    if len(keys) != len(right) or set(keys) != right.keys():
        raise rows.fault("it must have one row for each zone and resource")
    subjects = Subjects(
        "Impact on", np.array([f"{kind} {name}" for kind, name in keys], dtype=object)
    )
    amount, before = rows.numbers("amount"), rows.numbers("baseline_amount")
    doubt = TOLERANCE_DOLLARS + RELATIVE * np.abs(paid).sum()
    yield from subjects.unequal("amount", amount, [right[key] for key in keys], doubt)
    gain = np.where(rows.text("kind") == "zone", before - amount, amount - before)
    yield from subjects.unequal("gain", rows.numbers("gain"), gain, TOLERANCE_DOLLARS)
    if not _is_switched(tables):
        yield from subjects.unequal("baseline_amount", before, amount, TOLERANCE_DOLLARS)


def _is_switched(tables: Tables) -> bool:
    is_armed = tables["corrective_actions"].frame["chosen"].any()
    return bool(is_armed or len(tables["switching"]) or len(tables["closings"]))
