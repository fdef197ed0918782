"""What `search` saves in one hour, beside the paper's four methods."""

import statistics
import time
from collections.abc import Iterator

from benchmarks import inputs
from gridclear import Case, clear, with_options
from gridclear.case.options import RANKING_METHODS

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


def savings(*names: str) -> Iterator[str]:
    yield "| Hour | Baseline | Ceiling | Paper's best | `search` | Its time | Ratio |"
    ratios = []
    for name in names or NETWORKS:
        line, ratio = compared(name, inputs.hour(name, inputs.LOSSLESS))
        ratios.append(ratio)
        yield line
    yield f"| Geometric mean | | | | | | {statistics.geometric_mean(ratios):.2f} |"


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
