"""Whole families of days. Each result is kept as it comes, so a sweep that is stopped resumes.

Results are kept in `.sweep/`: delete a file there, or the folder, to run those days again.
"""

import csv
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from benchmarks import inputs
from benchmarks.measure import Run, alone
from benchmarks.variations import varied_day
from gridclear import Case, GridclearError, clear, read_case, with_options

KEPT = Path(".sweep")
_MOST_BUSES, _LARGE = 24_464, 3000
_VARIATIONS = 12
DEFAULT_DAYS = (
    *("73_ieee_rts", "162_ieee_dtc", "240_pserc", "300_ieee", "588_sdet", "793_goc"),
    *("1354_pegase", "1888_rte", "2312_goc", "2383wp_k", "2869_pegase", "3022_goc", "4020_goc"),
    *("4917_goc", "6515_rte", "8387_pegase", "9241_pegase", "10000_goc", "13659_pegase"),
    "24464_goc",
)
PLAIN_SCHEDULES = {
    "793_goc": (3_368_227, 30),
    "2312_goc": (6_825_955, 60),
    "3022_goc": (9_834_783, 120),
}
"""The cost of one commitment held all day, and the seconds allowed to beat it."""
SECURE_DAYS = {"10000_goc": 600, "30000_goc": 1800}
Maker = Callable[[], Case]


@dataclass(frozen=True)
class Day:
    name: str
    limit_s: float
    seconds: float
    peak_mb: float
    cost: float | None = None
    gap: float | None = None
    penalties: float = 0.0
    saving: float = 0.0
    penalty_saving: float = 0.0
    proved_saving: float | None = None
    searched: str = ""
    error: str = ""

    def row(self) -> str:
        if self.cost is None:
            return f"| `{self.name}` | {self.seconds:.0f} of {self.limit_s:.0f} s | {self.error} |"
        gap = "none" if self.gap is None else f"{self.gap:.3%}"
        saving = f"{self.saving:,.0f} ({self.penalty_saving:,.0f}; {self.proved_saving or 0:,.0f})"
        return (
            f"| `{self.name}` | {self.seconds:.1f} of {self.limit_s:.0f} s | {self.peak_mb:,.0f}"
            f" | {self.cost:,.0f} | {gap} | {self.penalties:,.0f} | {saving} | {self.searched} |"
        )


def sweep(*names: str) -> Iterator[str]:
    """Every typical PGLib network's day, with losses and no switching."""
    chosen = names or inputs.networks(_MOST_BUSES)
    days = {name: partial(_pglib, name, inputs.NO_SWITCHING) for name in chosen}
    return _table("sweep", days)


def variations(*seeds: str) -> Iterator[str]:
    chosen = map(int, seeds or range(_VARIATIONS))
    return _table("variations", {f"seed-{seed}": partial(_varied, seed) for seed in chosen})


def defaults(*names: str) -> Iterator[str]:
    """With `search`, and every other option but the time limit as it comes."""
    return _table("defaults", {name: partial(_pglib, name, {}) for name in names or DEFAULT_DAYS})


def congested(*names: str) -> Iterator[str]:
    yield "| Day, lossless | Time | Cost $ | Gap | Beside the plain schedule |"
    for name in names or PLAIN_SCHEDULES:
        plain, limit_s = PLAIN_SCHEDULES[name]
        options = inputs.LOSSLESS | inputs.NO_SWITCHING | {"time_limit_s": limit_s}
        day = _kept("congested", name, partial(inputs.day, name, options))
        yield (
            f"| `{name}` | {day.seconds:.0f} of {limit_s} s | {day.cost:,.0f} | {day.gap:.2%}"
            f" | {day.cost / plain - 1:+.1%} |"
        )


def secure(*names: str) -> Iterator[str]:
    options = {name: {"security": "n-1", "time_limit_s": s} for name, s in SECURE_DAYS.items()}
    return _table("secure", {n: partial(inputs.day, n, options[n]) for n in names or SECURE_DAYS})


def february(*names: str) -> Iterator[str]:
    """UnitCommitment.jl's secure days. `UCJL_BENCHMARK` names the folder that holds them."""
    yield "| Day | Time | Gap | Published time | Ratio | Cost beside their best |"
    folder = Path(os.environ.get("UCJL_BENCHMARK", "../shared/data/ucjl-benchmark"))
    if not folder.is_dir():
        return
    for row in csv.DictReader((folder / "published.csv").read_text().splitlines()):
        family, name, *_ = row["case"].split("/")
        if family == "matpower" and (not names or name in names):
            day = _kept("february", name, partial(_from_file, folder / f"{row['case']}.json.gz"))
            theirs = float(row["gurobi_seconds"])
            yield (
                f"| `{name}` | {day.seconds:.1f} s | {day.gap:.3%} | {theirs:.1f} s"
                f" | {day.seconds / theirs:.2f} | {day.cost / float(row['best_cost']) - 1:+.2%} |"
            )


def _table(suite: str, cases: dict[str, Maker]) -> Iterator[str]:
    saving = "Saving $ (penalties; proved)"
    yield f"| Day | Time | MB | Baseline $ | Gap | Penalties $ | {saving} | Searched |"
    days = []
    for name, case in cases.items():
        days.append(_kept(suite, name, case))
        yield days[-1].row()
    yield f"\n{_in_all(days)}"


def _in_all(days: Iterable[Day]) -> str:
    days = list(days)
    gaps = [day.gap for day in days if day.gap is not None]
    return (
        f"{sum(day.cost is not None for day in days)} of {len(days)} have a schedule;"
        f" {sum(gap <= 0.01 for gap in gaps)} are within 1%,"
        f" and {sum(gap <= 0.001 + 1e-9 for gap in gaps)} within 0.1%."
        f" The mean gap is {sum(gaps) / max(len(gaps), 1):.2%},"
        f" the worst {max(gaps, default=0):.2%},"
        f" and the longest took {max(day.seconds / day.limit_s for day in days):.0%} of its limit."
    )


def _kept(suite: str, name: str, case: Maker) -> Day:
    file = KEPT / suite / f"{name}.json"
    if not file.exists():
        run = alone(_cleared, case)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(asdict(run.day) | {"peak_mb": run.peak_mb}))
    return Day(**json.loads(file.read_text()))


@dataclass(frozen=True)
class _DayRun(Run):
    day: Day | None = None


def _cleared(make: Maker) -> _DayRun:
    """`clear` returns no result that has not passed its audit."""
    case = make()
    name, limit_s = case.name.removesuffix("-day"), case.options.time_limit_s
    began = time.perf_counter()
    try:
        found = clear(case).summary
    except GridclearError as error:
        return _DayRun(0, day=Day(name, limit_s, time.perf_counter() - began, 0, error=str(error)))
    day = Day(
        *(name, limit_s, time.perf_counter() - began, 0, found.baseline_cost, found.gap),
        *(found.penalty_cost, found.saving, found.penalty_saving, found.proved_saving),
        searched=f"{found.searched_periods} of {found.congested_periods}",
    )
    return _DayRun(day.seconds, day=day)


def _in_its_time(case: Case, options: dict) -> Case:
    limit_s = 60 if len(case.network.buses) < _LARGE else 120
    return with_options(case, options | {"time_limit_s": limit_s})


def _pglib(name: str, options: dict) -> Case:
    return _in_its_time(inputs.day(name, {}), options)


def _varied(seed: int) -> Case:
    return _in_its_time(varied_day(seed), inputs.NO_SWITCHING)


def _from_file(path: Path) -> Case:
    return with_options(read_case(path).case, inputs.NO_SWITCHING)
