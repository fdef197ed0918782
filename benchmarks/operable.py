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
from gridclear import Case, clear, example_case, parse_case, read_case, with_options

DAYS = (
    *("2020-07-15", "2020-11-25", "57_ieee__api", "500_goc", "4020_goc"),
    *("118_ieee", "162_ieee_dtc", "1354_pegase", "2383wp_k"),
)
"""A date is a day of RTS-GMLC, whose folder `RTS_GMLC` names. The last four start overloaded."""
MORE_DAYS = (
    *("14_ieee__api", "24_ieee_rts__api", "30_as__api", "39_epri", "60_c", "73_ieee_rts__api"),
    *("89_pegase", "200_activ__api", "300_ieee", "588_sdet"),
)
_WORK = 120


def operable(*names: str) -> Iterator[str]:
    """With lines alone, and with corrective actions too."""
    return _table(names or DAYS + MORE_DAYS, [("lines", _WORK), ("lines,corrective", _WORK)])


def doubling(*names: str) -> Iterator[str]:
    """Twice the work must not save less."""
    return _table(names or DAYS, [("lines,corrective", _WORK / 2), ("lines,corrective", _WORK)])


def _table(names: tuple[str, ...], settings: list[tuple[str, float]]) -> Iterator[str]:
    yield (
        "| Day | Starts overloaded | Actions | Work used | Gap $ | Congestion cost $ | Saving $"
        " | Of it, production $ | Recovered | Operations | Armed | States rechecked | Failed |"
    )
    jobs = [(name, *setting) for name, setting in product(names, settings)]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for (name, actions, work), run in zip(
            jobs, pool.map(_run, *zip(*jobs, strict=True)), strict=True
        ):
            ceiling = run["congestion_cost"] or float("nan")
            saving = run["saving"]
            yield (
                f"| `{name}` | {'yes' if run['is_overloaded'] else 'no'}"
                f" | {actions} | {run['work']:.0f} of {work:.0f}"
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
        summary = result.summary
        more["is_overloaded"] = summary.penalty_cost + summary.penalty_saving > 1
        if summary.congestion_cost is None:
            more["congestion_cost"] = summary.baseline_cost - _cost_without_limits(case)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(result.summary.model_dump() | more))
    return dict(json.loads(file.read_text()))


def _cost_without_limits(case: Case) -> float:
    """For a day whose clearing had no time to find that."""
    data = case.without_defaults()
    data["options"] = {"work_limit": _WORK / 4, "switching": {"method": "none"}}
    for branch in data["network"]["branches"]:
        branch |= {"limit_mw": None, "emergency_limit_mw": None}
    return clear(parse_case(data), cores=1).summary.total_cost


def _case(name: str) -> Case:
    if "-" not in name:
        return example_case(name)
    folder = Path(os.environ.get("RTS_GMLC", "../shared/data/rts-gmlc"))
    return read_case(folder, date=date.fromisoformat(name)).case
