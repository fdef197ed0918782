"""Submitting, following, cancelling and deleting clearings."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.sse import EventSourceResponse, ServerSentEvent
from pydantic import AwareDatetime

from gridclear.api.openapi import EXAMPLE, json_body
from gridclear.api.problems import documented
from gridclear.api.routes import common
from gridclear.jobs import intake
from gridclear.resources import ACTIVE, Clearing, ClearingRequest, Status
from gridclear.serving.access import SUBMIT
from gridclear.serving.parameters import QueryText
from gridclear.serving.service import ServiceDep
from gridclear.store import clearings, removal
from gridclear.store.errors import NotFoundError, UnavailableError

router = APIRouter(prefix="/v1/clearings", tags=["Clearings"])

_EVENT_POLL_S = 0.25


class ClearingFilters(common.ListParameters):
    status: common.AnyOf[Status] = []
    """Repeat it, or `name` or `study`, to keep several values."""
    name: common.AnyOf[QueryText] = []
    """The case's whole name."""
    study: common.AnyOf[UUID] = []
    since: AwareDatetime | None = None
    """Submitted at or after this time."""
    until: AwareDatetime | None = None
    """Submitted before this time."""


class ClearingPage(common.Page):
    items: list[Clearing]


@router.post(
    "",
    status_code=202,
    dependencies=[SUBMIT],
    responses=common.located(202) | common.BODY_PROBLEMS,
    openapi_extra=json_body(ClearingRequest, EXAMPLE),
)
async def submit_clearing(
    request: Request, response: Response, service: ServiceDep, key: common.IdempotencyKey = None
) -> Clearing:
    """Check a case and queue it. Once accepted, it is never lost and never finished twice."""
    body = await request.body()
    id = await service.intake(intake.submit, ClearingRequest, body, key, size=len(body))
    response.headers["Location"] = f"{router.prefix}/{id}"
    return await run_in_threadpool(get_clearing, id, service)


@router.get("")
def list_clearings(
    request: Request,
    service: ServiceDep,
    query: Annotated[ClearingFilters, common.query_of(ClearingFilters)],
) -> ClearingPage:
    """Newest first."""
    search = clearings.Search(**query.model_dump(exclude={"limit", "after"}))
    with service.database.transaction() as connection:
        items, after = clearings.find(connection, search, after=query.after, limit=query.limit)
    return ClearingPage(items=items, next=common.next_url(request, after))


@router.get("/{id}", responses=documented(404))
def get_clearing(id: UUID, service: ServiceDep) -> Clearing:
    with service.database.transaction() as connection:
        return clearings.get(connection, id)


@router.delete("/{id}", status_code=204, dependencies=[SUBMIT], responses=documented(404, 409))
def delete_clearing(id: UUID, service: ServiceDep) -> None:
    """Delete a finished clearing, its results, and any parts that were sent inside it."""
    with service.database.transaction() as connection:
        removal.delete_clearing(connection, id)


@router.post("/{id}/cancel", dependencies=[SUBMIT], responses=documented(404, 409))
def cancel_clearing(id: UUID, service: ServiceDep) -> Clearing:
    """Cancel a queued or running clearing. Its solver is killed within a second."""
    with service.database.transaction() as connection:
        removal.cancel_clearing(connection, id)
        return clearings.get(connection, id)


@router.get("/{id}/case", response_model=ClearingRequest, responses=documented(404))
def get_clearing_case(id: UUID, service: ServiceDep) -> Response:
    """Its exact inputs, with every option spelt out. Submit them to run it again."""
    with service.database.snapshot() as connection:
        text = clearings.case_text(connection, clearings.get(connection, id))
    return Response(text, media_type="application/json")


@router.get("/{id}/events", response_class=EventSourceResponse, responses=documented(404))
async def follow_clearing(
    clearing: Annotated[Clearing, Depends(get_clearing)], service: ServiceDep
) -> AsyncIterator[ServerSentEvent]:
    """The clearing, now and at each change: `progress` events, then one `done` event."""
    sent = None
    while clearing.status in ACTIVE:
        if clearing != sent:
            yield ServerSentEvent(event="progress", data=(sent := clearing))
        await asyncio.sleep(_EVENT_POLL_S)
        try:
            clearing = await run_in_threadpool(get_clearing, clearing.id, service)
        except UnavailableError:
            continue
        except NotFoundError:
            return
    yield ServerSentEvent(event="done", data=clearing)
