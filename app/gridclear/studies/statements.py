"""Who is paid what for a day, from the ledgers of its day-ahead and real-time results.

Real time settles against the day-ahead positions that are given here, whichever it was based on.
So a correction of either carries through.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

import polars as pl

from gridclear.result import Column, Result, Table
from gridclear.result.timing import timing_of

STATEMENTS = Table(
    "statements",
    "A day's money for each resource, and for the fixed load and the imports at each bus",
    (
        Column("resource", "text", "Resource id; null for `load` and `import`", key=True),
        Column("kind", "text", "A resource's, as in `dispatch`; or `load` or `import`", key=True),
        Column("bus", "text", "Bus id", key=True),
        Column(
            "day_ahead", "float", "For its day-ahead energy and reserve, $; positive if received"
        ),
        Column("real_time", "float", "For its deviations from those, at real-time prices, $"),
        Column(
            "make_whole", "float", "A generator's offered cost that the day leaves uncovered, $"
        ),
        Column("total", "float", "The sum of those three, $"),
        Column(
            "offered_cost", "float", "Of what it did, or day-ahead where real time is missing, $"
        ),
        Column("complete", "bool", "Whether the whole day has official results of both kinds"),
    ),
)
Span = tuple[datetime, datetime]

_PLACE = ["starts_at", "ends_at"]
_HOURS = (pl.col("ends_at") - pl.col("starts_at")).dt.total_microseconds() / 3.6e9
_MONEY = pl.col("mw") * pl.col("price").fill_null(0)
_IS_FIXED = pl.col("resource").is_null()


def statements(day_ahead: pl.DataFrame, real_time: pl.DataFrame) -> pl.DataFrame:
    """Each is rows of `ledger`, with `starts_at` and `ends_at`, and no `start_cost` in a row that
    holds only a later part of its period. What DC links collect is here too.
    """
    overlaps = _overlaps(day_ahead, real_time)
    covered = overlaps.group_by("starts_at").agg(
        covered=pl.col("hours").sum(), is_replaced=(pl.col("live") <= pl.col("starts_at")).any()
    )
    left = _HOURS - pl.col("covered").fill_null(0)
    start = pl.col("start_cost") * ~pl.col("is_replaced").fill_null(False)
    first = day_ahead.join(covered, "starts_at", "left", maintain_order="left").with_columns(
        day_ahead=_MONEY * _HOURS, offered_cost=pl.col("cost_per_hour") * left + start
    )
    second = real_time.filter(~_IS_FIXED | (pl.col("mw") != 0)).with_columns(
        real_time=_MONEY * _HOURS,
        offered_cost=pl.col("cost_per_hour") * _HOURS + pl.col("start_cost"),
    )
    held = day_ahead.drop("price").join(overlaps, "starts_at", maintain_order="left_right")
    sold = _at_live_prices(held, real_time).with_columns(real_time=-_MONEY * pl.col("hours"))
    money = ("day_ahead", "real_time", "offered_cost")
    accounts = (
        pl.concat([first, second, sold], how="diagonal")
        .group_by(
            "resource", "kind", pl.when(_IS_FIXED).then("bus").alias("at"), maintain_order=True
        )
        .agg(pl.col("bus", "payee").drop_nulls().first(), pl.col(money).sum())
    )
    revenue = pl.col("day_ahead") + pl.col("real_time")
    uncovered = (pl.col("offered_cost") - revenue).sum().over("payee").clip(0).round(6)
    owed = pl.when(pl.col("payee") == pl.col("resource")).then(uncovered).otherwise(0.0)
    return STATEMENTS.frame(accounts.with_columns(make_whole=owed, total=revenue + owed))


def timed_ledger(result: Result) -> pl.DataFrame:
    """A whole result's, as `statements` takes it."""
    timing = timing_of(result)
    assert timing.start is not None
    begins = pl.lit(timing.start).dt.convert_time_zone("UTC")
    step = pl.lit(timedelta(minutes=timing.period_minutes))
    ends = begins + step * pl.col("period")
    return result.table("ledger").with_columns(starts_at=ends - step, ends_at=ends)


def gaps(day: Span, spans: Iterable[Span]) -> Iterator[Span]:
    """The parts of the day that these leave out. They are in order, and within it."""
    reached, end = day
    for starts_at, ends_at in [*spans, (end, end)]:
        if starts_at > reached:
            yield reached, starts_at
        reached = ends_at


def _overlaps(day_ahead: pl.DataFrame, real_time: pl.DataFrame) -> pl.DataFrame:
    """The `hours` shared by the day-ahead stretch at `starts_at` and the real-time at `live`."""
    live = real_time.select(live="starts_at", until="ends_at").unique()
    shared = pl.min_horizontal("ends_at", "until") - pl.max_horizontal("starts_at", "live")
    pairs = day_ahead.select(_PLACE).unique().join(live, how="cross")
    hours = shared.dt.total_microseconds() / 3.6e9
    found = pairs.select("starts_at", "live", hours=hours).filter(pl.col("hours") > 0)
    return found.sort("starts_at", "live")


def _at_live_prices(held: pl.DataFrame, real_time: pl.DataFrame) -> pl.DataFrame:
    """A resource's own price, or else its busbar's, or else its bus's."""
    live = real_time.rename({"starts_at": "live"})
    nodes = live.filter(kind="load")
    for name, prices, keys in (
        ("own", live.filter(~_IS_FIXED), ["live", "kind", "resource", "bus", "product"]),
        ("second", nodes.drop_nulls("busbar"), ["live", "bus", "busbar"]),
        ("first", nodes.filter(pl.col("busbar").is_null()), ["live", "bus"]),
    ):
        known = prices.select(*keys, pl.col("price").alias(name))
        held = held.join(known, keys, "left", nulls_equal=True, maintain_order="left")
    return held.with_columns(price=pl.coalesce("own", "second", "first"))
