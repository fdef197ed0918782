"""The rerun form: from what an operator fills in to the API's request, and its faults in words."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, PositiveInt

from gridclear.errors import Fault, InputError
from gridclear.formats import decode_json
from gridclear.resources import Clearing
from gridclear.serving.parameters import QueryText
from gridclear.store import parts
from gridclear.web.wording import field_word, value_words

Noun = Literal["branch", "unit", "bus"]
Element = dict[str, Any]

_LISTS = {
    "branch": ("network", "branches"),
    "bus": ("network", "buses"),
    "unit": ("offers", "generators"),
}
_MOST_SUGGESTED = 100


@dataclass(frozen=True)
class Choice:
    title: str
    noun: Noun | None = None
    """What it is done to."""
    value: str = ""
    """The label of the value that it needs, if any."""
    hint: str = ""
    is_timed: bool = False


CHOICES = {
    "veto": Choice("Veto a line", "branch"),
    "unsplit": Choice("Veto a bus’s split", "bus"),
    "branch_out": Choice("Take a branch out of service", "branch", is_timed=True),
    "unit_out": Choice("Take a unit out of service", "unit", is_timed=True),
    "capacity": Choice(
        "A unit’s capacity", "unit", "Capacity (MW)", "More is offered at its last price", True
    ),
    "price": Choice("A unit’s offer", "unit", "Price of every block ($/MWh)", is_timed=True),
    "options": Choice("Options", None, "Options, as JSON", '{"security": "n-1"}'),
    "any": Choice("Anything else", None, "Changes, as JSON", '{"horizon": {"binding_periods": 2}}'),
}


class RerunForm(BaseModel):
    change: QueryText
    element: QueryText = ""
    value: str = ""
    first: PositiveInt = 1
    last: PositiveInt | None = None
    name: QueryText = ""


def suggestions(
    connection: sa.Connection, clearing: Clearing, noun: Noun, text: str
) -> dict[str, str]:
    """By id: the present values of the elements whose ids hold this text."""
    found = _elements(connection, clearing, noun, text, _MOST_SUGGESTED)
    return {str(element["id"]): _described(element, noun) for element in found}


def request_for(connection: sa.Connection, clearing: Clearing, form: RerunForm) -> dict[str, Any]:
    if form.change not in CHOICES:
        raise InputError.at("", "Choose a change")
    named = {"name": form.name} if form.name else {}
    if (noun := CHOICES[form.change].noun) is None:
        given = decode_json(form.value.encode(errors="replace"), CHOICES[form.change].value)
        if not isinstance(given, dict):
            raise InputError.at("", f"Write the change like {CHOICES[form.change].hint}")
        return ({"options": given} if form.change == "options" else given) | named
    found = _elements(connection, clearing, noun, form.element, 1)
    if not found or str(found[0]["id"]) != form.element:
        raise InputError.at("", f"No {noun} has the id “{form.element}”")
    part, name = _LISTS[noun]
    fields = _changed_fields(found[0], form, clearing.horizon["periods"])
    return {part: {name: [{"id": form.element, **fields}]}} | named


def in_words(fault: Fault, form: RerunForm) -> Fault:
    """Paths into the case mean something only to someone who has written JSON."""
    if (noun := CHOICES[form.change].noun) is None:
        return fault
    message = re.sub(r" \(id .*\)$", "", fault.message)
    message = re.sub(r"`?\b([a-z]+(?:_[a-z]+)+)\b`?", lambda name: field_word(name[1]), message)
    what = field_word(fault.place.rpartition(".")[2].partition("[")[0])
    return Fault(f"{noun.capitalize()} “{form.element}”, {what}", message)


def _elements(
    connection: sa.Connection, clearing: Clearing, noun: Noun, text: str, limit: int
) -> list[Element]:
    part, name = _LISTS[noun]
    return parts.elements(connection, getattr(clearing, part), name, text, limit)


def _described(element: Element, noun: Noun) -> str:
    if noun == "bus":
        return str(element.get("name") or "")
    if noun == "branch":
        where = f"{element['from_bus']} → {element['to_bus']}"
        shown = ("limit_mw", "in_service", "switchable")
    else:
        where, shown = f"at bus {element['bus']}", ("max_mw", "blocks", "commitment")
    values = (f"{field_word(f)} {value_words(element[f])}" for f in shown if f in element)
    return "; ".join([where, *values])


def _changed_fields(element: Element, form: RerunForm, periods: int) -> Element:
    chosen = range(form.first - 1, form.last or periods)
    if not chosen or chosen.stop > periods:
        raise InputError.at("", "“Through” must not come before “From”, or after the last period")

    def series(present: Any, change: Any) -> Any:
        """`change` is the value for the chosen periods, or makes it from the present one."""
        values = list(present) if isinstance(present, list) else [present] * periods
        for t in chosen:
            values[t] = change(values[t]) if callable(change) else change
        return values if len(set(values)) > 1 else values[0]

    match form.change:
        case "veto":
            return {"switchable": False}
        case "unsplit":
            return {"splittable": False}
        case "branch_out":
            return {"in_service": series(element.get("in_service", True), False)}
        case "unit_out":
            return {"commitment": series(element.get("commitment", "market"), "off")}
    number, blocks = _number(form.value), element["blocks"]
    if form.change == "price":
        return {"blocks": [block | {"price": series(block["price"], number)} for block in blocks]}
    last = blocks[-1] | {"up_to_mw": series(blocks[-1]["up_to_mw"], lambda mw: max(mw, number))}
    return {"max_mw": series(element["max_mw"], number), "blocks": [*blocks[:-1], last]}


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError.at("", f"“{text[:60]}” is not a number such as 12.5")
