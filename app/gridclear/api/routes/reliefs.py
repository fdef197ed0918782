"""Asking for relief, and reading the answer."""

from typing import Annotated
from uuid import UUID

import polars as pl
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from gridclear.api.openapi import EXAMPLE, json_body
from gridclear.api.problems import documented
from gridclear.api.routes import common
from gridclear.api.routes.table_formats import AS_FILES, TableQuery, answer, filter_on, page_model
from gridclear.jobs import relieving
from gridclear.resources import ReliefJob, ReliefRequest
from gridclear.result import Table
from gridclear.result.relief import RELIEF_TABLES
from gridclear.serving.access import SUBMIT, Submitter
from gridclear.serving.parameters import IdempotencyKey
from gridclear.serving.service import ServiceDep
from gridclear.store import reliefs

router = APIRouter(prefix="/v1/reliefs", tags=["Reliefs"])


class ReliefFilters(common.ListParameters):
    clearing: common.AnyOf[UUID] = []
    """The reliefs of that clearing."""


class ReliefPage(common.Page):
    items: list[ReliefJob]


@router.post(
    "",
    status_code=202,
    responses=common.located(202) | common.BODY_PROBLEMS,
    openapi_extra=json_body(ReliefRequest, EXAMPLE | {"loading": 0.95}),
)
async def submit_relief(
    request: Request,
    response: Response,
    service: ServiceDep,
    by: Submitter,
    key: IdempotencyKey = None,
) -> ReliefJob:
    """Queue a search for ways to relieve overloads, in a case or in a period of a clearing."""
    body = await request.body()
    id = await service.intake(relieving.submit, body, key, by, size=len(body))
    response.headers["Location"] = f"{router.prefix}/{id}"
    return await run_in_threadpool(get_relief, id, service)


@router.get("")
def list_reliefs(
    request: Request,
    service: ServiceDep,
    query: Annotated[ReliefFilters, common.query_of(ReliefFilters)],
) -> ReliefPage:
    """Newest first."""
    with service.database.transaction() as connection:
        items, after = reliefs.find(
            connection, query.clearing, after=query.after, limit=query.limit
        )
    return ReliefPage(items=items, next=common.next_url(request, after))


@router.get("/{id}", responses=documented(404))
def get_relief(id: UUID, service: ServiceDep) -> ReliefJob:
    with service.database.transaction() as connection:
        return reliefs.get(connection, id)


@router.delete("/{id}", status_code=204, dependencies=[SUBMIT], responses=documented(404, 409))
def delete_relief(id: UUID, service: ServiceDep) -> None:
    """Delete a finished relief."""
    with service.database.transaction() as connection:
        reliefs.delete(connection, id)


@router.post("/{id}/cancel", dependencies=[SUBMIT], responses=documented(404, 409))
def cancel_relief(id: UUID, service: ServiceDep) -> ReliefJob:
    """Cancel a queued or running relief."""
    with service.database.transaction() as connection:
        reliefs.cancel(connection, id)
        return reliefs.get(connection, id)


def _add_route(table: Table) -> None:
    title = table.name.title().replace("_", "")
    fields = {c.name: filter_on(c) for c in table.columns if c.key}
    query_model = common.made_model(f"{title}Query", TableQuery, fields)

    async def get(id: UUID, request: Request, service: ServiceDep, query: TableQuery) -> Response:
        wanted = [
            pl.col(key).is_in(values) for key in table.keys if (values := getattr(query, key))
        ]

        def read(limit: int | None) -> tuple[pl.DataFrame, str | None]:
            with service.database.snapshot() as connection:
                rows = reliefs.tables(connection, id)[table.name].filter(True, *wanted)
            after = query.after + limit if limit and query.after + limit < len(rows) else None
            return rows.slice(query.after, limit), common.next_url(request, after)

        return await answer(request, service, query, table.name, read)

    get.__annotations__["query"] = Annotated[TableQuery, common.query_of(query_model)]
    router.get(
        f"/{{id}}/{table.name}",
        name=f"get_{table.name}",
        summary=table.meaning,
        response_model=page_model(table, title),
        responses=AS_FILES | documented(404, 409),
    )(get)


for _table in RELIEF_TABLES.values():
    _add_route(_table)
