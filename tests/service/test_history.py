"""A long history: a request reads only what it needs, and stops when its caller leaves."""

import socket
import uuid
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import partial

import httpx
import psycopg
import pytest
import sqlalchemy as sa
from benchmarks.service_history import copy_interval

from gridclear.store import clearings, official, parts, publications, removal, studies
from gridclear.store.errors import AbandonedError
from gridclear.store.interruption import Interruption
from service.harness import clear_here, eventually, submit

START, INTERVALS = datetime(2026, 1, 1, tzinfo=UTC), 3000
WINDOW = official.Window("default", "market")


@pytest.fixture(scope="module")
def history(migrated_site):
    with migrated_site() as site, site.database() as database:
        load = {"loads": [{"id": "town", "bus": "C", "mw": 30}]}
        horizon = {"periods": 1, "period_minutes": 5, "start": START.isoformat()}
        first = clear_here(database, load=load, horizon=horizon)
        with database.transaction() as connection:
            publications.publish(connection, first, None)
        copy_interval(site.url, first, INTERVALS - 1)
        yield database


def cost(database, work):
    """The statements that it takes, and the rows that the server reads for them."""
    read = sa.text("SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables")
    statements = []
    with database.transaction() as connection:
        before = connection.scalar(read)
        sa.event.listen(connection, "before_execute", lambda *_: statements.append(None))
        work(connection)
        return len(statements), connection.scalar(read) - before


def test_the_whole_history_of_a_bus_takes_no_more_statements_than_one_interval(history):
    def read(window, expected, connection):
        rows = official.read(connection, "lmps", window, {"bus": ["C"]}).rows
        assert rows["starts_at"].to_list() == [START + timedelta(minutes=5 * n) for n in expected]

    one = official.Window("default", "market", until=START + timedelta(minutes=5))
    statements, rows = cost(history, partial(read, WINDOW, range(INTERVALS)))

    assert statements == cost(history, partial(read, one, [0]))[0]
    assert rows < 4 * INTERVALS


def listing(**filters):
    return partial(clearings.find, search=clearings.Search(**filters), after=None, limit=5)


@pytest.mark.parametrize(
    "work",
    [
        lambda c: official.read(c, "lmps", WINDOW, {"bus": ["C"]}, limit=5),
        listing(),
        listing(name=["none"]),
        listing(market=["none"]),
        listing(purpose=["look_ahead"]),
        listing(until=START.replace(year=2000)),
        listing(published=False),
        listing(containing="none"),
        partial(parts.find, kind="load", in_use=False, after=None, limit=5),
        partial(studies.find, after=None, limit=5),
        partial(parts.find, kind="load", in_use=None, after=None, limit=5),
        clearings.markets,
    ],
)
def test_a_page_reads_few_rows(history, work):
    assert cost(history, work)[1] < 100


def test_deleting_reads_few_rows(history):
    earlier = clear_here(history)
    later = submit(history, options={"initial_from": str(earlier)})
    cost(history, partial(removal.cancel_clearing, clearing_id=later))
    for id in (earlier, later):
        assert cost(history, partial(removal.delete_clearing, clearing_id=id))[1] < 100


def test_no_transaction_begins_for_a_caller_that_has_left(history):
    with (interruption := Interruption()).applied():
        interruption.interrupt()
        with pytest.raises(AbandonedError):
            history.ping()
    history.ping()


def test_abandoned_queries_stop_and_never_starve_the_rest(api, cleared):
    """A lock stands in for a long read: these queries end only if they are stopped."""
    url, market = httpx.URL(api.url), str(uuid.uuid4())
    paths = [f"/v1/prices?market={market}&bus=none&limit=1"] * 97 + [
        f"/v1/prices?market={market}&format=csv",
        f"/v1/clearings/{cleared.id}/lmps",
        f"/clearings/{cleared.id}/prices",
    ]
    left = len(api.lines("Request", status=499))
    with psycopg.connect(api.site.url) as gate:
        eventually(lambda: not api.site.sql("SELECT 1 FROM clearings WHERE finished_at IS NULL"))
        gate.execute("LOCK lmps_blocks")
        with ExitStack() as callers:
            for path in paths:
                caller = callers.enter_context(socket.create_connection((url.host, url.port)))
                caller.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            eventually(lambda: api.site.waiting_for_locks() == 4 + 3)
            assert api.http.get("/readyz").status_code == 200
            assert api.client.get(cleared.id).status == "succeeded"

        eventually(lambda: len(api.lines("Request", status=499)) >= left + len(paths))
        assert api.site.waiting_for_locks() == 0
        assert api.http.get("/v1/schedules", params={"market": market}).json()["items"] == []
    assert api.client.table(cleared.id, "lmps").height == 6
    assert not api.lines("Unexpected error")
