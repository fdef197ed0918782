"""Five-minute dispatch: a day of it in one process, and one large interval through the service.

    python -m benchmarks.real_time roll FOLDER [NAME [SECONDS]]
    python -m benchmarks.real_time interval [NAME]

`roll` keeps the market run and its own progress in FOLDER, so it goes on from where it stopped, and
stops after SECONDS. Load is 2% over the day-ahead's, and moves smoothly through each hour.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.service_rig import rig
from gridclear import Case, Client, clear, example_case, read_result, with_options, write_result
from gridclear.case.windows import window

MINUTES, LOAD_FACTOR, MARKET_LIMIT_S = 5, 1.02, 60


def interval_of(day: Case, number: int, **links: str | None) -> Case:
    case = window(day, number * MINUTES, MINUTES, 1, smooth=True)
    profiles = {name: [LOAD_FACTOR * f for f in row] for name, row in case.load.profiles.items()}
    case = case.model_copy(update={"load": case.load.model_copy(update={"profiles": profiles})})
    return with_options(case, {"purpose": "real_time", "time_limit_s": 300, **links})


def roll(folder: str, name: str = "2000_goc", seconds: str = "inf") -> None:
    until = time.monotonic() + float(seconds)
    day = with_options(example_case(name), {"security": "n-1", "time_limit_s": MARKET_LIMIT_S})
    market, previous, log = (Path(folder, part) for part in ("market", "previous", "log.jsonl"))
    if not market.exists():
        write_result(clear(day), market)
    results = {"market": read_result(market)}
    rows = list(map(json.loads, log.read_text().splitlines())) if log.exists() else []
    if rows:
        results["previous"] = read_result(previous)
    while len(rows) < 24 * 60 // MINUTES and time.monotonic() < until:
        links = {"based_on": "market", "initial_from": "previous" if rows else None}
        case, began = interval_of(day, len(rows), **links), time.monotonic()
        results["previous"] = result = clear(case, earlier=results.__getitem__)
        seconds_taken, opened = time.monotonic() - began, len(result.tables["switching"])
        rows.append({"seconds": seconds_taken, "opened": opened, **result.summary.model_dump()})
    write_result(results["previous"], previous)
    log.write_text("".join(json.dumps(row) + "\n" for row in rows))
    print_roll(rows)


def print_roll(rows: list[dict]) -> None:
    seconds = np.array([row["seconds"] for row in rows])
    print(f"{len(rows)} intervals, {sum(row['audit']['passed'] for row in rows)} audits passed")
    print(f"Seconds: mean {seconds.mean():.2f}, worst {seconds.max():.2f}")
    stages = {stage for row in rows for stage in row["timings"]}
    means = {s: np.mean([row["timings"].get(s, 0) for row in rows]) for s in sorted(stages)}
    print("Mean by stage: " + ", ".join(f"{stage} {mean:.2f}" for stage, mean in means.items()))
    print(f"Intervals with open branches: {sum(row['opened'] > 0 for row in rows)}")
    for name in ("total_cost", "unserved_mwh", "overload_mwh"):
        print(f"{name}: {sum(row[name] for row in rows):,.1f}")


def interval(name: str = "30000_goc") -> None:
    """The market run is of the peak hour alone, with every unit on and nothing opened."""
    hour = with_options(example_case(name, snapshot=True), {"switching": {"method": "none"}})
    with rig() as service:
        service.start("serve", "--workers", "1")
        with Client(service.url, patience_s=120) as client:
            market = client.wait(client.submit(hour).id)
            previous = str(market.id)
            for number in range(2):
                links = {"based_on": str(market.id), "initial_from": previous if number else None}
                case, began = interval_of(hour, number, **links), time.monotonic()
                clearing = client.wait(client.submit(case).id)
                prices = client.table(previous := str(clearing.id), "lmps")
                assert clearing.summary is not None
                print(f"{len(prices):,} prices {time.monotonic() - began:.1f} s after the request")
                print(clearing.summary.timings, flush=True)


if __name__ == "__main__":
    {"roll": roll, "interval": interval}[sys.argv[1]](*sys.argv[2:])
