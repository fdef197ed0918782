"""Who may do what.

Once any key has been made, every data route needs one, sent in a header or standing behind a
browser's session cookie. Until then the service is for this machine's own programs alone, and
refuses whatever a web page elsewhere could make a browser send to it.
"""

from datetime import timedelta
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request, Response
from fastapi.security import APIKeyCookie, APIKeyHeader, HTTPAuthorizationCredentials, HTTPBearer

from gridclear.serving.service import Service, ServiceDep
from gridclear.settings import is_loopback
from gridclear.store import keys

COOKIE = "gridclear_session"

_bearer = HTTPBearer(scheme_name="bearer", description="An API key.", auto_error=False)
_header = APIKeyHeader(
    name="X-API-Key", scheme_name="header", description="The same key.", auto_error=False
)
_cookie = APIKeyCookie(
    name=COOKIE, scheme_name="session", description="Set by `POST /v1/session`.", auto_error=False
)


async def sent_secret(
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
    header: Annotated[str | None, Depends(_header)],
) -> str | None:
    return bearer.credentials if bearer else header


def reader(
    request: Request,
    service: ServiceDep,
    secret: Annotated[str | None, Depends(sent_secret)],
    session: Annotated[str | None, Depends(_cookie)],
) -> keys.Key | None:
    """The caller's key, or None in the keyless local mode. Raises 401 or 403."""
    with service.database.transaction() as connection:
        key = None
        if secret:
            key = keys.by_secret(connection, secret)
        elif session and (key := keys.by_session(connection, session)):
            require_same_origin(request, proof=request.method not in ("GET", "HEAD"))
        if key is not None:
            request.state.key = key
            return key
        if secret:
            raise HTTPException(401, "The key is unknown or revoked")
        if keys.any_made(connection) or not is_loopback(service.settings.host):
            raise HTTPException(401, "Send a key, as `Authorization: Bearer KEY`")
    _require_local(request)
    return None


async def submitter(key: Annotated[keys.Key | None, Depends(reader)]) -> str | None:
    if key is not None and not key.may("submit"):
        raise HTTPException(403, f"The key {key.name!r} may only read")
    return key.name if key else None


async def publisher(key: Annotated[keys.Key | None, Depends(reader)]) -> str | None:
    if key is not None and not key.may("publish"):
        raise HTTPException(403, f"The key {key.name!r} does not have the role `publish`")
    return key.name if key else None


READ = Depends(reader)
SUBMIT = Depends(submitter)
Submitter = Annotated[str | None, SUBMIT]
Publisher = Annotated[str | None, Depends(publisher)]
"""The name of the caller's key, which must have that role."""


def sign_in(service: Service, request: Request, response: Response, secret: str) -> keys.Key:
    """Trade a key for a cookie that scripts cannot read and other sites cannot send."""
    require_same_origin(request)
    lifetime = timedelta(hours=service.settings.session_hours)
    with service.database.transaction() as connection:
        if (key := keys.by_secret(connection, secret)) is None:
            raise HTTPException(401, "The key is unknown or revoked")
        token = keys.open_session(connection, key, lifetime)
    secure, max_age = request.url.scheme == "https", int(lifetime.total_seconds())
    response.set_cookie(COOKIE, token, max_age, secure=secure, httponly=True, samesite="strict")
    return key


def sign_out(service: Service, request: Request, response: Response) -> None:
    require_same_origin(request)
    with service.database.transaction() as connection:
        keys.close_session(connection, request.cookies.get(COOKIE, ""))
    response.delete_cookie(COOKIE, httponly=True, samesite="strict")


def require_same_origin(request: Request, *, proof: bool = False) -> None:
    """Refuse what a browser marks as another site's. With `proof`, what is unmarked too."""
    if site := request.headers.get("sec-fetch-site"):
        allowed = site in ("same-origin", "none")
    elif origin := request.headers.get("origin"):
        allowed = origin.partition("://")[2] == request.headers.get("host")
    else:
        allowed = not proof
    if not allowed:
        raise HTTPException(403, "Requests from other sites are refused")


def _require_local(request: Request) -> None:
    """A foreign Host is how a page reaches loopback by DNS rebinding."""
    try:
        host = urlsplit("//" + request.headers.get("host", "")).hostname or ""
    except ValueError:
        host = ""
    proxied = "x-forwarded-for" in request.headers or "forwarded" in request.headers
    if proxied or not is_loopback(host):
        raise HTTPException(403, "With no keys, only localhost is served: see `gridclear keys`")
    require_same_origin(request)
