"""A clearing's life, from queued to finished. Every change of status is made here.

Procrastinate delivers a job at least once, so the clearing's row decides what counts. It names
one job at a time, and every write by a worker is conditional on still being that job. A takeover
defers a new job, which leaves the old worker, dead or only frozen, unable to write anything.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

import procrastinate
import sqlalchemy as sa

from gridclear.case.schema import Horizon
from gridclear.logs import fields
from gridclear.resources import ACTIVE, Failure, Status
from gridclear.result import TABLES, Progress, Result
from gridclear.store import results
from gridclear.store.database import driver, lift_time_limits
from gridclear.store.errors import ConflictError
from gridclear.store.lanes import lane_of
from gridclear.store.schema import clearings
from gridclear.studies import BASELINE

log = logging.getLogger(__name__)

TASK = "clear"
_deferrer = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())
_jobs = sa.table("procrastinate_jobs", *map(sa.column, ("id", "status", "worker_id")))
_events = sa.table("procrastinate_events", sa.column("job_id"), sa.column("at"))
_workers = sa.table("procrastinate_workers", sa.column("last_heartbeat"))


@dataclass(frozen=True)
class Attempt:
    """One worker's hold on a clearing."""

    clearing_id: UUID
    job_id: int

    def holds(self, status: Status = "running") -> sa.ColumnElement[bool]:
        row = clearings.c
        return sa.and_(row.id == self.clearing_id, row.job_id == self.job_id, row.status == status)


def enqueue(connection: sa.Connection, clearing_id: UUID, *, ahead: bool = False) -> None:
    """Give the clearing a new job. `ahead` puts it before others of its priority."""
    query = sa.select(*clearings.c["priority", "purpose", "horizon"]).filter_by(id=clearing_id)
    priority, purpose, horizon = connection.execute(query).one()
    job = _deferrer.configure_task(
        TASK,
        connection=driver(connection),
        queue=lane_of(purpose, Horizon.model_validate(horizon)),
        priority=2 * priority + ahead,
    )
    _update(
        connection,
        clearings.c.id == clearing_id,
        job_id=job.defer(clearing_id=str(clearing_id)),
        status="queued",
        progress=None,
    )


def claim(connection: sa.Connection, attempt: Attempt) -> bool:
    """False if the job is out of date: its clearing was cancelled, deleted or handed on."""
    # It is running already if an outage swallowed the answer to this same claim.
    started = _update(
        connection,
        attempt.holds("queued") | attempt.holds("running"),
        status="running",
        attempts=clearings.c.attempts + sa.cast(clearings.c.status == "queued", sa.Integer),
        progress=Progress(stage="prepare").model_dump(),
        started_at=sa.func.now(),
        heartbeat_at=sa.func.now(),
    )
    return bool(started)


def heartbeat(connection: sa.Connection, attempt: Attempt, progress: Progress) -> bool:
    """False once the clearing is no longer this attempt's."""
    now = sa.func.now()
    latest = progress.model_dump(mode="json")
    return bool(_update(connection, attempt.holds(), heartbeat_at=now, progress=latest))


def status_of(connection: sa.Connection, attempt: Attempt) -> Status | None:
    """None if the clearing has since been deleted, or given to another job."""
    row = clearings.c
    ours = (row.id == attempt.clearing_id) & (row.job_id == attempt.job_id)
    return connection.scalar(sa.select(row.status).where(ours))


def record_versions(
    connection: sa.Connection, attempt: Attempt, versions: Mapping[str, str]
) -> None:
    _update(connection, attempt.holds(), versions=versions)


def succeed(connection: sa.Connection, attempt: Attempt, result: Result) -> None:
    """Store the whole result. Raises ConflictError, to undo that, if the attempt is stale."""
    lift_time_limits(connection)
    # The row is updated last, so that heartbeats and cancellation do not wait on the writing.
    for name, table in TABLES.items():
        results.write_table(connection, attempt.clearing_id, table, result.tables[name])
    summary = result.summary.model_dump(mode="json")
    if not _finish(connection, attempt.holds(), "succeeded", summary=summary):
        raise ConflictError("The clearing was cancelled or taken over")


def fail(connection: sa.Connection, attempt: Attempt, failure: Failure) -> bool:
    return _finish(connection, attempt.holds(), "failed", error=failure.model_dump())


