"""Result tables, stored in blocks.

A large day has five million rows. Stored a row at a time, with indexes, they would take minutes
to write and most of a gigabyte. A block holds a few thousand rows of one period as an array a
column, and a view named after the table unnests the blocks for anyone using plain SQL.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import polars as pl
import sqlalchemy as sa
from psycopg import sql

from gridclear.result import TABLES, Column, Table
from gridclear.store.database import driver
from gridclear.store.interruption import stop_if_abandoned
from gridclear.store.schema import BLOCKS

BLOCK_ROWS = 2048
_BLOCKS_PER_FETCH = 16
_ROW = "__row"

Filters = Mapping[str, Sequence[Any]]
"""For each of some key columns, the values to keep."""


@dataclass(frozen=True)
class Page:
    rows: pl.DataFrame
    next_after: int | None
    """Where the following page starts, if there is one."""


def write_table(
    connection: sa.Connection, clearing_id: UUID, table: Table, frame: pl.DataFrame
) -> None:
    if frame.is_empty():
        return
    blocks = _to_blocks(table, frame)
    statement = sql.SQL("COPY {} (clearing_id, {}) FROM STDIN").format(
        sql.Identifier(BLOCKS[table.name].name),
        sql.SQL(", ").join(map(sql.Identifier, blocks.columns)),
    )
    with driver(connection).cursor().copy(statement) as copy:
        for block in blocks.iter_rows(buffer_size=_BLOCKS_PER_FETCH):
            copy.write_row((clearing_id, *block))


def read_table(
    connection: sa.Connection, clearing_id: UUID, name: str, filters: Filters | None = None
) -> pl.DataFrame:
    return read_page(connection, clearing_id, name, filters or {}, after=0, limit=None).rows


def read_page(
    connection: sa.Connection,
    clearing_id: UUID,
    name: str,
    filters: Filters,
    *,
    after: int,
    limit: int | None,
) -> Page:
    """The matching rows that follow row `after` of the whole table, counted from 1."""
    table = TABLES[name]
    wanted = [pl.col(_ROW) > after, *(pl.col(k).is_in(list(v)) for k, v in filters.items())]
    pieces, count = [table.frame().with_columns(pl.lit(0, pl.Int64).alias(_ROW))], 0
    for piece in _fetch(connection, clearing_id, table, filters, after):
        pieces.append(piece.filter(wanted))
        count += len(pieces[-1])
        if limit is not None and count > limit:
            rows = pl.concat(pieces).head(limit)
            return Page(rows.drop(_ROW), next_after=rows[_ROW][-1])
    return Page(pl.concat(pieces, rechunk=True).drop(_ROW), next_after=None)


def _to_blocks(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    period = ["period"] if "period" in table.schema else []
    rows = frame.sort(period, maintain_order=True) if period else frame
    row = pl.col(_ROW)
    # A later column that is all null is left out, as it is in the blocks of an earlier release.
    stored = [it for it in table.columns if it.since == 1 or frame[it.name].count()]
    return (
        rows.with_row_index(_ROW, offset=1)
        .group_by(*period, (row // BLOCK_ROWS).alias("block"), maintain_order=True)
        .agg(
            row.first().alias("first_row"),
            row.last().alias("last_row"),
            *(_array_literal(column) for column in stored if column.name not in period),
        )
        .drop("block")
    )


def _array_literal(column: Column) -> pl.Expr:
    """Built in polars, since the driver would spend ten times as long on the elements."""
    element = pl.col(column.name).cast(pl.String)
    if column.type == "text":
        element = '"' + element.str.replace_many(["\\", '"'], ["\\\\", '\\"']) + '"'
    return ("{" + element.fill_null("NULL").str.join(",") + "}").alias(column.name)


def _fetch(
    connection: sa.Connection, clearing_id: UUID, table: Table, filters: Filters, after: int
) -> Iterator[pl.DataFrame]:
    """The blocks that hold a match, a few at a time, as numbered rows."""
    blocks = BLOCKS[table.name].c
    query = (
        sa.select(blocks.first_row, blocks.last_row, *(blocks[name] for name in table.schema))
        .where(blocks.clearing_id == clearing_id, blocks.last_row > after)
        .where(
            *(
                blocks[key].in_(values) if key == "period" else blocks[key].overlap(list(values))
                for key, values in filters.items()
            )
        )
        .order_by(blocks.first_row)
    )
    compiled = query.compile(connection, compile_kwargs={"render_postcompile": True})
    # The driver's own cursor, for its binary arrays: text ones take several times as long.
    with driver(connection).cursor(name="blocks", binary=True) as cursor:
        cursor.execute(str(compiled), compiled.params)
        while batch := cursor.fetchmany(_BLOCKS_PER_FETCH):
            stop_if_abandoned()
            yield pl.concat(_to_rows(table, *block) for block in batch)


def _to_rows(table: Table, first_row: int, last_row: int, *columns: Any) -> pl.DataFrame:
    numbers = pl.int_range(first_row, last_row + 1, eager=True).alias(_ROW)
    series = [
        # The period is one value, and so is a column added since the block was written: null.
        pl.Series(name, values if isinstance(values, list) else [values] * len(numbers), dtype)
        for (name, dtype), values in zip(table.schema.items(), columns, strict=True)
    ]
    return pl.DataFrame([*series, numbers])
