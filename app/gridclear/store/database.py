"""Connections, and telling an outage from a mistake."""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import psycopg
import sqlalchemy as sa
from procrastinate.exceptions import ConnectorException
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from gridclear.errors import InputError
from gridclear.logs import fields
from gridclear.store.errors import UnavailableError

T = TypeVar("T")
log = logging.getLogger(__name__)

DATABASE_ERRORS = (psycopg.Error, sa.exc.DBAPIError, sa.exc.TimeoutError, ConnectorException)

# Connection lost, server going down or starting, no connection free, transaction timed out.
_OUTAGES = ("08", "57P", "53300", "25P03")
_PATIENCE = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}


class Database:
    """A pool of connections. Sent to a child process, it opens a pool of its own there."""

    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(re.sub(r"^postgresql\+\w+:", "postgresql:", url))
        except psycopg.ProgrammingError:
            # libpq's message would quote the password.
            message = "expected postgresql://USER:PASSWORD@HOST/DATABASE"
            raise InputError.at("GRIDCLEAR_DATABASE_URL", message) from None
        self.conninfo = make_conninfo("", **(_PATIENCE | given))
        self._engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=partial(_connect, self.conninfo),
            pool_pre_ping=True,
            max_overflow=15,
            pool_timeout=10,
            hide_parameters=True,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Database, (self.conninfo,)

    @contextmanager
    def transaction(self, isolation: str = "READ COMMITTED") -> Iterator[sa.Connection]:
        """Commits unless the block raises. An outage is raised as UnavailableError."""
        try:
            with self._engine.execution_options(isolation_level=isolation).begin() as connection:
                yield connection
        except DATABASE_ERRORS as error:
            if _is_outage(error):
                raise UnavailableError("The database cannot be reached") from error
            raise

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """For several reads that must agree with each other."""
        with self.transaction("REPEATABLE READ") as connection:
            yield connection

    def ping(self) -> None:
        with self.transaction() as connection:
            connection.execute(sa.select(1))

    def close(self) -> None:
        self._engine.dispose()


def patiently(work: Callable[[], T], seconds: float) -> T:
    """Repeat `work` through an outage of up to that long."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return work()
        except UnavailableError as error:
            if time.monotonic() > deadline:
                raise
            log.warning("Waiting for the database", extra=fields(reason=reason(error)))
            time.sleep(1)


def driver(connection: sa.Connection) -> psycopg.Connection[Any]:
    """The same transaction, for COPY and for the queue."""
    raw = connection.connection.driver_connection
    assert isinstance(raw, psycopg.Connection)
    return raw


def reason(error: BaseException) -> str:
    """What the server or the driver said, without the details, which may quote data."""
    return str(_unwrapped(error)).partition("\n")[0]


def _connect(conninfo: str) -> psycopg.Connection[Any]:
    connection = psycopg.connect(conninfo)
    # A process frozen in mid-transaction must not hold its locks against a successor.
    connection.execute("SET idle_in_transaction_session_timeout = '30s'; SET timezone = 'UTC'")
    connection.commit()
    return connection


def _unwrapped(error: BaseException) -> BaseException:
    if isinstance(error, psycopg.Error) or error.__cause__ is None:
        return error
    return _unwrapped(error.__cause__)


def _is_outage(error: BaseException) -> bool:
    error = _unwrapped(error)
    if state := getattr(error, "sqlstate", None):
        return bool(state.startswith(_OUTAGES))
    return isinstance(error, psycopg.OperationalError | sa.exc.TimeoutError)
