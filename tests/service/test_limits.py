"""Each limit, on a service whose parser is capped at 400 MB.

A request that got past its own limit would hit that cap, and get a different answer.
"""

import gzip
import http.client
import json
import socket
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from gridclear.settings import MB
from gridclear.store import parts
from gridclear.store.submissions import Idempotency
from service.cases import triangle, triangle_json
from service.harness import eventually, is_gone

GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture(scope="module")
def capped(migrated_site):
    with migrated_site() as site:
        sizes = {"max_body_mb": 8, "max_inflated_mb": 40, "max_buffered_mb": 42, "max_queued": 3}
        yield site.serve(workers=0, parse_memory_mb=400, **sizes)


def refusal(server, body, headers=None, path="/v1/clearings"):
    answer = server.http.post(path, content=body, headers=headers)
    assert answer.headers["content-type"] == "application/problem+json"
    assert server.process.memory_info().rss < 600 * MB
    return answer.status_code, answer.json()["detail"]


def begin_upload(server, length, first_bytes=b"", headers=()):
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"))
    connection.request(
        "POST", "/v1/loads", first_bytes, {"Content-Length": str(length), **dict(headers)}
    )
    return connection


def test_a_body_declared_too_large_is_refused_unread(capped):
    assert begin_upload(capped, 10**12).getresponse().status == 413


@pytest.mark.parametrize("path", ["/v1/clearings", "/v1/networks", "/v1/imports", "/v1/studies"])
def test_a_body_of_undeclared_size_is_cut_off(capped, path):
    status, detail = refusal(capped, (b" " * MB for _ in range(9)), path=path)
    assert (status, detail[:21]) == (413, "The body is over 8 MB")


def test_a_gzip_bomb_is_cut_off(capped):
    packer = zlib.compressobj(wbits=31)
    start, more = (packer.compress(b" " * MB) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    assert refusal(capped, start + more * 4000, GZIP) == (413, "The body inflates to over 40 MB")


@pytest.mark.parametrize(
    "body",
    [b"{}", gzip.compress(b"{}")[:-4], gzip.compress(b"{}") + b"more"],
    ids=["not packed", "cut short", "more after its end"],
)
def test_damaged_gzip_is_refused(capped, body):
    assert refusal(capped, body, GZIP)[0] == 400


def test_other_encodings_are_refused(capped):
    assert refusal(capped, b"{}", {"Content-Encoding": "br"})[0] == 415


@pytest.mark.parametrize("depth", [32, 1_000_000])
def test_deep_nesting_is_refused(capped, depth):
    status, detail = refusal(capped, b'{"name":' + b"[" * depth + b"]" * depth + b"}")
    assert status == 422 and "nested more than" in detail


def test_too_many_periods_are_refused(capped):
    status, detail = refusal(capped, triangle_json(horizon={"periods": 10**9}))
    assert status == 422 and detail.startswith("horizon.periods") and "2016" in detail


def test_too_many_elements_times_periods_are_refused_before_any_array_is_made(capped):
    case = {"horizon": {"periods": 2000}, "network": {"buses": [{"id": i} for i in range(60_000)]}}
    status, detail = refusal(capped, json.dumps(case))
    assert status == 422 and "60,000 elements × 2,000 periods" in detail


def test_a_body_that_swells_in_memory_is_stopped_by_the_cap(capped):
    body = gzip.compress(b'{"name":[' + b"[]," * 13_000_000 + b"[]]}", compresslevel=1)
    status, detail = refusal(capped, body, GZIP)
    assert status == 422 and "more than 400 MB" in detail


def test_uploads_under_way_share_one_allowance_and_never_stall_small_requests(capped):
    almost_whole = b"{" + b" " * 7 * MB
    stalled = [begin_upload(capped, len(almost_whole) + 1, almost_whole) for _ in range(5)]

    large = gzip.compress(b"{}" + b" " * 35 * MB)
    eventually(
        lambda: capped.http.post("/v1/loads", content=large, headers=GZIP).status_code == 429
    )
    assert capped.http.post("/v1/loads", json={}).status_code == 201

    for connection in stalled:
        connection.close()
    eventually(
        lambda: capped.http.post("/v1/loads", content=large, headers=GZIP).status_code == 201
    )


@contextmanager
def parser_held_up(server):
    """The parser of a load with the key `held` waits to learn whether this one is committed."""
    with server.site.database() as database, database.transaction() as connection:
        parts.add(connection, "load", "{}", idempotency=Idempotency("held", ""))
        connection.exec_driver_sql("SET idle_in_transaction_session_timeout = 0")
        yield
        connection.rollback()


def test_a_parser_that_hangs_stalls_nothing_else(capped):
    large = b"{}" + b" " * 2 * MB
    with parser_held_up(capped):
        upload = begin_upload(capped, len(large), large, {"Idempotency-Key": "held"})
        capped.site.wait_for_a_lock()

        assert capped.http.get("/v1/clearings").status_code == 200
        capped.client.cancel(capped.submit(triangle()))
    assert upload.getresponse().status == 201


def test_a_parser_or_an_upload_that_hangs_is_timed_out(site):
    server = site.serve(workers=0, parse_time_s=0.5, upload_silence_s=0.5)
    abandoned = begin_upload(server, 100, b"{")
    idle = set(server.process.children(recursive=True))
    with parser_held_up(server), socket.create_connection(abandoned.sock.getpeername()) as caller:
        # In one piece, so that no silence can come between the head and the body.
        head = "POST /v1/loads HTTP/1.1\r\nHost: localhost\r\nIdempotency-Key: held\r\n"
        caller.sendall(f"{head}Content-Length: 2\r\n\r\n{{}}".encode())
        (answer := http.client.HTTPResponse(caller)).begin()
        assert answer.status == 422 and b"more than 0.5 s" in answer.read()
    assert all(map(is_gone, set(server.process.children(recursive=True)) - idle))
    assert abandoned.getresponse().status == 408


def test_a_full_queue_refuses_new_work_but_still_answers_a_repeat(capped):
    once = {"Idempotency-Key": "first"}
    first = capped.submit(triangle(), **once)
    assert refusal(capped, triangle_json(), path="/v1/studies")[0] == 429
    others = [capped.submit(triangle()) for _ in range(2)]

    answer = capped.http.post("/v1/clearings", json=triangle())
    assert (answer.status_code, answer.headers["retry-after"]) == (429, "5")
    assert capped.submit(triangle(), **once) == first
    assert 'gridclear_clearings{status="queued"} 3.0' in capped.http.get("/metrics").text

    for id in (first, *others):
        capped.client.cancel(id)
    assert capped.site.sql("SELECT count(*) FROM procrastinate_jobs") == [(0,)]


def test_the_client_waits_out_a_full_queue(capped):
    queued = [capped.submit(triangle()) for _ in range(3)]
    refusals = len(capped.lines("Request", status=429))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(capped.client.submit, triangle())
        eventually(lambda: len(capped.lines("Request", status=429)) > refusals)
        for id in queued:
            capped.client.cancel(id)
    assert capped.client.cancel(waiting.result().id).status == "cancelled"
