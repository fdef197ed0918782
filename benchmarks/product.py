"""Gridclear's side of each comparison."""

import statistics
import time
from collections.abc import Callable
from typing import Any

from benchmarks import inputs
from benchmarks.measure import Run
from gridclear import Case, clear, read_case, with_options


def repeated_hour(name: str, repeats: int) -> Run:
    """The median, after one run that loads the libraries."""
    case = inputs.hour(name, inputs.LOSSLESS | inputs.NO_SWITCHING)
    runs = [_timed(lambda: case) for _ in range(repeats + 1)][1:]
    return Run(statistics.median(run.seconds for run in runs), runs[0].cost)


def hour(name: str, options: dict[str, Any]) -> Run:
    case = inputs.hour(name, options)
    return _timed(lambda: case)


def day(name: str, options: dict[str, Any], periods_an_hour: int = 1) -> Run:
    case = inputs.day(name, options, periods_an_hour)
    return _timed(lambda: case)


def unit_commitment(name: str, time_limit_s: float) -> Run:
    """From the file."""
    options = inputs.NO_SWITCHING | {"time_limit_s": time_limit_s}
    return _timed(lambda: with_options(read_case(inputs.uc_file(name)).case, options))


def _timed(case: Callable[[], Case]) -> Run:
    """`clear` returns no result that has not passed its audit."""
    began = time.perf_counter()
    summary = clear(case()).summary
    return Run(time.perf_counter() - began, summary.baseline_cost, summary.lower_bound, summary)
