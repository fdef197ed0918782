"""Each step's bound and schedule against the reference model, and what happens when one fails."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from commitment.setting import after
from gridclear import InputError, clear, example_case, parse_case, with_options
from gridclear.clearing.baseline import first_states
from gridclear.clearing.reliability import at_commitment_cost
from gridclear.clock import Deadline
from gridclear.commitment import search, tuning
from gridclear.commitment.branch_and_cut import branch_and_cut, cut_at_root
from gridclear.commitment.charges import shift_charges
from gridclear.commitment.first_schedule import (
    keep_pricing,
    price_further,
    price_periods,
    round_prices,
    run_everything,
)
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.local_search import exchange_units, shake_units
from gridclear.commitment.neighbourhoods import (
    round_relaxation,
    search_neighbourhoods,
    search_whole_day,
    top_up,
)
from gridclear.commitment.period_bounds import bound_periods
from gridclear.commitment.period_mips import SplitDay
from gridclear.commitment.relaxation import relax
from gridclear.commitment.subproblems import around
from gridclear.commitment.swaps import swap_units
from gridclear.commitment.work import Work
from gridclear.errors import SolveError, TimeLimitError
from gridclear.solver.highs import solve_lp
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
    assert after(pocket(), price_periods, round_prices).incumbent.cost == approx(3 * 2110)
    work = after(pocket(), price_periods, round_prices, exchange_units)
    assert work.incumbent.cost == approx(3 * (900 + 300 + 200))
    assert work.incumbent.schedule.on.tolist() == [[True, False, True, True]] * 3


def test_each_periods_own_mip_beats_the_relaxation_of_the_day():
    assert after(pocket(), price_periods, relax).incumbent.bound == approx(3 * 1210)
    work = after(pocket(), price_periods, round_prices, relax, bound_periods)
    assert work.incumbent.bound == approx(3 * 1400, rel=1e-3)


def test_the_periods_bound_pays_for_ramps_that_no_period_can_see():
    """`remote` climbs 20 MW an hour from 30, so B's own units make 50 and then 30 MW."""
    data = pocket()
    data["load"]["loads"][0]["mw"] = [30, 100, 100]
    data["offers"]["generators"][0] |= {"commitment": "on", "ramp_up_mw_per_hour": 20}
    work = after(data, price_periods, round_prices, relax)
    day = SplitDay(work, work.relaxation.states, work.relaxation.curvatures, Deadline())
    of_periods = sum(solve_lp(mip.program, Deadline()).objective for mip in day.periods)
    assert of_periods + day.of_resources == approx(10 * (30 + 50 + 70) + 31 * (50 + 30))


@pytest.mark.parametrize("seed", range(760, 770))
def test_with_tolls_the_periods_stay_below_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(tuning, "FAR_BEHIND", np.inf)
    data = random_case(seed, periods=5, mip_gap=0)
    best, work = solve(data).cost, after(data, price_periods, run_everything, relax, shift_charges)
    assert work.incumbent.bound <= best + 0.01 + 1e-6 * abs(best)


def test_more_sweeps_raise_the_bound_towards_the_relaxations():
    day = with_options(example_case("300_ieee"), {"losses": False})
    work = after(day, price_periods, round_prices)
    first = work.incumbent.bound
    keep_pricing(work, Deadline())
    assert first < work.incumbent.bound <= after(day, price_periods, relax).incumbent.bound + 1


def test_a_swap_finds_the_many_small_units_that_replace_a_large_one():
    """It takes all ten to make B's 10 MW, which is more partners than an exchange looks for."""
    small = [unit(f"small {i}", "B", 30, 1, no_load_cost=50) for i in range(10)]
    data = pocket(periods=6)
    data["offers"]["generators"][2:] = small
    work = after(data, price_periods, round_prices, exchange_units)
    assert work.incumbent.cost == approx(6 * (900 + 210 + 1000))
    swap_units(work, Deadline())
    assert work.incumbent.cost == approx(6 * (900 + 300 + 500))


def test_a_shake_leaves_a_schedule_that_no_exchange_betters():
    first = (price_periods, round_prices, relax, round_relaxation, exchange_units)
    day = with_options(example_case("73_ieee_rts"), {"mip_gap": 0.0026, "losses": False})
    work = after(day, *first)
    assert work.locally_best is work.incumbent.schedule and not work.incumbent.is_proved
    shake_units(work, Deadline())
    assert work.incumbent.is_proved


def test_shifting_charges_proves_a_day_that_the_first_charges_do_not():
    first = (price_periods, round_prices, relax, round_relaxation, exchange_units, bound_periods)
    work = after(example_case("89_pegase"), *first)
    assert work.incumbent.bound < 0.998 * work.incumbent.cost
    shift_charges(work, Deadline())
    assert work.incumbent.is_proved


@pytest.mark.parametrize("seed", range(740, 756))
def test_no_shift_of_charges_takes_the_bound_past_the_optimum(seed, monkeypatch):
    """From a poor schedule, so that the shifts are large and go on until they stall."""
    monkeypatch.setattr(tuning, "FAR_BEHIND", np.inf)
    data = random_case(seed, periods=4, mip_gap=0)
    best, work = solve(data).cost, after(data, price_periods, run_everything, shift_charges)
    assert work.incumbent.bound <= best + 0.01 + 1e-6 * abs(best)


