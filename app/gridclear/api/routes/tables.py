"""A route for each declared result table."""

from typing import Annotated
from uuid import UUID

import polars as pl
from fastapi import APIRouter, Request, Response

from gridclear.api.problems import documented
from gridclear.api.routes import common
from gridclear.api.routes.table_formats import AS_FILES, TableQuery, answer, filter_on, page_model
from gridclear.result import TABLES, Table
from gridclear.serving.service import ServiceDep
from gridclear.store import clearings, results

router = APIRouter(prefix="/v1/clearings/{id}", tags=["Result tables"])


def _add_route(table: Table) -> None:
    title = table.name.title().replace("_", "")
    fields = {c.name: filter_on(c) for c in table.columns if c.key}
    query_model = common.made_model(f"{title}Query", TableQuery, fields)

    async def get(id: UUID, request: Request, service: ServiceDep, query: TableQuery) -> Response:
        filters = {key: values for key in table.keys if (values := getattr(query, key))}

        def read(limit: int | None) -> tuple[pl.DataFrame, str | None]:
            with service.database.snapshot() as connection:
                clearings.summary(connection, id)
                page = results.read_page(
                    connection, id, table.name, filters, after=query.after, limit=limit
                )
            return page.rows, common.next_url(request, page.next_after)

        return await answer(request, service, query, table.name, read)

    get.__annotations__["query"] = Annotated[TableQuery, common.query_of(query_model)]
    router.get(
        f"/{table.name}",
        name=f"get_{table.name}",
        summary=table.meaning,
        response_model=page_model(table, title),
        responses=AS_FILES | documented(404, 409),
    )(get)


for _table in TABLES.values():
    _add_route(_table)
