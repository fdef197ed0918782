"""Files in other formats."""

import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Request
from pydantic import Field
from starlette.datastructures import UploadFile

from gridclear.api.routes import common
from gridclear.case import parse_part
from gridclear.case.fields import MAX_PERIODS
from gridclear.errors import InputError
from gridclear.formats import Source
from gridclear.jobs import intake
from gridclear.resources import StoredCase
from gridclear.serving.access import SUBMIT
from gridclear.serving.parameters import QueryText
from gridclear.serving.service import ServiceDep

router = APIRouter(tags=["Parts of a case"])

_FILES = {
    "file": "The network, or the whole case.",
    "offers": "Offers, to go with a network that has none.",
    "load": "A load forecast.",
    "contingencies": "Contingencies to secure.",
}


class ImportSettings(common.Parameters):
    filename: QueryText | None = None
    """For a raw body: its name, which messages quote."""
    date: datetime.date | None = None
    """The day to take from files that cover many."""
    hours: Annotated[int, Field(ge=1, le=MAX_PERIODS)] | None = None
    """How many hours to take."""
    timezone: QueryText | None = None
    """The zone of times written without an offset, such as America/New_York."""
    encoding: QueryText | None = None
    """The code page of files that are not Unicode, such as cp1250."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for a table whose numbers could be read either way."""
    date_order: Literal["dmy", "mdy"] | None = None
    """How to read a date such as 01/02/2026."""


def _request_body() -> dict[str, Any]:
    binary = {"type": "string", "format": "binary"}
    settings = ImportSettings.model_json_schema()["properties"]
    members = {name: binary | {"description": meaning} for name, meaning in _FILES.items()}
    members |= {name: settings[name]["anyOf"][0] for name in settings if name != "filename"}
    form = {"type": "object", "required": ["file"], "properties": members}
    content = {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": binary},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post(
    "/v1/imports",
    status_code=201,
    dependencies=[SUBMIT],
    responses=common.BODY_PROBLEMS,
    openapi_extra=_request_body(),
)
async def import_case(
    request: Request,
    service: ServiceDep,
    settings: Annotated[ImportSettings, common.query_of(ImportSettings)],
    key: common.IdempotencyKey = None,
) -> StoredCase:
    """Read a case from any supported format, sent as a form or as the raw body, and store it."""
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        files, settings = await _read_form(request, settings)
    else:
        files = {"file": Source(settings.filename or "body", await request.body())}
    size = sum(len(source.data) for source in files.values())
    upload = intake.Upload(files.pop("file"), files, settings.model_dump(exclude={"filename"}))
    return await service.intake(intake.import_files, upload, key, size=size)


async def _read_form(
    request: Request, query: ImportSettings
) -> tuple[dict[str, Source], ImportSettings]:
    files: dict[str, Source] = {}
    values = query.model_dump(exclude_none=True)
    async with request.form(max_files=20, max_fields=20) as form:
        for name, member in form.multi_items():
            if name in files or name in values:
                raise InputError.at(name, "given more than once")
            if not isinstance(member, UploadFile):
                if member and name in _FILES:
                    raise InputError.at(name, "expected a file, with a file name")
                values |= {name: member} if member else {}  # a browser sends unfilled inputs too
            elif name not in _FILES:
                raise InputError.at(name, f"unknown file; expected one of {', '.join(_FILES)}")
            elif member.filename or member.size:
                files[name] = Source(member.filename or name, await member.read())
    if "file" not in files:
        raise InputError.at("file", "the form has no file under this name")
    return files, parse_part(ImportSettings, values)
