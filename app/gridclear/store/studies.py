"""Reading studies. A study is its clearings: it keeps no state of its own."""

from collections.abc import Collection, Sequence
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from gridclear.case.options import Options
from gridclear.resources import ACTIVE, Status, Study, StudyMember, StudyOutline
from gridclear.store import clearings, schema
from gridclear.store.errors import NotFoundError
from gridclear.studies import BASELINE, compare

_row = schema.clearings.c


def get(connection: sa.Connection, study_id: UUID) -> Study:
    members = _members(connection, study_id)
    done = [member for member in members if member.status == "succeeded"]
    tables = ("periods", "switching", "splits")
    results = {member.variant: clearings.result(connection, member.id, tables) for member in done}
    options = {member.variant: Options.model_validate(member.options) for member in done}
    comparison = compare(results, options) if results else None
    return Study(**dict(_outline(members)), comparison=comparison)


def find(
    connection: sa.Connection, *, after: int | None, limit: int, **filters: Any
) -> tuple[list[StudyOutline], int | None]:
    """A page, newest first, and the `after` of the following one."""
    search = clearings.Search(variant=[BASELINE], **filters)
    baselines, following = clearings.find(connection, search, after=after, limit=limit)
    return [_outline(_members(connection, b.study)) for b in baselines if b.study], following


def outline(connection: sa.Connection, study_id: UUID) -> StudyOutline:
    return _outline(_members(connection, study_id))


def baseline_id(connection: sa.Connection, study_id: UUID) -> UUID:
    found: UUID = _members(connection, study_id)[0].id
    return found


def _members(connection: sa.Connection, study_id: UUID) -> Sequence[sa.Row[Any]]:
    """The baseline, then the variants."""
    query = schema.clearings.select().where(_row.study == study_id).order_by(_row.number)
    if members := connection.execute(query).all():
        return members
    raise NotFoundError(f"No study has the id {study_id}")


def _outline(members: Sequence[sa.Row[Any]]) -> StudyOutline:
    return StudyOutline(
        id=members[0].study,
        name=members[0].name,
        status=_overall({member.status for member in members}),
        clearings=[StudyMember.model_validate(member._asdict()) for member in members],
        created_at=members[0].created_at,
    )


def _overall(statuses: Collection[Status]) -> Status:
    if any(status in ACTIVE for status in statuses):
        return "queued" if set(statuses) == {"queued"} else "running"
    if "failed" in statuses:
        return "failed"
    return "cancelled" if "cancelled" in statuses else "succeeded"
