"""What each method of the commitment earns: the same days at the same work, with and without it.

Work is counted and not timed, so days run side by side, and the figures repeat on any machine. A
day on which a method had no turn would end the same without it, and is not run again.
"""

import json
import multiprocessing
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass

from benchmarks import inputs
from benchmarks.sweep import KEPT
from benchmarks.variations import varied_day
from gridclear import Case, clear, read_case, with_options
from gridclear.commitment import search

DAYS = (*map(str, range(100, 114)), "rts_gmlc/2020-08-12", "rts_gmlc/2020-11-25")
"""Seeds of `variations`, and two days of PGLib-UC, which have tight ramps and no network."""
_OPTIONS = inputs.NO_SWITCHING | {"work_limit": 50, "time_limit_s": 600}
_METHODS, _FOR_A_SMALL_MIP = search.METHODS, search.FOR_A_SMALL_MIP


@dataclass(frozen=True)
class Ending:
    gap: float
    """No less than was asked for, since a search stops there."""
    work: float
    methods: list[str]


def ablation(*days: str) -> Iterator[str]:
    yield (
        "| Without | Days that use it | Gap wider on | Narrower on | Gap, mean ratio | Worst"
        " | Work, mean ratio | Worst |"
    )
    days = days or DAYS
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        whole = dict(zip(days, pool.map(_ending, days), strict=True))
        trials = {
            kind.name: {
                day: pool.submit(_ending, day, kind.name)
                for day in days
                if kind.name in whole[day].methods
            }
            for kind in _METHODS
        }
        for name, of_days in trials.items():
            yield _row(name, [(whole[day], trial.result()) for day, trial in of_days.items()])


def _row(name: str, pairs: list[tuple[Ending, Ending]]) -> str:
    if not pairs:
        return f"| `{name}` | 0 | | | | | | |"
    gaps = [without.gap / whole.gap for whole, without in pairs]
    work = [without.work / whole.work for whole, without in pairs]
    return (
        f"| `{name}` | {len(pairs)} | {sum(ratio > 1.01 for ratio in gaps)}"
        f" | {sum(ratio < 0.99 for ratio in gaps)}"
        f" | {statistics.geometric_mean(gaps):.2f} | {max(gaps):.2f}"
        f" | {statistics.geometric_mean(work):.2f} | {max(work):.2f} |"
    )


def _ending(day: str, without: str = "none") -> Ending:
    file = KEPT / "ablation" / without / f"{day}.json"
    if not file.exists():
        search.METHODS = tuple(kind for kind in _METHODS if kind.name != without)
        search.FOR_A_SMALL_MIP = tuple(kind for kind in _FOR_A_SMALL_MIP if kind.name != without)
        case = with_options(_case(day), _OPTIONS)
        found = clear(case, cores=1).summary
        gap = 1.0 if found.gap is None else max(found.gap, case.options.mip_gap)
        file.parent.mkdir(parents=True, exist_ok=True)
        ending = Ending(gap, found.work, [method.name for method in found.methods])
        file.write_text(json.dumps(asdict(ending)))
    return Ending(**json.loads(file.read_text()))


def _case(day: str) -> Case:
    return varied_day(int(day)) if day.isdigit() else read_case(inputs.uc_file(day)).case