def release(connection: sa.Connection, attempt: Attempt) -> None:
    """Hand the clearing back without using up one of its attempts."""
    for row in _update(connection, attempt.holds(), attempts=clearings.c.attempts - 1):
        enqueue(connection, row.id, ahead=True)


def cancel(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> None:
    """A running one's worker sees this at its next heartbeat, and kills the solver."""
    _finish(connection, condition & clearings.c.status.in_(ACTIVE), "cancelled")


def recover(connection: sa.Connection, silence: timedelta, max_attempts: int) -> None:
    """Requeue what workers have dropped, or fail it once it has had its attempts."""
    row, cutoff = clearings.c, sa.func.now() - silence
    silent = (row.status == "running") & (row.heartbeat_at < cutoff)
    waiting = sa.exists().where(_jobs.c.id == row.job_id, _jobs.c.status == sa.text("'todo'"))
    just_taken = sa.exists().where(_events.c.job_id == row.job_id, _events.c.at > cutoff)
    never_begun = (row.status == "queued") & row.job_id.is_not(None) & ~waiting & ~just_taken
    query = sa.select(row.id, row.attempts).where(silent | never_begun)
    for lost in connection.execute(query.with_for_update(key_share=True, skip_locked=True)).all():
        ids = fields(clearing_id=lost.id, attempts=lost.attempts)
        if lost.attempts < max_attempts:
            log.warning("Taking a clearing over from a lost worker", extra=ids)
            enqueue(connection, lost.id, ahead=True)
        else:
            log.error("Giving up on a clearing whose workers keep dying", extra=ids)
            detail = f"Its worker was lost in each of {lost.attempts} attempts"
            error = Failure(type="worker-lost", detail=detail)
            _finish(connection, row.id == lost.id, "failed", error=error.model_dump())


def forget_orphaned_jobs(connection: sa.Connection) -> None:
    orphaned = (_jobs.c.status == sa.text("'doing'")) & _jobs.c.worker_id.is_(None)
    connection.execute(_jobs.delete().where(orphaned))


def rebuild(connection: sa.Connection) -> None:
    """After a restore: a new job for each clearing that had one, at no cost in attempts."""
    row = clearings.c
    connection.execute(_jobs.delete())
    unfinished = sa.select(row.id, row.job_id, row.status).order_by(row.number)
    unfinished = unfinished.where(row.status.in_(ACTIVE), row.job_id.is_not(None))
    for clearing in connection.execute(unfinished).all():
        if clearing.status == "running":
            release(connection, Attempt(clearing.id, clearing.job_id))
        else:
            enqueue(connection, clearing.id)


def live_slots(connection: sa.Connection, silence: timedelta) -> int:
    heard = _workers.c.last_heartbeat > sa.func.now() - silence
    return connection.execute(sa.select(sa.func.count()).where(heard)).scalar_one()


def _finish(
    connection: sa.Connection, condition: sa.ColumnElement[bool], status: Status, **outcome: Any
) -> bool:
    now = sa.func.clock_timestamp()
    rows = _update(connection, condition, status=status, progress=None, finished_at=now, **outcome)
    for row in rows:
        if status == "cancelled" and row.job_id is not None:
            jobs = _deferrer.job_manager
            jobs.cancel_job_by_id(row.job_id, delete_job=True, connection=driver(connection))
        if row.variant == BASELINE:
            _follow_baseline(connection, row.study, status)
    return bool(rows)


def _follow_baseline(connection: sa.Connection, study: UUID, status: Status) -> None:
    """A study's variants have no job until its baseline is there to start from."""
    row = clearings.c
    variants = (row.study == study) & (row.status == "queued")
    if status == "succeeded":
        query = sa.select(row.id).where(variants).order_by(row.number)
        for variant in connection.execute(query.with_for_update(key_share=True)).all():
            enqueue(connection, variant.id)
    elif status == "failed":
        error = Failure(type="baseline-failed", detail="The study's baseline failed")
        _finish(connection, variants, "failed", error=error.model_dump())
    else:
        cancel(connection, variants)


def _update(
    connection: sa.Connection, condition: sa.ColumnElement[bool], **values: Any
) -> list[sa.Row[Any]]:
    changed = clearings.c["id", "job_id", "study", "variant"]
    update = clearings.update().where(condition).values(values).returning(*changed)
    return list(connection.execute(update))
