"""The schema, its migrations, and how results are laid down."""

import json
from contextlib import closing
from datetime import timedelta
from itertools import product

import numpy as np
import polars as pl
import pytest
import sqlalchemy as sa
from alembic import command
from polars.testing import assert_frame_equal

from gridclear.errors import GridclearError
from gridclear.resources import OFFICIAL_TABLES, Failure, StudyRequest
from gridclear.result import TABLES
from gridclear.settings import Settings
from gridclear.store import official, opening, parts, publications, queue, removal, results, schema
from gridclear.store.database import DATABASE_ERRORS, Database
from service.harness import submit


def test_the_migrations_build_the_declared_tables_and_views(database):
    """If this fails after a change to `result.TABLES`, that change needs a migration."""
    with database.transaction() as connection:
        command.check(opening.alembic_config(connection))
        for name, table in TABLES.items():
            shown = [column["name"] for column in sa.inspect(connection).get_columns(name)]
            assert shown == ["clearing_id", *table.schema]
        for name, table in OFFICIAL_TABLES.items():
            shown = [c["name"] for c in sa.inspect(connection).get_columns(f"official_{name}")]
            assert shown[shown.index("period") :] == TABLES[table].schema.names()


def test_an_upgrade_is_asked_for_and_mends_text_that_sql_could_not_read(empty_site):
    with closing(Database(empty_site.url)) as database:
        opening.migrate(database, "0003")
    spoilt = json.dumps(["a\0\0b", "\\u0000", "\\\0", "\ud800", "🙂"])
    part = "INSERT INTO parts (kind, document, warnings, inline) VALUES ('load', '{}', %s, false)"
    [(id,)] = empty_site.sql(part + " RETURNING id", spoilt)
    empty_site.sql(
        """INSERT INTO clearings (name, horizon, network, offers, load, options, warnings, status,
        summary) VALUES ('', '{}', %s, %s, %s, '{}', %s, 'succeeded', %s)""",
        *(id, id, id, spoilt, f'{{"saving": 0.1, "warnings": {spoilt}}}'),
    )

    assert "run `gridclear migrate`" in empty_site.run("keys", "list").stderr
    assert empty_site.run("migrate").returncode == 0

    mended = ["a\ufffd\ufffdb", "\\u0000", "\\\ufffd", "\ufffd", "🙂"]
    read = (
        "summary ->> 'saving', summary::jsonb -> 'warnings', c.warnings::jsonb, p.warnings::jsonb"
    )
    assert empty_site.sql(f"SELECT {read} FROM clearings c, parts p") == [("0.1", *[mended] * 3)]
    assert empty_site.sql(part + " RETURNING number", "[]") == [(2,)]


def test_no_json_is_stored_that_sql_cannot_read(site, database):
    id = submit(database)
    attempt = queue.Attempt(id, *site.sql("SELECT job_id FROM clearings")[0])
    with database.transaction() as connection:
        queue.claim(connection, attempt)
        queue.fail(connection, attempt, Failure(type="internal", detail="a\0b\udc80"))
    assert site.sql("SELECT error ->> 'detail' FROM clearings") == [("a\ufffdb\ufffd",)]


def test_a_claim_repeated_for_want_of_an_answer_is_one_attempt(site, database):
    attempt = queue.Attempt(submit(database), *site.sql("SELECT job_id FROM clearings")[0])
    with database.transaction() as connection:
        assert queue.claim(connection, attempt) and queue.claim(connection, attempt)
    assert site.sql("SELECT status, attempts FROM clearings") == [("running", 1)]


def test_a_database_from_a_newer_version_is_refused(site, database):
    site.sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(GridclearError, match="newer Gridclear"):
        opening.open_database(Settings(database_url=site.url), upgrade=True).__enter__()


def made_official(connection, id, periods):
    horizon = {"periods": periods, "start": "2026-07-01T00:00Z"}
    connection.execute(
        schema.clearings.update().values(status="succeeded", summary={}, horizon=horizon)
    )
    publications.publish(connection, id, None)
    return official.Window("default", "market")


def test_awkward_text_and_numbers_survive_exactly(database):
    ids = ["NULL", 'a"b', "back\\slash", "{x,y}", " ", "tab\tline\r\n", "Ünï 🙂", "\\N", "", None]
    mw = [0.1 + 0.2, 5e-324, -1.7976931348623157e308, 1e-7, 1e21, -0.0, 1 / 3, 2.0, 3.0, None]
    frame = TABLES["flows"].frame({"period": [1] * len(ids), "branch": ids, "mw": mw})
    id = submit(database)
    with database.transaction() as connection:
        results.write_table(connection, id, TABLES["flows"], frame)

        assert results.read_table(connection, id, "flows").rows() == frame.rows()
        for branch in ids[:-1]:
            found = results.read_table(connection, id, "flows", {"branch": [branch]})
            assert found["branch"].to_list() == [branch]

        window = made_official(connection, id, periods=1)
        connection.exec_driver_sql("UPDATE flows_blocks SET shift_deg = NULL")  # a later column
        for wanted, limit in product((None, ids[:3], ids[1:-1:3], ids[:-1] * 2), (None, 20)):
            rows = official.read(
                connection, "flows", window, {"branch": wanted} if wanted else {}, limit
            )
            expected = frame.filter(pl.col("branch").is_in(wanted)) if wanted else frame
            assert rows.rows.select(frame.columns).rows() == expected.rows()


