"""A database that is read-only or cut off for a while, and errors that only look like that."""

import os
import shutil
import subprocess
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa

from gridclear.jobs.lookout import Lookout
from gridclear.jobs.solve import StorageError
from gridclear.settings import Settings
from gridclear.store.database import DATABASE_ERRORS, Database, driver
from gridclear.store.errors import UnavailableError
from service.cable import Cable
from service.cases import triangle
from service.harness import assert_stored_once, claimed, eventually, get_here, solve_here, submit


@pytest.fixture(scope="module")
def wired(migrated_site):
    """A service with one job slot, and the cable to its database."""
    with migrated_site() as site, Cable(site.url) as cable:
        yield site.serve(workers=1, database_url=cable.url, takeover_s=3600), cable


@contextmanager
def read_only(postgres, site, spared):
    """As after a failover: sessions are dropped, and those opened meanwhile stay read-only."""
    name = site.name
    others = "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity"
    others += " WHERE datname = %s AND pid != %s"
    with psycopg.connect(postgres.url(), autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        admin.execute(others, (name, spared.info.backend_pid))
        try:
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")


def assert_solved_once(server, id):
    assert assert_stored_once(server, id)["attempts"] == 1
    assert len(server.lines("Clearing started", clearing_id=id)) == 1
    assert_stored_once(server, server.submit(triangle()))
    assert not server.lines("Unexpected error")


def test_a_read_only_spell_gives_503_and_costs_no_solve(wired, postgres):
    server, _ = wired
    with server.site.results_held_up() as gate:
        server.storing(id := server.submit(triangle()))
        with read_only(postgres, server.site, spared=gate):
            # A second apart, so heartbeats have been refused too.
            eventually(lambda: len(server.lines("Waiting for the database", clearing_id=id)) > 2)
            for answer in (
                server.http.get("/readyz"),
                server.http.post("/v1/clearings", json=triangle()),
                server.http.post(f"/v1/clearings/{id}/cancel"),
            ):
                assert (answer.status_code, answer.headers["retry-after"]) == (503, "2")
                assert "read-only" in answer.json()["detail"]
            assert server.clearing(id)["status"] == "running"
            assert "gridclear_database_writable 0.0" in server.http.get("/metrics").text

    assert server.http.get("/readyz").status_code == 200
    assert_solved_once(server, id)


def test_the_first_to_come_back_from_a_cut_does_not_take_a_healthy_workers_job(wired):
    server, cable = wired
    site = server.site
    silent = "SELECT 1 FROM clearings WHERE id = %s AND heartbeat_at < now() - interval '2 s'"
    with site.database() as database, site.results_held_up():
        lookout = Lookout(database, Settings(takeover_s=2))
        lookout.look()
        server.storing(id := server.submit(triangle()))
        with cable.cut():
            assert server.http.get("/readyz").json()["detail"] == "The database cannot be reached"
            eventually(lambda: site.sql(silent, id))
            for first_back in (lookout, Lookout(database, Settings(takeover_s=2))):
                first_back.look()

    assert_solved_once(server, id)


def test_a_session_that_is_lost_is_an_outage(site):
    with closing(Database(site.url)) as database:
        for session in (lambda c: c.exec_driver_sql, lambda c: driver(c).execute):
            with pytest.raises(UnavailableError), database.transaction() as connection:
                session(connection)("SELECT pg_terminate_backend(pg_backend_pid())")
            database.ping()


@pytest.mark.parametrize(
    "mistake",
    [
        sa.select(sa.literal(0).in_(range(65_536))),
        sa.text("SELECT pg_cancel_backend(pg_backend_pid()), pg_sleep(100)"),
    ],
    ids=["too many parameters", "cancelled"],
)
def test_a_statement_that_fails_is_no_outage(site, mistake):
    with (
        closing(Database(site.url)) as database,
        pytest.raises(DATABASE_ERRORS),
        database.transaction() as connection,
    ):
        connection.execute(mistake)


@pytest.fixture
def small_disk():
    """Outside pytest's own folders, which the server's account may not enter."""
    with tempfile.TemporaryDirectory() as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=24m,mode=700", "tmpfs", folder]
        if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("only root can mount a small disk")
        shutil.chown(folder, "nobody")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_gives_503_and_is_not_ready(small_disk, site, migrated_site):
    site.sql(f"CREATE TABLESPACE {site.name} LOCATION '{small_disk}'")
    with (small := migrated_site(f"TABLESPACE {site.name}")).database() as database:
        attempt = claimed(database, submit(database))
        with suppress(OSError):
            (small_disk / "filler").write_bytes(bytes(24 * 2**20))

        [ready, listed] = get_here(database, ["/readyz", "/v1/clearings"]).values()
        assert (ready.status_code, ready.json()["detail"]) == (503, "The database's disk is full")
        assert listed.status_code == 200
        with pytest.raises(UnavailableError, match="disk is full"):
            submit(database, warnings=[os.urandom(50_000).hex()])
        with pytest.raises(StorageError, match="No space left"):
            solve_here(database, attempt)

        (small_disk / "filler").unlink()
        assert get_here(database, ["/readyz"])["/readyz"].status_code == 200
        submit(database)
    site.sql(f"DROP DATABASE {small.name} WITH (FORCE)")
    site.sql(f"DROP TABLESPACE {site.name}")
