"""The compose file's commands, run outside containers."""

import re
import subprocess
import sys
from pathlib import Path

import yaml

from gridclear.store.lanes import LANES
from service.cases import triangle
from service.harness import eventually, gridclear

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"


def test_its_database_has_connections_for_all_the_workers_that_it_invites():
    text = COMPOSE.read_text()
    workers = int(re.search(r"up to (\d+) workers", text)[1])
    manual = (COMPOSE.parent / "docs/operations.md").read_text()
    per_api, per_slot = re.search(r"(\d+) connections for each API and (\d+)", manual).groups()
    [limit] = re.findall(
        r"max_connections=(\d+)", str(yaml.safe_load(text)["services"]["postgres"])
    )
    assert int(limit) > int(per_api) + workers * len(LANES) * int(per_slot)


def test_its_commands_and_health_checks_work_and_it_serves_nothing_without_a_key(empty_site):
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    here = {"0.0.0.0": "127.0.0.1", "8000": "0", "/tmp/alive": str(empty_site.folder / "alive")}
    command = {name: [here.get(w, w) for w in s["command"]] for name, s in services.items()}

    assert empty_site.run(*command["migrate"]).returncode == 0
    refused = gridclear(*services["api"]["command"], **empty_site.settings)
    assert refused.returncode == 2 and "gridclear keys create" in refused.stderr
    key = empty_site.run("keys", "create", "operator", "--role", "submit").stdout.strip()
    worker = empty_site.worker(*command["worker"][1:])
    server = empty_site.serve(*command["api"][1:])

    id = server.submit(triangle(), **{"X-API-Key": key})
    worker.logged("Job ended", status="succeeded", clearing_id=id)
    probe = services["api"]["healthcheck"]["test"][-1].replace("http://127.0.0.1:8000", server.url)
    assert subprocess.call([sys.executable, "-c", probe]) == 0
    probe = services["worker"]["healthcheck"]["test"][-1].replace("/tmp/alive", here["/tmp/alive"])
    eventually(lambda: subprocess.call(probe, shell=True) == 0)
    eventually(lambda: "gridclear_job_slots 3.0" in server.http.get("/metrics").text)
