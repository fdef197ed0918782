"""A relief as a job: checking what is sent, and one attempt at it. Both run in a capped child."""

import json
from dataclasses import replace
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from gridclear.case import Case, parse_part
from gridclear.case.checks import check_case
from gridclear.errors import InputError
from gridclear.jobs.limits import check_size
from gridclear.jobs.references import named_part
from gridclear.jobs.requests import decoded, idempotency_of
from gridclear.jobs.solve import store
from gridclear.resources import PARTS, CaseReliefRequest, ClearingReliefRequest
from gridclear.result import Result
from gridclear.result.relief import ReliefSettings
from gridclear.settings import Settings
from gridclear.store import clearings, queue, reliefs, results
from gridclear.store.database import Database
from gridclear.store.errors import ConflictError, NotFoundError
from gridclear.store.schema import EARLIER

_OF_THE_PERIOD = ("dispatch", "flows")
_OF_THE_PLAN = ("switching", "closings", "splits", "switch_operations", "initial_topology")


def submit(
    database: Database, settings: Settings, body: bytes, key: str | None, key_name: str | None
) -> UUID:
    data = decoded(body, settings)
    once = idempotency_of(key, "relief", data)
    columns = (
        _of_a_clearing(database, data)
        if "clearing" in data
        else _of_a_case(database, settings, data)
    )
    with database.transaction() as connection:
        return reliefs.add(connection, once, settings.max_queued, submitted_by=key_name, **columns)


def _of_a_clearing(database: Database, data: dict[str, Any]) -> dict[str, Any]:
    request = parse_part(ClearingReliefRequest, data)
    try:
        with database.snapshot() as connection:
            clearings.summary(connection, request.clearing)
            clearing = clearings.get(connection, request.clearing)
    except (NotFoundError, ConflictError) as error:
        raise InputError.at("clearing", str(error)) from None
    asked = _asked(request, clearing.horizon["periods"])
    return {"name": clearing.name, "clearing": clearing.id, "settings": asked, "warnings": []}


def _of_a_case(database: Database, settings: Settings, data: dict[str, Any]) -> dict[str, Any]:
    with database.snapshot() as connection:
        named = {
            k: named_part(connection, k, data[k]) for k in PARTS if isinstance(data.get(k), str)
        }
    data = data | {kind: json.loads(part.document) for kind, part in named.items()}
    request = parse_part(CaseReliefRequest, data)
    for option in EARLIER:
        if getattr(request.options, option) is not None:
            advice = "clear this case first, and give that `clearing`"
            raise InputError.at(f"options.{option}", f"a relief builds on no other run; {advice}")
    check_size(request, settings.max_element_periods)
    check_case(request)
    warnings = [*request.warnings, *(text for part in named.values() for text in part.warnings)]
    return {
        "name": request.name,
        "document": {name: data[name] for name in Case.model_fields if name in data},
        "settings": _asked(request, request.horizon.periods),
        "warnings": list(dict.fromkeys(warnings)),
        "priority": request.priority,
    }


def _asked(request: ReliefSettings, periods: int) -> dict[str, Any]:
    if request.period > periods:
        raise InputError.at("period", f"exceeds the {periods} periods")
    return request.model_dump(mode="json", include=set(ReliefSettings.model_fields))


def solve(database: Database, attempt: queue.Attempt) -> None:
    from gridclear.clearing import versions
    from gridclear.studies.relieving import relieve

    with database.transaction() as connection:
        job, result = reliefs.get(connection, attempt.id), None
        data, warnings = reliefs.inputs(connection, attempt.id)
        if job.clearing is not None:
            data = json.loads(
                clearings.case_text(connection, clearings.get(connection, job.clearing))
            )
            result = _state(connection, job.clearing, job.settings["period"])
        queue.record_versions(connection, attempt, versions())
    found = relieve(parse_part(Case, data), result, **job.settings)
    summary = found.summary.model_copy(update={"warnings": [*warnings, *found.summary.warnings]})
    store(database, attempt, replace(found, summary=summary))


def _state(connection: sa.Connection, clearing: UUID, period: int) -> Result:
    plan = clearings.result(connection, clearing, _OF_THE_PLAN)
    large = {
        name: results.read_table(connection, clearing, name, {"period": [period]})
        for name in _OF_THE_PERIOD
    }
    return replace(plan, tables={**plan.tables, **large})
