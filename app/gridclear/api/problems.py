"""Every error as an RFC 9457 problem document, in responses and in the OpenAPI document."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from gridclear.errors import Fault, InputError
from gridclear.jobs.child import CrashError
from gridclear.logs import current_context
from gridclear.resources import Problem
from gridclear.store.errors import BusyError, ConflictError, NotFoundError, UnavailableError

MEDIA_TYPE = "application/problem+json"

_KINDS = {
    400: ("bad-request", "The request is malformed"),
    401: ("unauthenticated", "A valid API key is needed"),
    403: ("forbidden", "The request is not allowed"),
    404: ("not-found", "There is no such thing"),
    405: ("method-not-allowed", "The route does not take that method"),
    408: ("timeout", "The body stopped coming"),
    409: ("conflict", "Its present state does not allow that"),
    413: ("too-large", "The body is too large"),
    415: ("unsupported-encoding", "The body's encoding is not supported"),
    422: ("invalid-input", "The input is not valid"),
    429: ("busy", "There is no room for more work just now"),
    500: ("internal", "An internal error"),
    503: ("unavailable", "The service is unavailable just now"),
}
_STATUSES: dict[type[Exception], int] = {
    ClientDisconnect: 400,
    NotFoundError: 404,
    ConflictError: 409,
    BusyError: 429,
    UnavailableError: 503,
    CrashError: 503,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "2"},
}


def problem(
    status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    kind, title = _KINDS.get(status, _KINDS[400])
    document = Problem.model_construct(
        type=f"/problems/{kind}",
        title=title,
        status=status,
        detail=detail or title,
        errors=list(faults),
        request_id=current_context().get("request_id"),
    )
    # Escaped to ASCII, since a fault may quote text that is not valid Unicode.
    body = json.dumps(document.model_dump())
    return Response(body, status, {**_HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses=`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _KINDS[status][1], "content": content} for status in statuses}


def install(app: FastAPI) -> None:
    for known in (InputError, RequestValidationError, HTTPException, *_STATUSES):
        app.add_exception_handler(known, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        if ids := [detail["input"] for detail in error.errors() if detail["loc"][0] == "path"]:
            return problem(404, f"Nothing has the id {ids[0]!r}")
        error = InputError([_fault(detail) for detail in error.errors()])
    if isinstance(error, InputError):
        return problem(422, str(error), error.faults)
    if isinstance(error, HTTPException) and error.status_code == 405:
        allowed = ", ".join(_methods_at(request))
        return problem(405, f"It takes {allowed}", headers={"Allow": allowed})
    if isinstance(error, HTTPException) and "route" not in request.scope:
        return problem(error.status_code, "No such route; /docs lists them", headers=error.headers)
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, CrashError):
        return problem(503, f"The request could not be read: {error}")
    return problem(next(s for kind, s in _STATUSES.items() if isinstance(error, kind)), str(error))


def _methods_at(request: Request) -> list[str]:
    """The router itself would name only those of the first route with this path."""
    routes = iter_route_contexts(request.app.routes)
    here = [r for r in routes if r.methods and r.path_regex.match(request.scope["path"])]
    methods = {method for route in here for method in route.methods or ()} or {"GET"}  # a file
    return sorted(methods | {"HEAD"} if "GET" in methods else methods)


def _fault(detail: Mapping[str, Any]) -> Fault:
    message = "unknown parameter" if detail["type"] == "extra_forbidden" else detail["msg"]
    return Fault(".".join(map(str, detail["loc"][:2])), message)
