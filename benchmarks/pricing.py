"""What pricing costs and gains.

python -m benchmarks.pricing hull [RTS_FOLDER]     lost opportunity under both pricings
python -m benchmarks.pricing share [DAY...]        the time that pricing and its audit add
"""

import datetime
import inspect
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from benchmarks import inputs
from gridclear import Case, Result, clear, read_case, with_options
from gridclear.audit import verdict
from gridclear.audit.price_rule import PriceRule
from gridclear.clearing import steps

_PRICING = (
    (steps, "price"),
    (steps, "turned_where_it_pays"),
    (verdict, "congestion_findings"),
    (verdict, "contentment_findings"),
    (verdict, "opportunity_findings"),
    (PriceRule, "__init__"),
    (PriceRule, "findings"),
)


def hull(rts_folder: str | None = None) -> Iterator[str]:
    yield "| Day | At fixed prices $ | At convex-hull prices $ | `pricing_gap` $ | Pricing | All |"
    days = {
        "`2000_goc`, lossless": inputs.day("2000_goc", inputs.LOSSLESS),
        "`2000_goc`, losses": inputs.day("2000_goc", {}),
    }
    if rts_folder:
        rts = read_case(rts_folder, date=datetime.date(2020, 7, 6)).case
        days["RTS-GMLC, 6 July 2020"] = with_options(rts, {"mip_gap": 0.005})
    for name, case in days.items():
        result, seconds = _timed(with_options(case, {"pricing": "convex_hull"}))
        summary = result.summary
        yield (
            f"| {name} | {summary.fixed_lost_opportunity:,.0f} | {summary.lost_opportunity:,.0f}"
            f" | {summary.pricing_gap:,.2f} | {seconds:.1f} s | {summary.timings['total']:.1f} s |"
        )


def share(*names: str) -> Iterator[str]:
    yield "| Day | Pricing and its audit | All | Share | Tied prices |"
    for name in names or ("2000_goc", "30000_goc", "78484_epigrids"):
        result, seconds = _timed(inputs.day(name, inputs.LOSSLESS | {"mip_gap": 0.01}))
        total, tied = result.summary.timings["total"], len(result.tables["price_ties"])
        yield f"| `{name}` | {seconds:.2f} s | {total:.1f} s | {seconds / total:.1%} | {tied:,} |"


def _timed(case: Case) -> tuple[Result, float]:
    """With no switching, so that the rest of the clearing is as short as it can be."""
    spent = []

    def clocked(step: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            began, answer = time.perf_counter(), step(*arguments)
            answer = list(answer) if inspect.isgenerator(answer) else answer
            spent.append(time.perf_counter() - began)
            return answer

        return run

    with ExitStack() as stack:
        for owner, name in _PRICING:
            stack.enter_context(patch.object(owner, name, clocked(getattr(owner, name))))
        return clear(with_options(case, inputs.NO_SWITCHING)), sum(spent)


if __name__ == "__main__":
    for line in {"hull": hull, "share": share}[sys.argv[1]](*sys.argv[2:]):
        print(line, flush=True)
