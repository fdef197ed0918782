"""The life of a clearing or a relief, from queued to finished. Only this changes a status.

Procrastinate delivers a job at least once, so that row decides what counts. It names
one job at a time, and every write by a worker is conditional on still being that job. A takeover
defers a new job, which leaves the old worker, dead or only frozen, unable to write anything.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal
from uuid import UUID

import procrastinate
import sqlalchemy as sa

from gridclear.case.schema import Horizon
from gridclear.logs import fields
from gridclear.resources import ACTIVE, Failure, Status
from gridclear.result import TABLES, Progress, Result
from gridclear.result.files import table_bytes
from gridclear.result.relief import Relief, ReliefSettings
from gridclear.store import results
from gridclear.store.database import driver, lift_time_limits
from gridclear.store.errors import ConflictError
from gridclear.store.lanes import lane_of, lane_of_relief
from gridclear.store.schema import clearings, reliefs
from gridclear.studies import BASELINE

log = logging.getLogger(__name__)

Kind = Literal["clearing", "relief"]
TASKS: dict[Kind, str] = {"clearing": "clear", "relief": "relieve"}
_ROWS: dict[Kind, sa.Table] = {"clearing": clearings, "relief": reliefs}
_deferrer = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())
_jobs = sa.table("procrastinate_jobs", *map(sa.column, ("id", "status", "worker_id")))
_events = sa.table("procrastinate_events", sa.column("job_id"), sa.column("at"))
_workers = sa.table("procrastinate_workers", sa.column("last_heartbeat"))


@dataclass(frozen=True)
class Attempt:
    """One worker's hold on a clearing or a relief."""

    id: UUID
    job_id: int
    kind: Kind = "clearing"

    def holds(self, status: Status = "running") -> sa.ColumnElement[bool]:
        row = _ROWS[self.kind].c
        return sa.and_(row.id == self.id, row.job_id == self.job_id, row.status == status)


def enqueue(
    connection: sa.Connection, id: UUID, kind: Kind = "clearing", *, ahead: bool = False
) -> None:
    """Give it a new job. `ahead` puts it before others of its priority."""
    row = _ROWS[kind].c
    if kind == "relief":
        query = sa.select(row.priority, row.settings).where(row.id == id)
        priority, settings = connection.execute(query).one()
        lane = lane_of_relief(ReliefSettings.model_validate(settings))
    else:
        query = sa.select(row.priority, row.horizon, row.purpose).where(row.id == id)
        it = connection.execute(query).one()
        priority, lane = it.priority, lane_of(it.purpose, Horizon.model_validate(it.horizon))
    job = _deferrer.configure_task(
        TASKS[kind], connection=driver(connection), queue=lane, priority=2 * priority + ahead
    )
    job_id = job.defer(**{f"{kind}_id": str(id)})
    _update(connection, kind, row.id == id, job_id=job_id, status="queued", progress=None)


def claim(connection: sa.Connection, attempt: Attempt) -> bool:
    """False if the job is out of date: its row was cancelled, deleted or handed on."""
    row = _ROWS[attempt.kind].c
    # It is running already if an outage swallowed the answer to this same claim.
    started = _update(
        connection,
        attempt.kind,
        attempt.holds("queued") | attempt.holds("running"),
        status="running",
        attempts=row.attempts + sa.cast(row.status == "queued", sa.Integer),
        progress=Progress(stage="prepare").model_dump(),
        started_at=sa.func.now(),
        heartbeat_at=sa.func.now(),
    )
    return bool(started)


def heartbeat(connection: sa.Connection, attempt: Attempt, progress: Progress) -> bool:
    """False once the row is no longer this attempt's."""
    latest = {"heartbeat_at": sa.func.now(), "progress": progress.model_dump(mode="json")}
    return bool(_update(connection, attempt.kind, attempt.holds(), **latest))


def status_of(connection: sa.Connection, attempt: Attempt) -> Status | None:
    """None if the row has since been deleted, or given to another job."""
    row = _ROWS[attempt.kind].c
    ours = (row.id == attempt.id) & (row.job_id == attempt.job_id)
    return connection.scalar(sa.select(row.status).where(ours))


def record_versions(
    connection: sa.Connection, attempt: Attempt, versions: Mapping[str, str]
) -> None:
    _update(connection, attempt.kind, attempt.holds(), versions=versions)


def succeed(connection: sa.Connection, attempt: Attempt, result: Result | Relief) -> None:
    """Store the whole result. Raises ConflictError, to undo that, if the attempt is stale."""
    lift_time_limits(connection)
    outcome: dict[str, Any] = {"summary": result.summary.model_dump(mode="json")}
    if isinstance(result, Relief):
        outcome["names"] = list(result.tables)
        outcome["contents"] = [table_bytes(it, "parquet") for it in result.tables.values()]
    else:
        # The row is updated last, so that heartbeats and cancellation do not wait on the writing.
        for name, table in TABLES.items():
            results.write_table(connection, attempt.id, table, result.tables[name])
    if not _finish(connection, attempt.kind, attempt.holds(), "succeeded", **outcome):
        raise ConflictError(f"The {attempt.kind} was cancelled or taken over")


