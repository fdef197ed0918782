"""Cancelling, deleting and retention."""

from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

import sqlalchemy as sa

from gridclear.resources import ACTIVE, PARTS
from gridclear.store import clearings, parts, queue, remnants, schema, studies
from gridclear.store.database import among, lift_time_limits
from gridclear.store.errors import ConflictError

_row = schema.clearings.c
_other = schema.clearings.alias("other").c
_NEEDED = sa.or_(
    _row.status.in_(ACTIVE),
    *(
        sa.exists().where(_other.status.in_(ACTIVE), _other[name] == _row.id)
        for name in schema.EARLIER
    ),
)


@dataclass(frozen=True)
class Pruned:
    clearings: int
    parts: int


def cancel_clearing(connection: sa.Connection, clearing_id: UUID) -> None:
    queue.cancel(connection, _row.id == clearing_id)
    if (status := clearings.get(connection, clearing_id).status) != "cancelled":
        raise ConflictError(f"Clearing {clearing_id} has already {status}")


def cancel_study(connection: sa.Connection, study_id: UUID) -> None:
    """Clearings of it that have finished keep their results."""
    # The baseline first: its worker locks the rows in that order too.
    queue.cancel(connection, _row.id == studies.baseline_id(connection, study_id))
    queue.cancel(connection, _row.study == study_id)


def delete_clearing(connection: sa.Connection, clearing_id: UUID) -> None:
    if study := clearings.get(connection, clearing_id).study:
        raise ConflictError(f"Clearing {clearing_id} is part of study {study}; delete the study")
    _delete(connection, _row.id == clearing_id)


def delete_study(connection: sa.Connection, study_id: UUID) -> None:
    studies.baseline_id(connection, study_id)
    _delete(connection, _row.study == study_id)


def prune(connection: sa.Connection, age: timedelta) -> Pruned:
    """Delete what finished longer ago than `age`, unless published, and unused parts as old."""
    lift_time_limits(connection)
    cutoff = sa.func.now() - age
    kept = _NEEDED | _row.is_published | (_row.finished_at >= cutoff)
    kept_studies = sa.select(_row.study).where(kept, _row.study.is_not(None)).correlate(None)
    gone = _delete(connection, ~kept & (_row.study.is_(None) | _row.study.not_in(kept_studies)))
    remnants.delete_unneeded(connection, sa.true())
    connection.execute(schema.reliefs.delete().where(schema.reliefs.c.finished_at < cutoff))
    unused = parts.delete_unused(connection, schema.parts.c.created_at < cutoff)
    return Pruned(gone.clearings, gone.parts + unused)


def _delete(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> Pruned:
    if needed := connection.scalar(sa.select(_row.id).where(condition, _NEEDED).limit(1)):
        raise ConflictError(
            f"Clearing {needed} is unfinished, or an unfinished one builds on it; cancel that first"
        )
    # Locked first, so that no submission can come to start from one of them unseen.
    doomed = list(connection.scalars(sa.select(_row.id).where(condition).with_for_update()))
    published = sa.select(_row.id).where(among(_row.id, doomed), _row.is_published)
    if official := connection.scalar(published.limit(1)):
        raise ConflictError(f"Clearing {official} has been published, and is kept for good")
    remnants.keep(connection, doomed)
    delete = schema.clearings.delete().where(among(_row.id, doomed))
    gone = connection.execute(delete.returning(*_row["study", *PARTS, *schema.EARLIER])).all()

    def named_in(table: sa.Table, *columns: str) -> sa.ColumnElement[bool]:
        """Only these rows can have lost their last user, so the rest of history is not read."""
        ids = {getattr(row, column) for row in gone for column in columns} - {None}
        return among(table.c.id, list(ids))

    remnants.delete_unneeded(connection, named_in(schema.remnants, *schema.EARLIER))
    emptied = ~sa.exists().where(_row.study == schema.studies.c.id)
    connection.execute(schema.studies.delete().where(named_in(schema.studies, "study"), emptied))
    inline = named_in(schema.parts, *PARTS) & schema.parts.c.inline
    return Pruned(len(doomed), parts.delete_unused(connection, inline))
