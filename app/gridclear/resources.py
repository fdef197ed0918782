"""What the service accepts and returns. The store, the API and the client all speak these."""

import re
from datetime import date, datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, GetPydanticSchema, RootModel

from gridclear.case import Case
from gridclear.case.fields import Id, Part, Text
from gridclear.case.load import Load
from gridclear.case.network import Network
from gridclear.case.offers import Offers
from gridclear.case.overview import Overview
from gridclear.errors import Fault
from gridclear.result import Progress, Summary
from gridclear.result.relief import ReliefSettings, ReliefSummary
from gridclear.studies import Comparison, Variants

PartKind = Literal["network", "offers", "load"]
PARTS: dict[PartKind, type[Part]] = {"network": Network, "offers": Offers, "load": Load}
PART_PATHS: dict[PartKind, str] = {
    "network": "/v1/networks",
    "offers": "/v1/offers",
    "load": "/v1/loads",
}

OFFICIAL_TABLES = {
    "prices": "lmps",
    "hub_prices": "hub_prices",
    "zonal_prices": "zonal_prices",
    "ledger": "ledger",
    "schedules": "dispatch",
    "reserve_prices": "reserve_prices",
    "splits": "splits",
    "switching": "switching",
    "closings": "closings",
}
"""The result tables that are served by time, under the names of their routes."""

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE: tuple[Status, ...] = ("queued", "running")

FailureType = Literal[
    "invalid-input",
    "no-solution",
    "time-limit",
    "audit-failed",
    "overrun",
    "out-of-memory",
    "crashed",
    "worker-lost",
    "storage",
    "baseline-failed",
    "internal",
]

_UNSTORABLE = re.compile(r"[\0\ud800-\udfff]")


