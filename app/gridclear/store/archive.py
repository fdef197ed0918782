"""A backup file: a zip of each table in COPY's text format, with a manifest to check it by.

Unlike `pg_dump`'s, it holds no SQL and no owner, so any version of PostgreSQL can take it.
"""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import sqlalchemy as sa
from psycopg import sql
from pydantic import BaseModel

from gridclear.errors import InputError
from gridclear.store.database import driver, lift_time_limits

_MANIFEST = "manifest.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, RuntimeError)


class Checksum(BaseModel):
    """Blind to the order of rows, which a database does not keep."""

    rows: int
    sha256_sum: str

    @classmethod
    def of(cls, rows: Iterable[bytes]) -> "Checksum":
        count = total = 0
        for row in rows:
            count, total = count + 1, total + int.from_bytes(hashlib.sha256(row).digest())
        return cls(rows=count, sha256_sum=f"{total % 2**256:064x}")


class Dumped(BaseModel):
    """One table."""

    name: str
    columns: list[str]
    checksum: Checksum


class Manifest(BaseModel):
    revision: str
    """Of the schema."""
    made_at: datetime
    tables: list[Dumped]
    """Each after those that it refers to."""

    def rows(self, table: str) -> int:
        return sum(dumped.checksum.rows for dumped in self.tables if dumped.name == table)


def write(
    connection: sa.Connection, revision: str, tables: Iterable[sa.Table], file: IO[bytes]
) -> None:
    made_at, dumped = connection.execute(sa.select(sa.func.now())).scalar_one(), []
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for table in tables:
            name, columns = table.name, [column.name for column in table.columns]
            with archive.open(f"{name}.tsv", "w", force_zip64=True) as member:
                checksum = Checksum.of(_written(rows_of(connection, name, columns), member))
            dumped.append(Dumped(name=name, columns=columns, checksum=checksum))
        manifest = Manifest(revision=revision, made_at=made_at, tables=dumped)
        archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))


def checked(path: Path) -> Manifest:
    """Reads the whole file. Raises InputError unless every row is as it was written."""
    with _opened(path) as archive:
        manifest = Manifest.model_validate_json(archive.read(_MANIFEST))
        for table in manifest.tables:
            if Checksum.of(_rows_in(archive, table)) != table.checksum:
                raise InputError.at(str(path), f"is damaged: `{table.name}` fails its checksum")
    return manifest


def load(connection: sa.Connection, path: Path, table: Dumped) -> None:
    statement = _copy(table.name, table.columns) + sql.SQL(" FROM STDIN")
    with _opened(path) as archive, driver(connection).cursor().copy(statement) as copy:
        for row in _rows_in(archive, table):
            copy.write(row)


def rows_of(connection: sa.Connection, table: str, columns: list[str]) -> Iterator[bytes]:
    with driver(connection).cursor().copy(_copy(table, columns) + sql.SQL(" TO STDOUT")) as copy:
        yield from map(bytes, copy)


def prepare(connection: sa.Connection) -> None:
    """Have this transaction copy every row, however long it takes."""
    lift_time_limits(connection)
    connection.exec_driver_sql("SET LOCAL row_security = off")


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except OSError as error:
        raise InputError.at(str(path), f"cannot be read: {error.strerror or error}") from None
    except _DAMAGE:
        raise InputError.at(str(path), "is damaged, or is not a Gridclear backup") from None


def _rows_in(archive: zipfile.ZipFile, table: Dumped) -> Iterator[bytes]:
    # A row may be a whole network, and the zip's own reader would take it 512 bytes at a time.
    member: Any = archive.open(f"{table.name}.tsv")
    return io.BufferedReader(member, buffer_size=2**20)


def _copy(table: str, columns: list[str]) -> sql.Composed:
    listed = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL("COPY {} ({})").format(sql.Identifier(table), listed)


def _written(rows: Iterable[bytes], file: IO[bytes]) -> Iterator[bytes]:
    for row in rows:
        file.write(row)
        yield row
