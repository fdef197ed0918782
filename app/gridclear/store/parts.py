"""Networks, offers and loads: stored once, never changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

import sqlalchemy as sa

from gridclear.resources import PartKind
from gridclear.store.errors import ConflictError, NotFoundError
from gridclear.store.schema import clearings, parts

_IN_USE = sa.or_(
    *(sa.exists().where(clearings.c[kind] == parts.c.id) for kind in ("network", "offers", "load"))
)


@dataclass(frozen=True)
class StoredPart:
    id: UUID
    document: str
    """JSON text. A large one is slow to decode, so the API passes it on as it is."""
    warnings: list[str]


def add(
    connection: sa.Connection,
    kind: PartKind,
    document: str,
    *,
    warnings: Sequence[str] = (),
    inline: bool = False,
) -> UUID:
    as_json = sa.cast(sa.literal(document, sa.Text), sa.JSON)
    insert = parts.insert().values(kind=kind, document=as_json, warnings=warnings, inline=inline)
    return connection.execute(insert.returning(parts.c.id)).scalar_one()


def get(connection: sa.Connection, kind: PartKind, part_id: UUID) -> StoredPart:
    columns = sa.select(parts.c.id, sa.cast(parts.c.document, sa.Text), parts.c.warnings)
    row = connection.execute(columns.where(parts.c.id == part_id, parts.c.kind == kind)).first()
    if row is None:
        raise _missing(kind, part_id)
    return StoredPart(*row)


def hold(connection: sa.Connection, kind: PartKind, part_id: UUID) -> None:
    """Keep it from being deleted until this transaction ends."""
    query = sa.select(parts.c.id).where(parts.c.id == part_id, parts.c.kind == kind)
    if connection.scalar(query.with_for_update(read=True, key_share=True)) is None:
        raise _missing(kind, part_id)


def delete(connection: sa.Connection, kind: PartKind, part_id: UUID) -> None:
    query = sa.select(parts.c.id).where(parts.c.id == part_id, parts.c.kind == kind)
    if connection.scalar(query.with_for_update()) is None:
        raise _missing(kind, part_id)
    if not connection.execute(parts.delete().where(parts.c.id == part_id, ~_IN_USE)).rowcount:
        raise ConflictError(f"A clearing uses {kind} {part_id}; delete the clearing first")


def delete_unused(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> int:
    # A part that is locked is about to be used by a submission.
    unused = sa.select(parts.c.id).where(condition, ~_IN_USE).with_for_update(skip_locked=True)
    locked = connection.scalars(unused).all()
    return connection.execute(parts.delete().where(parts.c.id.in_(locked), ~_IN_USE)).rowcount


def _missing(kind: PartKind, part_id: UUID) -> NotFoundError:
    return NotFoundError(f"No stored {kind} has the id {part_id}")
