"""A worker: some job slots, and a watch for jobs that other workers have dropped."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import Any
from uuid import UUID

import procrastinate
import psycopg

from gridclear.jobs import child
from gridclear.jobs.lookout import Lookout
from gridclear.jobs.solve import engine_versions
from gridclear.jobs.supervise import Supervisor
from gridclear.logs import fields
from gridclear.settings import Settings
from gridclear.store import queue
from gridclear.store.database import SESSION_SETTINGS, Database
from gridclear.store.errors import UnavailableError
from gridclear.store.lanes import LANES, Lane, served_by

log = logging.getLogger(__name__)


_RETRY_S = 1
_FORGET_WORKERS_AFTER = timedelta(days=2)  # longer than any clearing may run


@asynccontextmanager
async def working(database: Database, settings: Settings) -> AsyncIterator[None]:
    """Take jobs for as long as the block lasts. Any still running at its end are handed back."""
    versions = None
    if settings.workers:
        # A worker that cannot load the solver must stop here, not fail every job in the queue.
        caps = child.Caps(seconds=600, memory_mb=settings.parse_memory_mb)
        versions = await asyncio.to_thread(child.run, caps, engine_versions)
    supervisor = Supervisor(database, settings, stopping=threading.Event())
    slots = _slots(settings)
    tasks = [asyncio.create_task(_slot(supervisor, lane)) for lane in slots]
    tasks.append(asyncio.create_task(_recover_forever(database, settings)))
    log.info("Taking jobs", extra=fields(slots=len(slots), versions=versions))
    try:
        yield
    finally:
        supervisor.stopping.set()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _slots(settings: Settings) -> list[Lane]:
    """The lane of each. A process that solves nothing keeps none for short jobs either."""
    *short, general = LANES
    reserved = short * settings.reserved_slots if settings.workers else []
    return [general] * settings.workers + reserved


async def _slot(supervisor: Supervisor, lane: Lane) -> None:
    """Procrastinate's worker ends when it loses the database, so it is started anew each time.

    With one worker a slot and no shutdown timeout, it first lets its one job finish, and an outage
    costs neither a solve nor another slot's time.
    """
    with ThreadPoolExecutor(max_workers=1, thread_name_prefix="slot") as thread:
        while not supervisor.stopping.is_set():
            try:
                await asyncio.to_thread(supervisor.database.ping)
                async with _queue_app(supervisor, thread).open_async() as app:
                    await app.run_worker_async(
                        queues=served_by(lane),
                        install_signal_handlers=False,
                        delete_jobs="always",
                        fetch_job_polling_interval=2,
                        update_heartbeat_interval=supervisor.settings.takeover_s / 4,
                        stalled_worker_timeout=_FORGET_WORKERS_AFTER.total_seconds(),
                    )
            except (UnavailableError, procrastinate.exceptions.ConnectorException):
                log.warning("Waiting for the database")
            except Exception:
                log.exception("A job slot failed, and is starting again")
            if not supervisor.stopping.is_set():
                await asyncio.sleep(_RETRY_S)


def _queue_app(supervisor: Supervisor, thread: ThreadPoolExecutor) -> procrastinate.App:
    app = procrastinate.App(
        connector=procrastinate.PsycopgConnector(
            conninfo=supervisor.database.conninfo,
            min_size=1,
            max_size=2,
            timeout=3,
            configure=_configure,
        )
    )

    async def run(context: procrastinate.JobContext, id: str, kind: queue.Kind) -> None:
        assert context.job.id is not None
        attempt = queue.Attempt(UUID(id), context.job.id, kind)
        await asyncio.get_running_loop().run_in_executor(thread, supervisor.run, attempt)

    @app.task(name=queue.TASKS["clearing"], pass_context=True)
    async def clear(context: procrastinate.JobContext, clearing_id: str) -> None:
        await run(context, clearing_id, "clearing")

    @app.task(name=queue.TASKS["relief"], pass_context=True)
    async def relieve(context: procrastinate.JobContext, relief_id: str) -> None:
        await run(context, relief_id, "relief")

    return app


async def _configure(connection: psycopg.AsyncConnection[Any]) -> None:
    await connection.execute(SESSION_SETTINGS)
    await connection.commit()


async def _recover_forever(database: Database, settings: Settings) -> None:
    lookout = Lookout(database, settings)

    def recover() -> None:
        lookout.look()
        if settings.alive_file is not None:
            settings.alive_file.touch()

    while True:
        try:
            with suppress(UnavailableError):
                await asyncio.to_thread(recover)
        except Exception:
            log.exception("Could not look for dropped jobs")
        await asyncio.sleep(lookout.pause_s)
