"""Putting a backup into a database: all of it, checked, or nothing."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from gridclear.errors import GridclearError, InputError
from gridclear.settings import Settings
from gridclear.store import archive, backup, opening, queue
from gridclear.store.database import Database
from gridclear.store.embedded import EmbeddedPostgres

_PG_DUMP_MARK = b"PGDMP"


def restore(settings: Settings, path: Path, *, replace: bool = False) -> archive.Manifest:
    """Takes a backup from this or any earlier version, or a dump in `pg_dump`'s custom format."""
    with ExitStack() as stack:
        if _is_from_pg_dump(path):
            path = stack.enter_context(_rewritten(partial(_load_pg_dump, path)))
        manifest = archive.checked(path)
        if manifest.revision not in opening.revisions():
            raise InputError.at(str(path), "is from a newer Gridclear")
        database = stack.enter_context(opening.connect(settings))
        with database.transaction() as connection:
            archive.prepare(connection)
            found = opening.known_revision(connection)
            if not replace:
                _refuse_to_overwrite(connection)
        # A schema cannot be taken back, and to drop it would drop users' grants and views too.
        if found in opening.revisions()[: opening.revisions().index(manifest.revision)]:
            older = partial(_load, path=path, manifest=manifest, replace=False)
            path = stack.enter_context(_rewritten(lambda _, scratch: older(scratch)))
            manifest = archive.checked(path)
        _load(database, path, manifest, replace)
    return manifest


def _load(database: Database, path: Path, manifest: archive.Manifest, replace: bool) -> None:
    with database.transaction() as connection:
        archive.prepare(connection)
        opening.migrate_within(connection, manifest.revision)
        tables = backup.tables_in(connection)
        if {table.name for table in tables} != {table.name for table in manifest.tables}:
            raise InputError.at(str(path), "does not hold the tables of its own schema")
        backup.lock(connection, tables, "ACCESS EXCLUSIVE")
        if not replace:
            _refuse_to_overwrite(connection)
        connection.exec_driver_sql(f"TRUNCATE {backup.listed(tables)}")
        for table in manifest.tables:
            archive.load(connection, path, table)
            stored = archive.rows_of(connection, table.name, table.columns)
            if archive.Checksum.of(stored) != table.checksum:
                raise GridclearError(f"`{table.name}` did not read back whole; nothing is changed")
        _advance_counters(connection, tables)
        opening.migrate_within(connection)
        queue.rebuild(connection)


def _refuse_to_overwrite(connection: sa.Connection) -> None:
    for table in backup.tables_in(connection):
        if connection.scalar(sa.select(sa.exists().select_from(table))):
            message = "the database holds data already. Restore into a new one, or give --replace"
            raise InputError.at("", f"Nothing is changed: {message} to delete all that it holds")


def _advance_counters(connection: sa.Connection, tables: list[sa.Table]) -> None:
    """Never back, since a counter stays changed even if the transaction fails."""
    for column in (column for table in tables for column in table.columns if column.identity):
        counter = sa.func.pg_get_serial_sequence(column.table.name, column.name)
        highest = sa.select(sa.func.max(column)).scalar_subquery()
        past = sa.func.greatest(highest, sa.func.nextval(counter))
        connection.execute(sa.select(sa.func.setval(counter, past)))


@contextmanager
def _rewritten(fill: Callable[[EmbeddedPostgres, Database], None]) -> Iterator[Path]:
    """A backup of what `fill` puts into a temporary database."""
    with tempfile.TemporaryDirectory(prefix="gridclear-restore-") as folder:
        path, server = Path(folder) / "backup", EmbeddedPostgres(Path(folder), temporary=True)
        with server.running(), closing(Database(server.url())) as scratch:
            fill(server, scratch)
            backup.write(scratch, path)
        yield path


def _load_pg_dump(path: Path, server: EmbeddedPostgres, scratch: Database) -> None:
    server.load_dump(path)
    with scratch.transaction() as connection:
        if opening.current_revision(connection) is None:
            raise InputError.at(str(path), "is not a dump of a Gridclear database")
        opening.migrate_within(connection)


def _is_from_pg_dump(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_PG_DUMP_MARK)) == _PG_DUMP_MARK
    except OSError as error:
        raise InputError.at(str(path), f"cannot be read: {error.strerror}") from None
