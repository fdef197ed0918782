"""What has been published, and the official results by time."""

from collections.abc import Callable
from datetime import datetime
from typing import Annotated
from uuid import UUID

import polars as pl
import sqlalchemy as sa
from fastapi import APIRouter, Request, Response
from pydantic import Field

from gridclear.api.routes import common
from gridclear.api.routes.table_formats import AS_FILES, TableQuery, answer, filter_on, page_model
from gridclear.case.purposes import Purpose
from gridclear.resources import OFFICIAL_TABLES, Publication
from gridclear.result import TABLES, Table
from gridclear.serving.parameters import Cursor, QueryText, QueryTime
from gridclear.serving.service import ServiceDep
from gridclear.store import official, official_orders, publications, results

router = APIRouter(prefix="/v1", tags=["Official results"])

_Source = Callable[[sa.Connection, official.Window, results.Filters, int | None], official.Page]
_PLACE = {
    "starts_at": (datetime, Field(description="From when the row is official")),
    "ends_at": (datetime, Field(description="Until when")),
    "clearing_id": (UUID, Field(description="The clearing that it comes from")),
}


class PublicationFilters(common.ListParameters):
    market: common.AnyOf[QueryText] = []
    purpose: common.AnyOf[Purpose] = []
    clearing_id: common.AnyOf[UUID] = []
    since: QueryTime | None = None
    """Those whose periods end after this time."""
    until: QueryTime | None = None
    """Those whose periods begin before this time."""


class PublicationPage(common.Page):
    items: list[Publication]


class OfficialQuery(TableQuery):
    market: QueryText = "default"
    purpose: Purpose = "market"
    since: QueryTime | None = None
    """Periods that begin at or after this time."""
    until: QueryTime | None = None
    """Periods that begin before this time."""
    as_of: Cursor | None = None
    """What was official just after the publication of this number. Absent: now."""


@router.get("/publications")
def list_publications(
    request: Request,
    service: ServiceDep,
    query: Annotated[PublicationFilters, common.query_of(PublicationFilters)],
) -> PublicationPage:
    """Newest first, with those that have been superseded."""
    search = publications.Search(**query.model_dump(exclude={"limit", "after"}))
    with service.database.snapshot() as connection:
        items, after = publications.find(connection, search, after=query.after, limit=query.limit)
    return PublicationPage(items=items, next=common.next_url(request, after))


def _add_route(name: str, table: Table, read_rows: _Source, note: str = "") -> None:
    title = "Official" + name.title().replace("_", "")
    keys = [column for column in table.columns if column.key and column.name != "period"]
    fields = {column.name: filter_on(column) for column in keys}
    query_model = common.made_model(f"{title}Query", OfficialQuery, fields)

    async def get(request: Request, service: ServiceDep, query: OfficialQuery) -> Response:
        filters = {key: values for key in fields if (values := getattr(query, key))}
        window = official.Window(
            query.market, query.purpose, query.since, query.until, query.as_of, query.after
        )

        def read(limit: int | None) -> tuple[pl.DataFrame, str | None]:
            with service.database.snapshot() as connection:
                page = read_rows(connection, window, filters, limit)
            return page.rows, _url_of(request, page.following)

        return await answer(request, service, query, name, read, service.searches)

    get.__annotations__["query"] = Annotated[OfficialQuery, common.query_of(query_model)]
    router.get(
        f"/{name}",
        name=f"get_official_{name}",
        summary=f"The official `{table.name}`, by time",
        description=f"{note}All the pages of one reading show the same publications.",
        response_model=page_model(table, title, _PLACE),
        responses=AS_FILES,
    )(get)


def _url_of(request: Request, window: official.Window | None) -> str | None:
    if window is None:
        return None
    url = request.url.include_query_params(after=window.after, as_of=window.as_of)
    if window.since is not None:
        url = url.include_query_params(since=window.since.isoformat().replace("+00:00", "Z"))
    return str(url)


def _rows_of(table: str) -> _Source:
    return lambda connection, *how: official.read(connection, table, *how)


for _name, _table in OFFICIAL_TABLES.items():
    _add_route(_name, TABLES[_table], _rows_of(_table))
_add_route(
    "switching_orders",
    TABLES["switching_orders"],
    official_orders.read,
    "Where one clearing takes over from another, an order that neither gives has no `step`. ",
)
