"""Real `gridclear` processes on a real database, and ways to watch and hinder them."""

import asyncio
import fcntl
import io
import json
import os
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest.mock import patch

import httpx
import psutil
import psycopg
import pytest
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

from gridclear import cli
from gridclear.api.app import create_app
from gridclear.client import Client
from gridclear.jobs import intake
from gridclear.jobs.solve import solve
from gridclear.resources import ClearingRequest
from gridclear.result import TABLES
from gridclear.settings import Settings
from gridclear.store import queue
from gridclear.store.database import SESSION_SETTINGS
from gridclear.store.opening import open_database
from gridclear.store.schema import clearings
from service.cases import BASELINE_COST, triangle_json

GRIDCLEAR = Path(sys.executable).with_name("gridclear")
_LOCK_LAST_TABLE = "LOCK final_state_blocks IN SHARE MODE"


def eventually(check, seconds=120):
    """The first truthy value of `check()`. The time only stops a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.03)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_stored_once(server, id):
    clearing = server.finished(id)
    assert clearing["status"] == "succeeded", clearing["error"]
    assert clearing["summary"]["baseline_cost"] == pytest.approx(BASELINE_COST)
    counts = server.site.row_counts(id)
    assert (counts["periods"], counts["lmps"], counts["final_state"]) == (2, 6, 2)
    return clearing


def create_database(server, options=""):
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(server.url(), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} {options}")
    return server.url(name)


def submit(database, model=ClearingRequest, **changes):
    """Queue the triangle, with no API."""
    return intake.submit(database, Settings(), model, triangle_json(**changes), None)


def claimed(database, id):
    with database.transaction() as connection:
        job = connection.scalar(sa.select(clearings.c.job_id).filter_by(id=id))
        queue.claim(connection, attempt := queue.Attempt(id, job))
    return attempt


def solve_here(database, attempt):
    with patch("gridclear.jobs.solve.report"):  # there is no parent to report to
        solve(database, attempt)


def clear_here(database, **changes):
    """Queue the triangle and clear it, with no worker."""
    solve_here(database, claimed(database, id := submit(database, **changes)))
    return id


def environment(**settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("GRIDCLEAR_")}
    ours = {f"GRIDCLEAR_{name.upper()}": str(v) for name, v in settings.items() if v is not None}
    return inherited | ours


def gridclear(*arguments, **settings):
    """Run a command to its end."""
    command = [GRIDCLEAR, *map(str, arguments)]
    return subprocess.run(command, env=environment(**settings), capture_output=True, text=True)


def gridclear_here(*arguments, **settings):
    """The same in this process, which saves seconds. Not for `serve` or `worker`."""
    command, out, err = ["gridclear", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        patch.dict(os.environ, environment(**settings), clear=True),
        patch.multiple(sys, argv=command, excepthook=sys.excepthook),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    return subprocess.CompletedProcess(command, ended.value.code, out.getvalue(), err.getvalue())


def get_here(database, paths, headers=None):
    """The API's answer to each path, with no server."""

    async def get_all():
        app = httpx.ASGITransport(create_app(database, Settings()))
        async with httpx.AsyncClient(transport=app, base_url="http://localhost") as http:
            return {path: await http.get(path, headers=headers) for path in paths}

    with ThreadPoolExecutor(1) as thread:  # the browser's event loop may be running in this one
        return thread.submit(asyncio.run, get_all()).result()


