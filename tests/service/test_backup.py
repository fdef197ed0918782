"""`gridclear backup` and `gridclear restore`."""

import json
import subprocess
import uuid
import zipfile
from contextlib import closing

import pytest
from psycopg.conninfo import make_conninfo

from gridclear.errors import InputError
from gridclear.settings import Settings
from gridclear.store import archive, embedded, opening, queue
from gridclear.store.database import Database
from gridclear.store.programs import bundled, programs
from released.samples import RELEASES, as_then, record_of
from service.harness import claimed, clear_here, get_here, gridclear_here, solve_here, submit

RECORD = record_of(RELEASES[0])
KEY = {"X-API-Key": RECORD["keys"]["submit"]}


def succeeds(*arguments, **settings):
    run = gridclear_here(*arguments, **settings)
    assert run.returncode == 0, run.stderr
    return run.stdout


def answers(**settings):
    with opening.open_database(Settings(**settings)) as database:
        paths = [*RECORD["answers"], "/v1/clearings", "/v1/studies", "/v1/networks"]
        return {
            path: got.raise_for_status().text
            for path, got in get_here(database, paths, KEY).items()
        }


@pytest.fixture(scope="module")
def backed_up(tmp_path_factory):
    """A backup of an embedded server filled from a `pg_dump`, and that server's answers."""
    folder = tmp_path_factory.mktemp("backup")
    succeeds("restore", RELEASES[0] / "database.dump", "--data-dir", folder / "data")
    said = succeeds("backup", folder / "gridclear.zip", "--data-dir", folder / "data")
    assert "12 clearings" in said
    return folder / "gridclear.zip", answers(data_dir=folder / "data")


def test_a_dump_from_pg_dump_is_restored_whole(backed_up):
    now = {path: json.loads(text) for path, text in backed_up[1].items()}
    assert as_then(now, RECORD["answers"]) == RECORD["answers"]


def test_a_new_folder_gives_the_same_answers(backed_up, tmp_path):
    file, expected = backed_up
    succeeds("restore", file, "--data-dir", tmp_path)
    assert answers(data_dir=tmp_path) == expected
    assert file.stat().st_mode & 0o077 == 0


def test_a_migrated_outside_database_gives_the_same_answers_and_carries_on(backed_up, empty_site):
    file, expected = backed_up
    role = f"plain_{uuid.uuid4().hex}"
    empty_site.sql(f"CREATE ROLE {role} LOGIN; GRANT CREATE ON SCHEMA public TO {role}")
    url = make_conninfo(empty_site.url, user=role)
    succeeds("migrate", database_url=url)

    succeeds("restore", file, database_url=url)

    assert answers(database_url=url) == expected
    queued = uuid.UUID(RECORD["clearings"]["queued"])
    waiting = """SELECT c.id FROM clearings c JOIN procrastinate_jobs j ON j.id = job_id
        WHERE j.status = 'todo'"""
    assert (queued,) in empty_site.sql(waiting)
    with closing(Database(url)) as database:
        solve_here(database, claimed(database, queued))
        new = clear_here(database)
        [listed] = get_here(database, ["/v1/clearings?status=succeeded"], KEY).values()
    newest, *others = (uuid.UUID(clearing["id"]) for clearing in listed.json()["items"])
    assert newest == new and queued in others


def test_data_is_replaced_only_when_asked(backed_up, site):
    site.run("keys", "create", "precious")
    site.sql("CREATE VIEW mine AS SELECT * FROM lmps")

    refused = site.run("restore", backed_up[0])

    assert refused.returncode == 2 and "--replace" in refused.stderr
    assert site.sql("SELECT name FROM api_keys") == [("precious",)]
    assert site.run("restore", backed_up[0], "--replace").returncode == 0
    assert "precious" not in site.run("keys", "list").stdout
    assert site.sql("SELECT 1 FROM mine")


def test_a_file_is_replaced_only_when_asked(site, database, tmp_path):
    (file := tmp_path / "backup").write_text("precious")
    site.sql("CREATE TABLE mine ()")

    assert (site.run("backup", file).returncode, file.read_text()) == (2, "precious")
    assert "not Gridclear's tables: mine" in site.run("backup", file, "--replace").stderr
    assert zipfile.is_zipfile(file) and list(tmp_path.iterdir()) == [file]
    assert "cannot be written" in site.run("backup", tmp_path / "absent/backup").stderr


def test_the_wrong_database_is_not_backed_up(empty_site, tmp_path):
    file, folder = tmp_path / "backup", tmp_path / "tpyo"
    assert "holds no database" in gridclear_here("backup", file, "--data-dir", folder).stderr
    assert "give only one" in empty_site.run("backup", file, "--data-dir", folder).stderr
    assert "none of Gridclear's tables" in empty_site.run("backup", file).stderr
    assert list(tmp_path.iterdir()) == []