def fail(connection: sa.Connection, attempt: Attempt, failure: Failure) -> bool:
    return _finish(connection, attempt.kind, attempt.holds(), "failed", error=failure.model_dump())


def release(connection: sa.Connection, attempt: Attempt) -> None:
    """Hand it back without using up one of its attempts."""
    fewer = _ROWS[attempt.kind].c.attempts - 1
    for row in _update(connection, attempt.kind, attempt.holds(), attempts=fewer):
        enqueue(connection, row.id, attempt.kind, ahead=True)


def cancel(
    connection: sa.Connection, condition: sa.ColumnElement[bool], kind: Kind = "clearing"
) -> None:
    """A running one's worker sees this at its next heartbeat, and kills the solver."""
    _finish(connection, kind, condition & _ROWS[kind].c.status.in_(ACTIVE), "cancelled")


def recover(connection: sa.Connection, silence: timedelta, max_attempts: int) -> None:
    """Requeue what workers have dropped, or fail it once it has had its attempts."""
    for kind, table in _ROWS.items():
        for lost in _dropped(connection, table, silence):
            ids = fields(**{f"{kind}_id": lost.id}, attempts=lost.attempts)
            if lost.attempts < max_attempts:
                log.warning(f"Taking a {kind} over from a lost worker", extra=ids)
                enqueue(connection, lost.id, kind, ahead=True)
            else:
                log.error(f"Giving up on a {kind} whose workers keep dying", extra=ids)
                detail = f"Its worker was lost in each of {lost.attempts} attempts"
                error = Failure(type="worker-lost", detail=detail).model_dump()
                _finish(connection, kind, table.c.id == lost.id, "failed", error=error)


def _dropped(connection: sa.Connection, table: sa.Table, silence: timedelta) -> list[sa.Row[Any]]:
    row, cutoff = table.c, sa.func.now() - silence
    silent = (row.status == "running") & (row.heartbeat_at < cutoff)
    waiting = sa.exists().where(_jobs.c.id == row.job_id, _jobs.c.status == sa.text("'todo'"))
    just_taken = sa.exists().where(_events.c.job_id == row.job_id, _events.c.at > cutoff)
    never_begun = (row.status == "queued") & row.job_id.is_not(None) & ~waiting & ~just_taken
    query = sa.select(row.id, row.attempts).where(silent | never_begun)
    return list(connection.execute(query.with_for_update(key_share=True, skip_locked=True)))


def forget_orphaned_jobs(connection: sa.Connection) -> None:
    orphaned = (_jobs.c.status == sa.text("'doing'")) & _jobs.c.worker_id.is_(None)
    connection.execute(_jobs.delete().where(orphaned))


def rebuild(connection: sa.Connection) -> None:
    """After a restore: a new job for each row that had one, at no cost in attempts."""
    connection.execute(_jobs.delete())
    for kind, table in _ROWS.items():
        row = table.c
        unfinished = sa.select(row.id, row.job_id, row.status).order_by(row.number)
        unfinished = unfinished.where(row.status.in_(ACTIVE), row.job_id.is_not(None))
        for it in connection.execute(unfinished).all():
            if it.status == "running":
                release(connection, Attempt(it.id, it.job_id, kind))
            else:
                enqueue(connection, it.id, kind)


def live_slots(connection: sa.Connection, silence: timedelta) -> int:
    heard = _workers.c.last_heartbeat > sa.func.now() - silence
    return connection.execute(sa.select(sa.func.count()).where(heard)).scalar_one()


def _finish(
    connection: sa.Connection,
    kind: Kind,
    condition: sa.ColumnElement[bool],
    status: Status,
    **outcome: Any,
) -> bool:
    now = sa.func.clock_timestamp()
    rows = _update(
        connection, kind, condition, status=status, progress=None, finished_at=now, **outcome
    )
    for row in rows:
        if status == "cancelled" and row.job_id is not None:
            jobs = _deferrer.job_manager
            jobs.cancel_job_by_id(row.job_id, delete_job=True, connection=driver(connection))
        if kind == "clearing" and row.variant == BASELINE:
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
        _finish(connection, "clearing", variants, "failed", error=error.model_dump())
    else:
        cancel(connection, variants)


def _update(
    connection: sa.Connection, kind: Kind, condition: sa.ColumnElement[bool], **values: Any
) -> list[sa.Row[Any]]:
    changed = [it for it in _ROWS[kind].c if it.name in ("id", "job_id", "study", "variant")]
    update = _ROWS[kind].update().where(condition).values(values).returning(*changed)
    return list(connection.execute(update))
