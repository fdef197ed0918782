"""Killing, freezing and starving real processes in mid-job."""

import os
import signal
from contextlib import suppress

import psutil
import psycopg
import pytest

import gridclear
from gridclear.jobs.lookout import Lookout
from gridclear.settings import Settings
from gridclear.store.embedded import EmbeddedPostgres
from service.cases import slow_case, triangle
from service.harness import Site, assert_stored_once, eventually, is_gone

# A short one would take a slow machine for a dead worker, so the tests say when to look.
NO_TAKEOVER = {"takeover_s": 3600}


def test_results_appear_all_at_once(api):
    with api.site.results_held_up():
        api.storing(id := api.submit(triangle()))
        api.site.wait_for_a_lock()
        assert not any(api.site.row_counts(id).values())
        assert api.http.get(f"/v1/clearings/{id}/lmps").status_code == 409
    assert_stored_once(api, id)


def test_a_killed_solver_fails_its_clearing_alone(api):
    with api.site.results_held_up():
        victim, neighbour = api.submit(slow_case()), api.submit(triangle())
        api.storing(neighbour)
        api.solver(victim).kill()
        error = api.finished(victim)["error"]

    assert error["type"] == "crashed"
    assert "signal 9" in error["detail"]
    assert_stored_once(api, neighbour)


def test_cancelling_kills_the_solver_and_a_queued_clearing_never_starts(api):
    with api.site.results_held_up():
        running = [api.submit(slow_case()), api.submit(triangle())]
        solvers = [api.solver(id) for id in running]
        api.storing(running[1])
        queued = api.submit(triangle())
        for id in (queued, *running, queued):
            assert api.client.cancel(id).status == "cancelled"
        eventually(lambda: all(map(is_gone, solvers)))

    assert_stored_once(api, api.submit(triangle()))
    assert api.clearing(queued)["attempts"] == 0
    for id in (queued, *running):
        assert api.clearing(id)["status"] == "cancelled"
        assert not any(api.site.row_counts(id).values())


def test_a_failed_result_write_leaves_a_failed_clearing_and_no_rows(api):
    api.site.sql("ALTER TABLE settlement_blocks ADD CONSTRAINT refuse CHECK (false) NOT VALID")
    try:
        clearing = api.finished(api.submit(triangle()))
    finally:
        api.site.sql("ALTER TABLE settlement_blocks DROP CONSTRAINT refuse")

    assert (clearing["summary"], clearing["error"]["type"]) == (None, "storage")
    assert "refuse" in clearing["error"]["detail"]
    assert not any(api.site.row_counts(clearing["id"]).values())


@pytest.fixture(scope="module")
def workerless(migrated_site):
    with migrated_site() as site:
        yield site.serve(workers=0, **NO_TAKEOVER)


@pytest.fixture
def desk(workerless, tmp_path):
    """An API with no worker, and a site on its database for the test's own workers."""
    with Site(workerless.site.url, tmp_path) as site:
        site.settings |= NO_TAKEOVER
        yield workerless, site


def take_over(site):
    """Look until every running job, whose worker is dead or frozen, has been given up on."""
    running = "SELECT job_id FROM clearings WHERE status = 'running'"
    lost = set(site.sql(running))
    with site.database() as database:
        lookout = Lookout(database, Settings(takeover_s=2, max_attempts=2))
        eventually(lambda: lookout.look() or lost.isdisjoint(site.sql(running)))


def test_a_solver_that_overruns_or_outgrows_its_memory_is_stopped(desk):
    server, site = desk
    stuck = server.submit(triangle(options={"time_limit_s": 0.1}))
    with psycopg.connect(site.url) as connection:
        connection.execute("LOCK parts")
        worker = site.worker(overrun_s=0.5)
        assert server.finished(stuck)["error"]["type"] == "overrun"
        assert not psutil.pid_exists(worker.logged("Clearing started")["solver_pid"])
    assert worker.interrupt() == 0

    site.worker(solver_memory_mb=40)
    with site.results_held_up():
        error = server.finished(server.submit(slow_case()))["error"]
    assert error["type"] == "out-of-memory"
    assert "40 MB" in error["detail"]


