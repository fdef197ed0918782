"""A route for each declared result table."""

import json
from typing import Annotated, Any, Literal
from uuid import UUID

import anyio
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field, create_model

from gridclear.api.problems import documented
from gridclear.api.routes import common
from gridclear.errors import InputError
from gridclear.formats import table_bytes
from gridclear.resources import Resource
from gridclear.result import TABLES, Column, Table
from gridclear.serving.parameters import Cursor, QueryText
from gridclear.serving.service import Service, ServiceDep
from gridclear.store import clearings, results

router = APIRouter(prefix="/v1/clearings/{id}", tags=["Result tables"])

Format = Literal["json", "csv", "parquet"]
_MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
}
_ACCEPTED = {media: form for form, media in _MEDIA_TYPES.items()}
_ACCEPTED["application/x-parquet"] = _ACCEPTED["application/parquet"] = "parquet"
_PYTHON_TYPES = {"int": int, "float": float, "text": str, "bool": bool}
_PAGE_ROWS = 10_000


class TableQuery(common.Parameters):
    format: Format | None = None
    """Overrides `Accept`. CSV and Parquet hold every matching row, and are not paged."""
    limit: Annotated[int, Field(ge=1, le=250_000)] | None = None
    """Most rows in a JSON page. Absent: 10,000."""
    after: Cursor = 0
    """Set by `next`."""


def _add_route(table: Table) -> None:
    title = table.name.title().replace("_", "")
    filters: dict[str, Any] = {c.name: _filter(c) for c in table.columns if c.key}
    query_model = create_model(f"{title}Query", __base__=TableQuery, **filters)

    async def read(id: UUID, request: Request, service: ServiceDep, query: TableQuery) -> Response:
        form = query.format or _preferred(request.headers.get("accept", ""))
        if form == "json":
            return await anyio.to_thread.run_sync(_page, service, id, table, query, request)
        if query.limit or query.after:
            raise InputError.at(
                "query.limit", f"{form} is not paged: leave out `limit` and `after`"
            )
        arguments = (service, id, table, query, form)
        return await anyio.to_thread.run_sync(_file, *arguments, limiter=service.downloads)

    read.__annotations__["query"] = Annotated[TableQuery, common.query_of(query_model)]
    files: dict[str, Any] = {_MEDIA_TYPES["csv"]: {}, _MEDIA_TYPES["parquet"]: {}}
    router.get(
        f"/{table.name}",
        name=f"get_{table.name}",
        summary=table.meaning,
        response_model=_page_model(table, title),
        responses={200: {"content": files}, **documented(404, 409)},
    )(read)


def _page(
    service: Service, id: UUID, table: Table, query: TableQuery, request: Request
) -> Response:
    page = _read(service, id, table, query, query.limit or _PAGE_ROWS)
    following = json.dumps(common.next_url(request, page.next_after))
    # Straight from the frame: a model for each of 100,000 rows would take seconds.
    body = f'{{"items":{page.rows.write_json()},"next":{following}}}'
    return Response(body, media_type=_MEDIA_TYPES["json"])


def _file(
    service: Service, id: UUID, table: Table, query: TableQuery, form: Literal["csv", "parquet"]
) -> Response:
    body = table_bytes(_read(service, id, table, query, limit=None).rows, form)
    disposition = {"Content-Disposition": f'attachment; filename="{table.name}.{form}"'}
    return Response(body, headers=disposition, media_type=_MEDIA_TYPES[form])


def _read(
    service: Service, id: UUID, table: Table, query: TableQuery, limit: int | None
) -> results.Page:
    filters = {key: values for key in table.keys if (values := getattr(query, key))}
    with service.database.snapshot() as connection:
        clearings.summary(connection, id)
        return results.read_page(
            connection, id, table.name, filters, after=query.after, limit=limit
        )


def _preferred(accept: str) -> Format:
    """The format that an Accept header weighs highest, or JSON if it names none of them."""
    weights: dict[Format, float] = {}
    for choice in accept.lower().replace(" ", "").split(","):
        _, _, quality = choice.partition(";q=")
        if form := _ACCEPTED.get(choice.partition(";")[0]):
            weights[form] = float(quality) if quality.replace(".", "", 1).isdecimal() else 1.0
    return max((form for form in weights if weights[form]), key=weights.__getitem__, default="json")


def _filter(column: Column) -> tuple[Any, Any]:
    value: Any = Cursor if column.type == "int" else QueryText
    description = f"{column.meaning}. Repeat it to keep several values."
    return list[value], Field(default=[], max_length=1000, description=description)


def _page_model(table: Table, title: str) -> type[BaseModel]:
    columns: dict[str, Any] = {
        column.name: (_PYTHON_TYPES[column.type] | None, Field(description=column.meaning))
        for column in table.columns
    }
    row: Any = create_model(f"{title}Row", __base__=Resource, __doc__=table.meaning, **columns)
    return create_model(f"{title}Page", __base__=common.Page, items=(list[row], ...))


for _table in TABLES.values():
    _add_route(_table)
