"""A unit that is larger than all the branches at its bus: the search charges it for the excess."""

import numpy as np
import pytest
from pytest import approx

from commitment.setting import (
    PRICED,
    RELAXED,
    after,
    assert_every_method_brackets,
    give_turns,
    with_settings,
)
from market.building import bid, case, line, unit
from market.clearing import cleared, column
from reference import random_case, solve


@pytest.fixture(autouse=True)
def as_a_large_day(monkeypatch):
    with_settings(monkeypatch, small_mip=0)


def behind_two_lines(load_mw=100, dear_mw=200, unit_fields=(), **branch):
    """A quarter of `large` would fill both lines, for a quarter of its no-load cost."""
    large = unit("large", "A", 10, 200, no_load_cost=400) | dict(unit_fields)
    units = [large, unit("dear", "B", 30, dear_mw, commitment="on")]
    lines = [line(name, limit_mw=25, **branch) for name in ("AB", "BA")]
    return case(units, {"B": [load_mw]}, lines)


def relaxed_bound(data):
    return after(data, *PRICED, "lp_relaxation").incumbent.bound


def test_the_relaxation_pays_the_whole_no_load_cost():
    assert relaxed_bound(behind_two_lines()) == approx(400 + 50 * 10 + 50 * 30)


def test_the_buss_own_load_adds_to_what_the_unit_may_make():
    data = behind_two_lines()
    data["load"]["loads"].append({"id": "A", "bus": "A", "mw": 10})
    assert relaxed_bound(data) == approx(400 + 60 * 10 + 50 * 30)


def test_so_does_a_bid_there_which_is_why_the_unit_is_left_alone():
    data = behind_two_lines()
    data["offers"]["demand_bids"] = [bid("mill", "A", 100, 25)]
    assert after(data).model.beyond is None


def test_with_losses_it_may_make_half_of_each_lines_loss_too():
    data = behind_two_lines(r_pu=0.08)
    data["options"]["losses"] = True
    state = after(data, *RELAXED)
    assert state.incumbent.cost == approx(400 + 50.5 * 10 + 50.5 * 30, abs=0.01)
    assert state.incumbent.bound == approx(state.incumbent.cost, abs=0.01)


def test_an_overload_that_pays_is_charged_once():
    data = behind_two_lines(load_mw=300, dear_mw=100, penalty=5)
    assert relaxed_bound(data) == approx(400 + 200 * 10 + 150 * 5 + 100 * 30)


def unevenly_rated():
    """The lines share flow equally, so the weaker is 15 MW over when the two together are not."""
    data = behind_two_lines(load_mw=50, dear_mw=0.001, penalty=1000)
    for branch, limit_mw in zip(data["network"]["branches"], (10, 40), strict=True):
        branch["limit_mw"] = limit_mw
    return data


def test_an_overload_within_the_units_room_lowers_the_bound_by_the_moved_share():
    state = after(unevenly_rated(), *RELAXED)
    missed = state.incumbent.search_model.missed_penalties(state.incumbent.schedule)
    assert missed == approx(15 * 1000 * 0.02, abs=1)
    assert state.incumbent.bound == approx(400 + 50 * 10 + 15 * 1000 - missed, abs=1)


def test_the_search_then_starts_again_and_proves_the_optimum():
    summary = cleared(unevenly_rated()).summary
    assert summary.total_cost == approx(400 + 50 * 10 + 15 * 1000, abs=1)
    assert summary.status == "optimal"


def test_a_surplus_that_relieves_the_lines_does_not_lift_the_bound_past_the_optimum():
    """`large` must make 120 MW for 100 of load. A tenth of the surplus is taken at its own bus."""
    data = behind_two_lines(90, 1, {"min_mw": 120}, penalty=100)
    data["load"]["loads"].append({"id": "A", "bus": "A", "mw": 10})
    best = 400 + 120 * 10 + 20 * 10_000 + (120 - 10 - 2 - 50) * 100
    state = after(data)
    for name in ("lp_relaxation", "diving", "branch_and_cut"):
        give_turns(state, name, 2)
    assert state.model.beyond is not None
    assert (state.incumbent.bound, state.incumbent.cost) == approx((best, best))


def test_with_little_at_stake_the_lines_keep_their_whole_penalty():
    data = behind_two_lines()
    data["offers"]["generators"][1]["no_load_cost"] = 100_000
    assert after(data).model.beyond is None


def test_the_result_still_prices_the_lines():
    assert column(cleared(behind_two_lines()), "lmps", "lmp") == approx([10, 30])


def with_junctions(seed, **options):
    """A random case in which most units stand, some in pairs, between two weak branches."""
    data, dice = random_case(seed, periods=3, mip_gap=0), np.random.default_rng(seed)
    network, bus = data["network"], None
    data["options"] |= options
    for unit_ in data["offers"]["generators"]:
        if bus is None or dice.random() < 0.6:
            home = next(b for b in network["buses"] if b["id"] == unit_["bus"])
            bus, size_mw = f"yard of {unit_['id']}", np.max(unit_["max_mw"])
            for k, far in enumerate((home, dice.choice(network["buses"]))):
                ends = dice.permutation([bus, far["id"]]).tolist()
                limit_mw = float(max(round(size_mw * dice.uniform(0.1, 0.5), -1), 10))
                branch = {"id": f"{bus} {k}", "from_bus": ends[0], "to_bus": ends[1], "x_pu": 0.1}
                penalty = float(dice.choice([5, 100, 2000]))
                network["branches"].append(branch | {"limit_mw": limit_mw, "penalty": penalty})
            network["buses"].append(home | {"id": bus})
            if dice.random() < 0.5:
                data["load"]["loads"].append({"id": bus, "bus": bus, "mw": 5})
        unit_ |= {"bus": bus, "no_load_cost": 200.0}
    return data


@pytest.mark.parametrize("security", ["none", "n-1"])
@pytest.mark.parametrize("seed", range(841, 844))
def test_every_step_keeps_the_optimum_between_its_bound_and_its_schedule(seed, security):
    data = with_junctions(seed, security=security)
    best, state = solve(data).cost, after(data)
    assert state.model.beyond is not None
    assert_every_method_brackets(state, best)


@pytest.mark.parametrize("seed", range(850, 854))
def test_the_optimum_is_found_and_proved(seed):
    data = with_junctions(seed)
    summary = cleared(data).summary
    assert summary.total_cost == approx(solve(data).cost, rel=1e-6, abs=0.01)
    assert summary.status == "optimal"
