"""Time and memory. Each suite yields the lines of a Markdown table."""

import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks import inputs, peers, product
from benchmarks.measure import Run, alone, whole_process

UC_CASES = (
    "rts_gmlc/2020-07-06",
    "rts_gmlc/2020-08-12",
    "rts_gmlc/2020-06-09",
    "rts_gmlc/2020-05-05",
    "ca/2014-09-01_reserves_3",
    "ca/2015-03-01_reserves_1",
    "ca/2015-06-01_reserves_5",
)
DAYS: dict[str, dict[str, Any]] = {
    "118_ieee__api": {},
    "118_ieee": {"security": "n-1"},
    "2000_goc": {"security": "n-1"},
    "30000_goc": {"losses": False, "time_limit_s": 600},
    "78484_epigrids": {"losses": False, "time_limit_s": 1200},
}


def hour() -> Iterator[str]:
    ours, theirs = (
        alone(product.repeated_hour, "2383wp_k", 9),
        alone(peers.pypsa_hour, "2383wp_k", 3),
    )
    assert abs(ours.cost / theirs.cost - 1) < 1e-6, f"costs differ: {ours.cost}, {theirs.cost}"
    yield "| Hour | Gridclear | PyPSA | Ratio | Cost |"
    ratio = theirs.seconds / ours.seconds
    yield f"| `2383wp_k` | {_used(ours)} | {_used(theirs)} | {ratio:.0f} | {ours.cost:,.2f} |"


def command() -> Iterator[str]:
    yield "| `gridclear clear`, one hour from the `.m` file | Whole process |"
    options = '{"losses": false, "switching": {"method": "none"}}'
    for name in ("30000_goc", "78484_epigrids"):
        with tempfile.TemporaryDirectory() as out:
            program = str(Path(sys.executable).with_name("gridclear"))
            arguments = ["clear", str(inputs.opf_file(name)), "--options", options, "--out", out]
            yield f"| `{name}` | {_used(whole_process([program, *arguments]))} |"


def commitment(*names: str) -> Iterator[str]:
    yield from _beside_egret(names or UC_CASES, 300)


def rts(*names: str) -> Iterator[str]:
    """Every RTS-GMLC day of PGLib-UC: few units, so a loose relaxation."""
    yield "| PGLib-UC, 120 s | Used | Proved gap | Cost |"
    files = sorted(inputs.uc_file(UC_CASES[0]).parent.glob("*.json"))
    for name in names or [f"rts_gmlc/{file.stem}" for file in files]:
        run = alone(product.unit_commitment, name, 120)
        yield f"| `{name}` | {_used(run)} | {run.gap:.3%} | {run.cost:,.0f} |"


def ferc() -> Iterator[str]:
    yield from _beside_egret(("ferc/2015-07-01_hw",), 600)


def days(*names: str) -> Iterator[str]:
    yield "| Day | Options | Used | Baseline | Proved gap | Saving | Of it, penalties | Searched |"
    for name in names or DAYS:
        run = alone(product.day, name, DAYS[name])
        found = run.summary
        yield (
            f"| `{name}` | `{DAYS[name]}` | {_used(run)} | {run.cost:,.0f} | {run.gap:.3%}"
            f" | {found.saving:,.0f} ({found.saving / run.cost:.2%})"
            f" | {found.penalty_saving:,.0f}"
            f" | {found.searched_periods} of {found.congested_periods} |"
        )


def growth() -> Iterator[str]:
    yield "| Day, no switching | Periods | Used | Proved gap |"
    for name, split in (("2000_goc", 1), ("2000_goc", 4), ("19402_goc", 1)):
        run = alone(product.day, name, inputs.LOSSLESS | inputs.NO_SWITCHING, split)
        yield f"| `{name}` | {24 * split} | {_used(run)} | {run.gap:.3%} |"


def _beside_egret(names: tuple[str, ...], time_limit_s: float) -> Iterator[str]:
    yield "| PGLib-UC | Gridclear | Its gap | Its cost | Egret | Its gap | Its cost | Ratio |"
    ratios = []
    for name in names:
        runs = [alone(side, name, time_limit_s) for side in _UC_SIDES]
        ours, theirs = runs
        # Two right answers to one problem each lie above the other's bound.
        for one, other in (runs, runs[::-1]):
            assert one.cost is None or one.cost >= other.bound * (1 - 1e-6), f"{name}: {runs}"
        ratios.append(theirs.seconds / ours.seconds)
        cells = (f"{_used(run)} | {run.gap:.3%} | {run.cost or float('nan'):,.0f}" for run in runs)
        yield f"| `{name}` | {' | '.join(cells)} | {ratios[-1]:.1f} |"
    if len(ratios) > 1:
        yield f"| Geometric mean | | | | | | | {statistics.geometric_mean(ratios):.1f} |"


_UC_SIDES = (product.unit_commitment, peers.egret_unit_commitment)


def _used(run: Run) -> str:
    decimals = 0 if run.seconds >= 100 else 1 if run.seconds >= 1 else 3
    return f"{run.seconds:,.{decimals}f} s, {run.peak_mb:,.0f} MB"
