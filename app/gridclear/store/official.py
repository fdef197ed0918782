"""The rows of a result table by time, each period from the clearing that is official for it.

One query reads any window, however many clearings it takes in. To join something else to the
official periods, start from `periods_query`.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import polars as pl
import sqlalchemy as sa

from gridclear.result import TABLES
from gridclear.store import results, schema
from gridclear.store.database import driver

_made, _piece = schema.publications.c, schema.published_periods.c
_TIME = pl.Datetime("us", "UTC")
_PLACE = pl.Schema({"starts_at": _TIME, "ends_at": _TIME, "clearing_id": pl.String()})
_ROW = "row_number"
_MOST_TO_LOCATE = 16
"""Finding each wanted key in a block beats unpacking all of it, for up to about this many."""


@dataclass(frozen=True)
class Window:
    market: str
    purpose: str
    since: datetime | None = None
    until: datetime | None = None
    as_of: int | None = None
    """A publication's number: later ones are left out."""
    after: int = 0
    """The row of its own table that the period beginning at `since` is read after."""


@dataclass(frozen=True)
class Page:
    rows: pl.DataFrame
    following: Window | None


def pinned(connection: sa.Connection, window: Window) -> Window:
    """Tied to the publications that there are now, whatever comes before it is next read."""
    if window.as_of is not None:
        return window
    return replace(window, as_of=connection.scalar(sa.select(sa.func.max(_made.number))) or 0)


def periods_query(window: Window) -> sa.Select[Any]:
    """Which clearing and period is official when, in order of time. The window must be pinned."""
    # Looked up row by row, where a join would be finished before the first row came.
    source = sa.select(_made.clearing_id).where(_made.number == _piece.publication)
    query = (
        sa.select(_piece.starts_at, _piece.ends_at, source.label("clearing_id"), _piece.period)
        .where(_piece.market == window.market, _piece.purpose == window.purpose)
        .where(_piece.made_by <= window.as_of)
        .where(_piece.superseded_by.is_(None) | (_piece.superseded_by > window.as_of))
        .order_by(_piece.starts_at)
    )
    if window.since is not None:
        query = query.where(_piece.starts_at >= window.since)
    if window.until is not None:
        query = query.where(_piece.starts_at < window.until)
    return query


def periods(connection: sa.Connection, window: Window) -> pl.DataFrame:
    query = periods_query(window).compile(connection)
    return _frame(connection, str(query), query.params, _PLACE | {"period": pl.Int32()})


def read(
    connection: sa.Connection,
    table: str,
    window: Window,
    filters: results.Filters,
    limit: int | None = None,
) -> Page:
    window, columns = pinned(connection, window), TABLES[table].schema
    official = periods_query(window).compile(connection)
    arrays = [f'"{name}"' for name in columns if name != "period"]
    wanted = [f'AND "{key}" = ANY(%(wanted_{key})s)' for key in filters]
    # With an offset, a subquery is planned apart. So the periods are walked in order, and a page
    # ends as soon as it is full, however out of date the server's statistics are.
    query = f"""
        SELECT official.*, unpacked.*
        FROM ({official} OFFSET 0) AS official, LATERAL (
            SELECT {", ".join(f"unnest({array}[first:last]) AS {array}" for array in arrays)},
                first_row - 1 + generate_series(first, last) AS {_ROW}
            FROM {table}_blocks AS block, LATERAL ({_span(filters)}) AS span (first, last)
            WHERE block.clearing_id = official.clearing_id AND block.period = official.period
        ) AS unpacked
        WHERE (starts_at IS DISTINCT FROM %(since)s OR {_ROW} > %(after)s) {" ".join(wanted)}
        ORDER BY starts_at, {_ROW} LIMIT %(limit)s
    """
    values = {f"wanted_{key}": list(kept) for key, kept in filters.items()}
    paging = {"since": window.since, "after": window.after, "limit": limit and limit + 1}
    shown = _PLACE | columns | {_ROW: pl.Int64()}
    rows = _frame(connection, query, {**official.params, **values, **paging}, shown)
    if limit is None or len(rows) <= limit:
        return Page(rows.drop(_ROW), None)
    following = replace(window, since=rows["starts_at"][limit], after=rows[_ROW][limit] - 1)
    return Page(rows.head(limit).drop(_ROW), following)


def _span(filters: results.Filters) -> str:
    """Selects the first and last places in a block where a wanted row can be, or else nulls."""
    key = min(filters, key=lambda name: len(filters[name]), default=None)
    whole = "SELECT 1, last_row - first_row + 1"
    if key is None:
        return whole
    if len(filters[key]) > _MOST_TO_LOCATE:
        return f'{whole} WHERE "{key}" && %(wanted_{key})s'
    return f"""
        SELECT min(place), max(place)
        FROM unnest(CAST(%(wanted_{key})s AS text[])) AS wanted,
            unnest(array_positions("{key}", wanted)) AS place
    """


def _frame(
    connection: sa.Connection, query: str, values: Mapping[str, Any], columns: Mapping[str, Any]
) -> pl.DataFrame:
    """By way of CSV, since a Python object for every value would take several times as long."""
    text, statement = io.BytesIO(), f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)"
    with driver(connection).cursor().copy(statement, values) as copy:
        text.writelines(copy)
    times, flags = ([n for n in columns if columns[n] == kind] for kind in (_TIME, pl.Boolean))
    as_sent = {**columns, **dict.fromkeys(times + flags, pl.String())}
    return pl.read_csv(text.getvalue(), schema=as_sent).with_columns(
        pl.col(times).str.to_datetime("%F %T%.f%#z", time_unit="us", time_zone="UTC"),
        pl.col(flags) == "t",
    )
