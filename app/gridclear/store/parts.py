"""Networks, offers and loads: stored once, never changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gridclear.resources import PARTS, PartKind, PartOutline
from gridclear.store.database import among
from gridclear.store.errors import ConflictError, NotFoundError
from gridclear.store.schema import clearings, parts
from gridclear.store.submissions import Idempotency

# With an offset, each is looked up in its index: a join would go through every user of a network.
_USED_AS = {
    kind: sa.select(1).where(clearings.c[kind] == parts.c.id).offset(0).correlate(parts).exists()
    for kind in PARTS
}
_UNUSED = sa.and_(*(~used for used in _USED_AS.values()))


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
    idempotency: Idempotency | None = None,
) -> UUID:
    as_json = sa.cast(sa.literal(document, sa.Text), sa.JSON)
    new = insert(parts).values(kind=kind, document=as_json, warnings=warnings, inline=inline)
    if idempotency is None:
        return connection.execute(new.returning(parts.c.id)).scalar_one()
    # An update that changes nothing, so that a repeat returns the first row even if the two race.
    once = new.values(idempotency.columns).on_conflict_do_update(
        index_elements=["kind", "idempotency_key"], set_={"inline": parts.c.inline}
    )
    stored = connection.execute(once.returning(parts.c.id, parts.c.request_digest)).one()
    idempotency.require_same_request(stored.request_digest)
    part_id: UUID = stored.id
    return part_id


def find(
    connection: sa.Connection, kind: PartKind, *, in_use: bool | None, after: int | None, limit: int
) -> tuple[list[PartOutline], int | None]:
    """A page, newest first, and the `after` of the following one."""
    users = sa.select(sa.func.count()).where(clearings.c[kind] == parts.c.id).scalar_subquery()
    query = sa.select(*parts.c["id", "number", "created_at", "inline"], users.label("clearings"))
    query = query.where(parts.c.kind == kind).order_by(parts.c.number.desc()).limit(limit + 1)
    if in_use is not None:
        # One that came inside a clearing goes with its last user, so it need not be looked at.
        query = query.where(_USED_AS[kind] if in_use else ~parts.c.inline & ~_USED_AS[kind])
    if after is not None:
        query = query.where(parts.c.number < after)
    rows = connection.execute(query).all()
    page = [PartOutline.model_validate(row._asdict()) for row in rows[:limit]]
    return page, rows[limit - 1].number if len(rows) > limit else None


def get(connection: sa.Connection, kind: PartKind, part_id: UUID) -> StoredPart:
    columns = sa.select(parts.c.id, sa.cast(parts.c.document, sa.Text), parts.c.warnings)
    row = connection.execute(columns.where(parts.c.id == part_id, parts.c.kind == kind)).first()
    if row is None:
        raise _missing(kind, part_id)
    return StoredPart(*row)


def elements(
    connection: sa.Connection, part_id: UUID, name: str, containing: str, limit: int
) -> list[dict[str, Any]]:
    """Of the part's list of that name, those whose ids hold the text. One with that id is first."""
    query = sa.text("""
        SELECT element FROM parts,
            json_array_elements(document -> CAST(:name AS text)) WITH ORDINALITY e (element, place)
        WHERE id = :id AND strpos(lower(element ->> 'id'), lower(:text)) > 0
        ORDER BY element ->> 'id' <> :text, place LIMIT :limit
    """)
    values = {"id": part_id, "name": name, "text": containing, "limit": limit}
    return list(connection.scalars(query, values))


def hold(connection: sa.Connection, kind: PartKind, part_id: UUID) -> None:
    """Keep it from being deleted until this transaction ends."""
    query = sa.select(parts.c.id).where(parts.c.id == part_id, parts.c.kind == kind)
    if connection.scalar(query.with_for_update(read=True, key_share=True)) is None:
        raise _missing(kind, part_id)


def delete(connection: sa.Connection, kind: PartKind, part_id: UUID) -> None:
    query = sa.select(parts.c.id).where(parts.c.id == part_id, parts.c.kind == kind)
    if connection.scalar(query.with_for_update()) is None:
        raise _missing(kind, part_id)
    if not connection.execute(parts.delete().where(parts.c.id == part_id, _UNUSED)).rowcount:
        raise ConflictError(f"A clearing uses {kind} {part_id}; delete the clearing first")


def delete_unused(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> int:
    # A part that is locked is about to be used by a submission.
    unused = sa.select(parts.c.id).where(condition, _UNUSED).with_for_update(skip_locked=True)
    locked = list(connection.scalars(unused))
    return connection.execute(parts.delete().where(among(parts.c.id, locked), _UNUSED)).rowcount


def _missing(kind: PartKind, part_id: UUID) -> NotFoundError:
    return NotFoundError(f"No stored {kind} has the id {part_id}")
