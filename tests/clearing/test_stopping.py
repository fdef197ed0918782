"""Ctrl-C, or an error in a callback, ends a clearing and reaches its caller."""

import math
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import sparse

from gridclear import SolveError, clear, example_case, with_options
from gridclear.clock import Deadline
from gridclear.parallel import side_by_side
from gridclear.solver.highs import solve_mip
from gridclear.solver.program import Program


def endless_mip():
    """A market-split problem (Cornuéjols & Dawande 1999), which takes branch and cut days."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60)).astype(float)
    half, is_item = weights.sum(axis=1) // 2, np.arange(74) < 60
    matrix = sparse.csr_array(np.hstack([weights, np.eye(7), -np.eye(7)]))
    upper = np.where(is_item, 1, math.inf)
    return Program(1.0 * ~is_item, np.zeros(74), upper, is_item, matrix, half, half)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ZeroDivisionError()])
def test_an_error_in_the_solvers_callback_is_raised(error):
    def fail(best, bound):
        raise error

    with pytest.raises(type(error)):
        solve_mip(endless_mip(), Deadline(), on_gap=fail)


@pytest.mark.parametrize("solves", [1, 4])
def test_ctrl_c_ends_solves_that_would_never_end(solves):
    once = threading.Lock()

    def press(best, bound):
        if once.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return False

    with pytest.raises(KeyboardInterrupt):
        side_by_side(lambda _: solve_mip(endless_mip(), Deadline(), on_gap=press), range(solves))


@pytest.mark.parametrize("kind", [SolveError, ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("stage", ["commit", "switch"])
def test_a_progress_callbacks_error_is_no_failure_to_carry_on_from(kind, stage):
    error = kind("enough")

    def fail(progress):
        if progress.stage == stage and (progress.period or progress.gap is not None):
            raise error

    with pytest.raises(kind) as raised:
        clear(with_options(example_case("pjm5"), {"mip_gap": 0}), progress=fail)
    assert raised.value is error


PRESSING = """
import os, signal, sys
from gridclear.cli import main
from gridclear.clearing.stages import Stages

Stages.at_gap = lambda self, gap: gap and os.kill(os.getpid(), signal.SIGINT)
sys.argv[0] = "gridclear"
main()
"""


def test_the_command_ends_with_130_and_writes_nothing(tmp_path):
    day = with_options(example_case("new_england"), {"mip_gap": 0})
    (tmp_path / "day.json").write_text(day.model_dump_json())
    command = [sys.executable, "-c", PRESSING, "clear", "day.json", "--out", "result"]
    assert subprocess.run(command, cwd=tmp_path, timeout=300).returncode == 130
    assert not list(tmp_path.glob("result/*"))
