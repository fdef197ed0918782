"""Checks and stores what is sent to the service. Each public function runs in a capped child.

A large case takes seconds to parse and holds the interpreter's lock meanwhile, and a hostile one
could take all the memory there is. Neither may happen in the process that answers requests.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from gridclear.case import Case, parse_part
from gridclear.case.checks import check_case
from gridclear.errors import InputError
from gridclear.formats import Source, decode_json, read_sources
from gridclear.jobs.limits import check_nesting, check_size
from gridclear.jobs.rerun import changed_request
from gridclear.resources import (
    PARTS,
    ClearingRequest,
    ImportedCase,
    PartKind,
    RerunRequest,
    StoredCase,
    StudyRequest,
    storable,
)
from gridclear.settings import Settings
from gridclear.store import clearings, parts, remnants, submissions
from gridclear.store.database import Database
from gridclear.store.errors import ConflictError, NotFoundError
from gridclear.store.submissions import Idempotency
from gridclear.studies import study_options


@dataclass(frozen=True)
class Upload:
    """A case in some other format, with the files and settings that go with it."""

    file: Source
    companions: Mapping[str, Any]
    """The `offers`, `load` and `contingencies` Sources that came with it."""
    reading: Mapping[str, Any]
    """What the files do not say about themselves, as keywords of `read_sources`."""


def store_part(
    database: Database,
    settings: Settings,
    kind: PartKind,
    body: bytes,
    idempotency_key: str | None = None,
) -> UUID:
    data = _decode(body, settings)
    parse_part(PARTS[kind], data, kind)
    document = _compact(data)
    once = _idempotency(idempotency_key, kind, data)
    with database.transaction() as connection:
        return parts.add(connection, kind, document, idempotency=once)


def import_files(
    database: Database, settings: Settings, upload: Upload, idempotency_key: str | None = None
) -> ImportedCase:
    imported = read_sources(upload.file, **upload.companions, **upload.reading)
    case, warnings = imported.case, storable(imported.warnings)
    check_size(case, settings.max_element_periods)
    documents = {k: getattr(case, k).model_dump_json(exclude_defaults=True) for k in PARTS}
    # Marked with a character that no key has, to keep it apart from the keys of single parts.
    key = idempotency_key and f"import\t{idempotency_key}"
    once = _idempotency(key, "import", [documents, case.model_dump_json(exclude=set[str](PARTS))])
    with database.transaction() as connection:
        ids = {
            k: parts.add(connection, k, text, warnings=warnings, idempotency=once)
            for k, text in documents.items()
        }
    return ImportedCase(**dict(_stored_case(case, ids, warnings)), overview=imported.overview)


def submit(
    database: Database,
    settings: Settings,
    model: type[ClearingRequest],
    body: bytes,
    idempotency_key: str | None,
    key_name: str | None = None,
) -> UUID:
    """The id of the clearing, or of the study if `model` is StudyRequest."""
    data = _decode(body, settings)
    idempotency = _idempotency(idempotency_key, model.__name__, data)
    return _accept(database, settings, model, data, idempotency, submitted_by=key_name)


def rerun(
    database: Database,
    settings: Settings,
    clearing_id: UUID,
    body: bytes,
    idempotency_key: str | None,
    key_name: str | None,
) -> UUID:
    """The id of a new clearing. It shares the parts that the changes leave alone."""
    sent = _decode(body or b"{}", settings)
    changes = parse_part(RerunRequest, sent)
    idempotency = _idempotency(idempotency_key, f"rerun {clearing_id}", sent)
    with database.snapshot() as connection:
        data = changed_request(connection, clearings.get(connection, clearing_id), changes)
    origin = {"submitted_by": key_name, "rerun_of": clearing_id}
    return _accept(database, settings, ClearingRequest, data, idempotency, **origin)


def _accept(
    database: Database,
    settings: Settings,
    model: type[ClearingRequest],
    data: dict[str, Any],
    idempotency: Idempotency | None,
    **origin: Any,
) -> UUID:
    with database.transaction() as connection:
        # Checked again below, in turn. Here it spares a repeat or a refusal the validation.
        if accepted := submissions.already_accepted(connection, idempotency):
            return accepted
        submissions.require_room(connection, 1, settings.max_queued)
        named = {k: _named(connection, k, data[k]) for k in PARTS if isinstance(data.get(k), str)}

    request = parse_part(model, data | {k: json.loads(part.document) for k, part in named.items()})
    check_size(request, settings.max_element_periods)
    check_case(request)
    plan = study_options(request, request.variants) if isinstance(request, StudyRequest) else None
    inline = {kind: _compact(data.get(kind, {})) for kind in PARTS if kind not in named}
    warnings = [*request.warnings, *(text for part in named.values() for text in part.warnings)]

    with database.transaction() as connection:
        ids = {k: parts.add(connection, k, text, inline=True) for k, text in inline.items()}
        submissions.take_turn(connection)
        if accepted := submissions.already_accepted(connection, idempotency):
            connection.rollback()
            return accepted
        submissions.require_room(connection, len(plan) if plan else 1, settings.max_queued)
        _check_earlier(connection, request)
        for kind, part in named.items():
            parts.hold(connection, kind, part.id)
            ids[kind] = part.id
        case = _stored_case(request, ids, list(dict.fromkeys(warnings)))
        queued = (connection, case, request.priority, idempotency)
        if plan:
            return submissions.add_study(*queued, plan, **origin)
        return submissions.add_clearing(*queued, **origin)


def _decode(body: bytes, settings: Settings) -> dict[str, Any]:
    data = decode_json(body, "body")
    if not isinstance(data, dict):
        raise InputError.at("body", "expected a JSON object")
    check_nesting(data, settings.max_nesting)
    return data


def _compact(data: Any) -> str:
    return json.dumps(data, separators=(",", ":"))


def _idempotency(key: str | None, request: str, data: Any) -> Idempotency | None:
    """Blind to spacing and the order of fields, which a retry may not keep."""
    if not key:
        return None
    text = json.dumps([request, data], sort_keys=True)
    return Idempotency(key, hashlib.sha256(text.encode()).hexdigest())


def _named(connection: sa.Connection, kind: PartKind, reference: str) -> parts.StoredPart:
    try:
        return parts.get(connection, kind, UUID(reference))
    except (ValueError, NotFoundError):
        raise InputError.at(kind, f"no stored {kind} has the id {reference[:100]!r}") from None


def _check_earlier(connection: sa.Connection, case: Case) -> None:
    for option in remnants.OPTIONS:
        if (reference := getattr(case.options, option)) is None:
            continue
        try:
            # Only the id as the service writes it, which is what guards it against deletion.
            if str(UUID(reference)) != reference:
                raise ValueError(reference)
            remnants.hold(connection, UUID(reference))
        except (ValueError, NotFoundError):
            message = f"no clearing has the id {reference!r}"
            raise InputError.at(f"options.{option}", message) from None
        except ConflictError as error:
            raise InputError.at(f"options.{option}", str(error)) from None


def _stored_case(case: Case, ids: Mapping[PartKind, UUID], warnings: list[str]) -> StoredCase:
    rest = case.model_dump(mode="json", include={"name", "market", "horizon", "options"})
    return StoredCase.model_validate({**rest, **ids, "warnings": warnings})
