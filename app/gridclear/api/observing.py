"""Middleware that gives each request an id, a log line and a place in the metrics."""

import logging
import re
import time
import uuid
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridclear.api.problems import problem
from gridclear.logs import fields, log_context

log = logging.getLogger(__name__)

_USABLE_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_RESOURCE = re.compile(r"/v1/(clearings|studies)/([0-9a-f-]{36})")
_PROBES = ("/healthz", "/readyz", "/metrics")
_PRECAUTIONS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Observing:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._requests = Counter(
            "gridclear_http_requests", "Requests", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "gridclear_http_request_seconds",
            "Time to answer",
            ["method", "route"],
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _USABLE_ID.fullmatch(given) else uuid.uuid4().hex
        began, answered = time.perf_counter(), False

        async def observed(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                headers = MutableHeaders(scope=message)
                for name, value in {"X-Request-ID": request_id, **_PRECAUTIONS}.items():
                    headers.setdefault(name, value)
                path = headers.get("location", scope["path"])
                self._record(scope, message["status"], time.perf_counter() - began, path)
            await send(message)

        with log_context(request_id=request_id):
            try:
                await self._app(scope, receive, observed)
            except Exception:
                log.exception("Unexpected error")
                if not answered:
                    answer = problem(500, "The service's log has the cause, under `request_id`")
                    await answer(scope, receive, observed)

    def _record(self, scope: Scope, status: int, seconds: float, path: str) -> None:
        # The route's pattern, never the URL: a caller may have put anything in that.
        route = getattr(scope.get("route"), "path", "unmatched")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)
        line = {"method": method, "route": route, "status": status, "ms": round(1000 * seconds, 1)}
        if named := _RESOURCE.match(path):
            line["clearing_id" if named[1] == "clearings" else "study_id"] = named[2]
        if key := scope.get("state", {}).get("key"):
            line["key"] = key.name
        log.log(
            logging.DEBUG if route in _PROBES else logging.INFO, "Request", extra=fields(**line)
        )
