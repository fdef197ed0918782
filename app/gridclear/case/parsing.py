"""From decoded JSON to a checked case, with faults that name the place."""

import difflib
import gc
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridclear.case.checks import check_case
from gridclear.case.schema import Case
from gridclear.errors import MAX_FAULTS, Fault, InputError

P = TypeVar("P", bound=BaseModel)


def parse_case(data: Any) -> Case:
    """Validate every field, then check that the parts agree with each other."""
    case = parse_part(Case, data)
    check_case(case)
    return case


def parse_part(model: type[P], data: Any, place: str = "") -> P:
    """Validate the fields of one model. `place` is its path in the case, such as `network`."""
    try:
        with collection_paused():
            return model.model_validate(data)
    except ValidationError as error:
        details = error.errors(include_url=False, include_input=False)[:MAX_FAULTS]
        raise InputError([_fault(model, data, place, detail) for detail in details]) from None


def with_options(case: Case, changes: Mapping[str, Any]) -> Case:
    """The case with some options changed. Nested options that are not named keep their values."""
    merged = case.options.model_dump(exclude_unset=True)
    for name, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(name), dict)
        merged[name] = merged[name] | dict(value) if nested else value
    return case.model_copy(update={"options": parse_part(type(case.options), merged, "options")})


@contextmanager
def collection_paused() -> Iterator[None]:
    """For making many small objects at once: the garbage collector would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _fault(model: type[BaseModel], data: Any, place: str, detail: ErrorDetails) -> Fault:
    message = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "extra_forbidden":
        known = _field_names(model, detail["loc"][:-1])
        nearest = difflib.get_close_matches(str(detail["loc"][-1]), known, n=1, cutoff=0.3)
        message = "unknown field" + (f"; did you mean `{nearest[0]}`?" if nearest else "")
    owner = ""
    for step in detail["loc"]:
        if isinstance(step, str) and step.startswith(("<", "[")) and step.endswith((">", "]")):
            continue  # the tag of a union, which is no part of the user's document
        place += f"[{step}]" if isinstance(step, int) else f".{step}"
        data = _child(data, step)
        if isinstance(step, int) and isinstance(data, dict) and "id" in data:
            owner = f" (id {str(data['id'])[:200]!r})"
    return Fault(place.lstrip("."), message + owner)


def _child(data: Any, step: str | int) -> Any:
    try:
        return data[step]
    except (LookupError, TypeError):
        return None


def _field_names(model: type[BaseModel], path: tuple[str | int, ...]) -> list[str]:
    for step in path:
        if step in model.model_fields:
            model = next(_models_in(model.model_fields[str(step)].annotation), model)
    return list(model.model_fields)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
