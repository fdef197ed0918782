"""Completes a request that leaves part of its case to the clearing that it is based on."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any
from uuid import UUID

import polars as pl
import sqlalchemy as sa

from gridclear.case import Case, parse_part
from gridclear.errors import InputError
from gridclear.jobs.references import hold_earlier, named_part
from gridclear.resources import PARTS
from gridclear.store import clearings, remnants
from gridclear.store.errors import NotFoundError
from gridclear.studies import inheriting


def is_partial(request: Mapping[str, Any]) -> bool:
    """With its own buses and offers, a request is a whole case, and takes nothing."""
    options, network = request.get("options"), request.get("network", {})
    if not (isinstance(options, dict) and isinstance(options.get("based_on"), str)):
        return False
    return "offers" not in request or (isinstance(network, dict) and "buses" not in network)


def completed(connection: sa.Connection, request: dict[str, Any]) -> dict[str, Any]:
    """A part that comes out as it was is shared with that clearing, and not copied."""
    try:
        base = clearings.get(
            connection, hold_earlier(connection, "based_on", request["options"]["based_on"])
        )
    except NotFoundError:
        message = "that clearing has been deleted, so give the whole case"
        raise InputError.at("options.based_on", message) from None
    theirs = parse_part(Case, json.loads(clearings.case_text(connection, base)))
    origin = inheriting.Origin(theirs, clearings.result(connection, base.id, inheriting.TABLES))
    stored = {
        kind: parse_part(model, json.loads(named_part(connection, kind, request[kind]).document))
        for kind, model in PARTS.items()
        if isinstance(request.get(kind), str)
    }
    case = inheriting.inherited(origin, request | stored, partial(_final_state, connection))
    shared = {k: str(getattr(base, k)) for k in PARTS if getattr(case, k) == getattr(theirs, k)}
    named = shared | {kind: request[kind] for kind in stored}
    own = {
        k: getattr(case, k).model_dump(mode="json", exclude_defaults=True)
        for k in PARTS.keys() - named
    }
    outline = case.model_dump(mode="json", include={"name", "market", "horizon", "options"})
    return {"warnings": base.warnings[:1000], **request, **outline, **own, **named}


def _final_state(connection: sa.Connection, reference: str) -> pl.DataFrame:
    id: UUID = hold_earlier(connection, "initial_from", reference)
    return remnants.starting_point(connection, id, ["final_state"]).tables["final_state"]
