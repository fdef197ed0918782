"""Studies. Each of a study's clearings can also be read like any other."""

from datetime import date
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from gridclear.api.openapi import EXAMPLE, json_body
from gridclear.api.problems import documented
from gridclear.api.routes import common
from gridclear.jobs import intake
from gridclear.resources import Study, StudyOutline, StudyRequest
from gridclear.serving.access import SUBMIT, Submitter
from gridclear.serving.parameters import IdempotencyKey, QueryText
from gridclear.serving.service import ServiceDep
from gridclear.store import removal, studies

router = APIRouter(prefix="/v1/studies", tags=["Studies"])

_EXAMPLE = EXAMPLE | {"variants": [{"method": "cr"}, {"method": "search", "max_open": 1}]}


class StudyFilters(common.ListParameters):
    market: common.AnyOf[QueryText] = []
    market_day: common.AnyOf[date] = []


class StudyPage(common.Page):
    items: list[StudyOutline]


@router.post(
    "",
    status_code=202,
    responses=common.located(202) | common.BODY_PROBLEMS,
    openapi_extra=json_body(StudyRequest, _EXAMPLE),
)
async def submit_study(
    request: Request,
    response: Response,
    service: ServiceDep,
    by: Submitter,
    key: IdempotencyKey = None,
) -> Study:
    """Queue one baseline with nothing opened, then each variant as a job that starts from it."""
    body = await request.body()
    id = await service.intake(intake.submit, StudyRequest, body, key, by, size=len(body))
    response.headers["Location"] = f"{router.prefix}/{id}"
    return await run_in_threadpool(get_study, id, service)


@router.get("")
def list_studies(
    request: Request,
    service: ServiceDep,
    query: Annotated[StudyFilters, common.query_of(StudyFilters)],
) -> StudyPage:
    """Newest first, without their comparisons."""
    with service.database.snapshot() as connection:
        items, after = studies.find(connection, **query.model_dump())
    return StudyPage(items=items, next=common.next_url(request, after))


@router.get("/{id}", responses=documented(404))
def get_study(id: UUID, service: ServiceDep) -> Study:
    with service.database.snapshot() as connection:
        return studies.get(connection, id)


@router.post("/{id}/cancel", dependencies=[SUBMIT], responses=documented(404))
def cancel_study(id: UUID, service: ServiceDep) -> Study:
    """Cancel those of its clearings that have not finished."""
    with service.database.transaction() as connection:
        removal.cancel_study(connection, id)
        return studies.get(connection, id)


@router.delete("/{id}", status_code=204, dependencies=[SUBMIT], responses=documented(404, 409))
def delete_study(id: UUID, service: ServiceDep) -> None:
    """Delete a finished study, with its clearings."""
    with service.database.transaction() as connection:
        removal.delete_study(connection, id)
