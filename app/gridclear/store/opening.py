"""Opens the database that the settings name, with its schema in order."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from gridclear.errors import GridclearError
from gridclear.logs import tell
from gridclear.settings import Settings
from gridclear.store.database import (
    DATABASE_ERRORS,
    Database,
    driver,
    lift_time_limits,
    patiently,
    reason,
)
from gridclear.store.embedded import EmbeddedPostgres
from gridclear.store.errors import RefusedError, UnavailableError

_STARTUP_WAIT_S = 30


@contextmanager
def open_database(settings: Settings, *, upgrade: bool = False) -> Iterator[Database]:
    """An empty database is given the schema. An older one is changed only if `upgrade` is set."""
    with connect(settings) as database:
        with database.transaction() as connection:
            found, name = known_revision(connection), driver(connection).info.dbname
        if found != revisions()[0]:
            if found is not None and not upgrade:
                raise GridclearError("The database's schema is older: run `gridclear migrate`")
            migrate(database)
            if found is None and settings.database_url:
                tell(f"Made the tables of a new database in {name!r}")
        yield database


@contextmanager
def connect(settings: Settings) -> Iterator[Database]:
    """The outside database once it answers, or else the embedded one, whatever its schema.

    What the database refuses inside the block is raised as a GridclearError, in its own words.
    """
    with ExitStack() as stack:
        if settings.database_url:
            url = settings.database_url.get_secret_value()
        else:
            url = stack.enter_context(EmbeddedPostgres(settings.data_dir).running()).url()
        database = stack.enter_context(closing(Database(url)))
        try:
            patiently(partial(_reach, database), _STARTUP_WAIT_S)
            yield database
        except UnavailableError as error:
            raise GridclearError(f"{error}: {reason(error)}") from None
        except DATABASE_ERRORS as error:
            raise GridclearError(f"The database refused: {reason(error)}") from None


def migrate(database: Database, revision: str = "head") -> None:
    """All or nothing, and one process at a time."""
    with database.transaction() as connection:
        migrate_within(connection, revision)


def migrate_within(connection: sa.Connection, revision: str = "head") -> None:
    """As part of a longer transaction. A schema at that revision or past it is left alone."""
    lift_time_limits(connection)
    connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtext('gridclear.migrate'))"))
    if known_revision(connection) is None:
        _check_fit_for_tables(connection)
    command.upgrade(alembic_config(connection), revision)


def current_revision(connection: sa.Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def known_revision(connection: sa.Connection) -> str | None:
    found = current_revision(connection)
    if found is not None and found not in revisions():
        raise GridclearError(f"The database (schema {found}) is from a newer Gridclear")
    return found


@cache
def revisions() -> tuple[str, ...]:
    """Newest first."""
    scripts = ScriptDirectory.from_config(alembic_config()).walk_revisions()
    return tuple(script.revision for script in scripts)


def alembic_config(connection: sa.Connection | None = None) -> Config:
    package = Path(__file__).parents[1]
    in_wheel, in_checkout = package / "migrations", package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    location = in_wheel if in_wheel.is_dir() else in_checkout
    config.set_main_option("script_location", str(location).replace("%", "%%"))
    return config


def _reach(database: Database) -> None:
    try:
        database.ping()
    except RefusedError as error:  # waiting will not mend a wrong name or password
        raise GridclearError(f"{error}: {reason(error)}") from None


def _check_fit_for_tables(connection: sa.Connection) -> None:
    facts = """SELECT current_database(), current_setting('server_encoding'), quote_ident(user),
        quote_ident(current_schema), has_schema_privilege(current_schema, 'CREATE')"""
    name, encoding, role, schema, may_create = connection.execute(sa.text(facts)).one()
    if encoding != "UTF8":
        raise GridclearError(
            f"The database {name!r} has the encoding {encoding}, and Gridclear needs UTF8."
            " Make one with: CREATE DATABASE gridclear ENCODING 'UTF8' TEMPLATE template0"
        )
    if not may_create:
        raise GridclearError(
            f"The role {role} has no permission to make tables in the database {name!r}."
            f" Its owner can give that with: GRANT USAGE, CREATE ON SCHEMA {schema or 'public'}"
            f" TO {role}"
        )