@pytest.mark.parametrize("seed", range(700, 724))
def test_every_step_keeps_the_optimum_between_its_bound_and_its_schedule(seed):
    data = random_case(seed, periods=4, mip_gap=0)
    if seed % 2:
        data = random_switching_case(seed, 4, commit=True, method="none", branches=[])
    best, work = solve(data).cost, after(data)
    slack = 0.01 + 1e-6 * abs(best)
    for step in search.STEPS:
        if step.is_ready(work) or step.run in (
            keep_pricing,
            price_further,
            exchange_units,
            bound_periods,
            search_whole_day,
            cut_at_root,
            swap_units,
            shake_units,
            search_neighbourhoods,
        ):
            step.run(work, Deadline())
            assert work.incumbent.bound - slack <= best <= work.incumbent.cost + slack, step.run
    assert work.incumbent.cost == approx(best, abs=slack + data["options"]["mip_gap"] * abs(best))


@pytest.mark.parametrize("seed", range(730, 738))
def test_the_last_resort_is_a_schedule_that_needs_no_prices(seed):
    data = random_case(seed)
    assert solve(data).cost - 0.01 <= after(data, run_everything).incumbent.cost < float("inf")


@pytest.mark.parametrize("failing", range(len(search.STEPS)))
def test_a_step_that_fails_costs_only_itself(monkeypatch, failing):
    def fail(work, deadline):
        raise SolveError("HiGHS ended with: Unknown")

    steps = list(search.STEPS)
    steps[failing] = search.Step(fail, 1)
    monkeypatch.setattr(search, "STEPS", steps)
    monkeypatch.setattr(tuning, "FEW_CELLS", 0)
    assert cleared(pocket()).summary.total_cost == approx(3 * 1400)


def test_a_tree_with_no_time_to_begin_leaves_that_time_to_the_smaller_searches():
    data = pocket()
    data["network"]["branches"][0]["limit_mw"] = 1000
    work = after(data, price_periods, run_everything, relax, search_whole_day)
    shake = next(step for step in search.STEPS if step.run is shake_units)
    assert work.incumbent.cost == approx(3 * 1000) and not shake.is_ready(work)
    with pytest.raises(TimeLimitError):
        branch_and_cut(work, Deadline.after(0))
    assert shake.is_ready(work)


def test_a_failure_that_leaves_the_gap_open_is_told(monkeypatch):
    def fail(work, deadline):
        raise SolveError("HiGHS ended with: Unknown")

    monkeypatch.setattr(search, "STEPS", [*search.STEPS[:2], search.Step(fail, 1)])
    monkeypatch.setattr(tuning, "FEW_CELLS", 0)
    summary = cleared(pocket()).summary
    assert summary.status == "feasible"
    assert "A step of the commitment failed: HiGHS ended with: Unknown" in summary.warnings


def test_time_that_switching_leaves_goes_back_to_the_commitment(monkeypatch):
    monkeypatch.setattr("gridclear.clearing.steps._BEFORE_SWITCHING", 0)
    monkeypatch.setattr(tuning, "FEW_CELLS", 0)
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
    monkeypatch.setattr(search, "STEPS", search.STEPS[:2])
    monkeypatch.setattr(tuning, "FEW_CELLS", 0)
    summary = cleared(data, switching={"method": "search"}).summary
    assert summary.lower_bound < summary.total_cost < summary.baseline_cost
    assert summary.proved_saving == 0
    assert [warning for warning in summary.warnings if "only $0.00 is proved" in warning]


def test_the_answer_does_not_depend_on_the_number_of_cores(monkeypatch):
    monkeypatch.setattr("gridclear.grid.network.HEAVY_BUSES", 0)
    day = with_options(
        example_case("24_ieee_rts"), {"mip_gap": 0.02, "switching": {"method": "none"}}
    )
    one, every = clear(day, cores=1), clear(day)
    assert one.summary.lower_bound == every.summary.lower_bound
    for name, table in one.tables.items():
        assert_frame_equal(table, every.tables[name], check_exact=True)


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
    monkeypatch.setattr(tuning, "LOSS_DIRECTIONS", 1)
    assert (1 - 1e-4) * cost < after(hour, price_periods, relax).incumbent.bound < cost + 1


def test_a_period_that_leaps_past_its_losses_still_comes_to_rest(monkeypatch):
    hour = with_options(example_case("300_ieee", snapshot=True), {"switching": {"method": "none"}})
    cost = cleared(hour).summary.total_cost
    monkeypatch.setattr(tuning, "LOSS_DIRECTIONS", 1)
    priced = after(hour).priced
    assert 0.99 * cost < max(priced.sweep(Deadline()) for _ in range(6)) < cost + 1


def test_a_commitment_that_falls_short_by_its_losses_gets_the_cheapest_unit_added():
    """`far` would just meet the load, but the line loses about 1 MW."""
    units = [
        unit("far", "A", 10, 100),
        unit("small", "B", 30, 5, no_load_cost=50),
        unit("large", "B", 30, 100, no_load_cost=500),
    ]
    work = after(case(units, {"B": 100}, [line("AB", r_pu=0.01)], losses=True), run_everything)
    incumbent, on = work.incumbent, np.array([[True, False, False]])
    short = incumbent.dispatched(around(work.model, on, np.zeros_like(on)).x)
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
    work = Work(Incumbent(model, first_states(model, Deadline())))
    price_periods(work, Deadline())
    assert work.incumbent.bound == approx(300 + 0.4 * 1000)
