"""The redundant rows that help HiGHS cut."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gridclear.case import parse_case
from gridclear.case.checks import check_case
from gridclear.clock import Deadline
from gridclear.commitment.cover import with_cover_rows
from gridclear.commitment.subproblems import everything
from gridclear.dispatch.assembly import assemble
from gridclear.dispatch.state import State
from gridclear.grid.period import periods_of
from gridclear.model.build import build_model
from gridclear.solver.highs import solve_lp
from reference import random_case


def assembled(data, by_site):
    model = build_model(check_case(parse_case(data)))
    periods = periods_of(model.market, model.sites, Deadline())
    least_mw = model.problem.site_mw(model.problem.program.lower)
    states = [State.unconstrained(period, mw) for period, mw in zip(periods, least_mw, strict=True)]
    problem = everything(model).problem
    return model, assemble(problem.by_site() if by_site else problem, states)


@pytest.mark.parametrize("by_site", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_the_relaxation_breaks_a_cover_row(seed, by_site):
    model, assembly = assembled(random_case(seed), by_site)
    plain, covered = assembly.program, with_cover_rows(model, assembly)
    added = slice(len(plain.row_upper), None)
    assert len(covered.row_upper[added]) == model.market.periods
    for row, upper in zip(covered.matrix[added].toarray(), covered.row_upper[added], strict=True):
        most = -solve_lp(replace(plain, cost=-row, offset=0), Deadline()).objective
        assert most <= upper + 1e-6


@pytest.mark.parametrize("by_site", [False, True])
def test_the_row_asks_capacity_for_load_and_reserve(by_site):
    units = [
        {
            "id": f"unit {mw}",
            "bus": "A",
            "min_mw": 10,
            "max_mw": mw,
            "no_load_cost": 5,
            "blocks": [{"up_to_mw": mw, "price": 20}],
            "reserves": {"spin": {"max_mw": mw}},
        }
        for mw in (70, 100)
    ]
    data = {
        "horizon": {"periods": 1},
        "network": {"buses": [{"id": "A"}], "branches": []},
        "offers": {"generators": units},
        "load": {
            "loads": [{"id": "town", "bus": "A", "mw": 90}],
            "reserves": [{"id": "spin", "products": ["spin"], "mw": 15}],
        },
    }
    model, assembly = assembled(data, by_site)
    covered = with_cover_rows(model, assembly)
    on = np.flatnonzero(np.isin(assembly.problem.column, model.on))
    assert covered.matrix[[-1]].toarray()[0, on] == approx([-70, -100])
    assert covered.row_upper[-1] == approx(-105)
