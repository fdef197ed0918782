"""The reference pages list exactly the fields, defaults and columns that exist."""

import json
import re
import typing
from pathlib import Path

from pydantic import BaseModel
from pytest import approx

from gridclear.case import Case
from gridclear.result import TABLES, Summary
from market.clearing import cleared, plan

DOCS = Path(__file__).parents[2] / "docs"


def _sections(page):
    """By heading: the rows of its table, as the name in the first cell and the other cells."""
    sections = {}
    for part in re.split(r"^#+ ", (DOCS / page).read_text(encoding="utf-8"), flags=re.M)[1:]:
        rows = re.findall(r"^\| `(\w+)`(.*)\|$", part, flags=re.M)
        if rows:
            heading = part.splitlines()[0].strip("`")
            sections[heading] = {name: [c.strip() for c in rest.split("|")] for name, rest in rows}
    return sections


def _inner_models(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _inner_models(argument)


def _models(model, path, found):
    """Each model of the schema, with the path of its first use."""
    found.setdefault(model, path)
    for name, field in model.model_fields.items():
        for inner in _inner_models(field.annotation):
            _models(inner, f"{path}.{name}".lstrip("."), found)
    return found


def _default(field):
    if field.is_required():
        return "required"
    value = field.default
    if value is None or isinstance(value, str):
        return value or "absent"
    if isinstance(value, float):
        return f"{value:g}"
    return "{}" if isinstance(value, BaseModel) else json.dumps(value)


def test_the_case_format_has_every_field_with_its_default():
    documented = {
        heading: {name: cells[2].strip("`") for name, cells in rows.items()}
        for heading, rows in _sections("case-format.md").items()
    }
    assert documented == {
        path or "The case": {name: _default(field) for name, field in model.model_fields.items()}
        for model, path in _models(Case, "", {}).items()
    }


def test_the_example_case_clears_as_the_page_says():
    page = (DOCS / "case-format.md").read_text(encoding="utf-8")
    result = cleared(json.loads(re.search(r"```json(.*?)```", page, flags=re.S)[1]))
    assert plan(result) == [{"AC"}, {"AC"}]
    assert (result.summary.baseline_cost, result.summary.total_cost) == approx((9125, 3000))


def test_the_results_page_has_every_summary_field_and_column():
    sections = _sections("results.md")
    assert set(sections.pop("Summary")) == set(Summary.model_fields)
    documented = {
        table: {name: cells[1] for name, cells in rows.items()} for table, rows in sections.items()
    }
    assert documented == {
        name: {column.name: column.type + ", key" * column.key for column in table.columns}
        for name, table in TABLES.items()
    }
