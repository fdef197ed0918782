"""Files in other formats."""

import datetime
import re
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Request
from pydantic import Field
from starlette.datastructures import UploadFile

from gridclear.api.routes import common
from gridclear.case import parse_part
from gridclear.case.fields import MAX_PERIODS
from gridclear.errors import InputError
from gridclear.formats import Source, decode_json
from gridclear.formats.source import parse_pairs
from gridclear.jobs import importing
from gridclear.resources import CheckedCase, ImportedCase
from gridclear.serving.access import SUBMIT
from gridclear.serving.parameters import IdempotencyKey, QueryText
from gridclear.serving.service import ServiceDep

router = APIRouter(tags=["Parts of a case"])

_FILES = {
    "file": "The network, or the whole case.",
    "offers": "Offers, to go with a network that has none.",
    "load": "A load forecast.",
    "contingencies": "Contingencies to secure.",
}

_Pairs = Annotated[str, Field(max_length=10_000, pattern=r"^[^\x00]*$")]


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
    load_column: QueryText | None = None
    """Which column is the load, where several could be: its header, or a word in the right ones."""
    columns: _Pairs | None = None
    """Headers to read as others, or to `ignore`: `Leistung=max_mw; Notiz=ignore`, or JSON."""
    where: _Pairs | None = None
    """The rows to take, by header: `Model=E; Zone=NORTH,SOUTH`, or JSON."""
    phase_shifters: bool | None = None
    """Let the clearing set a model's phase shifters, within their ranges."""
    as_dispatched: bool | None = None
    """Units keep the outputs that the file states, and need no offers."""
    name: QueryText | None = None
    """A name for the case, in place of its own."""
    options: _Pairs | None = None
    """Options to set over the case's own, as JSON: `{"preset": "operable"}`."""

    def keywords(self) -> dict[str, Any]:
        """For `read_sources`."""
        pairs = {"columns": self.columns, "where": self.where}
        parsed = {name: _parsed(name, text) for name, text in pairs.items() if text}
        return self.model_dump(exclude={"filename", "name", "options", *pairs}) | parsed


_Settings = Annotated[ImportSettings, common.query_of(ImportSettings)]


def _parsed(setting: str, text: str) -> dict[str, str]:
    if not text.lstrip().startswith("{"):
        return parse_pairs(setting, filter(str.strip, re.split("[;\n]", text)))
    pairs: dict[str, Any] = decode_json(text.encode(errors="replace"), setting)
    if not all(isinstance(value, str) and value for value in pairs.values()):
        raise InputError.at(setting, "expected a text for each header")
    return pairs


def _request_body() -> dict[str, Any]:
    binary = {"type": "string", "format": "binary"}
    settings = ImportSettings.model_json_schema()["properties"]
    members = {name: binary | {"description": meaning} for name, meaning in _FILES.items()}
    del settings["filename"]
    # Without an example, /docs would fill each field of its form with text of its own making.
    members |= {
        name: setting["anyOf"][0] | {"description": setting["description"], "example": ""}
        for name, setting in settings.items()
    }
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
    request: Request, service: ServiceDep, settings: _Settings, key: IdempotencyKey = None
) -> ImportedCase:
    """Read a case from any supported format, sent as a form or as the raw body, and store it."""
    upload = await _upload(request, settings)
    return await service.intake(importing.import_files, upload, key, size=upload.size)


@router.post(
    "/v1/imports/check",
    dependencies=[SUBMIT],
    responses=common.BODY_PROBLEMS,
    openapi_extra=_request_body(),
)
async def check_import(request: Request, service: ServiceDep, settings: _Settings) -> CheckedCase:
    """Read files as an import does, and say what was understood. Nothing is stored."""
    upload = await _upload(request, settings)
    return await service.intake(importing.check_files, upload, size=upload.size)


async def _upload(request: Request, settings: ImportSettings) -> importing.Upload:
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        files, settings = await _read_form(request, settings)
    else:
        files = {"file": Source(settings.filename or "body", await request.body())}
    main = files.pop("file")
    return importing.Upload(main, files, settings.keywords(), settings.name, settings.options)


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
