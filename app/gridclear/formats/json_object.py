"""Typed access to another tool's JSON, with errors that name the place."""

from collections.abc import Iterator
from typing import Any

from gridclear.case.fields import LARGEST, MAX_PERIODS
from gridclear.errors import InputError

REQUIRED: Any = object()


class JsonObject:
    """One object of a document. It notes which keys were read, so that the rest can be reported."""

    def __init__(self, value: Any, place: str, family: "list[JsonObject] | None" = None) -> None:
        if not isinstance(value, dict):
            raise InputError.at(place, f"expected an object, not {_shown(value)}")
        self.place = place
        self._fields: dict[str, Any] = value
        self._unread = {key for key, item in value.items() if item is not None}
        self._children: dict[str, JsonObject] = {}
        self._family = [] if family is None else family
        self._family.append(self)

    def __contains__(self, key: str) -> bool:
        return self._fields.get(key) is not None

    def at(self, key: str) -> str:
        return f"{self.place}, {key}"

    def error(self, key: str, message: str) -> InputError:
        return InputError.at(self.at(key), message)

    def unread(self) -> set[str]:
        """The keys never asked for, in any object of the document."""
        return {key for member in self._family for key in member._unread}

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        self._unread.discard(key)
        if key not in self and default is REQUIRED:
            raise self.error(key, "is missing")
        return self._fields[key] if key in self else default

    def number(self, key: str, default: Any = REQUIRED) -> Any:
        value = self.get(key, default)
        return self.as_number(key, value) if key in self else value

    def as_number(self, key: str, value: Any) -> float:
        if type(value) not in (int, float) or not abs(value) <= LARGEST:
            raise self.error(key, f"expected a number within ±{LARGEST:g}, not {_shown(value)}")
        return float(value)

    def count(self, key: str) -> int:
        number = self.number(key)
        if not (number.is_integer() and 1 <= number <= MAX_PERIODS):
            raise self.error(key, f"expected a whole number from 1 to {MAX_PERIODS}")
        return int(number)

    def flag(self, key: str, default: Any = REQUIRED) -> bool:
        if (value := self.get(key, default)) not in (False, True):
            raise self.error(key, f"expected true or false, not {_shown(value)}")
        return bool(value)

    def text(self, key: str, default: Any = REQUIRED) -> str:
        if not isinstance(value := self.get(key, default), str):
            raise self.error(key, f"expected text, not {_shown(value)}")
        return value

    def list_of(self, key: str, default: Any = REQUIRED) -> list[Any]:
        if not isinstance(value := self.get(key, default), list):
            raise self.error(key, f"expected a list, not {_shown(value)}")
        return value

    def series(self, key: str, periods: int, default: Any = REQUIRED) -> Any:
        """One number, or one for each period."""
        value = self.get(key, default)
        return self.as_series(key, value, periods) if key in self else value

    def as_series(self, key: str, value: Any, periods: int) -> float | list[float]:
        if not isinstance(value, list):
            return self.as_number(key, value)
        if len(value) != periods:
            raise self.error(key, f"{len(value)} values for {periods} periods")
        return one_if_constant([self.as_number(key, item) for item in value])

    def child(self, key: str) -> "JsonObject":
        if key not in self._children:
            self._children[key] = JsonObject(self.get(key, {}), self.at(key), self._family)
        return self._children[key]

    def members(self, key: str) -> Iterator[tuple[str, "JsonObject"]]:
        """The objects in an object, by name."""
        group = self.child(key)
        return ((name, group.child(name)) for name in group._fields)

    def items(self, key: str) -> Iterator["JsonObject"]:
        """The objects in a list."""
        for i, item in enumerate(self.list_of(key)):
            yield JsonObject(item, f"{self.at(key)}[{i}]", self._family)


def one_if_constant(values: list[Any]) -> Any:
    return values[0] if all(value == values[0] for value in values) else values


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return repr(value)[:40]
