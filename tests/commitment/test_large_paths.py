"""The methods for large cases, forced on small ones whose optimum is known."""

import math

import pytest
from pytest import approx

from commitment.setting import METHODS, RELAXED, ROUNDED, after, with_settings
from gridclear.case import with_options
from gridclear.clock import Deadline
from gridclear.commitment import lagrangian_dual
from gridclear.commitment.methods import window_search
from gridclear.dispatch import sifting
from gridclear.errors import TimeLimitError
from gridclear.formats import example_case
from gridclear.switching import candidate_mip
from market.clearing import cleared, column, plan, states
from reference import random_case, random_switching_case, solve

CLOSE = {"rel": 1e-6, "abs": 0.01}
UNSWITCHED = {"losses": False, "switching": {"method": "none"}}


def force(monkeypatch, path):
    """Take the path for a `middling` or `large` fleet, and keep the solver's core tiny."""
    with_settings(monkeypatch, small_mip=0)
    if path == "large":
        with_settings(monkeypatch, large_fleet=0)
    with_settings(monkeypatch, working_columns=0)
    with_settings(monkeypatch, lagrangian_dual.SETTINGS, working_units=1)
    monkeypatch.setattr(sifting, "SMALL_PERIOD", 0)
    monkeypatch.setattr(sifting, "SPARE_COLUMNS", 1)
    monkeypatch.setattr(candidate_mip, "MORE_COLUMNS", 0)
    monkeypatch.setattr("gridclear.grid.network.HEAVY_BUSES", 0)


@pytest.mark.parametrize("path", ["middling", "large"])
@pytest.mark.parametrize("seed", range(600, 616))
def test_the_bound_is_below_the_optimum_and_the_gap_is_met(monkeypatch, path, seed):
    force(monkeypatch, path)
    gap = [0, 0.001, 0.05, 0.5][seed % 4]
    data = random_case(seed, mip_gap=gap)
    summary, best = cleared(data).summary, solve(data).cost
    slack = 0.01 + 1e-6 * abs(best)
    assert summary.lower_bound - slack <= best <= summary.total_cost + slack
    assert summary.status == "optimal"
    assert summary.gap <= gap


@pytest.mark.parametrize("path", ["middling", "large"])
def test_a_benchmark_day_is_bounded_below_its_exact_optimum(monkeypatch, path):
    day = example_case("30_as__api")
    best = cleared(day, mip_gap=0, **UNSWITCHED).summary.total_cost
    force(monkeypatch, path)
    summary = cleared(day, mip_gap=0.02, **UNSWITCHED).summary
    assert 0.98 * best <= summary.lower_bound <= best + 0.01 <= summary.total_cost + 0.02


def test_a_relaxation_that_is_cut_short_goes_on_from_where_it_was():
    day = with_options(example_case("118_ieee"), {"losses": False})
    whole, state = after(day, *RELAXED), after(day, *ROUNDED)
    method, cuts = METHODS["lp_relaxation"](state), 0
    while not method.turns and cuts < 50:
        try:
            method.take_turn(Deadline.after(math.inf, work=0.02 * (1 + cuts)))
            method.turns += 1
        except TimeLimitError:
            cuts += 1
    assert cuts > 1 and state.incumbent.bound == approx(whole.incumbent.bound, rel=1e-4)


@pytest.mark.parametrize("seed", range(640, 644))
def test_windows_find_only_schedules_that_cost_what_the_reference_says(monkeypatch, seed):
    force(monkeypatch, "middling")
    with_settings(monkeypatch, window_search.SETTINGS, window_periods=2)
    data = random_case(seed, periods=6, mip_gap=0)
    assert cleared(data).summary.total_cost == approx(solve(data).cost, **CLOSE)


def test_a_unit_outside_the_core_still_keeps_to_its_ramp(monkeypatch):
    """The dispatch starts with every unit at its minimum, which one of these cannot reach."""
    force(monkeypatch, "middling")
    data = random_case(20299)
    assert cleared(data).summary.total_cost == approx(solve(data).cost, **CLOSE)


@pytest.mark.parametrize("seed", range(620, 624))
def test_prices_from_a_small_core_are_those_of_the_whole_programme(monkeypatch, seed):
    data = random_switching_case(seed, 2, security="n-1", method="none", branches=[])
    whole = column(cleared(data), "lmps", "lmp")
    force(monkeypatch, "large")
    assert column(cleared(data), "lmps", "lmp") == approx(whole, abs=1e-5)


@pytest.mark.parametrize("seed", range(630, 636))
def test_a_plan_searched_with_resources_held_costs_what_the_reference_says(monkeypatch, seed):
    force(monkeypatch, "large")
    data = random_switching_case(seed, 3, commit=True, method="search", branches=[])
    result = cleared(data)
    summary = result.summary
    assert summary.total_cost == approx(solve(data, plan(result), states(result)).cost, **CLOSE)
    assert 0 <= summary.saving <= summary.congestion_cost + 0.01
    assert not [warning for warning in summary.warnings if "cut switching short" in warning]
