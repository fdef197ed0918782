"""The searches over one warm programme, against enumeration."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from gridclear.clock import Deadline
from gridclear.solver.branching import branch, dive
from gridclear.solver.highs import solve_mip
from gridclear.solver.program import Program

SOLVERS = {
    "branch": lambda program, cutoff: branch(program, cutoff, Deadline()),
    "highs": lambda program, cutoff: solve_mip(program, Deadline(), cutoff=cutoff),
}


def _covering(seed, demand=3.0):
    """Choose among 8 binaries to cover 4 rows. Returns it, and every feasible choice."""
    dice = np.random.default_rng(seed)
    matrix, cost = dice.uniform(0.2, 2, (4, 8)), dice.uniform(1, 9, 8)
    bounds = np.zeros(8), np.ones(8), np.ones(8, dtype=bool)
    rows = sparse.csr_array(-matrix), np.full(4, -np.inf), np.full(4, -demand)
    choices = [x for x in product((0, 1), repeat=8) if (matrix @ x >= demand).all()]
    return Program(cost, *bounds, *rows, offset=100.0), choices


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_found_only_below_the_cutoff(solver, seed):
    program, choices = _covering(seed)
    best = min(map(program.objective, choices))
    for cutoff in (np.inf, best + 0.01):
        found = SOLVERS[solver](program, cutoff)
        assert (found.objective, program.objective(found.x)) == approx((best, best))
    none = SOLVERS[solver](program, best - 0.01)
    assert none.x is None
    assert none.bound == approx(best - 0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_infeasible_relaxation_means_nothing_beats_the_cutoff(solver):
    assert SOLVERS[solver](_covering(0, demand=99)[0], 1000.0).x is None


@pytest.mark.parametrize("seed", range(5))
def test_a_dive_ends_at_a_feasible_choice(seed):
    program, choices = _covering(seed)
    assert tuple(dive(program, np.arange(8), Deadline()).round(6)) in choices


def test_a_dive_takes_back_a_batch_that_is_ruinous():
    """In each of 30 pockets, 0.6 of a free unit fits. A whole one overloads, at $1,000 a MW."""
    one, none = sparse.eye_array(30), sparse.csr_array((30, 30))
    rows = sparse.block_array([[-one, -one, none], [one, none, -one]], format="csr")
    cost, upper = np.repeat([0.0, 10, 1000], 30), np.repeat([1, np.inf, np.inf], 30)
    row_bounds = np.full(60, -np.inf), np.repeat([-1, 0.6], 30)
    program = Program(cost, np.zeros(90), upper, upper == 1, rows, *row_bounds)
    found = dive(program, np.arange(30), Deadline(), overloads=range(60, 90))
    assert program.objective(found) == approx(30 * 10)
