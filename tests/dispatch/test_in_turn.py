"""A day dispatched one period after another keeps every rule, and owns up to its prices."""

import os

import pytest
from pytest import approx

from commitment.setting import ROUNDED, after, with_only, with_settings
from gridclear import example_case
from gridclear.clearing import proof
from gridclear.clearing.baseline import Commitment
from gridclear.clock import Deadline
from gridclear.commitment.methods import lagrangian_relaxation
from gridclear.commitment.search import Search
from gridclear.dispatch.schedule import Schedule
from gridclear.errors import SolveError
from market.building import case, line, unit
from market.clearing import cleared, lmp, mw
from reference import random_case, solve
from reference.random_controls import batteries, shifters, with_controls

SEEDS = int(os.environ.get("SEEDS", "4"))


@pytest.fixture
def only_in_turn(monkeypatch):
    """As on a crowded day whose time runs out after its first schedule."""
    with_settings(monkeypatch, lagrangian_relaxation.SETTINGS, most_binding=-1)
    monkeypatch.setattr(proof, "_SMALL_LOSSES", 0)
    with_only(monkeypatch, *ROUNDED)
    monkeypatch.setattr(Search, "_dispatch_if_linear", lambda *_: None)
    monkeypatch.setattr(Commitment, "dispatched", lambda committed, *_: committed.first)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_day_passes_its_audit(seed, only_in_turn):
    data = random_case(seed, periods=6 + seed % 3, losses=True)
    if seed % 2:
        data = with_controls(data, seed, batteries, shifters)
    assert cleared(data).summary.audit.passed


@pytest.mark.parametrize("seed", range(900, 900 + SEEDS))
def test_its_prices_give_a_true_bound(seed, only_in_turn):
    data = random_case(seed, periods=4)
    summary, least = cleared(data).summary, solve(data).cost
    slack = 1e-6 * abs(least) + 0.01
    assert summary.lower_bound - slack <= least <= summary.total_cost + slack


def test_it_costs_little_more_than_the_exact_dispatch(only_in_turn):
    first = after(example_case("39_epri__api"), *ROUNDED).incumbent.schedule
    exact = first.redispatched(first.states, Deadline())
    assert exact.cost * (1 - 1e-6) <= first.cost <= exact.cost * 1.002


def test_a_ramp_is_kept_and_the_price_that_misses_it_is_told(only_in_turn):
    """One more MW in hour 2 would let the cheap unit save $40 in hour 3. It is unseen."""
    running = {"commitment": "on"}
    units = [
        unit("cheap", "A", 10, ramp_up_mw_per_hour=10, **running),
        unit("dear", "A", 50, **running),
    ]
    result = cleared(case(units, {"B": [20, 20, 60]}, [line("AB", r_pu=1e-6)], losses=True))
    assert mw(result, "cheap") == approx([20, 20, 30], abs=1e-3)
    assert lmp(result, "A") == approx([10, 10, 50], abs=1e-3)
    assert result.summary.price_error == approx(40, abs=1e-3)
    assert any("$40.00/MWh off" in warning for warning in result.summary.warnings)


def test_a_solver_failure_in_the_last_dispatch_loses_no_schedule(monkeypatch):
    def fail(*_):
        raise SolveError("HiGHS ended with: Unknown")

    monkeypatch.setattr(Schedule, "redispatched", fail)
    summary = cleared(example_case("14_ieee"), switching={"method": "none"}).summary
    assert "before the dispatch had settled" in summary.warnings[-1]
