"""What secure plans save: `preset: operable` at fixed work, with every plan rechecked in PYPOWER.

Days run side by side on one core each. Results are kept in `.sweep/operable/`.
"""

import json
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.recheck import margins
from benchmarks.sweep import KEPT
from gridclear import Case, clear, example_case, read_case, with_options

DAYS = (
    *("2020-07-15", "2020-11-25", "57_ieee__api", "500_goc", "4020_goc"),
    *("118_ieee", "162_ieee_dtc", "1354_pegase", "2383wp_k"),
)
"""A date is a day of RTS-GMLC, whose folder `RTS_GMLC` names. The last four start overloaded."""
_WORK = 120


def operable(*names: str) -> Iterator[str]:
    """With lines alone, and with corrective actions too."""
    return _table(names, [("lines", _WORK), ("lines,corrective", _WORK)])


def doubling(*names: str) -> Iterator[str]:
    """Twice the work must not save less."""
    return _table(names, [("lines,corrective", _WORK / 2), ("lines,corrective", _WORK)])


def _table(names: tuple[str, ...], settings: list[tuple[str, float]]) -> Iterator[str]:
    yield (
        "| Day | Actions | Work used | Gap $ | Congestion cost $ | Saving $ | Of it, production $"
        " | Recovered | Operations | Armed | States rechecked | Failed |"
    )
    jobs = [(name, *setting) for name, setting in product(names or DAYS, settings)]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for (name, actions, work), run in zip(
            jobs, pool.map(_run, *zip(*jobs, strict=True)), strict=True
        ):
            ceiling = run["congestion_cost"] or float("nan")
            saving = run["saving"]
            yield (
                f"| `{name}` | {actions} | {run['work']:.0f} of {work:.0f}"
                f" | {run['baseline_cost'] * run['gap']:,.0f} | {ceiling:,.0f} | {saving:,.0f}"
                f" | {run['production_saving']:,.0f} | {saving / ceiling:.1%}"
                f" | {run['switching_operations']} | {run['armed']} | {len(run['margins'])}"
                f" | {sum(margin > 1 for margin in run['margins'])} |"
            )


def _run(name: str, actions: str, work: float) -> dict[str, Any]:
    file = KEPT / "operable" / f"{name} {actions} {work:g}.json"
    if not file.exists():
        options = {
            "preset": "operable",
            "work_limit": work,
            "switching": {"actions": actions.split(",")},
        }
        case = with_options(_case(name), options)
        result = clear(case, cores=1)
        armed = result.tables["corrective_actions"].n_unique(["contingency", "element"])
        more = {"armed": armed, "margins": list(map(float, margins(case, result)))}
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(result.summary.model_dump() | more))
    return dict(json.loads(file.read_text()))


def _case(name: str) -> Case:
    if "-" not in name:
        return example_case(name)
    folder = Path(os.environ.get("RTS_GMLC", "../shared/data/rts-gmlc"))
    return read_case(folder, date=date.fromisoformat(name)).case
