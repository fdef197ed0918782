"""From a stored clearing and some changes to the request for a new one, and a record of them."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from gridclear.case import Case, parse_part
from gridclear.case.changes import changed_options, changed_part, element_model
from gridclear.case.fields import Part
from gridclear.case.network import Network
from gridclear.case.options import Options
from gridclear.errors import InputError
from gridclear.resources import PARTS, Change, Changes, Clearing, RerunRequest
from gridclear.store import clearings, parts

_MOST_RECORDED = 50


def changed_request(
    connection: sa.Connection, clearing: Clearing, changes: RerunRequest
) -> tuple[dict[str, Any], Changes]:
    request = clearings.case_outline(clearing) | {
        "horizon": clearing.horizon | changes.horizon,
        "options": changed_options(clearing.options, changes.options),
        "priority": clearing.priority,
        "warnings": clearing.warnings[:1000],
    }
    request |= changes.model_dump(include={"name", "market", "priority"}, exclude_none=True)
    made = list(_outline_changes(clearing, request))
    if changes.rights:
        before = {"rights": clearing.rights}
        request |= changed_part(Case, before, {"rights": changes.rights}, "case")
        made += _part_changes(Case, "case", before, {"rights": request["rights"]})
    for kind, model in PARTS.items():
        part_id, veto = getattr(clearing, kind), changes.veto if kind == "network" else []
        request[kind] = str(part_id)
        if getattr(changes, kind) or veto:
            stored = json.loads(parts.get(connection, kind, part_id).document)
            request[kind] = _vetoed(changed_part(model, stored, getattr(changes, kind), kind), veto)
            made += _part_changes(model, kind, stored, request[kind])
    return request, Changes(items=made[:_MOST_RECORDED], count=len(made))


def _vetoed(part: dict[str, Any], veto: list[str]) -> dict[str, Any]:
    if not veto:
        return part
    known = {str(branch["id"]) for branch in part.get("branches") or ()}
    if unknown := [id for id in veto if id not in known]:
        raise InputError.at("veto", f"no branch is called {unknown[0]!r}")
    barred = {"branches": [{"id": id, "switchable": False} for id in veto]}
    return changed_part(Network, part, barred, "network")


def _outline_changes(clearing: Clearing, request: Mapping[str, Any]) -> Iterator[Change]:
    """Options are compared as they come out, so that a preset shows all that it sets."""
    before, after = (
        parse_part(Options, options, "options").model_dump(mode="json")
        for options in (clearing.options, request["options"])
    )
    yield from _differences(
        "case", None, {"market": clearing.market}, {"market": request["market"]}
    )
    yield from _differences("horizon", None, clearing.horizon, request["horizon"])
    yield from _differences("options", None, before, after)


def _part_changes(
    model: type[Part], kind: str, before: Mapping[str, Any], after: Mapping[str, Any]
) -> Iterator[Change]:
    before, after = _with_defaults(model, before), _with_defaults(model, after)
    for name, value in after.items():
        element = element_model(model, name)
        if element is None or not isinstance(value, list) or len(value) < len(before[name]):
            yield from _differences(kind, None, {name: before.get(name)}, {name: value})
            continue
        place = f"{kind}.{name}"
        for old, new in zip(before[name], value, strict=False):
            if old != new:
                was, now = (_with_defaults(element, e) | {"id": None} for e in (old, new))
                yield from _differences(place, str(old["id"]), was, now)
        for new in value[len(before[name]) :]:
            yield Change(place=place, id=str(new["id"]), field=None, before=None, after=new)


def _with_defaults(model: type[Part], given: Mapping[str, Any]) -> dict[str, Any]:
    fields = model.model_fields.items()
    defaults = {name: None if field.is_required() else field.default for name, field in fields}
    return {**to_jsonable_python(defaults), **given}


def _differences(
    place: str, id: str | None, before: Mapping[str, Any], after: Mapping[str, Any], path: str = ""
) -> Iterator[Change]:
    for name in {**before, **after}:
        old, new = before.get(name), after.get(name)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from _differences(place, id, old, new, f"{path}{name}.")
        elif old != new:
            yield Change(place=place, id=id, field=path + name, before=old, after=new)
