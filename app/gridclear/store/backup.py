"""Backing the database up to a file, while the service runs."""

import os
import tempfile
from pathlib import Path

import sqlalchemy as sa

from gridclear.errors import GridclearError, InputError, some_of
from gridclear.logs import tell
from gridclear.settings import Settings
from gridclear.store import archive, opening, schema
from gridclear.store.database import Database
from gridclear.store.embedded import EmbeddedPostgres

# Left out on purpose: the manifest has the revision, and jobs are made anew from the clearings.
_REBUILT = ("alembic_version", "procrastinate_")


def back_up(settings: Settings, path: Path, *, replace: bool = False) -> archive.Manifest:
    """The file takes its name only once it is on disk, and has been read back and checked."""
    if path.exists() and not path.is_file():
        raise InputError.at(str(path), "is not a regular file")
    _refuse_to_overwrite(path, replace)
    # An empty backup of a mistyped folder would pass for a good one.
    if not settings.database_url and not EmbeddedPostgres(settings.data_dir).exists():
        raise InputError.at(str(settings.data_dir), "holds no database")
    with opening.connect(settings) as database:
        try:
            with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=path.parent) as folder:
                write(database, draft := Path(folder) / path.name)
                manifest = archive.checked(draft)
                _refuse_to_overwrite(path, replace)
                draft.replace(path)
            _flush(path.parent)
        except OSError as error:
            raise InputError.at(str(path), f"cannot be written: {error.strerror}") from None
    return manifest


def write(database: Database, path: Path) -> None:
    """At whatever revision the schema is, since a backup comes before an upgrade."""
    with database.transaction() as connection:
        archive.prepare(connection)
        if (revision := opening.known_revision(connection)) is None:
            raise GridclearError("The database has none of Gridclear's tables")
        tables = tables_in(connection)
    path.touch(mode=0o600)  # it holds every offer
    with database.snapshot() as connection, path.open("wb") as file:
        archive.prepare(connection)
        # Before the snapshot begins, to which a table rewritten later would look empty.
        lock(connection, tables, "ACCESS SHARE")
        if opening.current_revision(connection) != revision:
            raise GridclearError("The database has just been migrated: back it up again")
        names = set(sa.inspect(connection).get_table_names()) - set(schema.metadata.tables)
        if foreign := sorted(name for name in names if not name.startswith(_REBUILT)):
            tell(f"Not backed up, since they are not Gridclear's tables: {some_of(foreign)}")
        archive.write(connection, revision, tables, file)
    _flush(path)


def tables_in(connection: sa.Connection) -> list[sa.Table]:
    """Gridclear's tables as this database has them, each after those that it refers to."""
    found = sa.MetaData()
    found.reflect(connection, only=lambda name, _: name in schema.metadata.tables)
    return found.sorted_tables


def lock(connection: sa.Connection, tables: list[sa.Table], mode: str) -> None:
    connection.exec_driver_sql(f"LOCK {listed(tables)} IN {mode} MODE")


def listed(tables: list[sa.Table]) -> str:
    return ", ".join(f'"{table.name}"' for table in tables)


def _refuse_to_overwrite(path: Path, replace: bool) -> None:
    if path.exists() and not replace:
        raise InputError.at(str(path), "exists already; give --replace to overwrite it")


def _flush(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
