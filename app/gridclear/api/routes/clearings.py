"""Submitting, following, cancelling and deleting clearings."""

import asyncio
from collections.abc import AsyncIterator
from datetime import date
from typing import Annotated
from uuid import UUID

import anyio
from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.sse import EventSourceResponse, ServerSentEvent
from pydantic import Field

from gridclear.api.openapi import EXAMPLE, json_body
from gridclear.api.problems import documented
from gridclear.api.routes import common
from gridclear.case import parse_part
from gridclear.case.fields import MAX_PERIODS
from gridclear.case.purposes import Purpose
from gridclear.errors import InputError
from gridclear.jobs import explaining, intake
from gridclear.jobs.requests import decoded
from gridclear.resources import (
    ACTIVE,
    Clearing,
    ClearingRequest,
    PublicationRequest,
    RerunRequest,
    Status,
)
from gridclear.result.explanation import Explanation
from gridclear.serving.access import SUBMIT, Publisher, Submitter
from gridclear.serving.parameters import IdempotencyKey, QueryText, QueryTime
from gridclear.serving.service import ServiceDep
from gridclear.store import clearings, comparing, publications, removal
from gridclear.store.errors import NotFoundError, UnavailableError
from gridclear.studies.differences import Differences

router = APIRouter(prefix="/v1/clearings", tags=["Clearings"])

_EVENT_POLL_S = 0.25
_MOST_PUBLICATION_BYTES = 10_000
_CHANGES = {"veto": ["A-C"], "offers": {"generators": [{"id": "dear", "max_mw": 250}]}}


class ClearingFilters(common.ListParameters):
    status: common.AnyOf[Status] = []
    """Repeat it, or any other filter but a time, to keep several values."""
    name: common.AnyOf[QueryText] = []
    """The case's whole name."""
    study: common.AnyOf[UUID] = []
    market: common.AnyOf[QueryText] = []
    market_day: common.AnyOf[date] = []
    """The local date on which the first period begins."""
    purpose: common.AnyOf[Purpose] = []
    rerun_of: common.AnyOf[UUID] = []
    """The reruns of that clearing."""
    published: bool | None = None
    """Only those that have ever been published, or only the others."""
    since: QueryTime | None = None
    """Submitted at or after this time."""
    until: QueryTime | None = None
    """Submitted before this time."""


class ExplainQuery(common.Parameters):
    period: Annotated[int, Field(ge=1, le=MAX_PERIODS)] = 1
    bus: QueryText | None = None
    """The bus whose price to explain."""
    resource: QueryText | None = None
    """Or the resource whose place to explain."""


class ClearingPage(common.Page):
    items: list[Clearing]


@router.post(
    "",
    status_code=202,
    responses=common.located(202) | common.BODY_PROBLEMS,
    openapi_extra=json_body(ClearingRequest, EXAMPLE),
)
async def submit_clearing(
    request: Request,
    response: Response,
    service: ServiceDep,
    by: Submitter,
    key: IdempotencyKey = None,
) -> Clearing:
    """Check a case and queue it. Once accepted, it is never lost and never finished twice.

    With `options.based_on`, the body may leave out `network`, `offers`, `load` and `horizon`, or
    give only changes to them. The rest is then taken from that clearing, by time.
    """
    body = await request.body()
    id = await service.intake(intake.submit, ClearingRequest, body, key, by, size=len(body))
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
    """Delete a finished clearing, its results, and parts sent inside it. Not a published one."""
    with service.database.transaction() as connection:
        removal.delete_clearing(connection, id)


@router.post("/{id}/cancel", dependencies=[SUBMIT], responses=documented(404, 409))
def cancel_clearing(id: UUID, service: ServiceDep) -> Clearing:
    """Cancel a queued or running clearing. Its solver is killed within a second."""
    with service.database.transaction() as connection:
        removal.cancel_clearing(connection, id)
        return clearings.get(connection, id)


@router.post(
    "/{id}/rerun",
    status_code=202,
    responses=common.located(202) | common.BODY_PROBLEMS | documented(404),
    openapi_extra=json_body(RerunRequest, _CHANGES),
)
async def rerun_clearing(
    id: UUID,
    request: Request,
    response: Response,
    service: ServiceDep,
    by: Submitter,
    key: IdempotencyKey = None,
) -> Clearing:
    """Queue a new clearing of the same case, with options or elements changed or added."""
    body = await request.body()
    new = await service.intake(intake.rerun, id, body, key, by, size=len(body))
    response.headers["Location"] = f"{router.prefix}/{new}"
    return await run_in_threadpool(get_clearing, new, service)


@router.post(
    "/{id}/publish",
    responses=common.BODY_PROBLEMS | documented(404, 409),
    openapi_extra=json_body(PublicationRequest, {"reason": "A corrected load"}, required=False),
)
async def publish_clearing(
    id: UUID, request: Request, service: ServiceDep, by: Publisher
) -> Clearing:
    """Make it official for its market, purpose and binding periods, in place of any other."""
    body = await request.body()
    # Read here, since a publication must not wait its turn behind the parsing of cases.
    if len(body) > _MOST_PUBLICATION_BYTES:
        raise InputError.at("body", "expected only a `reason`, of up to 500 characters")
    reason = parse_part(PublicationRequest, decoded(body or b"{}", service.settings)).reason

    def publish() -> Clearing:
        with service.database.transaction() as connection:
            publications.publish(connection, id, by, reason or None)
            return clearings.get(connection, id)

    return await run_in_threadpool(publish)


@router.get("/{id}/compare/{other}", responses=documented(404, 409))
async def compare_clearings(id: UUID, other: UUID, service: ServiceDep) -> Differences:
    """How `other` (b) differs from this one (a). Periods are matched by time."""

    def compare() -> Differences:
        with service.database.snapshot() as connection:
            return comparing.compare(connection, id, other)

    return await anyio.to_thread.run_sync(compare, limiter=service.downloads)


@router.get("/{id}/explain", responses=documented(404, 409))
async def explain_clearing(
    id: UUID, service: ServiceDep, query: Annotated[ExplainQuery, common.query_of(ExplainQuery)]
) -> Explanation:
    """Why a bus has its price, or what holds a resource where it is."""
    return await service.intake(
        explaining.explain, id, query.period, query.bus, query.resource, size=0
    )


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
