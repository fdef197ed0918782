"""What `search` saves in one hour, beside the paper's four methods."""

import statistics
from collections.abc import Iterator, Sequence

from benchmarks import inputs
from gridclear import clear
from gridclear.case.options import RANKING_METHODS
from gridclear.result import Summary

NETWORKS = (
    "118_ieee__api",
    "162_ieee_dtc",
    "300_ieee",
    "500_goc__api",
    "588_sdet",
    "793_goc",
    "1354_pegase",
    "2000_goc__api",
    "2383wp_k",
    "2869_pegase",
    "6515_rte",
    "10000_goc",
    "30000_goc",
)
TIME_LIMIT_S = 120
LINES, WITH_SPLITS = ["lines"], ["lines", "splits"]
_MOST_BUSES = 10_000
_LEAST_SAVING = 1e-3
"""Of the cost. A ratio to a smaller saving is large by chance, and stays out of the mean."""


def savings(*names: str) -> Iterator[str]:
    """Ten actions: lines alone, and with bus splits, beside the best of the paper's methods."""
    yield "| Hour | Ceiling | Paper's best | Lines | Time | Ratio | With splits | Time | Ratio |"
    ratios = []
    for name in names or NETWORKS:
        paper = max(_searched(name, 10, LINES, method).saving for method in RANKING_METHODS)
        runs = [_searched(name, 10, actions) for actions in (LINES, WITH_SPLITS)]
        ratios.append([run.saving / paper for run in runs])
        base = runs[0].baseline_cost
        cells = [f"{runs[0].congestion_cost / base:.3%}", f"{paper / base:.3%}"]
        cells += [f"{_cells(run)} | {run.saving / paper:.2f}" for run in runs]
        yield f"| `{name}` | {' | '.join(cells)} |"
    lines, both = map(statistics.geometric_mean, zip(*ratios, strict=True))
    yield f"| Geometric mean | | | | | {lines:.2f} | | | {both:.2f} |"


def splits(*names: str) -> Iterator[str]:
    yield from _splits_beside_lines(names or NETWORKS[:-1])


def splits_api(*names: str) -> Iterator[str]:
    """The whole of PGLib's congested family, so that no choice of networks sways the mean."""
    family = [f"{name}__api" for name in inputs.networks(_MOST_BUSES)]
    yield from _splits_beside_lines(names or family)


def _splits_beside_lines(names: Sequence[str]) -> Iterator[str]:
    """Three actions: lines and bus splits, beside lines alone."""
    yield "| Hour | Lines | Time | With splits | Time | Of it, penalties | Ratio |"
    ratios = []
    for name in names:
        lines, both = (_searched(name, 3, actions) for actions in (LINES, WITH_SPLITS))
        ratio = ""
        if lines.saving >= _LEAST_SAVING * lines.baseline_cost:
            ratios.append(both.saving / lines.saving)
            ratio = f"{ratios[-1]:.2f}"
        penalties = both.penalty_saving / both.baseline_cost
        yield f"| `{name}` | {_cells(lines)} | {_cells(both)} | {penalties:.3%} | {ratio} |"
    if ratios:
        mean = statistics.geometric_mean(ratios)
        yield f"| Geometric mean of {len(ratios)} | | | | | | {mean:.2f} |"


def _searched(name: str, most: int, actions: list[str], method: str = "search") -> Summary:
    """With no AC check, which changes no plan and would be much of the time."""
    switching = {"method": method, "max_open": most, "actions": actions}
    options = {"time_limit_s": TIME_LIMIT_S, "ac": "none", "switching": switching}
    return clear(inputs.hour(name, inputs.LOSSLESS | options)).summary


def _cells(run: Summary) -> str:
    return f"{run.saving / run.baseline_cost:.3%} | {run.timings['total']:.0f} s"
