"""Each method's bound and schedule against the reference model, and what happens when one fails."""

import numpy as np
import pytest
from pytest import approx

from commitment.setting import (
    DIVED,
    METHODS,
    PRICED,
    RELAXED,
    ROUNDED,
    after,
    assert_every_method_brackets,
    give_turns,
    with_only,
    with_settings,
)
from gridclear import InputError, clear, example_case, parse_case, with_options
from gridclear.clearing.baseline import first_states
from gridclear.clearing.reliability import at_commitment_cost
from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.methods import lagrangian_decomposition
from gridclear.commitment.methods.window_search import top_up
from gridclear.commitment.scheduler import Method
from gridclear.commitment.state import SearchState
from gridclear.commitment.subproblems import around
from gridclear.errors import SolveError
from market.building import case, line, triangle, unit
from market.clearing import cleared
from reference import random_case, random_switching_case, solve


def pocket(periods=3):
    """The line brings 90 of B's 100 MW. A tenth of `large` would make the rest for $310."""
    units = [
        unit("remote", "A", 10),
        unit("large", "B", 21, 100, no_load_cost=1000),
        unit("small", "B", 30, 6, no_load_cost=100),
        unit("tiny", "B", 30, 5, no_load_cost=100),
    ]
    return case(units, {"B": [100] * periods}, [line("AB", limit_mw=90)])


def test_a_pocket_gets_two_small_units_in_place_of_a_sliver_of_a_large_one():
    assert after(pocket(), *ROUNDED).incumbent.cost == approx(3 * 2110)
    state = after(pocket(), *ROUNDED, "local_search")
    assert state.incumbent.cost == approx(3 * (900 + 300 + 200))
    assert state.incumbent.schedule.on.tolist() == [[True, False, True, True]] * 3


def test_each_periods_own_mip_beats_the_relaxation_of_the_day():
    assert after(pocket(), *PRICED, "lp_relaxation").incumbent.bound == approx(3 * 1210)
    state = after(pocket(), *RELAXED, "lagrangian_decomposition")
    assert state.incumbent.bound == approx(3 * 1400, rel=1e-3)


def test_the_periods_bound_pays_for_ramps_that_no_period_can_see():
    """`remote` climbs 20 MW an hour from 30, so B's own units make 50 and then 30 MW."""
    data = pocket()
    data["load"]["loads"][0]["mw"] = [30, 100, 100]
    data["offers"]["generators"][0] |= {"commitment": "on", "ramp_up_mw_per_hour": 20}
    state = after(data, *RELAXED)
    bound = lagrangian_decomposition._Dual(state, Deadline()).relaxed_bound(Deadline())
    assert bound == approx(10 * (30 + 50 + 70) + 31 * (50 + 30))


@pytest.mark.parametrize(
    ("seed", "relaxation"),
    [(seed, "lp_relaxation" if seed >= 760 else PRICED[0]) for seed in range(744, 770)],
)
def test_no_multipliers_take_the_periods_bound_past_the_optimum(seed, relaxation):
    data = random_case(seed, periods=4 + (seed >= 760), mip_gap=0)
    best, state = solve(data).cost, after(data, *PRICED, "all_units_on", relaxation)
    dual, dice = lagrangian_decomposition._Dual(state, Deadline()), np.random.default_rng(seed)
    for size in (0, 3, 100):
        step = size * dice.standard_normal(state.model.on.shape)
        assert dual.bound_at(step, Deadline()) <= best + 0.01 + 1e-6 * abs(best)


def test_more_iterations_raise_the_bound_towards_the_lp_relaxations():
    day = with_options(example_case("300_ieee"), {"losses": False})
    state = after(day, *PRICED)
    first = state.incumbent.bound
    give_turns(state, *PRICED, most=3)
    assert first < state.incumbent.bound <= after(day, *RELAXED).incumbent.bound + 1


def test_a_perturbation_leaves_a_schedule_that_no_exchange_betters():
    state = after(example_case("24_ieee_rts"), *DIVED)
    search = METHODS["local_search"](state)
    while search.is_fresh:
        search.take_turn(Deadline())
    local_optimum = state.incumbent.cost
    for _ in range(3):
        search.take_turn(Deadline())
    assert state.incumbent.cost < local_optimum - 1000


def test_steps_of_the_multipliers_prove_a_day_that_the_first_do_not():
    state = after(example_case("89_pegase"), *DIVED, "local_search")
    assert give_turns(state, "lagrangian_decomposition", 40) > 1
    assert state.incumbent.is_proved


@pytest.mark.parametrize("seed", range(700, 724))
def test_every_method_keeps_the_optimum_between_its_bound_and_its_schedule(seed):
    data = random_case(seed, periods=4, mip_gap=0)
    if seed % 2:
        data = random_switching_case(seed, 4, commit=True, method="none", branches=[])
    best, state = solve(data).cost, after(data)
    assert_every_method_brackets(state, best)
    assert state.incumbent.cost == approx(best, abs=0.01, rel=1e-6 + data["options"]["mip_gap"])


@pytest.mark.parametrize("seed", range(730, 738))
def test_the_last_resort_is_a_schedule_that_needs_no_prices(seed):
    data = random_case(seed)
    assert solve(data).cost - 0.01 <= after(data, "all_units_on").incumbent.cost < float("inf")


class Failing(Method):
    name, is_ready = "failing", True

    def take_turn(self, deadline):
        raise SolveError("HiGHS ended with: Unknown")


@pytest.mark.parametrize("failing", METHODS)
def test_a_method_that_fails_costs_only_itself(monkeypatch, failing):
    with_only(monkeypatch, *(Failing if name == failing else name for name in METHODS))
    assert cleared(pocket()).summary.total_cost == approx(3 * 1400)


