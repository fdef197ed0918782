"""A unit that is alone behind one branch: the search moves that branch's limit into the unit."""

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
from gridclear.clearing.baseline import first_states
from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.state import SearchState
from market.building import case, line, unit
from market.clearing import cleared, column
from reference import random_case, solve


@pytest.fixture(autouse=True)
def as_a_large_day(monkeypatch):
    with_settings(monkeypatch, small_mip=0)


def behind_a_transformer(name="AB", load_mw=100, unit_fields=(), **branch):
    """A quarter of `large` would fill the branch, for a quarter of its no-load cost."""
    large = unit("large", "A", 10, 200, no_load_cost=400) | dict(unit_fields)
    units = [large, unit("dear", "B", 30, 200, commitment="on")]
    return case(units, {"B": [load_mw]}, [line(name, limit_mw=50, **branch)])


def relaxed_bound(data):
    return after(data, *PRICED, "lp_relaxation").incumbent.bound


@pytest.mark.parametrize("name", ["AB", "BA"])
def test_the_relaxation_pays_the_whole_no_load_cost(name):
    assert relaxed_bound(behind_a_transformer(name)) == approx(400 + 50 * 10 + 50 * 30)


def test_the_leafs_own_load_adds_to_what_the_unit_may_make():
    data = behind_a_transformer()
    data["load"]["loads"].append({"id": "A", "bus": "A", "mw": 10})
    assert relaxed_bound(data) == approx(400 + 60 * 10 + 50 * 30)


def test_with_losses_it_may_make_half_of_the_branchs_loss_too():
    data = behind_a_transformer(r_pu=0.04)
    data["options"]["losses"] = True
    state = after(data, *RELAXED)
    assert state.incumbent.cost == approx(400 + 50.5 * 10 + 50.5 * 30, abs=0.01)
    assert state.incumbent.bound == approx(state.incumbent.cost, abs=0.01)


def test_an_overload_that_pays_is_charged_once():
    data = behind_a_transformer(load_mw=300, penalty=5)
    data["offers"]["generators"][1] = unit("dear", "B", 30, 100, commitment="on")
    assert relaxed_bound(data) == approx(400 + 200 * 10 + 150 * 5 + 100 * 30)


def test_a_surplus_that_relieves_the_branch_does_not_lift_the_bound_past_the_optimum():
    """`large` must make 120 MW for 100 of load. A tenth of the surplus is taken at its own bus."""
    fields = {"min_mw": 120, "no_load_cost": 0}
    data = behind_a_transformer(unit_fields=fields, load_mw=90, penalty=100)
    data["load"]["loads"].append({"id": "A", "bus": "A", "mw": 10})
    data["offers"]["generators"][1] = unit("dear", "B", 30, 1, commitment="on")
    best = 120 * 10 + 20 * 10_000 + (120 - 10 - 2 - 50) * 100
    state = after(data)
    for name in ("lp_relaxation", "diving", "branch_and_cut"):
        give_turns(state, name, 2)
    assert state.model.beyond is not None
    assert (state.incumbent.bound, state.incumbent.cost) == approx((best, best))


def test_limits_that_were_lowered_for_the_run_still_hold_in_the_search():
    """BC was rated for all of C's load, and is now held to 20 MW."""
    data = behind_a_transformer()
    data["network"]["buses"].append({"id": "C"})
    data["network"]["branches"].append(line("BC", limit_mw=40))
    data["load"]["loads"].append({"id": "C", "bus": "C", "mw": 30})
    rated = after(data).incumbent.search_model.true_model
    data["network"]["branches"][1]["limit_mw"] = 20
    lowered = first_states(after(data).incumbent.search_model.true_model, Deadline())
    state = SearchState(Incumbent(rated, lowered))
    give_turns(state, *PRICED)
    assert state.incumbent.bound == approx(400 + 50 * 10 + 80 * 30 + 10 * 2000)


def test_the_result_still_prices_the_branch():
    result = cleared(behind_a_transformer())
    assert column(result, "lmps", "lmp") == approx([10, 30])


def with_leaves(seed):
    """A random case in which most units have been moved behind a branch of their own."""
    data, dice = random_case(seed, periods=3, mip_gap=0), np.random.default_rng(seed)
    for unit_ in data["offers"]["generators"]:
        if dice.random() < 0.7:
            bus, size_mw = f"leaf of {unit_['id']}", np.max(unit_["max_mw"])
            ends = dice.permutation([bus, unit_["bus"]]).tolist()
            limit_mw = float(max(round(size_mw * dice.uniform(0.2, 1), -1), 10))
            branch = {"id": bus, "from_bus": ends[0], "to_bus": ends[1], "x_pu": 0.1}
            penalty = float(dice.choice([5, 100, 2000]))
            data["network"]["branches"].append(branch | {"limit_mw": limit_mw, "penalty": penalty})
            home = next(b for b in data["network"]["buses"] if b["id"] == unit_["bus"])
            data["network"]["buses"].append(home | {"id": bus})
            unit_["bus"] = bus
            if dice.random() < 0.5:
                data["load"]["loads"].append({"id": bus, "bus": bus, "mw": 5})
    return data


@pytest.mark.parametrize("seed", range(800, 810))
def test_every_method_keeps_the_optimum_between_its_bound_and_its_schedule(seed):
    data = with_leaves(seed)
    assert_every_method_brackets(after(data), solve(data).cost)


@pytest.mark.parametrize("seed", range(820, 828))
def test_the_optimum_is_found_and_proved(seed):
    data = with_leaves(seed)
    summary = cleared(data).summary
    assert summary.total_cost == approx(solve(data).cost, rel=1e-6, abs=0.01)
    assert summary.status == "optimal"
