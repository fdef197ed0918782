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

from gridclear.result import TABLES, Table
from gridclear.store import results, schema
from gridclear.store.database import driver

_made, _piece = schema.publications.c, schema.published_periods.c
_TIME = pl.Datetime("us", "UTC")
_PLACE = pl.Schema({"starts_at": _TIME, "ends_at": _TIME, "clearing_id": pl.String()})
_PERIODS = _PLACE | {"period": pl.Int32()}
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
    return _frame(connection, str(query), query.params, _PERIODS)


def read(
    connection: sa.Connection,
    table: str,
    window: Window,
    filters: results.Filters,
    limit: int | None = None,
) -> Page:
    window = pinned(connection, window)
    if limit is None:
        return Page(_all_rows(connection, TABLES[table], window, filters), None)
    rows = _first_rows(connection, TABLES[table], window, filters, limit + 1)
    if len(rows) <= limit:
        return Page(rows.drop(_ROW), None)
    following = replace(window, since=rows["starts_at"][limit], after=rows[_ROW][limit] - 1)
    return Page(rows.head(limit).drop(_ROW), following)


def _all_rows(
    connection: sa.Connection, table: Table, window: Window, filters: results.Filters
) -> pl.DataFrame:
    """A block comes as one row of arrays, since polars unpacks them far sooner than the server."""
    arrays = {name: pl.List(kind) for name, kind in table.schema.items() if name != "period"}
    selected = [f'array_to_json("{name}"[first:last]) AS "{name}"' for name in arrays]
    query, values = _blocks_query(connection, table, window, filters, [*selected, "first_row"])
    columns = _PERIODS | dict.fromkeys(arrays, pl.String()) | {"first_row": pl.Int64()}
    blocks = _frame(connection, f"{query} ORDER BY starts_at, first_row", values, columns)
    # A column that was added after the block was written is null, where the others are arrays.
    size = pl.max_horizontal(pl.col(*arrays).list.len())
    return (
        blocks.with_columns(pl.col(name).str.json_decode(kind) for name, kind in arrays.items())
        .with_columns(
            pl.col(name).fill_null(pl.lit(None, kind.inner).repeat_by(size))
            for name, kind in arrays.items()
        )
        .explode(*arrays)
        .filter(True, *(pl.col(key).is_in(list(kept)) for key, kept in filters.items()))
        .drop("first_row")
    )


def _first_rows(
    connection: sa.Connection, table: Table, window: Window, filters: results.Filters, count: int
) -> pl.DataFrame:
    """With their numbers. The server unpacks them, so that it can stop when it has enough."""
    selected = [
        f'unnest("{name}"[first:last]) AS "{name}"' for name in table.schema if name != "period"
    ]
    selected.append(f"first_row - 1 + generate_series(first, last) AS {_ROW}")
    query, values = _blocks_query(connection, table, window, filters, selected)
    query += f"""
        WHERE (starts_at IS DISTINCT FROM %(since)s OR {_ROW} > %(after)s)
        {" ".join(f'AND "{key}" = ANY(%(wanted_{key})s)' for key in filters)}
        ORDER BY starts_at, {_ROW} LIMIT %(count)s
    """
    values |= {"since": window.since, "after": window.after, "count": count}
    return _frame(connection, query, values, _PLACE | table.schema | {_ROW: pl.Int64()})


def _blocks_query(
    connection: sa.Connection,
    table: Table,
    window: Window,
    filters: results.Filters,
    selected: list[str],
) -> tuple[str, dict[str, Any]]:
    """Each official period, beside what is selected from those of its blocks that hold a match."""
    official = periods_query(window).compile(connection)
    # With an offset, a subquery is planned apart. So the periods are walked in order, and a page
    # ends as soon as it is full, however out of date the server's statistics are.
    query = f"""
        SELECT * FROM ({official} OFFSET 0) AS official, LATERAL (
            SELECT {", ".join(selected)}
            FROM {table.name}_blocks AS block, LATERAL ({_span(filters)}) AS span (first, last)
            WHERE block.clearing_id = official.clearing_id AND block.period = official.period
                AND first IS NOT NULL
            OFFSET 0
        ) AS found
    """
    return query, {**official.params, **{f"wanted_{k}": list(v) for k, v in filters.items()}}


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