def test_a_failure_that_leaves_the_gap_open_is_told(monkeypatch):
    with_only(monkeypatch, *ROUNDED, Failing)
    summary = cleared(pocket()).summary
    assert summary.status == "feasible"
    assert "A step of the commitment failed: HiGHS ended with: Unknown" in summary.warnings


def test_a_search_that_has_stopped_paying_ends_early_and_says_so(monkeypatch):
    with_only(monkeypatch, *ROUNDED)
    summary = cleared(pocket(), work_limit=1000).summary
    assert summary.work < 10 and summary.status == "feasible"
    assert any("search ended early" in warning for warning in summary.warnings)


def test_each_methods_gains_add_up_to_the_way_from_the_first_schedule(monkeypatch):
    with_settings(monkeypatch, small_mip=0)
    summary = cleared(pocket()).summary
    assert {method.stage for method in summary.methods} == {"commit"}
    assert sum(method.cost_gain for method in summary.methods) == approx(3 * (2110 - 1400))
    assert 0 < sum(method.work for method in summary.methods) < summary.work


def test_time_that_switching_leaves_goes_back_to_the_commitment(monkeypatch):
    monkeypatch.setattr("gridclear.clearing.steps._BEFORE_SWITCHING", 0)
    with_settings(monkeypatch, small_mip=0)
    summary = cleared(pocket(), switching={"method": "search"}).summary
    assert (summary.status, summary.baseline_cost) == ("optimal", approx(3 * 1400))
    assert summary.saving == 0


def test_the_proved_saving_is_against_the_bound():
    summary = cleared(triangle(), switching={"method": "search"}).summary
    assert summary.proved_saving == approx(summary.saving) == approx(112.5 * (47 - 12))
    assert not [warning for warning in summary.warnings if "is proved" in warning]


def test_a_saving_beside_an_open_gap_is_warned_of(monkeypatch):
    data = triangle()
    data["offers"]["generators"][1] |= {"no_load_cost": 30_000, "min_mw": 1}
    with_only(monkeypatch, *ROUNDED)
    with_settings(monkeypatch, small_mip=0)
    summary = cleared(data, switching={"method": "search"}).summary
    assert summary.lower_bound < summary.total_cost < summary.baseline_cost
    assert summary.proved_saving == 0
    assert [warning for warning in summary.warnings if "only $0.00 is proved" in warning]


@pytest.mark.parametrize("setting", ["0", "two", "-1"])
def test_a_cap_that_is_no_count_of_cores_is_refused(monkeypatch, setting):
    monkeypatch.setenv("GRIDCLEAR_CORES", setting)
    with pytest.raises(InputError, match="GRIDCLEAR_CORES: expected a whole number"):
        clear(parse_case(triangle()))


def test_a_lossy_day_on_which_nothing_opens_is_not_said_to_be_cut_short():
    data = pocket()
    data["network"]["branches"][0]["r_pu"] = 0.01
    summary = cleared(data, losses=True, mip_gap=0.001, switching={"method": "search"}).summary
    assert not [warning for warning in summary.warnings if "time limit" in warning]


def test_where_losses_move_the_flows_the_relaxation_still_reaches_the_true_cost(monkeypatch):
    hour = with_options(example_case("300_ieee", snapshot=True), {"switching": {"method": "none"}})
    cost = cleared(hour).summary.total_cost  # every unit must run, so nothing is relaxed
    with_settings(monkeypatch, loss_directions=1)
    assert (1 - 1e-4) * cost < after(hour, *PRICED, "lp_relaxation").incumbent.bound < cost + 1


def test_a_period_that_leaps_past_its_losses_still_comes_to_rest(monkeypatch):
    hour = with_options(example_case("300_ieee", snapshot=True), {"switching": {"method": "none"}})
    cost = cleared(hour).summary.total_cost
    with_settings(monkeypatch, loss_directions=1)
    dual = after(hour).dual
    assert 0.99 * cost < max(dual.iterate(Deadline()) for _ in range(6)) < cost + 1


def test_a_commitment_that_falls_short_by_its_losses_gets_the_cheapest_unit_added():
    """`far` would just meet the load, but the line loses about 1 MW."""
    units = [
        unit("far", "A", 10, 100),
        unit("small", "B", 30, 5, no_load_cost=50),
        unit("large", "B", 30, 100, no_load_cost=500),
    ]
    state = after(case(units, {"B": 100}, [line("AB", r_pu=0.01)], losses=True), "all_units_on")
    incumbent, on = state.incumbent, np.array([[True, False, False]])
    short = incumbent.dispatched(around(state.model, on, np.zeros_like(on)).x)
    assert not incumbent.take(short)
    top_up(incumbent, short, np.ones_like(on), Deadline())
    assert incumbent.schedule.on.tolist() == [[True, True, False]]
    assert incumbent.cost == approx(1000 + 50 + 30 * 0.99, abs=0.05)


def test_a_reliability_run_is_bounded_at_commitment_cost_and_not_at_the_offers(monkeypatch):
    """Energy is free there, so the relaxation runs all of `small` and 40% of `large`."""
    units = [
        unit("small", "A", 50, 60, no_load_cost=300),
        unit("large", "A", 50, 100, no_load_cost=1000),
    ]
    model = at_commitment_cost(after(case(units, {"A": 100})).model)
    state = SearchState(Incumbent(model, first_states(model, Deadline())))
    give_turns(state, *PRICED)
    assert state.incumbent.bound == approx(300 + 0.4 * 1000)
