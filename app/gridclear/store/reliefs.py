"""Accepting, reading and deleting reliefs."""

import io
from collections.abc import Sequence
from typing import Any
from uuid import UUID

import polars as pl
import sqlalchemy as sa

from gridclear.resources import ACTIVE, ReliefJob
from gridclear.store import queue, submissions
from gridclear.store.errors import ConflictError, NotFoundError
from gridclear.store.schema import reliefs
from gridclear.store.submissions import Idempotency

_row = reliefs.c
_OUTLINE = sa.select(_row.number, *(_row[name] for name in ReliefJob.model_fields))


def add(
    connection: sa.Connection, once: Idempotency | None, max_queued: int, **columns: Any
) -> UUID:
    """Queue it, unless this same request has been accepted already."""
    submissions.take_turn(connection)
    if once is not None:
        query = sa.select(_row.id, _row.request_digest).where(_row.idempotency_key == once.key)
        if earlier := connection.execute(query).first():
            once.require_same_request(earlier.request_digest)
            accepted: UUID = earlier.id
            return accepted
        columns |= once.columns
    submissions.require_room(connection, 1, max_queued, reliefs)
    id: UUID = connection.execute(reliefs.insert().values(columns).returning(_row.id)).scalar_one()
    queue.enqueue(connection, id, "relief")
    return id


def get(connection: sa.Connection, id: UUID) -> ReliefJob:
    if (row := connection.execute(_OUTLINE.where(_row.id == id)).first()) is None:
        raise NotFoundError(f"No relief has the id {id}")
    return ReliefJob.model_validate(row._asdict())


def find(
    connection: sa.Connection, clearings: Sequence[UUID], *, after: int | None, limit: int
) -> tuple[list[ReliefJob], int | None]:
    """A page, newest first, and the `after` of the following one."""
    query = _OUTLINE.order_by(_row.number.desc()).limit(limit + 1)
    if clearings:
        query = query.where(_row.clearing.in_(clearings))
    rows = connection.execute(query if after is None else query.where(_row.number < after)).all()
    page = [ReliefJob.model_validate(row._asdict()) for row in rows[:limit]]
    return page, rows[limit - 1].number if len(rows) > limit else None


def inputs(connection: sa.Connection, id: UUID) -> tuple[Any, list[str]]:
    """Its case, if it has its own, and what was approximated in making that."""
    row = connection.execute(sa.select(_row.document, _row.warnings).where(_row.id == id)).one()
    return row.document, row.warnings


def tables(connection: sa.Connection, id: UUID) -> dict[str, pl.DataFrame]:
    if (status := get(connection, id).status) != "succeeded":
        raise ConflictError(f"Relief {id} has no result: its status is {status}")
    row = connection.execute(sa.select(_row.names, _row.contents).where(_row.id == id)).one()
    frames = (pl.read_parquet(io.BytesIO(content)) for content in row.contents)
    return dict(zip(row.names, frames, strict=True))


def cancel(connection: sa.Connection, id: UUID) -> None:
    queue.cancel(connection, _row.id == id, "relief")
    if (status := get(connection, id).status) != "cancelled":
        raise ConflictError(f"Relief {id} has already {status}")


def delete(connection: sa.Connection, id: UUID) -> None:
    if get(connection, id).status in ACTIVE:
        raise ConflictError(f"Relief {id} is unfinished; cancel it first")
    connection.execute(reliefs.delete().where(_row.id == id))
