"""The compose file's commands, run outside containers."""

import subprocess
import sys
from pathlib import Path

import yaml

from service.cases import triangle
from service.harness import eventually

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"


def test_its_commands_and_health_checks_work_and_it_serves_nothing_without_a_key(site):
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    here = {"0.0.0.0": "127.0.0.1", "8000": "0", "/tmp/alive": str(site.folder / "alive")}
    command = {name: [here.get(w, w) for w in s["command"]] for name, s in services.items()}

    assert site.run(*command["migrate"]).returncode == 0
    refused = site.run(*services["api"]["command"])
    assert refused.returncode == 2 and "gridclear keys create" in refused.stderr
    key = site.run("keys", "create", "operator", "--role", "submit").stdout.strip()
    worker = site.worker(*command["worker"][1:])
    server = site.serve(*command["api"][1:])

    id = server.submit(triangle(), **{"X-API-Key": key})
    worker.logged("Job ended", status="succeeded", clearing_id=id)
    probe = services["api"]["healthcheck"]["test"][-1].replace("http://127.0.0.1:8000", server.url)
    assert subprocess.call([sys.executable, "-c", probe]) == 0
    probe = services["worker"]["healthcheck"]["test"][-1].replace("/tmp/alive", here["/tmp/alive"])
    eventually(lambda: subprocess.call(probe, shell=True) == 0)
    eventually(lambda: "gridclear_job_slots 1.0" in server.http.get("/metrics").text)