def storable(value: Any) -> Any:
    """JSON data with U+FFFD for each NUL or lone surrogate, on which SQL over it would fail."""
    if isinstance(value, dict):
        return {storable(key): storable(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [storable(member) for member in value]
    return _UNSTORABLE.sub("\ufffd", value) if isinstance(value, str) else value


def _require_storable(text: str) -> str:
    if _UNSTORABLE.search(text):
        raise ValueError("text may not hold a NUL character, or half of a surrogate pair")
    return text


_Warning = Annotated[str, AfterValidator(_require_storable)]

# Ids are swapped for their parts before validation, so they appear in the JSON schema alone.
_OR_STORED_ID = GetPydanticSchema(
    get_pydantic_json_schema=lambda schema, handler: {
        "anyOf": [handler(schema), {"type": "string", "format": "uuid"}]
    }
)


class ClearingRequest(Case):
    """A case to clear. A series is one value, or a list with one value per period."""

    network: Annotated[Network, _OR_STORED_ID]
    """The grid, or the id of a stored one."""
    offers: Annotated[Offers, _OR_STORED_ID] = Offers()
    """What participants offer and bid, or the id of stored offers."""
    load: Annotated[Load, _OR_STORED_ID] = Load()
    """What the market must serve, or the id of a stored load."""
    priority: Annotated[int, Field(strict=True, ge=-100, le=100)] = 0
    """Higher goes first. A running clearing is never interrupted."""
    warnings: Annotated[list[_Warning], Field(max_length=1000)] = []
    """What was approximated in making the case, as by an import. The summary repeats these."""
    overview: Overview | None = None
    """Not used. It is accepted so that an import's answer can be sent as it stands."""
    left_to_a_preset: Annotated[list[Text], Field(max_length=100)] = []
    """From an import's answer: options that count as not given while they hold their defaults."""


class StudyRequest(ClearingRequest):
    """A case, and the switching settings to compare on it."""

    variants: Variants | None = None
    """Absent: the paper's four rankings, `search`, and three sizes from its Table 1."""


class RerunRequest(Part):
    """What to change, in the shape of a case. Whatever is not named stays as it was."""

    name: Text | None = None
    market: Id | None = None
    horizon: dict[str, Any] = {}
    network: dict[str, Any] = {}
    """Such as `{"branches": [{"id": "A-C", "in_service": false}]}`."""
    offers: dict[str, Any] = {}
    """Such as `{"generators": [{"id": "cheap", "max_mw": 100}]}`."""
    load: dict[str, Any] = {}
    rights: list[dict[str, Any]] = []
    """Such as `[{"id": "R1", "mw": 0}]`."""
    options: dict[str, Any] = {}
    veto: list[Id] = []
    """Branches that may not open: short for `switchable: false` on each."""
    priority: Annotated[int, Field(strict=True, ge=-100, le=100)] | None = None


class CaseReliefRequest(ClearingRequest, ReliefSettings):
    """A case, and what to relieve in it."""


class ClearingReliefRequest(ReliefSettings):
    """A clearing, and what to relieve at its dispatch."""

    clearing: UUID
    """The id of one that has succeeded."""


class ReliefRequest(RootModel[ClearingReliefRequest | CaseReliefRequest]):
    """What to relieve, in a clearing or in a case."""


class PublicationRequest(Part):
    """What to record with a publication."""

    reason: Annotated[Text, AfterValidator(_require_storable)] | None = None
    """Why it is made, for people."""


class Resource(BaseModel):
    """Unknown fields are ignored, so that a client can talk to a newer service."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Stored(Resource):
    """A part of a case, now stored."""

    id: UUID
    """Stands for the part in a clearing or a study."""


class PartOutline(Stored):
    """A stored part of a case, without its content."""

    created_at: datetime
    inline: bool
    """Whether it came inside a clearing, and so goes with the last clearing that uses it."""
    clearings: int
    """How many clearings use it. It can be deleted once none does."""


class StoredCase(Resource):
    """A case whose parts are stored. It can be sent to `/v1/clearings` as it stands."""

    name: str
    market: str = "default"
    horizon: dict[str, Any]
    """As in a case."""
    network: UUID
    offers: UUID
    load: UUID
    rights: list[dict[str, Any]] = []
    """As in a case."""
    options: dict[str, Any]
    """As in a case, with every default filled in."""
    warnings: list[str]
    """What was approximated or left out in making the case."""


class ImportedCase(StoredCase):
    """A case that was read from files. It too can be sent to `/v1/clearings` as it stands."""

    overview: Overview | None = None
    """What was understood, to check against the files."""
    left_to_a_preset: list[str] = []
    """The options that the files did not give, and that a `preset` added to `options` will set."""


class CheckedCase(Resource):
    """What an import would make of some files. Nothing has been stored."""

    name: str
    horizon: dict[str, Any]
    """As in a case."""
    options: dict[str, Any]
    """As in a case, with every default filled in."""
    overview: Overview
    """What was understood, to check against the files."""
    warnings: list[str]
    """What was approximated or left out, and what a clearing would not take as written."""


class Failure(Resource):
    """Why a clearing failed."""

    type: FailureType
    detail: str
    """The cause, for people."""
    errors: list[Fault] = []
    """For `invalid-input`: each fault and its place."""


class Publication(Resource):
    """The making official of a clearing's binding periods."""

    number: int
    """Counts up, over all markets."""
    clearing_id: UUID
    market: str
    purpose: str
    starts_at: datetime
    ends_at: datetime
    published_by: str | None
    """The key's name. Null where the service has no keys."""
    published_at: datetime
    status: Literal["official", "partly_superseded", "superseded"]
    """Whether later publications have taken over none, some or all of its times."""
    reason: str | None = None
    """As the publisher gave it."""


class MissingResult(Resource):
    """A stretch of a day for which no result of some purpose is official."""

    purpose: str
    starts_at: datetime
    ends_at: datetime


class Change(Resource):
    """One way in which a rerun's case differs from the one that it was made from."""

    place: str
    """The list that holds the element, such as `offers.generators`; or `options`, `horizon`…"""
    id: str | None
    """The element's id, if the change is to one."""
    field: str | None
    """Null where the whole element was added."""
    before: Any
    after: Any


class Changes(Resource):
    """What a rerun changed."""

    items: list[Change]
    """The first 50."""
    count: int
    """How many there are in all."""


class Clearing(StoredCase):
    """A clearing: its inputs, how far it has come, and its outcome."""

    id: UUID
    status: Status
    priority: int
    progress: Progress | None
    """Null unless it is running."""
    summary: Summary | None
    """Null unless it succeeded."""
    error: Failure | None
    """Null unless it failed."""
    attempts: int
    """Workers that have taken it up, not counting any that handed it back on shutdown."""
    versions: dict[str, str] | None
    """The software of the worker that last took it up."""
    study: UUID | None
    """The study it belongs to."""
    variant: str | None
    """Its name in that study."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    market_day: date | None = None
    """The local date on which its first period begins."""
    submitted_by: str | None = None
    """The key's name. Null where the service had no keys, or did not yet record it."""
    rerun_of: UUID | None = None
    """The clearing that it is a rerun of."""
    changes: Changes | None = None
    """What the rerun changed. Null if it is none, or was made before release 0.3."""
    publication: Publication | None = None
    """Its latest. Null if it was never published."""


class ReliefJob(Resource):
    """A relief: what was asked, how far it has come, and its outcome."""

    id: UUID
    name: str
    """The case's."""
    clearing: UUID | None
    """The clearing whose dispatch it studies, and with which it is deleted."""
    settings: dict[str, Any]
    """What was asked, with every default filled in."""
    status: Status
    summary: ReliefSummary | None
    """Null unless it succeeded."""
    error: Failure | None
    """Null unless it failed."""
    submitted_by: str | None
    """The key's name. Null where the service has no keys."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class StudyMember(Resource):
    """One of a study's clearings."""

    id: UUID
    variant: str
    """`baseline`, or the variant's name."""
    status: Status
    progress: Progress | None
    error: Failure | None


class StudyOutline(Resource):
    """How far a study has come."""

    id: UUID
    name: str
    status: Status
    """`succeeded` only once every clearing in it has."""
    clearings: list[StudyMember]
    """The baseline, then the variants."""
    created_at: datetime


class Study(StudyOutline):
    """One case under several switching settings."""

    comparison: Comparison | None
    """Of the clearings that have succeeded so far. Null until the baseline has."""


class Problem(Resource):
    """An error, as in RFC 9457."""

    type: str
    """Names the kind of problem, such as `/problems/not-found`."""
    title: str
    status: int
    detail: str
    errors: list[Fault] = []
    """For 422: each fault, with its place: a path into the body, a parameter, or a file and row."""
    request_id: str | None = None
    """Finds the request in the service's log."""
