"""From a request's bytes to data within the service's limits, and back to what is stored."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any
from uuid import UUID

from gridclear.case import Case
from gridclear.errors import InputError
from gridclear.formats import decode_json
from gridclear.jobs.limits import check_nesting
from gridclear.resources import PartKind, StoredCase
from gridclear.settings import Settings
from gridclear.store.submissions import Idempotency


def decoded(body: bytes, settings: Settings, place: str = "body") -> dict[str, Any]:
    data = decode_json(body, place)
    if not isinstance(data, dict):
        raise InputError.at(place, "expected a JSON object")
    check_nesting(data, settings.max_nesting)
    return data


def idempotency_of(key: str | None, request: str, data: Any) -> Idempotency | None:
    """Blind to spacing and the order of fields, which a retry may not keep."""
    if not key:
        return None
    text = json.dumps([request, data], sort_keys=True)
    return Idempotency(key, hashlib.sha256(text.encode()).hexdigest())


def stored_case(case: Case, ids: Mapping[PartKind, UUID], warnings: list[str]) -> StoredCase:
    rest = case.model_dump(mode="json", include={"name", "market", "horizon", "rights", "options"})
    return StoredCase.model_validate({**rest, **ids, "warnings": warnings})
