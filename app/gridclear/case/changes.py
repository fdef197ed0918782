"""Changes to a case's JSON, written in the shape of the case itself."""

from collections.abc import Mapping
from typing import Any

from gridclear.case.options import Options
from gridclear.errors import InputError


def changed_part(part: Mapping[str, Any], changes: Any, place: str) -> dict[str, Any]:
    """`network`, `offers` or `load`, in whose lists each change names its element by `id`."""
    if not isinstance(changes, Mapping):
        raise InputError.at(place, "expected an object")
    lists = {name: value for name, value in changes.items() if isinstance(value, list)}
    result = merged(part, {name: value for name, value in changes.items() if name not in lists})
    for name, entries in lists.items():
        result[name] = _changed_elements(part.get(name, []), entries, f"{place}.{name}")
    return result


def merged(record: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """As in RFC 7396: objects merge, a list is replaced whole, and null restores the default."""
    result = dict(record)
    for name, value in changes.items():
        if value is None and name in result:
            del result[name]
        elif isinstance(value, Mapping) and isinstance(result.get(name), Mapping):
            result[name] = merged(result[name], value)
        else:
            result[name] = value
    return result


def changed_options(spelt_out: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Null is a value here, as in `max_open`. Defaults are dropped, or they would beat a preset."""
    defaults = Options(preset=spelt_out.get("preset")).model_dump(mode="json")
    given = _differing(spelt_out, defaults) | {"preset": spelt_out.get("preset")}
    for name, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(given.get(name), Mapping)
        given[name] = given[name] | value if nested else value
    return given


def _differing(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _differing(value, defaults[name]) if isinstance(defaults.get(name), dict) else value
        for name, value in values.items()
        if name not in defaults or value != defaults[name]
    }


def _changed_elements(elements: Any, changes: list[Any], place: str) -> list[Any]:
    if not isinstance(elements, list):
        raise InputError.at(place, "is not a list of elements")
    result, position = list(elements), {str(e["id"]): i for i, e in enumerate(elements)}
    for n, change in enumerate(changes):
        if not isinstance(change, Mapping) or not isinstance(change.get("id"), str | int):
            raise InputError.at(f"{place}[{n}]", "expected an object with an `id`")
        if (i := position.get(str(change["id"]))) is None:
            message = f"`{place}` has nothing called {str(change['id'])[:200]!r}"
            raise InputError.at(f"{place}[{n}].id", message)
        result[i] = _changed_element(result[i], change)
    return result


def _changed_element(element: Mapping[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    # A null for a field that was never given is its default already.
    return merged({**dict.fromkeys(change), **element}, change)
