"""Reading studies. A study is its clearings: it keeps no state of its own."""

from collections.abc import Collection
from uuid import UUID

import sqlalchemy as sa

from gridclear.case.options import Options
from gridclear.resources import ACTIVE, Status, Study, StudyMember
from gridclear.store import clearings, schema
from gridclear.store.errors import NotFoundError
from gridclear.studies import BASELINE, compare


def get(connection: sa.Connection, study_id: UUID) -> Study:
    table = schema.clearings
    query = table.select().where(table.c.study == study_id).order_by(table.c.number)
    members = connection.execute(query).all()
    if not members:
        raise NotFoundError(f"No study has the id {study_id}")
    done = [member for member in members if member.status == "succeeded"]
    results = {
        m.variant: clearings.result(connection, m.id, ["periods", "switching"]) for m in done
    }
    options = {member.variant: Options.model_validate(member.options) for member in done}
    return Study(
        id=study_id,
        name=members[0].name,
        status=_overall({member.status for member in members}),
        clearings=[StudyMember.model_validate(member._asdict()) for member in members],
        comparison=compare(results, options) if results else None,
        created_at=members[0].created_at,
    )


def baseline_id(connection: sa.Connection, study_id: UUID) -> UUID:
    row = schema.clearings.c
    query = sa.select(row.id).where(row.study == study_id, row.variant == BASELINE)
    found: UUID | None = connection.scalar(query)
    if found is None:
        raise NotFoundError(f"No study has the id {study_id}")
    return found


def _overall(statuses: Collection[Status]) -> Status:
    if any(status in ACTIVE for status in statuses):
        return "queued" if set(statuses) == {"queued"} else "running"
    if "failed" in statuses:
        return "failed"
    return "cancelled" if "cancelled" in statuses else "succeeded"
