"""Opens the database that the settings name, with its schema in order."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from gridclear.errors import GridclearError
from gridclear.settings import Settings
from gridclear.store.database import Database, patiently, reason
from gridclear.store.embedded import EmbeddedPostgres
from gridclear.store.errors import UnavailableError

_STARTUP_WAIT_S = 30


@contextmanager
def open_database(settings: Settings, *, upgrade: bool = False) -> Iterator[Database]:
    """An empty database is given the schema. An older one is changed only if `upgrade` is set."""
    with connect(settings) as database:
        with database.transaction() as connection:
            found = current_revision(connection)
        if found is not None and found not in revisions():
            raise GridclearError(f"The database (schema {found}) is from a newer Gridclear")
        if found != revisions()[0]:
            if found is not None and not upgrade:
                raise GridclearError("The database's schema is older: run `gridclear migrate`")
            migrate(database)
        yield database


@contextmanager
def connect(settings: Settings) -> Iterator[Database]:
    """The outside database once it answers, or else the embedded one, whatever its schema."""
    with ExitStack() as stack:
        if settings.database_url:
            url = settings.database_url.get_secret_value()
        else:
            url = stack.enter_context(EmbeddedPostgres(settings.data_dir).running()).url()
        database = stack.enter_context(closing(Database(url)))
        try:
            patiently(database.ping, _STARTUP_WAIT_S)
        except UnavailableError as error:
            raise GridclearError(f"{error}: {reason(error)}") from None
        yield database


def migrate(database: Database, revision: str = "head") -> None:
    """All or nothing, and one process at a time."""
    with database.transaction() as connection:
        connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtext('gridclear.migrate'))"))
        command.upgrade(alembic_config(connection), revision)


def current_revision(connection: sa.Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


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
