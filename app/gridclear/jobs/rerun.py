"""From a stored clearing and some changes to the request for a new one."""

import json
from typing import Any

import sqlalchemy as sa

from gridclear.case.changes import changed_options, changed_part
from gridclear.errors import InputError
from gridclear.resources import PARTS, Clearing, RerunRequest
from gridclear.store import clearings, parts


def changed_request(
    connection: sa.Connection, clearing: Clearing, changes: RerunRequest
) -> dict[str, Any]:
    request = clearings.case_outline(clearing) | {
        "horizon": clearing.horizon | changes.horizon,
        "options": changed_options(clearing.options, changes.options),
        "priority": clearing.priority,
        "warnings": clearing.warnings[:1000],
    }
    request |= changes.model_dump(include={"name", "market", "priority"}, exclude_none=True)
    for kind in PARTS:
        part_id, veto = getattr(clearing, kind), changes.veto if kind == "network" else []
        request[kind] = str(part_id)
        if getattr(changes, kind) or veto:
            stored = json.loads(parts.get(connection, kind, part_id).document)
            request[kind] = _vetoed(changed_part(stored, getattr(changes, kind), kind), veto)
    return request


def _vetoed(part: dict[str, Any], veto: list[str]) -> dict[str, Any]:
    if not veto:
        return part
    try:
        return changed_part(
            part, {"branches": [{"id": id, "switchable": False} for id in veto]}, "network"
        )
    except InputError as error:
        raise InputError.at("veto", error.faults[0].message) from None
