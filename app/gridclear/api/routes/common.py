"""Parameters and answers that several routes share."""

from typing import Annotated, Any

from fastapi import Header, Request
from pydantic import BaseModel, ConfigDict, Field

from gridclear.api.problems import documented
from gridclear.resources import Resource

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="A repeat with the same key and body gets what the first request made.",
    ),
]
QueryText = Annotated[str, Field(max_length=500, pattern=r"^[^\x00]*$")]
Cursor = Annotated[int, Field(ge=0, le=2**31 - 1)]

BODY_PROBLEMS = documented(400, 408, 413, 415, 422, 429)


class Parameters(BaseModel):
    """Refuses an unknown parameter: a misspelt filter must not quietly return every row."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class ListParameters(Parameters):
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    after: Cursor | None = None
    """Set by `next`."""


class Page(Resource):
    next: str | None
    """The following page's URL, or null."""


def located(status: int) -> dict[int | str, dict[str, Any]]:
    """For `responses=`: an answer with a Location header."""
    location = {"description": "Where to read it.", "schema": {"type": "string"}}
    return {status: {"headers": {"Location": location}}}


def next_url(request: Request, after: int | None) -> str | None:
    return None if after is None else str(request.url.include_query_params(after=after))
