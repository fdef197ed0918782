"""The OpenAPI document: true, complete, and never changed in a way that breaks a caller."""

import copy
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gridclear.api.app import create_app
from gridclear.settings import Settings
from gridclear.store.database import Database
from service.cases import triangle

SNAPSHOT = Path(__file__).with_name("openapi.json")
PROSE = ("description", "summary", "title", "example")


@pytest.fixture(scope="module")
def document():
    return create_app(Database("postgresql://unused"), Settings()).openapi()


def without_prose(node, is_name=False):
    if isinstance(node, list):
        return [without_prose(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = (key for key in node if is_name or key not in PROSE)
    return {key: without_prose(node[key], key == "properties" and not is_name) for key in kept}


def breaks(old, new, place=""):
    """Where `new` takes away or changes what `old` promised, or demands something more."""
    if isinstance(old, dict) and isinstance(new, dict):
        if isinstance(new.get("required"), list) and "additionalProperties" in new:
            for name in set(new["required"]) - set(old.get("required", ())):
                yield f"{place}: {name} is now required"
        for key in old:
            if key in new:
                yield from breaks(old[key], new[key], f"{place}/{key}")
            else:
                yield f"{place}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list):
        for item in old:
            if all(any(breaks(item, candidate)) for candidate in new):
                yield f"{place} has lost {item}"
    elif old != new:
        yield f"{place} was {old!r} and is {new!r}"


def test_nothing_in_the_snapshot_is_broken(document):
    """Additions pass. UPDATE_SNAPSHOT=1 records them, so that they too are held from then on."""
    current = without_prose({key: document[key] for key in ("paths", "components")})
    if os.environ.get("UPDATE_SNAPSHOT"):
        SNAPSHOT.write_text(json.dumps(current, indent=1, sort_keys=True) + "\n")
    assert list(breaks(json.loads(SNAPSHOT.read_text()), current)) == []


@pytest.mark.parametrize(
    ("change", "breaking"),
    [
        (lambda schemas: schemas["Clearing"]["properties"].pop("summary"), True),
        (lambda schemas: schemas["Clearing"]["properties"]["status"]["enum"].pop(), True),
        (lambda schemas: schemas["Bus"]["required"].append("zone"), True),
        (lambda schemas: schemas["Branch"]["properties"]["tap"].update(default=2), True),
        (lambda schemas: schemas["Bus"]["properties"].update(owner={"type": "string"}), False),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(document, change, breaking):
    changed = copy.deepcopy(document)
    change(changed["components"]["schemas"])
    assert any(breaks(document, changed)) == breaking


def test_a_client_can_be_generated_from_it(document):
    operations = [operation for path in document["paths"].values() for operation in path.values()]
    names = [operation["operationId"] for operation in operations]
    referenced = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))

    assert len(set(names)) == len(names)
    assert referenced == set(document["components"]["schemas"])


def test_every_number_in_a_case_or_a_table_is_described(document):
    undescribed = [
        f"{name}.{field}"
        for name, schema in document["components"]["schemas"].items()
        for field, member in schema.get("properties", {}).items()
        if '"type": "number"' in json.dumps(member) and not member.get("description")
    ]
    assert undescribed == []


def test_the_docs_page_needs_no_internet(api):
    page = api.http.get("/docs").text
    links = re.findall(r'(?:src|href)="([^"]+)"', page)

    assert "//" not in "".join(links)
    assert [api.http.get(link).status_code for link in links] == [200] * 3


def test_schemathesis_finds_no_error_and_no_mismatch(keyed, tmp_path):
    server, key = keyed.server, keyed.submit
    known = server.submit(triangle(), **{"X-API-Key": key})
    server.logged("Job ended", status="succeeded", clearing_id=known)
    # Result tables get a real id: with made-up ones, only their 404 would ever be seen.
    (tmp_path / "schemathesis.toml").write_text(f"""
        [[operations]]
        include-tag = "Result tables"
        parameters = {{ "path.id" = "{known}" }}
    """)
    checks = [
        "not_a_server_error",
        "status_code_conformance",
        "content_type_conformance",
        "response_headers_conformance",
        "response_schema_conformance",
    ]
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    command += ["--seed=2015", "--max-examples=8", "--phases=examples,fuzzing", "--no-color"]
    command += [f"--checks={','.join(checks)}", f"--header=X-API-Key: {key}"]
    command += ["--suppress-health-check=all", "--request-timeout=60"]

    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run.returncode == 0, run.stdout + run.stderr
    assert server.lines("Request", route="/v1/clearings/{id}/lmps", status=200)
    assert not server.lines("Unexpected error")
