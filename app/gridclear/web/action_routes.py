"""What the page asks the service when an operator publishes or reruns."""

import json
from uuid import UUID

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from gridclear.case import parse_part
from gridclear.errors import InputError
from gridclear.jobs import intake
from gridclear.serving.access import Submitter
from gridclear.serving.parameters import IdempotencyKey, QueryText
from gridclear.serving.service import ServiceDep
from gridclear.store import clearings
from gridclear.web import changes
from gridclear.web.reading import reading
from gridclear.web.rendering import render
from gridclear.web.standing import standing_of

router = APIRouter(prefix="/clearings/{id}")


@router.get("/question")
def ask_before_publishing(id: UUID, request: Request, service: ServiceDep) -> Response:
    """Fetched at the click, since something else may have been published since the page was."""
    with reading(service.database, id) as result:
        standing = standing_of(result.connection, result.clearing)
        return render(request, "publishing.html", clearing=result.clearing, standing=standing)


@router.get("/elements")
def suggest_elements(
    id: UUID, service: ServiceDep, noun: changes.Noun, text: QueryText = ""
) -> list[tuple[str, str]]:
    with service.database.snapshot() as connection:
        clearing = clearings.get(connection, id)
        return list(changes.suggestions(connection, clearing, noun, text).items())


@router.post("/rerun", status_code=202)
async def rerun_from_form(
    id: UUID, request: Request, service: ServiceDep, by: Submitter, key: IdempotencyKey = None
) -> dict[str, UUID]:
    # Read only now, after the caller's key has been checked.
    async with request.form(max_files=0, max_fields=10) as fields:
        form = parse_part(changes.RerunForm, dict(fields))

    def request_body() -> bytes:
        with service.database.snapshot() as connection:
            clearing = clearings.get(connection, id)
            return json.dumps(changes.request_for(connection, clearing, form)).encode()

    body = await run_in_threadpool(request_body)
    try:
        return {"id": await service.intake(intake.rerun, id, body, key, by, size=len(body))}
    except InputError as error:
        raise InputError([changes.in_words(fault, form) for fault in error.faults]) from None
