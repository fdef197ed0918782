"""Which PostgreSQL the embedded server runs."""

import os
import tempfile
from pathlib import Path

import psycopg
import pytest

from gridclear.store import embedded
from gridclear.store.programs import bundled, programs


@pytest.fixture
def folder():
    """Open to all, since under root the server runs as another account."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name).resolve()


def install(folder, version):
    """Only the version is asked of a build before it is chosen."""
    for name in ("postgres", "initdb", "pg_ctl", "pg_restore"):
        (folder / name).write_text(f"#!/bin/sh\necho '{name} (PostgreSQL) {version}'\n")
        (folder / name).chmod(0o755)


def is_chosen(folder, monkeypatch):
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return programs() == folder


@pytest.mark.parametrize(
    ("version", "will_do"),
    [("18.1 (Debian 18.1-1)", True), ("17.5", False), ("19.0", False), ("18beta1", False)],
)
def test_only_the_version_that_opens_stored_folders_is_chosen(
    folder, monkeypatch, version, will_do
):
    install(folder, version)
    assert is_chosen(folder, monkeypatch) == will_do


@pytest.mark.parametrize("missing", ["postgres", "initdb", "pg_restore"])
def test_a_part_of_an_installation_is_passed_over(folder, monkeypatch, missing):
    install(folder, "18.1")
    (folder / missing).unlink()
    assert not is_chosen(folder, monkeypatch)


def test_a_build_that_the_servers_account_cannot_run_is_passed_over(folder, monkeypatch):
    install(folder, "18.1")
    folder.chmod(0o700)
    assert is_chosen(folder, monkeypatch) == (os.geteuid() != 0)


@pytest.mark.parametrize("order", [1, -1], ids=["packaged-first", "installed-first"])
def test_each_build_opens_the_others_folder(tmp_path, monkeypatch, order):
    if programs() == bundled():
        pytest.skip("PostgreSQL 18 is not installed")
    server = embedded.EmbeddedPostgres(tmp_path, temporary=True)
    for starts, build in enumerate([bundled(), programs()][::order], start=1):
        monkeypatch.setattr(embedded, "programs", lambda build=build: build)
        with server.running(), psycopg.connect(server.url()) as connection:
            assert Path(server.postmaster().cmdline()[0]).parent == build
            connection.execute("CREATE TABLE IF NOT EXISTS starts (at timestamptz PRIMARY KEY)")
            connection.execute("SET timezone = 'Europe/Brussels'")
            connection.execute("INSERT INTO starts VALUES (now())")
            assert connection.execute("SELECT count(*) FROM starts").fetchone() == (starts,)
