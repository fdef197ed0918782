"""Connections, and telling an outage from a mistake."""

import json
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
from psycopg.types.json import set_json_dumps

from gridclear.errors import InputError
from gridclear.logs import fields
from gridclear.resources import storable
from gridclear.store.errors import DiskFullError, RefusedError, UnavailableError
from gridclear.store.interruption import interruptible

T = TypeVar("T")
log = logging.getLogger(__name__)

DATABASE_ERRORS = (psycopg.Error, sa.exc.DBAPIError, sa.exc.TimeoutError, ConnectorException)
READ_ONLY = "The database is read-only just now"

SESSION_SETTINGS = """
    SET timezone = 'UTC'; SET datestyle = 'ISO, YMD'; SET intervalstyle = postgres;
    SET extra_float_digits = 3; SET bytea_output = hex; SET array_nulls = on;
    SET standard_conforming_strings = on; SET default_transaction_isolation = 'read committed'
"""
"""What values are written and read by, whatever the server's own defaults are."""

# History is lopsided: nearly every clearing has the same network, market and purpose. A plan made
# for the usual value reads all of it to look for a rare one, where an index would answer at once.
# For the same reason, no statement is prepared.
_PLANNING = "SET enable_seqscan = off; SET jit = off"
_UNREACHABLE = "The database cannot be reached"
# A failure to connect comes with no SQLSTATE, so only its words show that a server answered.
_TURNED_AWAY = re.compile(r"password|authentication|pg_hba|does not exist|permitted|for database")
_FULL = re.compile(r"too many|connection slots")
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
        self.conninfo = make_conninfo("", **(_PATIENCE | given | {"client_encoding": "UTF8"}))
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
        with self._connection(isolation) as connection:
            session = driver(connection)
            try:
                with connection.begin(), interruptible(session):
                    yield connection
            except DATABASE_ERRORS as error:
                if session.closed:
                    connection.invalidate()
                    raise UnavailableError(_UNREACHABLE) from error
                if isinstance(_unwrapped(error), psycopg.errors.ReadOnlySqlTransaction):
                    connection.invalidate()
                    raise UnavailableError(READ_ONLY) from error
                if isinstance(_unwrapped(error), psycopg.errors.DiskFull):
                    raise DiskFullError("The database's disk is full") from error
                raise
            finally:
                # After a failover, a read-only session may stay so for good, and is not reused.
                if not session.closed and _is_read_only(session):
                    connection.invalidate()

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

    def _connection(self, isolation: str) -> sa.Connection:
        try:
            return self._engine.execution_options(isolation_level=isolation).connect()
        except DATABASE_ERRORS as error:
            if isinstance(error, sa.exc.TimeoutError) or _FULL.search(reason(error)):
                raise UnavailableError("Every connection to the database is in use") from error
            if _TURNED_AWAY.search(reason(error)):
                raise RefusedError("The database refused the connection") from error
            raise UnavailableError(_UNREACHABLE) from error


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


def takes_writes(connection: sa.Connection) -> bool:
    return bool(connection.scalar(sa.text("SHOW transaction_read_only")) == "off")


def require_disk_space(connection: sa.Connection) -> None:
    """Have the server spill a megabyte to a temporary file, which leaves nothing behind."""
    connection.exec_driver_sql("""
        SET LOCAL work_mem = '64kB'; SET LOCAL temp_tablespaces = '';
        SELECT count(*) FROM unnest(array_fill(repeat('x', 1000), ARRAY[1000]))
    """)


def lift_time_limits(connection: sa.Connection) -> None:
    """For a transaction whose length grows with the data. It takes no snapshot."""
    limits = ["statement_timeout", "lock_timeout"]
    if driver(connection).info.server_version >= 170000:
        limits.append("transaction_timeout")
    connection.exec_driver_sql("; ".join(f"SET LOCAL {limit} = 0" for limit in limits))


def among(column: sa.ColumnElement[T], values: list[T]) -> sa.ColumnElement[bool]:
    """As `in_`, for a list of any length: a statement may have only 65,535 parameters."""
    return column == sa.any_(sa.literal(values, sa.ARRAY(column.type)))


def reason(error: BaseException) -> str:
    """What the server or the driver said, without the details, which may quote data."""
    return str(_unwrapped(error)).partition("\n")[0]


def _connect(conninfo: str) -> psycopg.Connection[Any]:
    connection = psycopg.connect(conninfo, prepare_threshold=None)
    set_json_dumps(_storable_json, connection)
    connection.execute(SESSION_SETTINGS)
    connection.execute(_PLANNING)
    # A process frozen in mid-transaction must not hold its locks against a successor.
    connection.execute("SET idle_in_transaction_session_timeout = '30s'")
    connection.commit()
    return connection


def _storable_json(value: Any) -> str:
    return json.dumps(storable(value))


def _is_read_only(session: psycopg.Connection[Any]) -> bool:
    """From what the server has announced, so at no cost."""
    settings = ("default_transaction_read_only", "in_hot_standby")
    return "on" in map(session.info.parameter_status, settings)


def _unwrapped(error: BaseException) -> BaseException:
    if isinstance(error, psycopg.Error) or error.__cause__ is None:
        return error
    return _unwrapped(error.__cause__)
