"""With `shortage: by_bus`, load is shed and priced where it is."""

import pytest
from pytest import approx

from audit.spoiling import Cleared
from commitment.setting import with_settings
from gridclear.case import parse_case
from gridclear.case.checks import check_case
from gridclear.clearing.baseline import commit_units
from gridclear.clock import Deadline
from gridclear.commitment import pooling
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.mip import solve_once
from gridclear.commitment.settings import SHARED
from gridclear.commitment.subproblems import everything
from gridclear.dispatch.schedule import schedule_for
from gridclear.model.build import build_model
from market.building import case, line, unit
from market.clearing import cleared, column, lmp, plan
from pricing.differences import assert_follows_the_rule
from pricing.round_cases import round_case
from pricing.test_inputs import market_input
from reference import random_case, solve


def _pocket(**options):
    options = {"shortage": "by_bus", "penalties": {"energy": 1000}} | options
    return case([unit("g", "A", 10)], {"A": 50, "B": 100}, [line("AB", limit_mw=80)], **options)


def test_a_load_pocket_from_unit_commitment_jl():
    result = market_input("ucjl-load-pocket")
    assert (result.summary.total_cost, lmp(result, "pocket")) == (approx(29_800), approx([1000]))
    assert result.summary.penalty_cost == approx(20_000)
    assert "Period 1: 20 MW of load is unserved, at bus pocket" in result.summary.warnings


@pytest.mark.parametrize(("shortage", "cost"), [("by_bus", 502_000), ("pro_rata", 548_666.67)])
def test_a_spread_shortage_overloads_a_line(shortage, cost):
    result = market_input("shortage-spread-overloads", shortage=shortage)
    assert result.summary.total_cost == approx(cost, abs=0.01)


@pytest.mark.parametrize("seed", range(500, 503))
@pytest.mark.parametrize("small_mip", [0, SHARED.small_mip])
def test_random_cases_cost_what_the_reference_says(monkeypatch, seed, small_mip):
    with_settings(monkeypatch, small_mip=small_mip)
    data = random_case(seed, shortage="by_bus", penalties={"energy": 60})
    summary, best = cleared(data).summary, solve(data).cost
    assert (summary.total_cost, summary.lower_bound) == approx((best, best), rel=1e-6, abs=0.01)


@pytest.mark.parametrize("seed", range(30, 32))
def test_tied_prices(seed):
    data = round_case(seed, shortage="by_bus")
    assert_follows_the_rule(data, cleared(data))


def test_pooled_shedding_keeps_the_bound_true(monkeypatch):
    """No price is near the penalty with the pocket's unit on, yet shedding 1 MW costs less."""
    monkeypatch.setattr(pooling, "MANY_BUSES", 0)
    data = _pocket(periods=1)
    data["load"]["loads"][1]["mw"] = [81]
    running = unit("local", "B", 30, 50, no_load_cost=1500)
    data["offers"]["generators"].append(running)
    model = build_model(check_case(parse_case(data)))
    incumbent = commit_units(model, None, Deadline(), Deadline(), lambda gap: None).search.incumbent
    x = incumbent.schedule.x.copy()
    x[model.on] = 1
    states = schedule_for(model, x, incumbent.states, Deadline()).states
    part = everything(model)
    assert pooling.poolable(model, part.problem, states).sum() == 2
    found = solve_once(Incumbent(model, states), part, Deadline(), 0, None)
    assert found.bound == approx(solve(data).cost) == approx(130 * 10 + 1000)


def test_what_no_shedding_can_cover_is_spread_at_ten_times_the_penalty():
    result = cleared(_pocket(interchange=[{"id": "export", "bus": "A", "mw": -230}]))
    assert column(result, "dispatch", "mw", kind="unserved") == approx([50 + 10, 100 + 20])
    assert result.summary.penalty_cost == approx(150 * 1000 + 30 * 10_000)


def test_a_reliability_run_pays_for_what_it_sheds():
    assert cleared(_pocket(purpose="reliability")).summary.commitment_cost == approx(20_000)


def test_switching_sheds_no_more_than_the_baseline():
    """Opening AC would save, but only by shedding what the way round cannot carry."""
    lines = [line("AB", limit_mw=140), line("BC", limit_mw=140), line("AC", limit_mw=25)]
    options = {"shortage": "by_bus", "penalties": {"energy": 50, "transmission": 20}}
    data = case([unit("cheap", "A", 12)], {"C": 150}, lines, **options)
    assert solve(data, [{"AC"}]).cost < solve(data).cost
    result = cleared(data, switching={"method": "search"})
    assert (plan(result), result.summary.unserved_mwh) == ([set()], 0)


def test_the_audit_catches_wrong_shedding():
    sound = Cleared.of(_pocket())
    sound.with_case("options", shortage="pro_rata").shows("its share of the unserved load")
    sound.with_case("options", penalties={"energy": 900}).shows("Shedding at bus B in period 1")
    sound.with_case("options", penalties={"energy": 1100}).shows("Shedding at bus B in period 1")
    sound.with_case("load.loads.B", mw=[15]).shows("Bus A in period 1: load shed of -.* is below")
