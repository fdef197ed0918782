"""The list of clearings, with its filter."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from gridclear.case.purposes import Purpose
from gridclear.serving.parameters import Cursor, QueryText
from gridclear.serving.service import ServiceDep
from gridclear.store import clearings, studies
from gridclear.web.pages import examples
from gridclear.web.rendering import PageRoute, render

router = APIRouter(route_class=PageRoute)

_CLEARINGS_A_PAGE = 25


class Filter(BaseModel):
    name: QueryText = ""
    market: QueryText = ""
    market_day: date | None = None
    purpose: Purpose | None = None
    published: bool = False
    after: Cursor | None = None

    @property
    def search(self) -> clearings.Search:
        return clearings.Search(
            containing=self.name,
            published=self.published or None,
            # A published variant has a row of its own, since its baseline may not be published.
            one_a_study=not self.published,
            market=[self.market] if self.market else [],
            market_day=[self.market_day] if self.market_day else [],
            purpose=[self.purpose] if self.purpose else [],
        )


@router.get("/")
def show_clearings(
    request: Request, service: ServiceDep, chosen: Annotated[Filter, Query()]
) -> Response:
    with service.database.snapshot() as connection:
        listed, older = clearings.find(
            connection, chosen.search, after=chosen.after, limit=_CLEARINGS_A_PAGE
        )
        folded = [row.study for row in listed if row.study and not chosen.published]
        outlines = {study: studies.outline(connection, study) for study in folded}
        markets = clearings.markets(connection)
    return render(
        request,
        "clearings.html",
        clearings=listed,
        studies=outlines,
        chosen=chosen,
        markets=markets,
        older=older and request.url.include_query_params(after=older).query,
        newest=request.url.remove_query_params("after").query,
        examples=examples(),
    )