def test_a_running_clearing_is_queued_again_at_no_cost(site, database, new_site, tmp_path):
    waiting, running = submit(database), submit(database)
    with database.transaction() as connection:
        job = dict(site.sql("SELECT id, job_id FROM clearings"))[running]
        queue.claim(connection, queue.Attempt(running, job))
    site.run("backup", tmp_path / "backup")

    (copy := new_site()).run("restore", tmp_path / "backup")

    assert copy.sql("""
        SELECT c.id, c.status, c.attempts
        FROM clearings c JOIN procrastinate_jobs j ON job_id = j.id ORDER BY j.priority DESC
    """) == [(running, "queued", 0), (waiting, "queued", 0)]


@pytest.mark.parametrize("migrated", [False, True])
def test_a_backup_made_before_an_upgrade_is_migrated(empty_site, new_site, tmp_path, migrated):
    with closing(Database(empty_site.url)) as database:
        opening.migrate(database, "0003")
    empty_site.sql("INSERT INTO parts VALUES (DEFAULT, 'load', '{ }', '[]', false)")
    assert empty_site.run("backup", tmp_path / "backup").returncode == 0
    copy = new_site()
    if migrated:
        copy.run("migrate")

    assert copy.run("restore", tmp_path / "backup").returncode == 0

    assert empty_site.sql("TABLE alembic_version") == [("0003",)]
    assert copy.sql("SELECT number, document::text FROM parts") == [(1, "{ }")]


def with_member(name, change):
    def spoil(file, copy):
        with zipfile.ZipFile(file) as old, zipfile.ZipFile(copy, "w") as new:
            for member in old.namelist():
                new.writestr(member, (change if member == name else bytes)(old.read(member)))

    return spoil


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda file, copy: None, "cannot be read"),
        (lambda file, copy: copy.write_bytes(file.read_bytes()[:-99]), "is damaged"),
        (with_member("lmps_blocks.tsv", lambda rows: rows.replace(b"10", b"11", 1)), "checksum"),
        (with_member("manifest.json", lambda text: text.replace(b'"0', b'"9', 1)), "newer"),
    ],
    ids=["absent", "cut short", "altered", "newer"],
)
def test_a_bad_file_is_refused_before_anything_is_made(backed_up, tmp_path, spoil, said):
    spoil(backed_up[0], tmp_path / "bad")
    run = gridclear_here("restore", tmp_path / "bad", "--data-dir", tmp_path / "data")
    assert run.returncode == 2 and said in run.stderr
    assert not (tmp_path / "data").exists()


def test_a_restore_that_does_not_read_back_changes_nothing(backed_up, site):
    site.run("keys", "create", "precious")
    site.sql("DROP VIEW flows; ALTER TABLE flows_blocks ALTER mw TYPE float4[]")

    run = site.run("restore", backed_up[0], "--replace")

    assert run.returncode == 1 and "did not read back whole" in run.stderr
    assert site.sql("SELECT name FROM api_keys") == [("precious",)]


def test_a_servers_time_limits_are_lifted_for_a_backup_and_a_restore(site, tmp_path, monkeypatch):
    limits = ("transaction_timeout", "statement_timeout", "lock_timeout")
    site.set_defaults(**dict.fromkeys(limits, "1h"))
    in_force, rows_of = set(), archive.rows_of

    def watched(connection, *table):
        in_force.update(connection.exec_driver_sql(f"SHOW {limit}").scalar() for limit in limits)
        return rows_of(connection, *table)

    monkeypatch.setattr(archive, "rows_of", watched)
    for command in ("backup", "restore"):
        assert site.run(command, tmp_path / "backup").returncode == 0
    assert (in_force, site.sql("SHOW transaction_timeout")) == ({"0"}, [("1h",)])


@pytest.mark.parametrize("codec", ["zstd", "lz4"])
def test_a_dump_that_the_bundled_server_cannot_unpack_gets_advice_that_works(
    site, new_site, tmp_path, monkeypatch, codec
):
    if (full := programs()) == bundled():
        pytest.skip("PostgreSQL 18 is not installed")
    for compress in (codec, "gzip"):
        dump = [full / "pg_dump", "-Fc", f"--compress={compress}", "-f", tmp_path / compress]
        subprocess.run([*dump, site.url], check=True)

    def load(build, compress):
        monkeypatch.setattr(embedded, "programs", lambda: build)
        into = new_site()
        monkeypatch.setattr(server := embedded.EmbeddedPostgres(tmp_path), "url", lambda: into.url)
        server.load_dump(tmp_path / compress)
        return into.sql("TABLE alembic_version")

    with pytest.raises(InputError, match=r"full PostgreSQL 18 on PATH.*--compress=gzip"):
        load(bundled(), codec)
    assert load(full, codec) == load(bundled(), "gzip") == site.sql("TABLE alembic_version")