@pytest.mark.parametrize("filters", [{}, {"period": [2]}, {"bus": ["0", "2047", "2999"]}])
@pytest.mark.parametrize("limit", [1000, results.BLOCK_ROWS, 3000])
def test_pages_cross_blocks_without_gap_or_overlap(database, filters, limit):
    period, bus = np.divmod(np.arange(9000), 3000)
    frame = TABLES["lmps"].frame({"period": period + 1, "bus": bus, "lmp": np.sqrt(bus)})
    id, pages, after = submit(database), [], 0
    with database.transaction() as connection:
        results.write_table(connection, id, TABLES["lmps"], frame)
        while after is not None:
            page = results.read_page(connection, id, "lmps", filters, after=after, limit=limit)
            pages.append(page.rows)
            after = page.next_after
        window, by_time = made_official(connection, id, periods=3), []
        while window is not None and "period" not in filters:
            page = official.read(connection, "lmps", window, filters, limit)
            by_time.append(page.rows.select(frame.columns))
            window = page.following

    assert all(0 < len(rows) <= limit for rows in pages)
    assert "period" in filters or [p.rows() for p in by_time] == [p.rows() for p in pages]
    wanted = frame.filter(True, *(pl.col(key).is_in(values) for key, values in filters.items()))
    assert_frame_equal(pl.concat(pages), wanted)


def test_a_clearing_whose_job_cannot_be_written_is_not_accepted(site, database):
    site.sql("ALTER TABLE procrastinate_jobs ADD CHECK (false)")
    with pytest.raises(DATABASE_ERRORS):
        submit(database)
    assert site.sql("SELECT (SELECT count(*) FROM clearings) + count(*) FROM parts") == [(0,)]


def test_a_job_fetched_by_a_worker_that_died_before_claiming_it_is_requeued(site, database):
    waiting, dropped = submit(database), submit(database)
    jobs = dict(site.sql("SELECT id, job_id FROM clearings"))
    site.sql("UPDATE procrastinate_jobs SET status = 'doing' WHERE id = %s", jobs[dropped])

    with database.transaction() as connection:
        queue.recover(connection, silence=timedelta(0), max_attempts=3)
        assert not queue.claim(connection, queue.Attempt(dropped, jobs[dropped]))

    order = "SELECT c.id FROM procrastinate_jobs j JOIN clearings c ON job_id = j.id"
    assert site.sql(order + " ORDER BY j.priority DESC, j.id") == [(dropped,), (waiting,)]


def test_pruning_takes_only_what_finished_long_ago(site, database):
    old, recent, unfinished = (submit(database) for _ in range(3))
    old_study, mixed_study = submit(database, StudyRequest), submit(database, StudyRequest)
    with database.transaction() as connection:
        queue.cancel(connection, schema.clearings.c.id != unfinished)
        parts.add(connection, "load", "{}")
    age = "UPDATE clearings SET finished_at = now() - interval '40 days' WHERE "
    site.sql(age + "id = %s OR study = %s OR variant = 'baseline'", old, old_study)
    site.sql("UPDATE parts SET created_at = now() - interval '40 days'")

    assert site.run("prune", "--days", 30, "--dry-run").stdout.startswith("Would delete 10 clear")
    with database.transaction() as connection:
        assert removal.prune(connection, timedelta(days=30)) == removal.Pruned(10, parts=7)

    left = site.sql("SELECT DISTINCT coalesce(study, id) FROM clearings")
    assert {id for (id,) in left} == {recent, unfinished, mixed_study}
    assert site.sql("SELECT id FROM studies") == [(mixed_study,)]


def test_pruning_takes_more_parts_than_a_statement_may_have_parameters(site, database):
    site.sql("""
        INSERT INTO parts (id, kind, document, warnings, inline)
        SELECT md5(kind || n)::uuid, kind, '{}', '[]', true
        FROM generate_series(1, 21846) n, unnest(ARRAY['network', 'offers', 'load']) kind;
        INSERT INTO clearings
            (name, horizon, network, offers, load, options, warnings, status, finished_at)
        SELECT '', '{}', md5('network' || n)::uuid, md5('offers' || n)::uuid,
            md5('load' || n)::uuid, '{}', '[]', 'cancelled', '2020-01-01'
        FROM generate_series(1, 21846) n
    """)
    assert site.run("prune", "--days", 1).stdout == "Deleted 21,846 clearings and 65,538 parts\n"
    assert site.sql("SELECT count(*) FROM parts") == [(0,)]
