"""Checks and stores what is sent to the service. Each public function runs in a capped child.

A large case takes seconds to parse and holds the interpreter's lock meanwhile, and a hostile one
could take all the memory there is. Neither may happen in the process that answers requests.
"""

import json
from typing import Any
from uuid import UUID

from gridclear.case import parse_part
from gridclear.case.changes import leaving_to_the_preset
from gridclear.case.checks import check_case
from gridclear.jobs import based_on
from gridclear.jobs.limits import check_size
from gridclear.jobs.references import hold_earlier, named_part
from gridclear.jobs.requests import decoded, idempotency_of, stored_case
from gridclear.jobs.rerun import changed_request
from gridclear.resources import (
    PARTS,
    ClearingRequest,
    PartKind,
    RerunRequest,
    StudyRequest,
)
from gridclear.settings import Settings
from gridclear.stations.buses import as_switched
from gridclear.store import clearings, parts, submissions
from gridclear.store.database import Database
from gridclear.store.schema import EARLIER
from gridclear.store.submissions import Idempotency
from gridclear.studies import study_options


def store_part(
    database: Database,
    settings: Settings,
    kind: PartKind,
    body: bytes,
    idempotency_key: str | None = None,
) -> UUID:
    data = decoded(body, settings)
    parse_part(PARTS[kind], data, kind)
    document = _compact(data)
    once = idempotency_of(idempotency_key, kind, data)
    with database.transaction() as connection:
        return parts.add(connection, kind, document, idempotency=once)


def submit(
    database: Database,
    settings: Settings,
    model: type[ClearingRequest],
    body: bytes,
    idempotency_key: str | None,
    key_name: str | None = None,
) -> UUID:
    """The id of the clearing, or of the study if `model` is StudyRequest."""
    data = decoded(body, settings)
    idempotency = idempotency_of(idempotency_key, model.__name__, data)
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
    sent = decoded(body or b"{}", settings)
    changes = parse_part(RerunRequest, sent)
    idempotency = idempotency_of(idempotency_key, f"rerun {clearing_id}", sent)
    with database.snapshot() as connection:
        data, made = changed_request(connection, clearings.get(connection, clearing_id), changes)
    origin = {"submitted_by": key_name, "rerun_of": clearing_id, "changes": made.model_dump()}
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
        if based_on.is_partial(data):
            # A large case takes longer to parse than a transaction may otherwise stand idle.
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            data = based_on.completed(connection, data)
        named = {
            k: named_part(connection, k, data[k]) for k in PARTS if isinstance(data.get(k), str)
        }

    request = parse_part(model, data | {k: json.loads(part.document) for k, part in named.items()})
    if request.left_to_a_preset:
        options = leaving_to_the_preset(request.options, request.left_to_a_preset)
        request = request.model_copy(update={"options": options})
    check_size(request, settings.max_element_periods)
    check_case(request)
    plan = study_options(request, request.variants) if isinstance(request, StudyRequest) else None
    inline = {kind: _compact(data.get(kind, {})) for kind in PARTS if kind not in named}
    switched = as_switched(request)  # so that the stored parts have the result's buses
    for kind in (kind for kind in PARTS if getattr(switched, kind) is not getattr(request, kind)):
        inline[kind] = getattr(switched, kind).model_dump_json(exclude_defaults=True)
    warnings = [*request.warnings, *(text for part in named.values() for text in part.warnings)]

    with database.transaction() as connection:
        ids = {k: parts.add(connection, k, text, inline=True) for k, text in inline.items()}
        submissions.take_turn(connection)
        if accepted := submissions.already_accepted(connection, idempotency):
            connection.rollback()
            return accepted
        submissions.require_room(connection, len(plan) if plan else 1, settings.max_queued)
        for option in EARLIER:
            if (reference := getattr(request.options, option)) is not None:
                hold_earlier(connection, option, reference)
        for kind, part in named.items():
            parts.hold(connection, kind, part.id)
            ids.setdefault(kind, part.id)
        case = stored_case(request, ids, list(dict.fromkeys(warnings)))
        queued = (connection, case, request.priority, idempotency)
        if plan:
            return submissions.add_study(*queued, plan, **origin)
        return submissions.add_clearing(*queued, **origin)


def _compact(data: Any) -> str:
    return json.dumps(data, separators=(",", ":"))
