"""Two commits on a mixed family of days, at the same counted work: about ten minutes.

    make bench ARGS="quick"              the last commit, and the files as they stand
    make bench ARGS="quick main"         that commit, and the files as they stand
    make bench ARGS="quick OLD NEW"

Each side has one core, and both run at once, so that they meet the same load. Both use the
libraries that are installed. A commit from before `work_limit` gets as many seconds instead.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import inputs
from benchmarks.variations import varied_day
from gridclear import read_case

_ROOT = Path(__file__).parents[1]
_WORK = 60
_OPERABLE = {"preset": "operable"}
DAYS = {
    "118_ieee__api": partial(inputs.day, "118_ieee__api", {}),
    "300_ieee": partial(inputs.day, "300_ieee", {}),
    "2000_goc": partial(inputs.day, "2000_goc", {}),
    "4020_goc, lossless": partial(inputs.day, "4020_goc", inputs.LOSSLESS),
    "57_ieee__api, operable": partial(inputs.day, "57_ieee__api", _OPERABLE),
    "500_goc, operable": partial(inputs.day, "500_goc", _OPERABLE),
    "793_goc, unswitched": partial(inputs.day, "793_goc", inputs.NO_SWITCHING),
    "variation 1": partial(varied_day, 1),
    "variation 2": partial(varied_day, 2),
    "PGLib-UC 2020-08-12": lambda: read_case(inputs.uc_file("rts_gmlc/2020-08-12")).case,
}
_CLEAR = """
import sys
import gridclear

work, case = float(sys.argv[2]), gridclear.read_case(sys.argv[1]).case
limits = {"work_limit": work, "time_limit_s": 10 * work}
if not hasattr(case.options, "work_limit"):
    limits = {"time_limit_s": work}
print(gridclear.clear(gridclear.with_options(case, limits), cores=1).summary.model_dump_json())
"""


def quick(old: str = "HEAD", new: str = "") -> Iterator[str]:
    yield "| Day | Seconds | Work | Total cost $ | Gap | Saving $ |"
    ratios = []
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        sides = [_source(commit, Path(scratch, str(k))) for k, commit in enumerate((old, new))]
        file = Path(scratch, "day.json")
        for name, make in DAYS.items():
            file.write_text(make().model_dump_json(exclude_unset=True))
            before, after = pool.map(partial(_summary, file), sides)
            ratios.append([after[key] / before[key] for key in ("seconds", "total_cost")])
            shown = {"seconds": ".1f", "work": ".1f", "total_cost": ",.0f", "gap": ".3%"}
            cells = [
                " → ".join(_cell(side.get(key), form) for side in (before, after))
                for key, form in (shown | {"saving": ",.0f"}).items()
            ]
            yield f"| `{name}` | {' | '.join(cells)} |"
    seconds, costs = zip(*ratios, strict=True)
    yield (
        f"\nThe second takes {statistics.median(seconds):.2f} of the time at the median, and"
        f" {max(seconds):.2f} at worst. Its cost differs by {statistics.median(costs) - 1:+.3%}"
        f" at the median, and {max(costs) - 1:+.3%} at worst."
    )


def _cell(value: float | None, form: str) -> str:
    return "none" if value is None else format(value, form)


def _source(commit: str, folder: Path) -> Path:
    if not commit:
        return _ROOT / "app"
    folder.mkdir()
    packed = subprocess.check_output(["git", "archive", commit, "app"], cwd=_ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=packed, check=True)
    return folder / "app"


def _summary(case: Path, source: Path) -> dict[str, Any]:
    command = [sys.executable, "-c", _CLEAR, str(case), str(_WORK)]
    environment = os.environ | {"PYTHONPATH": str(source)}
    summary = json.loads(subprocess.check_output(command, env=environment, timeout=20 * _WORK))
    return summary | {"seconds": summary["timings"]["total"]}
