"""The switching orders that take the grid from each official period to the next.

A clearing's own orders start from its own idea of the grid. Where it takes over from another, the
breakers stand as that one left them, so the orders that close the difference are added.
"""

from dataclasses import replace

import polars as pl
import sqlalchemy as sa

from gridclear.store import official, results
from gridclear.store.official import Page, Window

_PLACE = ["starts_at", "ends_at", "clearing_id", "period"]
_WHAT = ["branch", "bus", "second_busbar", "is_closing"]
_IS_CLOSING = pl.col("action").is_in(["close", "join"])


def read(
    connection: sa.Connection, window: Window, filters: results.Filters, limit: int | None = None
) -> Page:
    """Here `window.after` counts the orders of the whole window that earlier pages gave."""
    window = official.pinned(connection, window)
    whole = replace(window, after=0)
    own = official.read(connection, "switching_orders", whole, {}).rows
    # What is left of a period that was cut in two must not repeat the orders of its beginning.
    own = own.filter(pl.col("time").str.to_datetime("%+", time_zone="UTC") == pl.col("starts_at"))
    orders = pl.concat([own, _handovers(connection, whole, own)], how="diagonal")
    # Closings go before openings, so the grid is whole after every step.
    orders = orders.sort("starts_at", ~_IS_CLOSING, "step", "branch", "from_bus")
    orders = orders.filter(True, *(pl.col(key).is_in(list(kept)) for key, kept in filters.items()))
    rows = orders.slice(window.after, limit)
    given = window.after + len(rows)
    return Page(rows, replace(window, after=given) if given < len(orders) else None)


def _handovers(connection: sa.Connection, window: Window, own: pl.DataFrame) -> pl.DataFrame:
    """The changes between one official period and the next that `own` has no order for."""
    wider = _from_the_period_before(connection, window)
    periods = official.periods(connection, wider)
    steps = periods.with_columns(before=pl.col("starts_at").shift()).drop_nulls("before")
    apart = _apart(connection, wider)
    was = steps.join(apart, left_on="before", right_on="starts_at").drop("before")
    now = steps.join(apart, "starts_at").drop("before")
    is_line = pl.col("branch").is_not_null()

    def only_in(one: pl.DataFrame, other: pl.DataFrame, *actions: str) -> pl.DataFrame:
        closing, line, bus = map(pl.lit, actions)
        changed = one.join(other, ["starts_at", *_WHAT], "anti", nulls_equal=True)
        action = pl.when("is_closing").then(closing).when(is_line).then(line).otherwise(bus)
        return changed.with_columns(action=action)

    ended = only_in(was, now, "open", "close", "join")
    needed = pl.concat([ended, only_in(now, was, "close", "open", "split")])
    ordered = own.with_columns(bus=pl.when(~is_line).then("from_bus"))
    missing = needed.join(
        ordered, ["starts_at", "action", "branch", "bus"], "anti", nulls_equal=True
    )
    return missing.select(
        *_PLACE,
        "action",
        "branch",
        "second_busbar",
        time=pl.col("starts_at").dt.to_string("%FT%T%.f%:z"),
        from_bus="bus",
        to_bus="bus",
    )


def _from_the_period_before(connection: sa.Connection, window: Window) -> Window:
    if window.since is None:
        return window
    earlier = official.periods_query(replace(window, since=None, until=window.since))
    latest = earlier.order_by(None).order_by(earlier.selected_columns.starts_at.desc()).limit(1)
    return replace(window, since=connection.scalar(latest) or window.since)


def _apart(connection: sa.Connection, window: Window) -> pl.DataFrame:
    """Each open branch, closing and split bus, by period."""
    names = ("switching", "closings", "splits")
    opened, closed, splits = (official.read(connection, t, window, {}).rows for t in names)
    closed = closed.select("starts_at", "branch", is_closing=True)
    moved = pl.concat_str("kind", "element", separator=" ").sort().str.join("; ")
    buses = splits.group_by("starts_at", "bus").agg(second_busbar=moved)
    return pl.concat([opened.select("starts_at", "branch"), closed, buses], how="diagonal")
