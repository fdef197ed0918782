"""One attempt at a clearing, in a child process: read the inputs, clear, store the result."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from uuid import UUID

import polars as pl

from gridclear.case import Case, parse_part
from gridclear.errors import GridclearError, InputError
from gridclear.formats import decode_json
from gridclear.jobs.child import report
from gridclear.result import Progress, Result
from gridclear.result.relief import Relief
from gridclear.store import clearings, queue, remnants, studies
from gridclear.store.database import DATABASE_ERRORS, Database, patiently, reason
from gridclear.store.errors import DiskFullError, NotFoundError
from gridclear.studies import BASELINE

STORE_WAIT_S = 900
"""How long a finished result waits for the database before it is given up."""


class StorageError(GridclearError):
    """The database refused the result."""


def solve(database: Database, attempt: queue.Attempt) -> None:
    from gridclear.clearing import clear, versions  # already loaded, by the fork server

    with database.transaction() as connection:
        clearing = clearings.get(connection, attempt.id)
        text = clearings.case_text(connection, clearing)
        baseline = None
        if clearing.study is not None and clearing.variant != BASELINE:
            baseline_id = studies.baseline_id(connection, clearing.study)
            baseline = clearings.result(connection, baseline_id, ["dispatch"])
        queue.record_versions(connection, attempt, versions())
    case = parse_part(Case, decode_json(text.encode(), "case"))
    del text
    result = clear(case, progress=report, earlier=partial(_earlier, database), baseline=baseline)

    warnings = [*clearing.warnings, *result.summary.warnings]
    result = replace(result, summary=result.summary.model_copy(update={"warnings": warnings}))
    store(database, attempt, result)


def store(database: Database, attempt: queue.Attempt, result: Result | Relief) -> None:
    report(Progress(stage="store"))
    patiently(partial(_store, database, attempt, result), STORE_WAIT_S)


def engine_versions() -> dict[str, str]:
    from gridclear.clearing import versions

    return versions()


def _earlier(database: Database, reference: str) -> Result:
    """Takes ids alone. The library's own resolver would read a path on this machine."""
    try:
        with database.snapshot() as connection:
            summary = remnants.starting_point(connection, UUID(reference), ()).summary
    except (ValueError, NotFoundError):
        raise InputError.at("options", f"no clearing has the id {reference!r}") from None
    return Result(summary, _StoredTables(database, UUID(reference)))


class _StoredTables(Mapping[str, pl.DataFrame]):
    """Each is read when it is first asked for: `initial_from` needs none of the large ones."""

    def __init__(self, database: Database, clearing_id: UUID) -> None:
        self._database, self._id = database, clearing_id
        self._read: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name in remnants.TABLES and name not in self._read:
            with self._database.snapshot() as connection:
                self._read |= remnants.starting_point(connection, self._id, [name]).tables
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(remnants.TABLES)

    def __len__(self) -> int:
        return len(remnants.TABLES)


def _store(database: Database, attempt: queue.Attempt, result: Result | Relief) -> None:
    try:
        with database.transaction() as connection:
            queue.succeed(connection, attempt, result)
    except (DiskFullError, *DATABASE_ERRORS) as error:
        raise StorageError(f"The result could not be stored: {reason(error)}") from None
