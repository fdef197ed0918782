"""A year of published 5-minute results: reading, listing, deleting, and callers that leave.

    python -m benchmarks.service_year [--network new_england] [--days 365]

Two services run side by side. One holds a day-ahead clearing and one real-time interval. The other
holds the year too, as copies of that interval with all its tables.
"""

import argparse
import socket
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from uuid import UUID

import httpx
import polars as pl
import psycopg

from benchmarks.service_history import copy_interval
from benchmarks.service_rig import rig
from gridclear.case import Case, with_options
from gridclear.case.windows import window
from gridclear.client import Client
from gridclear.formats import example_case

START = datetime(2026, 1, 1, tzinfo=UTC)
A_DAY, ABANDONED, REPEATS = 288, 100, 7
PRICES = "/v1/prices?purpose=real_time"
LISTS = (
    "/v1/clearings?limit=2",
    "/v1/clearings?limit=2&purpose=market",
    "/v1/clearings?limit=2&name=none",
    "/v1/clearings?limit=2&status=failed",
    "/v1/clearings?limit=2&until=2020-01-01T00:00Z",
    "/v1/clearings?limit=2&published=false",
    "/v1/studies",
    "/v1/publications?limit=1",
    "/v1/loads?limit=2",
    "/v1/loads?limit=2&in_use=false",
    "/?purpose=market",
    "/?name=none",
)


@dataclass(frozen=True)
class Service:
    http: httpx.Client
    client: Client
    database_url: str
    interval: UUID


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--network", default="new_england")
    parser.add_argument("--days", type=int, default=365)
    options = parser.parse_args()
    case = with_options(example_case(options.network), {"switching": {"method": "none"}})
    with ExitStack() as stack:
        empty, full = (stack.enter_context(_service(case)) for _ in range(2))
        copy_interval(full.database_url, full.interval, options.days * A_DAY - 1)
        with psycopg.connect(full.database_url, autocommit=True) as connection:
            connection.execute("CHECKPOINT")
        print(f"{'Seconds, the median of several':52}{'empty':>8}{'full':>8}")
        for name, seconds in _reads(full.http, case, options.days):
            print(f"{name:60}{seconds:8.3f}", flush=True)
        for path in LISTS:
            times = (_median_s(partial(_get, service.http, path)) for service in (empty, full))
            print(f"{path:52}{next(times):8.3f}{next(times):8.3f}", flush=True)
        print(f"{'Deleting a clearing':52}{_deleting_s(empty):8.3f}{_deleting_s(full):8.3f}")
        for name, seconds in _abandoning(full):
            print(f"{name:60}{seconds:8.3f}")


@contextmanager
def _service(case: Case) -> Iterator[Service]:
    day = case.model_copy(update={"horizon": case.horizon.model_copy(update={"start": START})})
    with rig() as service, Client(service.url) as client:
        service.start("serve")
        market = client.wait(client.submit(day).id)
        links = {"purpose": "real_time", "based_on": str(market.id)}
        interval = client.wait(client.submit(with_options(window(day, 0, 5, 1), links)).id)
        client.publish(interval.id)
        with httpx.Client(base_url=service.url, timeout=600) as http:
            yield Service(http, client, service.postgres.url(), interval.id)


def _get(http: httpx.Client, path: str) -> httpx.Response:
    return http.get(path).raise_for_status()


def _median_s(work: Callable[[], object], repeats: int = REPEATS) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return statistics.median(once() for _ in range(repeats))


def _reads(http: httpx.Client, case: Case, days: int) -> Iterator[tuple[str, float]]:
    """Each time includes the caller's own decoding."""
    buses, since = case.network.buses, START + timedelta(days=days // 2)
    bus, day = f"&bus={buses[-1].id}", f"&since={since:%FT%RZ}&until={since + timedelta(1):%FT%RZ}"

    def read(url: str | None, expected: int) -> None:
        count = 0
        if url and url.endswith("parquet"):
            url, count = None, len(pl.read_parquet(_get(http, url).content))
        while url:
            page = _get(http, url).json()
            url, count = page["next"], count + len(page["items"])
        if count != expected:
            raise SystemExit(f"Got {count:,} rows, not {expected:,}")

    for name, url, expected in (
        ("One bus's day", PRICES + bus + day, A_DAY),
        ("Every bus's day, Parquet", f"{PRICES}{day}&format=parquet", A_DAY * len(buses)),
        ("One bus's year, Parquet", f"{PRICES}{bus}&format=parquet", A_DAY * days),
        ("One bus's year, in pages of JSON", PRICES + bus, A_DAY * days),
        ("A mistyped bus, with limit=1", f"{PRICES}&bus=none&limit=1", 0),
        ("The year's switching orders", "/v1/switching_orders?purpose=real_time", 0),
    ):
        yield name, _median_s(partial(read, url, expected), REPEATS if day in url else 3)


def _deleting_s(service: Service) -> float:
    client, changes = service.client, {"options": {"initial_from": str(service.interval)}}
    doomed = [client.wait(client.rerun(service.interval, **changes).id).id for _ in range(REPEATS)]
    return _median_s(lambda: client.delete(doomed.pop()))


def _abandoning(service: Service) -> Iterator[tuple[str, float]]:
    """Each of these would read the whole year."""
    url = service.http.base_url
    request = f"GET {PRICES}&bus=none&limit=1 HTTP/1.1\r\nHost: {url.host}\r\n\r\n".encode()
    other = partial(_get, service.http, f"/v1/clearings/{service.interval}")
    with ExitStack() as callers:
        for _ in range(ABANDONED):
            callers.enter_context(socket.create_connection((url.host, url.port))).sendall(request)
        slowest_s = max(_median_s(other, 1) for _ in range(20))
    left = time.perf_counter()
    busy = "SELECT 1 FROM pg_stat_activity WHERE state = 'active' AND query LIKE 'COPY%'"
    _get(service.http, f"{PRICES}&limit=1")
    next_s = time.perf_counter() - left
    with psycopg.connect(service.database_url, autocommit=True) as connection:
        while connection.execute(busy).fetchone():
            time.sleep(0.01)
    yield f"Slowest other request while {ABANDONED} such queries wait", slowest_s
    yield "From their callers leaving to the next price", next_s
    yield "From their callers leaving to an idle database", time.perf_counter() - left


if __name__ == "__main__":
    main()
