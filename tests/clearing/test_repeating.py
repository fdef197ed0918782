"""With `work_limit`, a run can be repeated exactly, whatever the cores and the clock do."""

import itertools
import time

import pytest
from polars.testing import assert_frame_equal

from gridclear import clear, example_case, with_options


@pytest.mark.parametrize(
    "name, options",
    [("39_epri__api", {"work_limit": 6}), ("new_england", {"work_limit": 4, "preset": "operable"})],
)
def test_tables_are_the_same_on_one_core_or_all_and_by_any_clock(monkeypatch, name, options):
    """The budget ends both the commitment and the switching, and every step is cut into threads."""
    monkeypatch.setattr("gridclear.grid.network.HEAVY_BUSES", 0)
    day = with_options(example_case(name), options | {"time_limit_s": 86_400})
    every = clear(day)
    # As on a loaded machine: the clock jumps by uneven amounts whenever it is read.
    monotonic, jumps = time.monotonic, itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 0.01 * (next(jumps) // 7) ** 1.1)
    one = clear(day, cores=1)
    assert any("cut switching short" in warning for warning in one.summary.warnings)
    timed = {"timings": True, "methods": {"__all__": {"seconds"}}}
    assert one.summary.model_dump(exclude=timed) == every.summary.model_dump(exclude=timed)
    for name, table in one.tables.items():
        assert_frame_equal(table, every.tables[name], check_exact=True)


def test_the_least_work_still_gives_a_schedule():
    summary = clear(with_options(example_case("24_ieee_rts"), {"work_limit": 1e-6})).summary
    assert summary.audit.passed and summary.status == "feasible" and summary.work > 0


def test_a_run_that_the_clock_ends_first_says_that_it_cannot_be_repeated(monkeypatch):
    monotonic, late = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 1e4 * any(late))
    day = with_options(example_case("pjm5"), {"work_limit": 100})
    result = clear(day, progress=lambda progress: late.append(progress.stage == "switch"))
    assert any("came before `work_limit`" in warning for warning in result.summary.warnings)
