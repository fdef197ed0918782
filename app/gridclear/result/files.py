"""A result as files: `summary.json`, and one CSV for each table."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Literal

import polars as pl
from pydantic import ValidationError

from gridclear.errors import InputError
from gridclear.result.result import Result
from gridclear.result.summary import Summary
from gridclear.result.tables import TABLES, Table

_SUMMARY = "summary.json"
# A spreadsheet runs text that starts so, unless an apostrophe comes first. Text that starts with
# an apostrophe gets another, so that dropping one always gives back the original.
_NEEDS_APOSTROPHE = r"^(?:\s*[=+\-@＝＋－＠]|[\t\r\n'])"


def table_bytes(frame: pl.DataFrame, format: Literal["csv", "parquet"]) -> bytes:
    """A table as a file. In CSV, text that would run as a formula gets a leading apostrophe."""
    buffer = io.BytesIO()
    if format == "parquet":
        frame.write_parquet(buffer)
    else:
        _write_csv(frame, buffer)
    return buffer.getvalue()


def write_result(result: Result, folder: Path | str) -> None:
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # The summary goes last, so that a write cut short never passes for a whole result.
        (folder / _SUMMARY).unlink(missing_ok=True)
        for name in TABLES:
            with (folder / f"{name}.csv").open("wb") as file:
                _write_csv(result.table(name), file)
        (folder / _SUMMARY).write_text(result.summary.model_dump_json(indent=2) + "\n", "utf-8")
    except OSError as error:
        raise InputError.at(str(folder), f"cannot be written: {error.strerror or error}") from None


def read_result(folder: Path | str) -> Result:
    """The inverse of `write_result`. Each table is read when it is first asked for."""
    path = Path(folder) / _SUMMARY
    try:
        summary = Summary.model_validate_json(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError.at(str(path), f"is not a clearing's summary: {_cause(error)}") from None
    return Result(summary, _TablesOnDisk(path.parent, summary.edition))


def _write_csv(frame: pl.DataFrame, file: IO[bytes]) -> None:
    text = pl.col(pl.String)
    guarded = pl.when(text.str.contains(_NEEDS_APOSTROPHE)).then("'" + text).otherwise(text)
    frame.with_columns(guarded.name.keep()).write_csv(file)


class _TablesOnDisk(Mapping[str, pl.DataFrame]):
    def __init__(self, folder: Path, edition: int) -> None:
        self._folder, self._edition = folder, edition
        self._read: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._read:
            self._read[name] = _read_csv(self._folder / f"{name}.csv", TABLES[name], self._edition)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)


def _read_csv(path: Path, table: Table, edition: int) -> pl.DataFrame:
    # A file that the edition never had can only be left over from another result.
    if not (columns := table.columns_in(edition)):
        return table.frame()
    try:
        types = {name: table.schema[name] for name in columns}
        frame = pl.read_csv(path.read_bytes(), schema_overrides=types, infer_schema=False)
        later = [
            pl.lit(None, t).alias(name) for name, t in table.schema.items() if name not in types
        ]
        frame = frame.select(*columns, *later).select(table.schema.names())
        return frame.with_columns(pl.col(pl.String).str.strip_prefix("'"))
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError.at(str(path), f"is not a result table: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
    return getattr(error, "strerror", None) or str(error).partition("\n")[0]
