"""Sees one job through: claims its row, watches the solver, and records a failure."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from gridclear.errors import AuditError, GridclearError, InputError, SolveError, TimeLimitError
from gridclear.jobs import relieving
from gridclear.jobs.child import Caps, Child, CrashError, OutOfMemoryError, OverrunError
from gridclear.jobs.solve import STORE_WAIT_S, StorageError, solve
from gridclear.logs import fields, log_context
from gridclear.resources import Failure, FailureType
from gridclear.result import Progress
from gridclear.settings import Settings
from gridclear.store import clearings, queue, reliefs
from gridclear.store.database import DATABASE_ERRORS, Database
from gridclear.store.errors import UnavailableError

T = TypeVar("T")
log = logging.getLogger(__name__)

_HEARTBEAT_S = 0.5  # also how soon a cancellation is seen
_TIME_LIMIT_SLACK = 1.1
_STOPPED = "The solver was stopped: {}"
# The first match wins.
_FAILURES: tuple[tuple[type[GridclearError], FailureType, str], ...] = (
    (InputError, "invalid-input", "{}"),
    (TimeLimitError, "time-limit", "{}"),
    (SolveError, "no-solution", "{}"),
    (AuditError, "audit-failed", "{}"),
    (StorageError, "storage", "{}"),
    (OverrunError, "overrun", _STOPPED),
    (OutOfMemoryError, "out-of-memory", _STOPPED),
    (CrashError, "crashed", "The solver crashed: {}"),
    (GridclearError, "internal", "An internal error: {}"),
)


@dataclass(frozen=True)
class Supervisor:
    database: Database
    settings: Settings
    stopping: threading.Event

    def run(self, attempt: queue.Attempt) -> None:
        """Whatever this leaves unrecorded, `queue.recover` finds."""
        with log_context(**{f"{attempt.kind}_id": attempt.id}, job_id=attempt.job_id):
            if not self._write(queue.claim, attempt):
                return
            try:
                self._watch(attempt)
            except UnavailableError:
                log.warning(f"Handing the {attempt.kind} back, after a database outage")
                self._write(queue.release, attempt)
            except GridclearError as error:
                failure = _failure(error)
                if self._write(queue.fail, attempt, failure):
                    # Not the detail, which may quote an offer.
                    log.warning(f"{attempt.kind.title()} failed", extra=fields(cause=failure.type))
            log.info("Job ended", extra=fields(status=self._write(queue.status_of, attempt)))

    def _watch(self, attempt: queue.Attempt) -> None:
        with self.database.transaction() as connection:
            if attempt.kind == "relief":
                work, asked = relieving.solve, reliefs.get(connection, attempt.id).settings
            else:
                work, asked = solve, clearings.get(connection, attempt.id).options
        seconds = _TIME_LIMIT_SLACK * asked["time_limit_s"] + self.settings.overrun_s
        caps = Caps(seconds, self.settings.solver_memory_mb)
        storing = False
        with Child(caps, work, self.database, attempt) as child:
            log.info(f"{attempt.kind.title()} started", extra=fields(solver_pid=child.pid))
            while not child.wait(_HEARTBEAT_S):
                progress = child.news or Progress(stage="prepare")
                if progress.stage == "store" and not storing:
                    storing, child.deadline = True, time.monotonic() + 2 * STORE_WAIT_S
                if self.stopping.is_set():
                    log.info(f"Handing the {attempt.kind} back, to stop")
                    return self._write(queue.release, attempt)
                if not self._still_ours(attempt, progress):
                    return None
            child.result()

    def _still_ours(self, attempt: queue.Attempt, progress: Progress) -> bool:
        try:
            # Autocommit: were this process frozen here, it would hold no lock on the row.
            with self.database.transaction("AUTOCOMMIT") as connection:
                return queue.heartbeat(connection, attempt, progress)
        except (UnavailableError, *DATABASE_ERRORS):
            return True  # the solver needs no database until it has finished

    def _write(self, change: Callable[..., T], *arguments: Any) -> T | None:
        """Make the change, waiting out an outage unless the worker is stopping."""
        while True:
            try:
                with self.database.transaction() as connection:
                    return change(connection, *arguments)
            except UnavailableError:
                if self.stopping.wait(1):
                    return None


def _failure(error: GridclearError) -> Failure:
    kind, wording = next(rest for known, *rest in _FAILURES if isinstance(error, known))
    faults = error.faults if isinstance(error, InputError) else ()
    return Failure(type=kind, detail=wording.format(error), errors=faults)
