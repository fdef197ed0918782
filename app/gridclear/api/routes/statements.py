"""A market day's statements."""

from datetime import date
from typing import Annotated, Any

import polars as pl
from fastapi import APIRouter, Request, Response
from pydantic import Field

from gridclear.api.problems import documented
from gridclear.api.routes import common
from gridclear.api.routes.table_formats import AS_FILES, TableQuery, answer, page_model
from gridclear.resources import MissingResult
from gridclear.serving.parameters import Cursor, QueryText
from gridclear.serving.service import ServiceDep
from gridclear.store import statements
from gridclear.studies.statements import STATEMENTS

router = APIRouter(prefix="/v1", tags=["Official results"])

_BESIDE_THE_ROWS = {
    "missing": (list[MissingResult], Field(description="When nothing is official")),
    "as_of": (int, Field(description="The last publication that was taken into account")),
}


class StatementQuery(TableQuery):
    market: QueryText = "default"
    market_day: Annotated[date, Field(ge=date(1, 1, 5), le=date(9999, 12, 27))]
    """The local date to settle."""
    as_of: Cursor | None = None
    """What was official just after the publication of this number. Absent: now."""
    resource: common.AnyOf[QueryText] = []
    kind: common.AnyOf[QueryText] = []
    bus: common.AnyOf[QueryText] = []


@router.get(
    "/statements",
    response_model=common.made_model(
        "Statements", page_model(STATEMENTS, "Statement"), _BESIDE_THE_ROWS
    ),
    responses=AS_FILES | documented(404, 409),
)
async def get_statements(
    request: Request,
    service: ServiceDep,
    query: Annotated[StatementQuery, common.query_of(StatementQuery)],
) -> Response:
    """Who is paid what for a day, from its official day-ahead and real-time results."""
    wanted = [
        pl.col(key).is_in(values) for key in STATEMENTS.keys if (values := getattr(query, key))
    ]
    beside: dict[str, Any] = {}

    def read(limit: int | None) -> tuple[pl.DataFrame, str | None]:
        with service.database.snapshot() as connection:
            found = statements.read(connection, query.market, query.market_day, query.as_of)
        beside.update(
            missing=[it.model_dump(mode="json") for it in found.missing], as_of=found.as_of
        )
        rows, following = found.rows.filter(True, *wanted), None
        if limit and (after := query.after + limit) < len(rows):
            following = str(request.url.include_query_params(after=after, as_of=found.as_of))
        return rows.slice(query.after, limit), following

    return await answer(request, service, query, "statements", read, service.searches, beside)
