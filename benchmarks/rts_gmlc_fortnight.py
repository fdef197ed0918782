"""Clears RTS-GMLC for 5 to 18 July 2020, each day from the last, beside PLEXOS's published run.

    python benchmarks/rts_gmlc_fortnight.py FOLDER [OPTIONS_JSON [HOURS_AHEAD]]

FOLDER holds RTS-GMLC's `SourceData` and `timeseries_data_files`, and PLEXOS's day-ahead results as
`plexos/cost.csv`, `plexos/price.csv` and `plexos/commitment.csv`. Each day looks
HOURS_AHEAD past midnight: 24, as PLEXOS's run does, unless given.
"""

import datetime
import json
import sys
from pathlib import Path

import numpy as np
import polars as pl

from gridclear.case import Case, with_options
from gridclear.clearing import clear
from gridclear.formats import read_case
from gridclear.result import Result

DAYS = [datetime.date(2020, 7, 5) + datetime.timedelta(days=n) for n in range(14)]
OPTIONS = {"losses": False, "mip_gap": 0.005, "time_limit_s": 120, "switching": {"method": "none"}}


def clear_in_turn(folder: Path, options: dict, hours_ahead: int) -> tuple[Case, list[Result]]:
    results: dict[str, Result] = {}
    for day in DAYS:
        case = with_options(read_case(folder, date=day, hours=24 + hours_ahead).case, options)
        horizon = case.horizon.model_copy(update={"binding_periods": 24})
        case = case.model_copy(update={"horizon": horizon})
        case = with_options(case, {"initial_from": next(reversed(results), None)})
        results[str(day)] = clear(case, earlier=results.__getitem__)
        print(day, results[str(day)].summary.status, file=sys.stderr, flush=True)
    return case, list(results.values())


def hourly(results: list[Result], table: str, key: str, value: str) -> pl.DataFrame:
    """One row an hour and one column an element, as PLEXOS's files are laid out."""
    days = [result.tables[table].filter(pl.col("period") <= 24) for result in results]
    if table == "dispatch":
        days = [day.filter(kind="generator") for day in days]
    return pl.concat(day.pivot(key, index="period", values=value) for day in days).drop("period")


def print_days(results: list[Result], their_cost: pl.DataFrame, prices: list[np.ndarray]) -> None:
    print("| Day | Cost $ | PLEXOS $ | Difference | Mean LMP | PLEXOS | Gap | Seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    theirs = their_cost.to_numpy().reshape(len(DAYS), -1).sum(axis=1)
    ours = np.array(
        [result.summary.binding_cost or result.summary.total_cost for result in results]
    )
    means = [price.reshape(len(DAYS), -1).mean(axis=1) for price in prices]
    for n, result in enumerate(results):
        print(
            f"| {DAYS[n]} | {ours[n]:,.0f} | {theirs[n]:,.0f} | {ours[n] / theirs[n] - 1:+.2%} "
            f"| {means[0][n]:.2f} | {means[1][n]:.2f} "
            f"| {result.summary.gap:.2%} | {result.summary.timings['total']:.0f} |"
        )
    print(
        f"| All | {ours.sum():,.0f} | {theirs.sum():,.0f} | {ours.sum() / theirs.sum() - 1:+.2%} "
        f"| {means[0].mean():.2f} | {means[1].mean():.2f} "
        f"| | {sum(result.summary.timings['total'] for result in results):.0f} |"
    )


def print_prices(results: list[Result], prices: list[np.ndarray]) -> None:
    short_mw = hourly(results, "reserve_prices", "requirement", "shortfall_mw").to_numpy()
    met = short_mw.max(axis=1) < 1e-6
    means = " against ".join(f"{price[met].mean():.2f}" for price in prices)
    print(f"\nReserve is short in {(~met).sum()} hours, by {short_mw.max():.1f} MW at most")
    print(f"Mean LMP in the other hours: {means}")
    print("Median LMP: " + " against ".join(f"{np.median(price):.2f}" for price in prices))
    difference = np.abs(prices[0] - prices[1])
    print(f"LMP difference: median {np.median(difference):.2f}, mean {difference.mean():.2f}")
    for name, price in zip(("Gridclear", "PLEXOS"), prices, strict=True):
        congested = int((np.ptp(price, axis=1) > 0.01).sum())
        print(f"{name}: LMPs {price.min():.2f} to {price.max():.2f}, {congested} congested hours")


def print_units(case: Case, results: list[Result], plexos: dict[str, pl.DataFrame]) -> None:
    """Where the difference in cost lies, by the type of unit in each id."""
    on, settled = (
        hourly(results, "dispatch", "resource", "on"),
        [r.tables["settlement"] for r in results],
    )
    cost = dict(pl.concat(settled).group_by("resource").agg(pl.sum("offered_cost")).iter_rows())
    print("\n| Units | Cost $ | PLEXOS $ | Hours on | PLEXOS | Starts | PLEXOS |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for kind in ("NUCLEAR", "STEAM", "CC", "CT"):
        ids = [unit.id for unit in case.offers.generators if f"_{kind}_" in unit.id]
        states = [frame.select(ids).to_numpy().astype(int) for frame in (on, plexos["commitment"])]
        figures = [
            sum(cost[name] for name in ids),
            plexos["cost"].select(ids).to_numpy().sum(),
            *(state.sum() for state in states),
            *((np.diff(state, axis=0) > 0).sum() for state in states),
        ]
        print(f"| {kind} | " + " | ".join(f"{figure:,.0f}" for figure in figures) + " |")


def main(folder: str, options: str = "{}", hours_ahead: str = "24") -> None:
    plexos = {
        name: pl.read_csv(Path(folder, "plexos", f"{name}.csv"), infer_schema_length=None).drop(
            "time"
        )
        for name in ("cost", "price", "commitment")
    }
    case, results = clear_in_turn(Path(folder), OPTIONS | json.loads(options), int(hours_ahead))
    lmps = hourly(results, "lmps", "bus", "lmp")
    prices = [lmps.to_numpy(), plexos["price"].select(lmps.columns).to_numpy()]
    print_days(results, plexos["cost"], prices)
    print_prices(results, prices)
    print_units(case, results, plexos)
    summaries = [result.summary for result in results]
    cost = sum(s.binding_cost or s.total_cost for s in summaries)
    offered = sum(result.tables["settlement"]["offered_cost"].sum() for result in results)
    print(f"\nPenalties: ${cost - offered:z,.0f}")
    print(f"Audits passed: {sum(summary.audit.passed for summary in summaries)} of {len(DAYS)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
