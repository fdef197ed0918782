"""Changes to a case's JSON, written in the shape of the case itself."""

from collections.abc import Collection, Mapping
from typing import Any, get_args, get_origin

from gridclear.case.fields import Part
from gridclear.case.options import Options
from gridclear.errors import InputError


def changed_part(
    model: type[Part], part: Mapping[str, Any], changes: Any, place: str
) -> dict[str, Any]:
    """`network`, `offers` or `load`, in whose lists each change names its element by `id`.

    A new id adds an element, which must be whole: anything less is taken for a misspelling.
    """
    if not isinstance(changes, Mapping):
        raise InputError.at(place, "expected an object")
    lists = {name: value for name, value in changes.items() if isinstance(value, list)}
    result = merged(part, {name: value for name, value in changes.items() if name not in lists})
    for name, entries in lists.items():
        kind, elements = element_model(model, name), part.get(name, [])
        if kind is None:
            raise InputError.at(f"{place}.{name}", "is not a list of elements")
        result[name] = _changed_elements(kind, elements, entries, f"{place}.{name}")
    if "buses" in lists:
        _refuse_stray_buses(result, len(part["buses"]), place)
    return result


def element_model(model: type[Part], name: str) -> type[Part] | None:
    """What that list of a part holds. None if there is no such list."""
    annotation = model.model_fields[name].annotation if name in model.model_fields else None
    return get_args(annotation)[0] if get_origin(annotation) is list else None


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


def leaving_to_the_preset(options: Options, names: Collection[str]) -> Options:
    """As if those of these options that hold their defaults had not been given."""

    def given(values: Part) -> dict[str, Any]:
        fields = type(values).model_fields
        return {
            name: value
            for name, value in values.model_dump(exclude_unset=True).items()
            if name not in names or value != fields[name].default
        }

    return Options(**given(options) | {"switching": given(options.switching)})


def _changed_elements(
    kind: type[Part], elements: list[Any], changes: list[Any], place: str
) -> list[Any]:
    required = [name for name, field in kind.model_fields.items() if field.is_required()]
    result, position = list(elements), {str(e["id"]): i for i, e in enumerate(elements)}
    for n, change in enumerate(changes):
        if not isinstance(change, Mapping) or not isinstance(change.get("id"), str | int):
            raise InputError.at(f"{place}[{n}]", "expected an object with an `id`")
        if (i := position.setdefault(id := str(change["id"]), len(result))) < len(result):
            result[i] = _changed_element(result[i], change)
        elif lacking := [f"`{name}`" for name in required if name not in change]:
            message = f"`{place}` has nothing called {id[:200]!r}. To add it, give"
            raise InputError.at(f"{place}[{n}].id", f"{message} {', '.join(lacking)} too")
        else:
            result.append(_changed_element({}, change))
    return result


def _changed_element(element: Mapping[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    # A null for a field that was never given is its default already.
    return merged({**dict.fromkeys(change), **element}, change)


def _refuse_stray_buses(network: Mapping[str, Any], old: int, place: str) -> None:
    """A bus needs only an id, so it is a branch or link to it that shows it to be meant."""
    lists = (network.get(name) for name in ("branches", "dc_links"))
    links = [link for listed in lists if isinstance(listed, list) for link in listed]
    ends = {str(link.get(end)) for link in links for end in ("from_bus", "to_bus")}
    for bus in network["buses"][old:]:
        if (id := str(bus["id"])) not in ends:
            message = f"has nothing called {id[:200]!r}. To add it, add a branch to it too"
            raise InputError.at(f"{place}.buses", message)
