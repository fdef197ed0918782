"""A day dispatched a few periods at a time costs what the reference model says."""

import numpy as np
import pytest
from pytest import approx

from commitment.setting import after
from gridclear.dispatch.sifting import able_to_mend
from market.building import case, unit
from market.clearing import cleared, lmp
from reference import random_case, solve


@pytest.fixture(autouse=True)
def in_spans(monkeypatch):
    monkeypatch.setattr("gridclear.grid.network.HEAVY_BUSES", 0)


def test_a_ramp_joins_the_periods_that_it_ties_and_prices_both():
    units = [unit("slow", "A", 10, ramp_up_mw_per_hour=20), unit("quick", "A", 50)]
    result = cleared(case(units, {"A": [50, 50, 100, 75]}))
    assert result.summary.total_cost == approx(10 * (50 + 50 + 70 + 75) + 50 * 30)
    assert lmp(result, "A") == approx([10, -30, 50, 10])


def test_a_unit_that_breaks_a_ramp_joins_the_core_whole_and_alone():
    units = [unit(name, "A", 10, commitment="on", ramp_up_mw_per_hour=20) for name in "ab"]
    problem = after(case(units, {"A": [50] * 4})).model.problem
    leaps = (problem.owner == 0) & (problem.period == 2) & (problem.mw != 0)
    x = np.where(leaps, problem.program.upper, problem.program.lower)
    assert able_to_mend(problem, x, leaps).tolist() == (problem.owner == 0).tolist()


@pytest.mark.parametrize("seed", range(760, 776))
def test_spans_cost_what_the_whole_day_does(seed):
    data = random_case(seed, periods=5, mip_gap=0)
    assert cleared(data).summary.total_cost == approx(solve(data).cost, rel=1e-6, abs=0.01)
