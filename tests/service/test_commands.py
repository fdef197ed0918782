"""What the commands say of the database that they find."""

import importlib.metadata
import subprocess
import sys
import uuid

import pytest
from psycopg.conninfo import make_conninfo

from service.harness import gridclear_here

VERSION = importlib.metadata.version("gridclear")


def test_the_version_and_the_client_are_there_from_the_start():
    script = (
        "import gridclear; print(gridclear.__version__, gridclear.client.ServiceError.__name__)"
    )
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert said.split() == [VERSION, "ServiceError"]
    assert gridclear_here("--version").stdout == f"gridclear {VERSION}\n"


def test_a_new_database_is_announced_once_and_away_from_the_key(tmp_path):
    first = gridclear_here("keys", "create", "me", "--data-dir", tmp_path / "tpyo")
    second = gridclear_here("keys", "list", "--data-dir", tmp_path / "tpyo")

    assert f"new database in {tmp_path / 'tpyo'}" in first.stderr
    assert first.stdout.startswith("gck_") and len(first.stdout.split()) == 1
    assert (second.stdout[:2], second.stderr) == ("me", "")


def test_an_outside_database_that_is_new_or_displaces_a_folder_is_announced(empty_site, tmp_path):
    said = empty_site.run("keys", "list", "--data-dir", tmp_path).stderr
    assert "new database" in said and f"Not using {tmp_path}" in said
    assert empty_site.run("keys", "list").stderr == ""


def test_a_file_is_no_data_folder(tmp_path):
    (tmp_path / "file").touch()
    run = gridclear_here("migrate", "--data-dir", tmp_path / "file")
    assert run.returncode == 2 and "cannot be the database's folder" in run.stderr


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_migrate_names_an_unfit_encoding(new_site, encoding):
    run = new_site(f"ENCODING '{encoding}' TEMPLATE template0").run("migrate")
    assert run.returncode == 1
    assert encoding in run.stderr and "ENCODING 'UTF8'" in run.stderr


@pytest.fixture
def guest(empty_site):
    """The URL of a role that has no rights of its own."""
    empty_site.sql(f"CREATE ROLE {(role := f'guest_{uuid.uuid4().hex}')} LOGIN")
    return make_conninfo(empty_site.url, user=role)


@pytest.mark.parametrize("revoked", ["CREATE", "ALL"])
def test_migrate_gives_the_grant_that_its_role_lacks(empty_site, guest, revoked):
    empty_site.sql(f"REVOKE {revoked} ON SCHEMA public FROM PUBLIC")
    run = empty_site.run("migrate", database_url=guest)
    assert run.returncode == 1

    empty_site.sql(run.stderr[run.stderr.index("GRANT") :])
    assert empty_site.run("migrate", database_url=guest).returncode == 0


def test_a_role_without_rights_to_the_tables_is_told_so(empty_site, guest):
    empty_site.run("migrate")
    run = empty_site.run("migrate", database_url=guest)
    assert run.returncode == 1 and "refused: permission denied" in run.stderr


@pytest.mark.parametrize("field", ["dbname", "user"])
def test_a_wrong_name_is_no_outage(site, field):
    run = site.run("migrate", database_url=make_conninfo(site.url, **{field: "nonesuch"}))
    assert run.returncode == 1
    assert "refused the connection" in run.stderr and '"nonesuch" does not exist' in run.stderr
