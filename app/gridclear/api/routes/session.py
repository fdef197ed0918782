"""Signing a browser in and out."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from gridclear.api.problems import documented
from gridclear.serving import access
from gridclear.serving.service import ServiceDep

router = APIRouter(prefix="/v1/session", tags=["Browser sessions"], responses=documented(403, 503))


@router.post("", status_code=204, responses=documented(401))
def sign_in(
    request: Request,
    response: Response,
    service: ServiceDep,
    secret: Annotated[str | None, Depends(access.sent_secret)],
) -> None:
    """Trade a key for a session cookie with the same role."""
    access.sign_in(service, request, response, secret or "")


@router.delete("", status_code=204)
def sign_out(request: Request, response: Response, service: ServiceDep) -> None:
    access.sign_out(service, request, response)
