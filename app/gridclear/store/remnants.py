"""What later clearings started from, kept after the clearing that made it has been deleted.

A remnant goes by that clearing's id, so that the later ones can be run again as they stand. It
lasts as long as one of them does.
"""

import io
from collections.abc import Sequence
from uuid import UUID

import polars as pl
import sqlalchemy as sa

from gridclear.result import Result, Summary
from gridclear.result.files import table_bytes
from gridclear.store import clearings, schema
from gridclear.store.database import among
from gridclear.store.errors import NotFoundError

TABLES = (
    "periods",
    "dispatch",
    "initial_state",
    "initial_topology",
    "final_state",
    "positions",
    "reserve_awards",
    "switching",
    "closings",
    "splits",
    "corrective_actions",
    "plan_checks",
    "ac_limits",
)
"""What a later clearing reads of it."""

_row, _remnant = schema.clearings.c, schema.remnants.c


def starting_point(
    connection: sa.Connection, clearing_id: UUID, tables: Sequence[str] = TABLES
) -> Result:
    """From the clearing, or else from its remnant."""
    row = connection.execute(schema.remnants.select().where(_remnant.id == clearing_id)).first()
    if row is None:
        return clearings.result(connection, clearing_id, tables)
    contents = dict(zip(row.names, row.contents, strict=True))
    frames = {
        name: pl.read_parquet(io.BytesIO(contents[name])) for name in tables if name in contents
    }
    kept = Result(Summary.model_validate(row.summary), frames)
    return Result(kept.summary, {name: kept.table(name) for name in tables})


def hold(connection: sa.Connection, clearing_id: UUID) -> None:
    """Keep the starting point until this transaction ends. Raises as `clearings.summary` does."""
    # In this order: a deletion that the first lock waits for leaves what the second looks for.
    if _locked(connection, _row.id, clearing_id):
        clearings.summary(connection, clearing_id)
    elif not _locked(connection, _remnant.id, clearing_id):
        raise NotFoundError(f"No clearing has the id {clearing_id}")


def keep(connection: sa.Connection, doomed: list[UUID]) -> None:
    """Make a remnant of each of these clearings that another, not among them, started from."""
    later = schema.clearings.alias("later").c
    named = (
        sa.select(later[name]).where(among(later[name], doomed), ~among(later.id, doomed))
        for name in schema.EARLIER
    )
    for id in connection.scalars(sa.union(*named)).all():
        result = clearings.result(connection, id, TABLES)
        contents = [table_bytes(result.tables[name], "parquet") for name in TABLES]
        row = {"id": id, "summary": result.summary.model_dump(mode="json"), "names": TABLES}
        connection.execute(schema.remnants.insert().values(**row, contents=contents))


def delete_unneeded(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> None:
    unneeded = [~sa.exists().where(_row[name] == _remnant.id) for name in schema.EARLIER]
    # One that is locked is about to be used by a submission.
    free = sa.select(_remnant.id).where(condition, *unneeded).with_for_update(skip_locked=True)
    locked = list(connection.scalars(free))
    connection.execute(schema.remnants.delete().where(among(_remnant.id, locked), *unneeded))


def _locked(connection: sa.Connection, column: sa.Column, id: UUID) -> bool:
    query = sa.select(column).where(column == id).with_for_update(read=True, key_share=True)
    return connection.scalar(query) is not None
