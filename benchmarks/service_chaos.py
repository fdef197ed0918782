"""Sends clearings to three workers while killing things at random, then counts what came out.

    python -m benchmarks.service_chaos [--clearings 200] [--seed 1]

Each clearing has a load of its own, so a result stored under the wrong id would show.
"""

import argparse
import random
import statistics
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import httpx
import psycopg

from benchmarks.service_rig import Rig, rig
from gridclear.client import Client
from gridclear.formats import example_case

_PERIODS, _BUSES = 24, 5
_VICTIMS = ["worker"] * 4 + ["api", "database"]
_LONGEST_S = 1200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clearings", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kill-every", type=int, default=15, help="finished clearings, on average")
    options = parser.parse_args()
    figures = run(options.clearings, options.seed, options.kill_every)
    for name, value in figures.items():
        print(f"{name:28}{value}")
    sys.exit(any(figures[name] for name in ("lost", "duplicated", "wrong")))


def run(clearings: int = 200, seed: int = 1, kill_every: int = 15) -> dict[str, Any]:
    """With the default takeover time. Attempts are raised, so that bad luck fails no clearing."""
    done = threading.Event()
    with (
        rig(max_attempts="10") as service,
        Client(service.url, patience_s=300) as client,
        ThreadPoolExecutor(2) as background,
    ):
        chaos = _Chaos(service, random.Random(seed))
        first = client.wait(client.submit(_case(0), idempotency_key="0").id, timeout_s=300)
        began = time.monotonic()
        reads = background.submit(_read_until, done, f"{service.url}/v1/clearings/{first.id}/lmps")
        kills = background.submit(chaos.until, done, kill_every)
        try:
            ids = [client.submit(_case(n), idempotency_key=str(n)).id for n in range(clearings)]
            while _unfinished(client) and time.monotonic() < began + _LONGEST_S:
                time.sleep(1)
        finally:
            done.set()
        figures = {"seconds": round(time.monotonic() - began), "kills": dict(kills.result())}
        found = [client.get(id) for id in ids]
        latencies = sorted(reads.result())
        loads = {
            n: client.table(clearing.id, "periods", period=17)["load_mw"][0]
            for n, clearing in enumerate(found)
            if clearing.status == "succeeded"
        }
        with psycopg.connect(service.postgres.url()) as connection:
            [(stored,)] = connection.execute("SELECT count(*) FROM clearings")
            rows = connection.execute("SELECT count(*) FROM lmps GROUP BY clearing_id").fetchall()
    return figures | {
        "submitted": clearings,
        "succeeded": len(loads),
        "lost": clearings - len(loads),
        "duplicated": stored - clearings + sum(n != _PERIODS * _BUSES for (n,) in rows),
        "wrong": sum(abs(mw - loads[0] - n / 10) > 1e-6 for n, mw in loads.items()),
        "taken over": sum(clearing.attempts > 1 for clearing in found),
        "reads while solving": len(latencies),
        "read median, ms": round(1000 * statistics.median(latencies), 1),
        "read 99th percentile, ms": round(1000 * latencies[int(0.99 * len(latencies))], 1),
    }


class _Chaos:
    def __init__(self, service: Rig, dice: random.Random) -> None:
        self._service, self._dice = service, dice
        self._commands = [("serve", "--workers", "0"), *[("worker",)] * 3]
        self._processes = [service.start(*command) for command in self._commands]

    def until(self, done: threading.Event, every: int) -> Counter[str]:
        """kill -9, then start a replacement. The database's watchdog restarts that one."""
        kills: Counter[str] = Counter()
        due = every
        # Paced by work done: by the clock, a busy machine would do nothing but restart.
        while not done.wait(self._dice.uniform(0.2, 1)):
            if self._finished() < due:
                continue
            due += self._dice.randint(1, 2 * every)
            victim = self._dice.choice(_VICTIMS)
            if victim != "database":
                i = 0 if victim == "api" else self._dice.randint(1, 3)
                self._processes[i].kill()
                self._processes[i].wait()
                self._processes[i] = self._service.start(*self._commands[i])
            elif postmaster := self._service.postgres.postmaster():
                postmaster.kill()
            kills[victim] += 1
        return kills

    def _finished(self) -> int:
        return self._service.log.read_text().count('"Job ended"')


def _case(number: int) -> dict[str, Any]:
    case = example_case("pjm5").model_dump(mode="json", exclude_defaults=True)
    case["load"]["loads"].append({"id": "marker", "bus": "2", "mw": number / 10})
    quick = {"losses": False, "switching": {"method": "none"}}
    return case | {"name": f"chaos-{number}", "options": quick}


def _unfinished(client: Client) -> bool:
    return any(next(client.clearings(status=s, limit=1), None) for s in ("queued", "running"))


def _read_until(done: threading.Event, url: str) -> list[float]:
    """Seconds for each read of an hour's prices that was answered."""
    latencies = []
    with httpx.Client(timeout=60) as http:
        while not done.wait(0.2):
            try:
                answer = http.get(url, params={"period": 17})
            except httpx.TransportError:
                continue
            if answer.is_success:
                latencies.append(answer.elapsed.total_seconds())
    return latencies


if __name__ == "__main__":
    main()
