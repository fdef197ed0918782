"""Warnings that say where, when and by how much a schedule falls short."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl

from gridclear.dispatch.schedule import Schedule
from gridclear.errors import some_of
from gridclear.reporting.resource_tables import imbalance_mw

_MOST_OF_A_KIND = 20


def explain(schedule: Schedule, tables: Mapping[str, pl.DataFrame]) -> list[str]:
    return [
        *_capped(_imbalances(schedule), "dispatch"),
        *_capped(_overloads(tables["constraints"]), "constraints"),
        *_set_by_penalties(schedule, tables),
        *_held_prices(tables["uncapped_prices"]),
        *_capped(_shortfalls(tables["reserve_prices"]), "reserve_prices"),
        *_capped(_missed_limits(tables["energy_limits"]), "energy_limits"),
        *_unsecured(tables["unsecured"]),
    ]


def _capped(lines: Iterable[str], table: str) -> list[str]:
    found = list(lines)
    if len(found) > _MOST_OF_A_KIND:
        more = len(found) - _MOST_OF_A_KIND
        found[_MOST_OF_A_KIND:] = [f"{more:,} more of that kind are in the `{table}` table"]
    return found


def _imbalances(schedule: Schedule) -> Iterator[str]:
    ids, (unserved, surplus) = schedule.model.market.buses.ids, imbalance_mw(schedule)
    for t, state in enumerate(schedule.states):
        island = state.period.network.island
        for mw, what in (
            (unserved[t], "of load is unserved"),
            (-surplus[t], "of surplus has nowhere to go"),
        ):
            for here in (island == short for short in np.unique(island[mw > 0])):
                buses = ids[here & (mw > 0)]
                where = f"bus {buses[0]}" if len(buses) == 1 else f"buses {some_of(buses, 5)}"
                yield f"Period {t + 1}: {_mw(mw[here].sum())} {what}, at {where}"


def _overloads(constraints: pl.DataFrame) -> Iterator[str]:
    over = constraints.filter(pl.col("overload_mw") > 0)
    worst_first = over.sort("overload_mw", descending=True, maintain_order=True)
    for (kind, element), rows in worst_first.group_by("kind", "element", maintain_order=True):
        worst = rows.row(0, named=True)
        after = f" after contingency {worst['contingency']}" if worst["contingency"] else ""
        what = {"angle": "The angle across branch", "bus_angle": "The angle at bus"}
        what["short_term"] = "Until corrective actions are taken, branch"
        yield (
            f"{what.get(kind, kind.capitalize())} {element} is overloaded in"
            f" {periods_in_words(rows)}: at worst by {_mw(worst['overload_mw'])},"
            f" in period {worst['period']}{after}"
        )


def _set_by_penalties(schedule: Schedule, tables: Mapping[str, pl.DataFrame]) -> Iterator[str]:
    over = tables["constraints"].filter(pl.col("overload_mw") > 0, pl.col("shadow_price") > 0)
    if over.is_empty():
        return
    rows = tables["lmps"].filter(pl.col("period").is_in(over["period"].implode()))
    lmp, mw = rows["lmp"].drop_nulls().to_numpy(), (over["mw"] * over["side"]).to_numpy()
    rent = schedule.model.market.period_hours * (over["shadow_price"].to_numpy() @ mw)
    if len(lmp):
        yield (
            f"A penalty on overload sets prices in {periods_in_words(over)}. LMPs there run from"
            f" {lmp.min():,.2f} to {lmp.max():,.2f} $/MWh, and before any cap, those limits take"
            f" ${rent:,.0f} of congestion rent from what load pays"
        )


def _held_prices(uncapped: pl.DataFrame) -> Iterator[str]:
    if len(uncapped):
        yield (
            f"The cap or floor holds prices in {periods_in_words(uncapped)}, so some resources may"
            " not be content with them, and `lost_opportunity` is not given"
        )


def _shortfalls(prices: pl.DataFrame) -> Iterator[str]:
    short = prices.filter(pl.col("shortfall_mw") > 0)
    for (name,), rows in short.group_by("requirement", maintain_order=True):
        worst = rows["shortfall_mw"].to_numpy().max()
        yield f"Reserve {name} is short in {periods_in_words(rows)}, by up to {_mw(worst)}"


def _missed_limits(limits: pl.DataFrame) -> Iterator[str]:
    for row in limits.filter(pl.col("excess_mwh") > 0).iter_rows(named=True):
        side = "below its `min_mwh`" if row["mwh"] < (row["min_mwh"] or 0) else "over its `max_mwh`"
        yield f"Energy limit {row['energy_limit']} is {side} by {_mw(row['excess_mwh'])}h"


def _unsecured(unsecured: pl.DataFrame) -> Iterator[str]:
    splitting = unsecured.filter(reason="splits_island")["contingency"].unique(maintain_order=True)
    if len(splitting):
        names = some_of(splitting.to_list())
        yield f"Contingencies that would split an island are not secured: {names}"
    alone = unsecured.filter(reason="no_pickup")["contingency"].unique(maintain_order=True)
    if len(alone):
        names = some_of(alone.to_list())
        yield f"Contingencies that leave no unit to pick up the output are not secured: {names}"


def periods_in_words(rows: pl.DataFrame) -> str:
    """Such as `periods 3–5, 9`."""
    periods = np.unique(rows["period"].to_numpy())
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = (f"{run[0]}" if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)
    return f"period{'s' * (len(periods) > 1)} {', '.join(spans)}"


def _mw(value: float) -> str:
    return f"{value:,.4f}".rstrip("0").rstrip(".") + " MW"
