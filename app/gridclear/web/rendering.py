"""Fills templates, under a policy that lets a page load and run only this service's own files."""

import base64
import hashlib
from collections.abc import Callable, Coroutine
from typing import Any

import jinja2
from fastapi import HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute

from gridclear.case.options import RANKING_METHODS
from gridclear.case.purposes import OPERATING
from gridclear.serving.access import COOKIE
from gridclear.store.errors import ConflictError, NotFoundError, UnavailableError
from gridclear.web import assets, changes, verdict, wording

# Plotly adds empty style elements, and fills them through the CSSOM.
_EMPTY = base64.b64encode(hashlib.sha256().digest()).decode()
_POLICY = "; ".join(
    (
        "default-src 'none'",
        "script-src 'self'",
        f"style-src 'self' 'sha256-{_EMPTY}'",
        "style-src-attr 'unsafe-inline'",  # plotly's heat maps blur without their own style
        "img-src 'self' data: blob:",  # plotly draws a heat map, and saves a chart, as an image
        "connect-src 'self'",
        "form-action 'none'",
        "base-uri 'none'",
        "frame-ancestors 'none'",
    )
)

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("gridclear.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= wording.FILTERS
_templates.globals |= {
    "plotly": assets.plotly,
    "verdict_on": verdict.verdict_on,
    "cheapest": verdict.cheapest,
    "CHOICES": changes.CHOICES,
    "METHODS": wording.METHODS,
    "PURPOSES": wording.PURPOSES,
    "OPERATING": OPERATING,
    "RANKING_METHODS": RANKING_METHODS,
}


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    key = getattr(request.state, "key", None)
    text = _templates.get_template(template).render(
        signed_in=COOKIE in request.cookies and status != 401,
        # These only hide buttons that would be refused.
        may_submit=key is None or key.may("submit"),
        may_publish=key is None or key.may("publish"),
        **values,
    )
    return HTMLResponse(text, status, {"Content-Security-Policy": _POLICY})


class PageRoute(APIRoute):
    """Answers a refusal with a page for people, in place of the API's problem document."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        answer = super().get_route_handler()

        async def answer_or_explain(request: Request) -> Response:
            try:
                return await answer(request)
            except HTTPException as error:
                status, reason = error.status_code, error.detail
            except RequestValidationError:
                status, reason = 404, "There is no page at this address"
            except NotFoundError as error:
                status, reason = 404, str(error)
            except ConflictError as error:
                status, reason = 409, str(error)
            except UnavailableError as error:
                status, reason = 503, str(error)
            if status != 401:
                return render(request, "refused.html", status, reason=reason)
            form = render(request, "sign_in.html", status)
            form.headers["WWW-Authenticate"] = "Bearer"
            return form

        return answer_or_explain
