"""The 78,484-bus day through the service: accepting it, storing its result, and serving it.

    python -m benchmarks.service_large [--result FOLDER]

FOLDER is what `gridclear clear --out` wrote for that day. Without it, the result is random
numbers in tables of the same size, which compress worse than real ones. Either way there is no
solve: the result is stored by the same call that a worker makes.
"""

import argparse
import gc
import gzip
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
import numpy as np
import polars as pl
import sqlalchemy as sa

from benchmarks.service_rig import rig
from gridclear.case import Case
from gridclear.client import Client
from gridclear.formats import example_case, read_result
from gridclear.result import TABLES, Audit, Result, Summary
from gridclear.store import queue
from gridclear.store.database import Database


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--result", type=Path)
    parser.add_argument("--network", default="78484_epigrids")
    options = parser.parse_args()
    for name, value in run(options.result, options.network).items():
        print(f"{name:42}{value:12,.2f}")


def run(folder: Path | None = None, network: str = "78484_epigrids") -> dict[str, float]:
    """Seconds, unless the name says otherwise."""
    case = example_case(network)
    result = read_result(folder) if folder else _random_result(case)
    result = Result(result.summary, dict(result.tables))
    gc.freeze()  # or decoding an answer here would be charged for scanning the case's objects
    figures = {"million rows": sum(map(len, result.tables.values())) / 1e6}
    with rig(takeover_s="600") as service, httpx.Client(base_url=service.url, timeout=300) as http:
        service.start("serve", "--workers", "0")
        with Client(service.url) as client:
            list(client.clearings())  # waits for it to come up
        id = _submit(http, case, figures)
        with closing(Database(service.postgres.url())) as database:
            _store(database, id, result, figures)
        _serve(http, id, case, figures)
    return figures


def _submit(http: httpx.Client, case: Case, figures: dict[str, float]) -> UUID:
    body = case.model_dump_json(exclude_defaults=True).encode()
    request = {"content": gzip.compress(body, 1), "headers": {"Content-Encoding": "gzip"}}
    waits = []
    with ThreadPoolExecutor(1) as pool:
        upload = pool.submit(lambda: http.post("/v1/clearings", **request).raise_for_status())
        while not upload.done():
            waits.append(http.get("/v1/clearings").elapsed.total_seconds())
            time.sleep(0.05)
    figures["case, MB"] = len(body) / 1e6
    figures["accept the case"] = upload.result().elapsed.total_seconds()
    figures["slowest other request meanwhile"] = max(waits)
    return UUID(upload.result().json()["id"])


def _store(database: Database, id: UUID, result: Result, figures: dict[str, float]) -> None:
    size = sa.text("SELECT pg_database_size(current_database())")
    with database.transaction() as connection:
        job_id = connection.execute(sa.text("SELECT job_id FROM clearings")).scalar_one()
        queue.claim(connection, attempt := queue.Attempt(id, job_id))
        before = connection.execute(size).scalar_one()
    began = time.perf_counter()
    with database.transaction() as connection:
        queue.succeed(connection, attempt, result)
    figures["store the result"] = time.perf_counter() - began
    with database.transaction() as connection:
        figures["result on disk, MB"] = (connection.execute(size).scalar_one() - before) / 1e6


def _serve(http: httpx.Client, id: UUID, case: Case, figures: dict[str, float]) -> None:
    """Each time includes the caller's own decoding, and is the first read of those rows."""
    buses, periods = case.network.buses, case.horizon.periods
    lmps = f"/v1/clearings/{id}/lmps"

    def paged(url: str | None) -> int:
        count = 0
        while url:
            page = http.get(url).json()
            url, count = page["next"], count + len(page["items"])
        return count

    def whole(query: str, read: Callable[[Any], pl.DataFrame]) -> int:
        return len(read(http.get(f"{lmps}?{query}").content))

    reads: dict[str, tuple[Callable[[], int], int]] = {
        "one hour's prices": (lambda: paged(f"{lmps}?period=17&limit=100000"), len(buses)),
        "one bus's day": (lambda: paged(f"{lmps}?bus={buses[-7].id}"), periods),
        "one hour's prices, default pages": (lambda: paged(f"{lmps}?period=3"), len(buses)),
        "one hour's prices, CSV": (lambda: whole("period=9&format=csv", pl.read_csv), len(buses)),
        "every price, Parquet": (
            lambda: whole("format=parquet", pl.read_parquet),
            periods * len(buses),
        ),
    }
    for name, (read, expected) in reads.items():
        began = time.perf_counter()
        count = read()
        figures[name] = time.perf_counter() - began
        if count != expected:
            raise SystemExit(f"{name}: got {count:,} rows, not {expected:,}")


def _random_result(case: Case) -> Result:
    dice = np.random.default_rng(1)
    periods = pl.DataFrame({"period": range(1, case.horizon.periods + 1)})
    tables = {name: table.frame() for name, table in TABLES.items()}
    for name, key, elements in (
        ("lmps", "bus", case.network.buses),
        ("flows", "branch", case.network.branches),
        ("dispatch", "resource", case.offers.generators),
    ):
        rows = periods.join(pl.DataFrame({key: [element.id for element in elements]}), how="cross")
        numbers = [column.name for column in TABLES[name].columns if column.type == "float"]
        values = {column: dice.normal(30, 10, len(rows)) for column in numbers}
        tables[name] = TABLES[name].frame(rows.with_columns(**values))
    zeros = {name: 0 for name, field in Summary.model_fields.items() if field.is_required()}
    summary = Summary.model_validate(zeros | {"status": "feasible", "audit": Audit(passed=True)})
    return Result(summary, tables)


if __name__ == "__main__":
    main()
