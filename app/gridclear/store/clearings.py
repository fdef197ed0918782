"""Reading clearings."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from gridclear.resources import PARTS, Clearing, Status
from gridclear.result import Result, Summary
from gridclear.store import parts, publications, results
from gridclear.store.errors import ConflictError, NotFoundError
from gridclear.store.names import words_in
from gridclear.store.schema import clearings
from gridclear.studies import BASELINE

_LISTED = ("status", "name", "study", "variant", "market", "market_day", "purpose", "rerun_of")
# One step through the index for each market, where DISTINCT would read every clearing.
_MARKETS = sa.text("""
    WITH RECURSIVE found (market) AS (
        SELECT min(market) FROM clearings
        UNION ALL
        SELECT (SELECT min(market) FROM clearings WHERE market > found.market)
        FROM found WHERE market IS NOT NULL
    )
    SELECT market FROM found WHERE market IS NOT NULL
""")


@dataclass(frozen=True)
class Search:
    """Each list holds the values to keep. An empty one keeps any."""

    status: Sequence[Status] = ()
    name: Sequence[str] = ()
    study: Sequence[UUID] = ()
    variant: Sequence[str] = ()
    market: Sequence[str] = ()
    market_day: Sequence[date] = ()
    purpose: Sequence[str] = ()
    rerun_of: Sequence[UUID] = ()
    published: bool | None = None
    containing: str = ""
    """Words or numbers that the name holds, in any order, with or without capitals and accents."""
    one_a_study: bool = False
    """Whether a study's baseline stands for all its clearings."""
    since: datetime | None = None
    until: datetime | None = None


def get(connection: sa.Connection, clearing_id: UUID) -> Clearing:
    row = connection.execute(clearings.select().where(clearings.c.id == clearing_id)).first()
    if row is None:
        raise NotFoundError(f"No clearing has the id {clearing_id}")
    return _described(connection, [row])[0]


def find(
    connection: sa.Connection, search: Search, *, after: int | None, limit: int
) -> tuple[list[Clearing], int | None]:
    """A page, newest first, and the `after` of the following one."""
    row = clearings.c
    query = clearings.select().order_by(row.number.desc()).limit(limit + 1)
    for name in _LISTED:
        if values := getattr(search, name):
            query = query.where(row[name].in_(values))
    if search.published is not None:
        query = query.where(row.is_published == search.published)
    if words := words_in(search.containing):
        # Apart, so that the names are read from their index, and not from the far larger rows.
        named = clearings.alias("named").c
        holding = (named.folded_name.contains(word, autoescape=True) for word in words)
        numbers = sa.select(named.number).where(*holding).order_by(named.number.desc())
        query = query.where(row.number.in_(numbers))
    if search.one_a_study:
        query = query.where(row.study.is_(None) | (row.variant == BASELINE))
    if search.since is not None:
        query = query.where(row.created_at >= search.since)
    if search.until is not None:
        query = query.where(row.created_at < search.until)
    if after is not None:
        query = query.where(row.number < after)
    rows = connection.execute(query).all()
    page = _described(connection, rows[:limit])
    return page, rows[limit - 1].number if len(rows) > limit else None


def markets(connection: sa.Connection) -> list[str]:
    return list(connection.scalars(_MARKETS))


def _described(connection: sa.Connection, rows: Sequence[sa.Row[Any]]) -> list[Clearing]:
    made = publications.latest_of(connection, [row.id for row in rows])
    return [
        Clearing.model_validate(row._asdict() | {"publication": made.get(row.id)}) for row in rows
    ]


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


def case_outline(clearing: Clearing) -> dict[str, Any]:
    """Its case without the parts."""
    outline = clearing.model_dump(include={"name", "market", "horizon", "options"})
    return outline | ({"rights": clearing.rights} if clearing.rights else {})


def case_text(connection: sa.Connection, clearing: Clearing) -> str:
    """Its whole case as JSON, spliced together without decoding the parts."""
    members = {name: json.dumps(value) for name, value in case_outline(clearing).items()}
    for kind in PARTS:
        members[kind] = parts.get(connection, kind, getattr(clearing, kind)).document
    return "{" + ",".join(f'"{name}":{text}' for name, text in members.items()) + "}"


def count_by_status(connection: sa.Connection) -> dict[Status, int]:
    query = sa.select(clearings.c.status, sa.func.count()).group_by(clearings.c.status)
    return dict(connection.execute(query).all())


def longest_wait_s(connection: sa.Connection) -> float:
    oldest = sa.select(sa.extract("epoch", sa.func.now() - sa.func.min(clearings.c.created_at)))
    return float(connection.scalar(oldest.where(clearings.c.status == "queued")) or 0)
