"""Which clearing is official for a market, a purpose and a time.

Publications take turns, so their numbers are in the order of their commits. No row is deleted: a
later publication marks those that it overlaps, and copies the parts that it leaves standing. So
what was official just after any publication can still be read.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from gridclear.case.schema import Horizon
from gridclear.resources import Clearing, Publication
from gridclear.store import schema
from gridclear.store.errors import ConflictError, NotFoundError

_made, _piece = schema.publications.c, schema.published_periods.c
_STANDS = _piece.superseded_by.is_(None)
_STANDING = sa.select(sa.func.sum(_piece.ends_at - _piece.starts_at, type_=sa.Interval)).where(
    _piece.publication == _made.number, _STANDS
)
_DESCRIBED = sa.select(schema.publications, _STANDING.scalar_subquery().label("standing"))


@dataclass(frozen=True)
class Search:
    """Each list holds the values to keep. An empty one keeps any."""

    market: Sequence[str] = ()
    purpose: Sequence[str] = ()
    clearing_id: Sequence[UUID] = ()
    since: datetime | None = None
    until: datetime | None = None


@dataclass(frozen=True)
class Stretch:
    """Unbroken time for which one clearing is official."""

    clearing_id: UUID
    starts_at: datetime
    ends_at: datetime


def publish(
    connection: sa.Connection, clearing_id: UUID, key_name: str | None, reason: str | None = None
) -> None:
    """Nothing changes if it is wholly official already, unless there is a new reason to record."""
    connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtext('gridclear.publish'))"))
    clearing = _held(connection, clearing_id)
    last = latest_of(connection, [clearing_id]).get(clearing_id)
    if last is not None and last.status == "official" and reason in (None, last.reason):
        return
    edges = binding_edges(clearing)
    scope = {"market": clearing.market, "purpose": clearing.options["purpose"]}
    new = schema.publications.insert().values(
        clearing_id=clearing_id,
        **scope,
        starts_at=edges[0],
        ends_at=edges[-1],
        published_by=key_name,
        published_at=sa.func.clock_timestamp(),
        reason=reason,
    )
    number = connection.execute(new.returning(_made.number)).scalar_one()
    connection.execute(
        schema.clearings.update().filter_by(id=clearing_id).values(is_published=True)
    )
    pieces = _supersede(connection, scope, edges[0], edges[-1], number) + [
        {"publication": number, "period": t, "starts_at": edges[t - 1], "ends_at": edges[t]}
        for t in range(1, len(edges))
    ]
    rows = [piece | scope | {"made_by": number} for piece in pieces]
    connection.execute(schema.published_periods.insert(), rows)


def rivals(connection: sa.Connection, clearing: Clearing) -> list[Stretch]:
    """What is official now in place of this clearing, and so what publishing it would replace."""
    start, *_, end = binding_edges(clearing)
    scope = {"market": clearing.market, "purpose": clearing.options["purpose"]}
    query = (
        sa.select(_made.clearing_id, _piece.starts_at, _piece.ends_at)
        .where(_piece.publication == _made.number, _made.clearing_id != clearing.id)
        .where(_standing_within(scope, start, end))
        .order_by(_piece.starts_at)
    )
    found: list[Stretch] = []
    for clearing_id, starts_at, ends_at in connection.execute(query):
        if found and (found[-1].clearing_id, found[-1].ends_at) == (clearing_id, starts_at):
            starts_at = found.pop().starts_at
        found.append(Stretch(clearing_id, max(starts_at, start), min(ends_at, end)))
    return found


def latest_of(connection: sa.Connection, clearing_ids: Sequence[UUID]) -> dict[UUID, Publication]:
    query = _DESCRIBED.where(_made.clearing_id.in_(clearing_ids)).order_by(_made.number)
    return {row.clearing_id: _described(row) for row in connection.execute(query)}


def find(
    connection: sa.Connection, search: Search, *, after: int | None, limit: int
) -> tuple[list[Publication], int | None]:
    """A page, newest first, and the `after` of the following one."""
    query = _DESCRIBED.order_by(_made.number.desc()).limit(limit + 1)
    for column in (_made.market, _made.purpose, _made.clearing_id):
        if values := getattr(search, column.name):
            query = query.where(column.in_(values))
    if search.since is not None:
        query = query.where(_made.ends_at > search.since)
    if search.until is not None:
        query = query.where(_made.starts_at < search.until)
    if after is not None:
        query = query.where(_made.number < after)
    rows = connection.execute(query).all()
    return list(map(_described, rows[:limit])), rows[limit - 1].number if rows[limit:] else None


def _held(connection: sa.Connection, clearing_id: UUID) -> sa.Row[Any]:
    """Kept from deletion until this transaction ends."""
    row = schema.clearings.c
    query = sa.select(*row["id", "status", "market", "horizon", "options"])
    query = query.where(row.id == clearing_id).with_for_update(read=True, key_share=True)
    if (clearing := connection.execute(query).first()) is None:
        raise NotFoundError(f"No clearing has the id {clearing_id}")
    if clearing.status != "succeeded":
        raise ConflictError(
            f"Clearing {clearing_id} has no result: its status is {clearing.status}"
        )
    return clearing


def binding_edges(clearing: sa.Row[Any] | Clearing) -> list[datetime]:
    """When each binding period begins, and when the last one ends."""
    horizon = Horizon.model_validate(clearing.horizon)
    if horizon.start is None:
        raise ConflictError(
            f"Clearing {clearing.id} has no times to be official for: rerun it with `horizon.start`"
        )
    step, count = (
        timedelta(minutes=horizon.period_minutes),
        horizon.binding_periods or horizon.periods,
    )
    try:
        return [horizon.start.astimezone(UTC) + step * t for t in range(count + 1)]
    except OverflowError:  # earlier releases accepted such a start
        raise ConflictError(f"Clearing {clearing.id} lies outside the years 1 to 9999") from None


def _supersede(
    connection: sa.Connection, scope: dict[str, str], start: datetime, end: datetime, number: int
) -> list[dict[str, Any]]:
    """Mark the periods that overlap these times. Returns the parts of them that lie outside."""
    mark = schema.published_periods.update().where(_standing_within(scope, start, end))
    marked = mark.values(superseded_by=number).returning(schema.published_periods)
    return [
        {"publication": row.publication, "period": row.period, "starts_at": a, "ends_at": b}
        for row in connection.execute(marked)
        for a, b in ((row.starts_at, start), (end, row.ends_at))
        if a < b
    ]


def _standing_within(
    scope: dict[str, str], start: datetime, end: datetime
) -> sa.ColumnElement[bool]:
    return sa.and_(
        *(_piece[name] == value for name, value in scope.items()),
        _STANDS,
        _piece.starts_at < end,
        _piece.ends_at > start,
        # No period is longer than a day, which lets the index find them.
        _piece.starts_at >= sa.literal(start) - timedelta(days=1),
    )


def _described(row: sa.Row[Any]) -> Publication:
    is_whole = row.standing == row.ends_at.astimezone(UTC) - row.starts_at.astimezone(UTC)
    status = "official" if is_whole else "partly_superseded" if row.standing else "superseded"
    return Publication.model_validate(row._asdict() | {"status": status})
