"""The Python client, and the commands that talk to a service."""

import json
import socket
import subprocess
import sys

import pytest

from gridclear.client import Client, NoResultError, ServiceError
from gridclear.formats import read_result
from gridclear.result import TABLES
from service.cases import SWITCHED_COST, triangle
from service.harness import eventually, gridclear, gridclear_here
from shared_files import INPUTS


def test_a_clearing_is_submitted_awaited_read_and_run_again(api):
    seen = []
    with api.site.results_held_up():
        clearing = api.client.submit(triangle(), priority=3)
        api.storing(clearing.id)
        with pytest.raises(TimeoutError, match="still running"):
            api.client.wait(clearing.id, timeout_s=0, progress=seen.append)

    result = api.client.result(api.client.submit(clearing).id)

    assert (clearing.priority, seen[0].stage) == (3, "store")
    assert result.summary.total_cost == pytest.approx(SWITCHED_COST)
    assert list(result.tables) == list(TABLES)
    prices = api.client.table(api.client.wait(clearing.id).id, "lmps", period=2, bus=["A", "C"])
    assert prices["lmp"].to_list() == pytest.approx([10, 10])


def test_errors_carry_the_problem_or_the_clearing(api):
    with pytest.raises(ServiceError, match=r"horizon\.periods") as refused:
        api.client.submit(triangle(horizon={}))
    with pytest.raises(NoResultError, match="failed") as failed:
        api.client.wait(api.client.submit(triangle(options={"time_limit_s": 1e-6})).id)

    assert refused.value.problem.status == 422
    assert failed.value.clearing.error.type == "time-limit"


def test_a_service_that_never_answers_is_named():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ServiceError, match=f"No answer from {address}"):
            Client(f"http://{address}", patience_s=0).get("any")


def test_submit_sends_any_format_and_writes_the_result(api, tmp_path):
    options = json.dumps({"losses": False, "switching": {"method": "none"}})
    file = INPUTS / "files" / "untidy.m"

    run = gridclear("submit", file, "--url", api.url, "--options", options, "--out", tmp_path)

    assert run.returncode == 0, run.stderr
    assert "$2,600.00" in run.stdout
    assert any("untidy.m" in warning for warning in read_result(tmp_path).summary.warnings)


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [({"initial_from": "."}, 2, "options.initial_from"), ({"time_limit_s": 1e-6}, 1, "failed")],
)
def test_submit_tells_bad_input_from_a_failed_clearing(api, options, status, said):
    file = INPUTS / "cases" / "switch-triangle.json"

    run = gridclear_here("submit", file, "--options", json.dumps(options), url=api.url)

    assert run.returncode == status
    assert said in run.stderr and "Traceback" not in run.stderr


def test_serve_clears_an_example_through_its_api_and_stays_up(site):
    server = site.serve("--example", "pjm5")

    eventually(lambda: "Still serving" in server.output.read_text())

    [clearing] = server.client.clearings(status="succeeded")
    assert f"${clearing.summary.total_cost:,.2f}" in server.output.read_text()


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"max_queued": "many"}, "GRIDCLEAR_MAX_QUEUED"),
        ({"database_url": "mysql://me:hunter2@/grid"}, "GRIDCLEAR_DATABASE_URL"),
    ],
)
def test_a_bad_setting_is_named_and_not_quoted(settings, said):
    run = gridclear_here("migrate", **settings)
    assert run.returncode == 2
    assert said in run.stderr and "hunter2" not in run.stderr


@pytest.mark.parametrize("module", ["gridclear.cli", "gridclear.client"])
def test_the_command_line_and_the_client_load_no_server_or_solver(module):
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"fastapi", "sqlalchemy", "psycopg", "linopy", "highspy"}.isdisjoint(loaded)
