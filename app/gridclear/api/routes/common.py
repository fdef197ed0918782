"""Parameters and answers that several routes share."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Query, Request
from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, create_model

from gridclear.api.problems import documented
from gridclear.errors import InputError
from gridclear.resources import Resource
from gridclear.serving.parameters import Cursor

M = TypeVar("M", bound=BaseModel)

T = TypeVar("T")
AnyOf = Annotated[
    list[T],
    Field(max_length=1000),
    # Generated clients may go on passing one value.
    GetPydanticSchema(
        get_pydantic_json_schema=lambda schema, handler: {
            "anyOf": [handler(schema)["items"], handler(schema), {"type": "null"}]
        }
    ),
]
"""A filter that is repeated to keep several values."""

BODY_PROBLEMS = documented(400, 408, 413, 415, 422, 429)


class Parameters(BaseModel):
    """Refuses an unknown parameter: a misspelt filter must not quietly return every row."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def made_model(
    name: str, base: type[M], fields: Mapping[str, Any], doc: str | None = None
) -> type[M]:
    """It has no source, and Pydantic would spend seconds in all looking for its docstrings."""
    config = {"use_attribute_docstrings": False}
    return create_model(name, __base__=base, __doc__=doc, __cls_kwargs__=config, **fields)


def query_of(model: type[Parameters]) -> Any:
    """For `Annotated`. Refuses two values where one is wanted: FastAPI would keep the last."""

    async def parse(request: Request, query: Parameters) -> Parameters:
        for name in request.query_params:
            values = set(request.query_params.getlist(name))
            if len(values) > 1 and not isinstance(getattr(query, name), list):
                raise InputError.at(f"query.{name}", "given more than once")
        return query

    parse.__annotations__["query"] = Annotated[model, Query()]
    return Depends(parse)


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
