"""How rows are asked for and sent: as pages of JSON, or whole as CSV or Parquet."""

import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import anyio
import mimeparse
import polars as pl
from fastapi import Request, Response
from pydantic import BaseModel, Field

from gridclear.api.routes import common
from gridclear.errors import InputError
from gridclear.formats import table_bytes
from gridclear.resources import Resource
from gridclear.result import Column, Table
from gridclear.serving.parameters import Cursor, QueryText
from gridclear.serving.service import Service

Format = Literal["json", "csv", "parquet"]
Reader = Callable[[int | None], tuple[pl.DataFrame, str | None]]
"""Given a limit or none, it returns the rows and the following page's URL."""

_MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
}
_ACCEPTED = {media: form for form, media in _MEDIA_TYPES.items()}
_ACCEPTED["application/x-parquet"] = _ACCEPTED["application/parquet"] = "parquet"
_PYTHON_TYPES = {"int": int, "float": float, "text": str, "bool": bool}
_PAGE_ROWS = 10_000

AS_FILES: dict[int | str, dict[str, Any]] = {
    200: {"content": {_MEDIA_TYPES["csv"]: {}, _MEDIA_TYPES["parquet"]: {}}}
}
"""For `responses=`."""


class TableQuery(common.Parameters):
    format: Format | None = None
    """Overrides `Accept`. CSV and Parquet hold every matching row, and are not paged."""
    limit: Annotated[int, Field(ge=1, le=250_000)] | None = None
    """Most rows in a JSON page. Absent: 10,000."""
    after: Cursor = 0
    """Set by `next`."""


async def answer(
    request: Request,
    service: Service,
    query: TableQuery,
    name: str,
    read: Reader,
    lane: anyio.CapacityLimiter | None = None,
    beside: Mapping[str, Any] = {},
) -> Response:
    """`lane` is where a page of JSON waits its turn. `beside` has its other members, once read."""
    form = query.format or _preferred(request.headers.get("accept", ""))
    if form == "json":
        return await anyio.to_thread.run_sync(
            _page, read, query.limit or _PAGE_ROWS, beside, limiter=lane
        )
    if query.limit or query.after:
        raise InputError.at("query.limit", f"{form} is not paged: leave out `limit` and `after`")
    return await anyio.to_thread.run_sync(_file, read, name, form, limiter=service.downloads)


def filter_on(column: Column) -> tuple[Any, Any]:
    """A field for a query's model."""
    value: Any = Cursor if column.type == "int" else QueryText
    description = f"{column.meaning}. Repeat it to keep several values."
    return list[value], Field(default=[], max_length=1000, description=description)


def page_model(table: Table, title: str, leading: Mapping[str, Any] = {}) -> type[BaseModel]:
    columns: dict[str, Any] = dict(leading) | {
        column.name: (_PYTHON_TYPES[column.type] | None, Field(description=column.meaning))
        for column in table.columns
    }
    row: Any = common.made_model(f"{title}Row", Resource, columns, table.meaning)
    return common.made_model(f"{title}Page", common.Page, {"items": (list[row], ...)})


def _page(read: Reader, limit: int, beside: Mapping[str, Any]) -> Response:
    rows, following = read(limit)
    # Straight from the frame: a model for each of 100,000 rows would take seconds.
    rest = json.dumps({"next": following, **beside}, separators=(",", ":"))
    body = f'{{"items":{_times_as_text(rows).write_json()},{rest[1:]}'
    return Response(body, media_type=_MEDIA_TYPES["json"])


def _file(read: Reader, name: str, form: Literal["csv", "parquet"]) -> Response:
    rows, _ = read(None)
    body = table_bytes(_times_as_text(rows) if form == "csv" else rows, form)
    disposition = {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
    return Response(body, headers=disposition, media_type=_MEDIA_TYPES[form])


def _times_as_text(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(pl.col(pl.Datetime("us", "UTC")).dt.to_string("%FT%T%.fZ"))


def _preferred(accept: str) -> Format:
    """The format that an Accept header weighs highest, or JSON if it takes none of them."""
    try:
        # Of those that tie, the last is taken.
        return _ACCEPTED.get(mimeparse.best_match(list(_ACCEPTED)[::-1], accept.lower()), "json")
    except ValueError:
        return "json"