class Daemon:
    """A `gridclear serve` or `gridclear worker`, in a process group of its own."""

    def __init__(self, site, arguments, settings):
        self.site = site
        self.output = site.folder / f"{uuid.uuid4().hex}.log"
        with self.output.open("w") as output:
            self.process = psutil.Popen(
                [GRIDCLEAR, *arguments],
                env=environment(**settings),
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def lines(self, message, **fields):
        whole = self.output.read_text().split("\n")[:-1]
        logged = [json.loads(line) for line in whole if line.startswith("{")]
        wanted = {"message": message, **fields}
        return [line for line in logged if wanted.items() <= line.items()]

    def logged(self, message, **fields):
        """Wait for a log line, and return the latest like it."""

        def found():
            alive = self.process.poll() is None
            lines = self.lines(message, **fields)
            assert lines or alive, self.output.read_text()
            return lines

        return eventually(found)[-1]

    def solver(self, clearing_id):
        line = self.logged("Clearing started", clearing_id=str(clearing_id))
        return psutil.Process(line["solver_pid"])

    def interrupt(self):
        """Ctrl-C, which a terminal sends to the whole group. Returns the exit status."""
        os.killpg(self.process.pid, signal.SIGINT)
        return self.process.wait(60)

    def kill(self):
        """kill -9, of this process alone."""
        self.process.kill()
        self.process.wait()


class Server(Daemon):
    def connect(self):
        self.url = self.logged("Serving")["url"]
        self.http = httpx.Client(base_url=self.url, timeout=120)
        self.client = Client(self.url)
        return self

    def submit(self, case, **headers):
        answer = self.http.post("/v1/clearings", json=case, headers=headers)
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def clearing(self, id):
        return self.http.get(f"/v1/clearings/{id}").json()

    def finished(self, id):
        eventually(lambda: self.clearing(id)["status"] not in ("queued", "running"))
        return self.clearing(id)

    def storing(self, id):
        eventually(lambda: (self.clearing(id)["progress"] or {}).get("stage") == "store")


class Site:
    """A database and the processes on it. With no URL, they run their own in `folder`."""

    def __init__(self, url, folder):
        self.url, self.folder = url, folder
        self.settings = {"database_url": url, "data_dir": folder / "data"}
        self._daemons = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for daemon in self._daemons:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(daemon.process.pid, signal.SIGKILL)
            daemon.process.wait()
            print(daemon.output.read_text()[-2500:])  # pytest shows it if the test failed

    def serve(self, *arguments, **settings):
        settings = self.settings | {"port": 0} | settings
        self._daemons.append(Server(self, ["serve", *arguments], settings))
        return self._daemons[-1].connect()

    def worker(self, *arguments, **settings):
        self._daemons.append(Daemon(self, ["worker", *arguments], self.settings | settings))
        return self._daemons[-1]

    def run(self, *arguments, **settings):
        return gridclear_here(*arguments, **(self.settings | settings))

    @property
    def name(self):
        return conninfo_to_dict(self.url)["dbname"]

    def set_defaults(self, **settings):
        """For sessions that begin from now on."""
        self.sql(
            ";".join(f"ALTER DATABASE {self.name} SET {k} = '{v}'" for k, v in settings.items())
        )

    def database(self):
        return open_database(Settings(database_url=self.url))

    def sql(self, query, *parameters):
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(SESSION_SETTINGS)
            cursor = connection.execute(query, parameters or None)
            return cursor.fetchall() if cursor.description else None

    def row_counts(self, clearing_id):
        count = 'SELECT count(*) FROM "{}" WHERE clearing_id = %s'
        query = "SELECT " + ", ".join(f"({count.format(name)})" for name in TABLES)
        return dict(zip(TABLES, self.sql(query, *[clearing_id] * len(TABLES))[0], strict=True))

    @contextmanager
    def results_held_up(self):
        """Keeps every job running, with its tables partly written, until the block ends."""
        eventually(lambda: not self.sql("SELECT 1 FROM clearings WHERE finished_at IS NULL"))
        with psycopg.connect(self.url) as connection:
            connection.execute(_LOCK_LAST_TABLE)
            yield connection

    def waiting_for_locks(self):
        """How many sessions on this database are."""
        waiting = """SELECT 1 FROM pg_stat_activity
            WHERE datname = current_database() AND wait_event_type = 'Lock'"""
        return len(self.sql(waiting))

    def wait_for_a_lock(self):
        eventually(self.waiting_for_locks)

    def let_one_through(self, gate):
        """Locks are granted in order, so a job already held up goes, and later ones are held."""
        self.wait_for_a_lock()
        gate.execute(f"COMMIT; BEGIN; {_LOCK_LAST_TABLE}")

    @contextmanager
    def restarts_held_up(self):
        """Keeps the embedded database from being started again until the block ends."""
        with (self.settings["data_dir"] / "start.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield


class Keyed:
    def __init__(self, server):
        self.server = server
        self.read, self.submit = self.new_key("read")[1], self.new_key("submit")[1]

    def new_key(self, role):
        name = f"key-{uuid.uuid4()}"
        return name, self.server.site.run("keys", "create", name, "--role", role).stdout.strip()

    def status(self, method, path, key=None, **headers):
        headers |= bearer(key) if key else {}
        url = self.server.url + path.replace("{id}", str(uuid.uuid4()))
        return self.server.http.request(method, url, headers=headers).status_code


def bearer(key):
    return {"Authorization": f"Bearer {key}"}
