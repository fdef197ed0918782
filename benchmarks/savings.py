"""What `search` saves in one hour, beside the paper's four methods."""

import statistics
import time
from collections.abc import Iterator

from benchmarks import inputs
from gridclear import Case, clear, with_options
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
WITH_SPLITS = ["lines", "splits"]


def savings(*names: str) -> Iterator[str]:
    yield "| Hour | Baseline | Ceiling | Paper's best | `search` | Its time | Ratio |"
    ratios = []
    for name in names or NETWORKS:
        line, ratio = compared(name, inputs.hour(name, inputs.LOSSLESS))
        ratios.append(ratio)
        yield line
    yield f"| Geometric mean | | | | | | {statistics.geometric_mean(ratios):.2f} |"


def splits(*names: str) -> Iterator[str]:
    """Three actions: lines and bus splits, beside lines alone."""
    yield "| Hour | Lines alone | With splits | Its time | Ratio |"
    ratios = []
    for name in names or NETWORKS[:-1]:
        lines, both = (_searched(name, 3, actions) for actions in (["lines"], WITH_SPLITS))
        ratios.append(both.saving / lines.saving)
        shares = " | ".join(f"{s.saving / s.baseline_cost:.3%}" for s in (lines, both))
        yield f"| `{name}` | {shares} | {both.timings['total']:.0f} s | {ratios[-1]:.2f} |"
    yield f"| Geometric mean | | | | {statistics.geometric_mean(ratios):.2f} |"


def savings_with_splits(*names: str) -> Iterator[str]:
    """Ten actions, beside the best of the paper's methods."""
    yield "| Hour | Paper's best | Lines alone | With splits | Ratio for lines | With splits |"
    ratios = []
    for name in names or NETWORKS:
        paper = max(_searched(name, 10, ["lines"], method).saving for method in RANKING_METHODS)
        lines, both = (_searched(name, 10, actions) for actions in (["lines"], WITH_SPLITS))
        ratios.append((lines.saving / paper, both.saving / paper))
        savings = (paper, lines.saving, both.saving)
        shares = " | ".join(f"{saving / lines.baseline_cost:.3%}" for saving in savings)
        yield f"| `{name}` | {shares} | {ratios[-1][0]:.2f} | {ratios[-1][1]:.2f} |"
    means = (f"{statistics.geometric_mean(side):.2f}" for side in zip(*ratios, strict=True))
    yield f"| Geometric mean | | | | {' | '.join(means)} |"


def _searched(name: str, most: int, actions: list[str], method: str = "search") -> Summary:
    switching = {"method": method, "max_open": most, "actions": actions}
    options = {"time_limit_s": TIME_LIMIT_S, "switching": switching}
    return clear(inputs.hour(name, inputs.LOSSLESS | options)).summary


def compared(name: str, case: Case) -> tuple[str, float]:
    def by(method: str) -> Case:
        return with_options(case, {"time_limit_s": TIME_LIMIT_S, "switching": {"method": method}})

    paper = max(clear(by(method)).summary.saving for method in RANKING_METHODS)
    began = time.perf_counter()
    found = clear(by("search")).summary
    seconds, base, ratio = time.perf_counter() - began, found.baseline_cost, found.saving / paper
    shares = " | ".join(
        f"{cost / base:.3%}" for cost in (found.congestion_cost, paper, found.saving)
    )
    return f"| `{name}` | {base:,.2f} | {shares} | {seconds:.0f} s | {ratio:.2f} |", ratio
