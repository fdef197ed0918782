"""A programme with a few extensions costs what it does when written out whole."""

import math
from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse

from gridclear.clock import Deadline
from gridclear.solver.extensions import Extender, Extensions
from gridclear.solver.program import Program

ROWS, COLUMNS, EXTENSIONS = 4, 7, 4


def drawn(seed):
    """Small whole numbers, so that there are ties, zeros and extensions with no solution."""
    dice = np.random.default_rng(seed)

    def whole(*shape):
        return dice.integers(-2, 3, shape).astype(float)

    box, slack = np.full(COLUMNS, 3.0), np.full(ROWS, 2.0)
    matrix = sparse.csr_array(whole(ROWS, COLUMNS))
    program = Program(whole(COLUMNS), -box, box, box < 0, matrix, -slack, slack)
    reach = dice.choice([1, np.inf], EXTENSIONS)
    entries = whole(EXTENSIONS, COLUMNS - 2), whole(EXTENSIONS, EXTENSIONS)
    return program, Extensions(whole(EXTENSIONS, 2), -reach, reach, *entries, 6 * whole(EXTENSIONS))


def written_out(program, extensions, chosen):
    columns = np.pad(extensions.in_last_rows[chosen].T, ((ROWS - 2, 0), (0, 0)))
    rows = np.pad(extensions.on_first_columns[chosen], ((0, 0), (0, 2)))
    matrix = np.block(
        [[program.matrix.toarray(), columns], [rows, extensions.on_each_other[chosen][:, chosen]]]
    )
    level = extensions.level[chosen]
    found = optimize.milp(
        np.append(program.cost, np.zeros(len(chosen))),
        bounds=(
            np.append(program.lower, extensions.lower[chosen]),
            np.append(program.upper, extensions.upper[chosen]),
        ),
        constraints=(
            matrix,
            np.append(program.row_lower, level),
            np.append(program.row_upper, level),
        ),
    )
    return found.fun if found.success else math.inf


@pytest.mark.parametrize("seed", range(20))
def test_each_choice_is_costed_as_if_no_other_had_been(seed):
    program, extensions = drawn(seed)
    extender = Extender(program, extensions, Deadline(), None)
    choices = [list(c) for size in (2, 0, 1, 3) for c in combinations(range(EXTENSIONS), size)]
    costs = np.array([written_out(program, extensions, chosen) for chosen in choices])
    rise = costs - written_out(program, extensions, [])

    assert np.isinf(extender.solve(choices, rise - 0.5).rise).all()
    solved = extender.solve(choices)
    assert solved.rise == approx(rise, abs=1e-6)
    for x, chosen, cost in zip(solved.x, choices, costs, strict=True):
        if cost < math.inf:
            level = extensions.on_first_columns @ x[: COLUMNS - 2]
            level += extensions.on_each_other @ x[COLUMNS:]
            assert level[chosen] == approx(extensions.level[chosen], abs=1e-6)
            assert program.objective(x[:COLUMNS]) == approx(cost, abs=1e-6)


def test_many_choices_with_long_rows_of_ties():
    """More choices than a batch holds, and more equal columns than one pivot may flip."""
    columns = 200
    cost, one = np.repeat([1.0, 2.0], columns // 2), np.ones(columns)
    total = np.array([100.0])
    program = Program(cost, 0 * one, one, one < 0, sparse.csr_array(one[None]), total, total)
    # Each extension takes a fixed amount more from the one row.
    more = np.arange(0.0, 110.0, 0.25)
    count = len(more)
    blank, free = np.zeros((count, 0)), np.full(count, np.inf)
    extensions = Extensions(-np.ones((count, 1)), -free, free, blank, np.eye(count), more)
    solved = Extender(program, extensions, Deadline(), None).solve([[i] for i in range(count)])
    assert solved.rise == approx(np.where(more <= 100, 2 * more, np.inf), abs=1e-6)
