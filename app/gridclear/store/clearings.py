"""Reading clearings."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

import sqlalchemy as sa

from gridclear.resources import PARTS, Clearing, Status
from gridclear.result import Result, Summary
from gridclear.store import parts, results
from gridclear.store.errors import ConflictError, NotFoundError
from gridclear.store.schema import clearings


@dataclass(frozen=True)
class Search:
    """Each list holds the values to keep. An empty one keeps any."""

    status: Sequence[Status] = ()
    name: Sequence[str] = ()
    study: Sequence[UUID] = ()
    variant: Sequence[str] = ()
    since: datetime | None = None
    until: datetime | None = None


def get(connection: sa.Connection, clearing_id: UUID) -> Clearing:
    row = connection.execute(clearings.select().where(clearings.c.id == clearing_id)).first()
    if row is None:
        raise NotFoundError(f"No clearing has the id {clearing_id}")
    return Clearing.model_validate(row._asdict())


def find(
    connection: sa.Connection, search: Search, *, after: int | None, limit: int
) -> tuple[list[Clearing], int | None]:
    """A page, newest first, and the `after` of the following one."""
    row = clearings.c
    query = clearings.select().order_by(row.number.desc()).limit(limit + 1)
    for column in (row.status, row.name, row.study, row.variant):
        if values := getattr(search, column.name):
            query = query.where(column.in_(values))
    if search.since is not None:
        query = query.where(row.created_at >= search.since)
    if search.until is not None:
        query = query.where(row.created_at < search.until)
    if after is not None:
        query = query.where(row.number < after)
    rows = connection.execute(query).all()
    page = [Clearing.model_validate(found._asdict()) for found in rows[:limit]]
    return page, rows[limit - 1].number if len(rows) > limit else None


def summary(connection: sa.Connection, clearing_id: UUID) -> Summary:
    """Raises ConflictError unless the clearing succeeded, and so has a result."""
    clearing = get(connection, clearing_id)
    if clearing.summary is None:
        raise ConflictError(
            f"Clearing {clearing_id} has no result: its status is {clearing.status}"
        )
    return clearing.summary


def result(connection: sa.Connection, clearing_id: UUID, tables: Iterable[str]) -> Result:
    return Result(
        summary(connection, clearing_id),
        {name: results.read_table(connection, clearing_id, name) for name in tables},
    )


def case_text(connection: sa.Connection, clearing: Clearing) -> str:
    """Its whole case as JSON, spliced together without decoding the parts."""
    members = {name: json.dumps(getattr(clearing, name)) for name in ("name", "horizon", "options")}
    for kind in PARTS:
        members[kind] = parts.get(connection, kind, getattr(clearing, kind)).document
    return "{" + ",".join(f'"{name}":{text}' for name, text in members.items()) + "}"


def count_by_status(connection: sa.Connection) -> dict[Status, int]:
    query = sa.select(clearings.c.status, sa.func.count()).group_by(clearings.c.status)
    return dict(connection.execute(query).all())


def longest_wait_s(connection: sa.Connection) -> float:
    oldest = sa.select(sa.extract("epoch", sa.func.now() - sa.func.min(clearings.c.created_at)))
    return float(connection.scalar(oldest.where(clearings.c.status == "queued")) or 0)