def test_a_killed_workers_job_is_taken_over_until_its_attempts_run_out(desk):
    server, site = desk
    first = site.worker()
    with site.results_held_up():
        solver = first.solver(doomed := server.submit(triangle()))
        second = site.worker(workers=2)
        first.kill()
        eventually(lambda: is_gone(solver))
        take_over(site)

        second.solver(doomed)
        second.solver(survivor := server.submit(triangle()))
        second.kill()
        take_over(site)
    site.worker()

    clearing = server.finished(doomed)
    assert (clearing["error"]["type"], clearing["attempts"]) == ("worker-lost", 2)
    assert not any(site.row_counts(doomed).values())
    assert assert_stored_once(server, survivor)["attempts"] == 2


def test_a_frozen_worker_that_wakes_cannot_overwrite_its_successor(desk):
    server, site = desk
    sleeper = site.worker()
    with site.results_held_up():
        server.storing(id := server.submit(triangle()))
        site.wait_for_a_lock()
        stale_solver = sleeper.solver(id)
        os.killpg(sleeper.process.pid, signal.SIGSTOP)
    successor = site.worker()
    take_over(site)
    finished = assert_stored_once(server, id)
    assert finished["attempts"] == 2

    # The solver first and alone, so that nothing but the fence stands in the way of its write.
    stale_solver.resume()
    eventually(lambda: is_gone(stale_solver))
    os.killpg(sleeper.process.pid, signal.SIGCONT)
    assert successor.interrupt() == 0

    assert_stored_once(server, server.submit(triangle()))
    assert assert_stored_once(server, id) == finished


def test_a_job_outlives_its_api_and_a_stopped_worker_hands_it_back(desk):
    survivor, site = desk
    worker, server = site.worker(), site.serve(workers=0)
    with site.results_held_up():
        solver = worker.solver(id := server.submit(triangle()))
        server.kill()
        assert worker.interrupt() == 0
        assert is_gone(solver)
        assert {"status": "queued", "attempts": 0}.items() <= survivor.clearing(id).items()

    site.worker()
    assert assert_stored_once(survivor, id)["attempts"] == 1


@pytest.fixture
def embedded(tmp_path):
    """A site whose `serve` runs its own PostgreSQL, and a handle on that server."""
    postgres = EmbeddedPostgres(tmp_path / "data")
    with Site(None, tmp_path) as site:
        site.url = postgres.url()
        yield site, postgres
    if postgres.postmaster():
        with postgres.running():
            pass


def test_api_and_worker_ride_out_a_killed_database(embedded):
    site, postgres = embedded
    server = site.serve(workers=1, **NO_TAKEOVER)
    with site.results_held_up() as gate:
        server.storing(id := server.submit(triangle()))
        with site.restarts_held_up():
            (postmaster := postgres.postmaster()).suspend()  # so that it starts no more sessions
            sessions = postmaster.children()
            for process in (postmaster, *sessions):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            eventually(lambda: all(map(is_gone, sessions)))
            gate.close()

            for answer in (
                server.http.get("/readyz"),
                server.http.get(f"/v1/clearings/{id}"),
                server.http.post("/v1/clearings", json=triangle()),
            ):
                assert (answer.status_code, answer.headers["retry-after"]) == (503, "2")
            assert server.http.get("/healthz").status_code == 200
            assert "gridclear_database_up 0.0" in server.http.get("/metrics").text
            server.logged("Waiting for the database", clearing_id=id)

    eventually(lambda: server.http.get("/readyz").status_code == 200)
    assert assert_stored_once(server, id)["attempts"] == 1
    assert_stored_once(server, server.submit(triangle()))


def test_serve_starts_again_after_kill_9_and_ctrl_c_stops_all_it_started(embedded):
    site, postgres = embedded
    server = site.serve(workers=1)
    assert server.lines(f"Starting Gridclear {gridclear.__version__}")
    assert server.lines(f"Making a new database in {site.settings['data_dir']}")
    before = server.finished(server.submit(triangle()))
    with site.results_held_up():
        server.solver(interrupted := server.submit(triangle()))
        family = server.process.children(recursive=True)
        server.kill()
        eventually(lambda: all(map(is_gone, family)))

    server = site.serve(workers=0, takeover_s=2)
    eventually(lambda: server.clearing(interrupted)["status"] == "queued")
    assert server.interrupt() == 0
    assert postgres.postmaster() is None

    server = site.serve(workers=1)
    assert assert_stored_once(server, before["id"]) == before
    assert assert_stored_once(server, interrupted)["attempts"] == 2
    server.solver(server.submit(slow_case()))
    family = [*server.process.children(recursive=True), postgres.postmaster()]
    assert server.interrupt() == 0
    eventually(lambda: all(map(is_gone, family)))
