"""The OpenAPI document.

Routes take their bodies as bytes, to parse them in a child process, so FastAPI cannot see what
they expect. They say it with `json_body`, and `install` adds the schemas.
"""

from functools import cache, partial
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from gridclear.api.problems import documented
from gridclear.resources import (
    ClearingRequest,
    Problem,
    PublicationRequest,
    ReliefRequest,
    RerunRequest,
    StudyRequest,
)

_REFERENCE = "#/components/schemas/{model}"

EXAMPLE: dict[str, Any] = {
    "name": "Opening A-C lets the cheap unit serve all the load",
    "horizon": {"periods": 2},
    "network": {
        "buses": [{"id": "A"}, {"id": "B"}, {"id": "C"}],
        "branches": [
            {"id": "A-B", "from_bus": "A", "to_bus": "B", "x_pu": 0.1, "limit_mw": 200},
            {"id": "B-C", "from_bus": "B", "to_bus": "C", "x_pu": 0.1, "limit_mw": 200},
            {"id": "A-C", "from_bus": "A", "to_bus": "C", "x_pu": 0.1, "limit_mw": 40},
        ],
    },
    "offers": {
        "generators": [
            {"id": "cheap", "bus": "A", "max_mw": 300, "blocks": [{"up_to_mw": 300, "price": 10}]},
            {"id": "dear", "bus": "C", "max_mw": 300, "blocks": [{"up_to_mw": 300, "price": 50}]},
        ]
    },
    "load": {"loads": [{"id": "town", "bus": "C", "mw": [50, 150]}]},
    "options": {"switching": {"method": "cr"}},
}


def json_body(model: type[BaseModel], example: Any, *, required: bool = True) -> dict[str, Any]:
    """For a route's `openapi_extra=`."""
    content = {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}, "example": example}
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def install(app: FastAPI) -> None:
    """It is made when first asked for, since that takes as long as the rest of starting up."""
    app.openapi = cache(partial(_document, app))  # type: ignore[method-assign]


def _document(app: FastAPI) -> dict[str, Any]:
    document = FastAPI.openapi(app)
    models = (
        ClearingRequest,
        PublicationRequest,
        ReliefRequest,
        RerunRequest,
        StudyRequest,
        Problem,
    )
    _, extra = models_json_schema(
        [(model, "validation") for model in models],
        ref_template=_REFERENCE,
    )
    schemas = document["components"]["schemas"] | extra["$defs"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    # Client generators fail on an object as a default, and its own fields' defaults say the same.
    for schema in schemas.values():
        for member in schema.get("properties", {}).values():
            if isinstance(member.get("default"), dict):
                del member["default"]
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    for operations in document["paths"].values():
        for operation in operations.values():
            if "422" in operation["responses"]:
                operation["responses"]["422"] = documented(422)[422]
    return document
