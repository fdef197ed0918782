"""Losses that run away on the way to a dispatch, and the curvature that a bound may count."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

from commitment.setting import PRICED, after
from gridclear import example_case
from gridclear.clock import Deadline
from gridclear.dispatch import solve
from gridclear.dispatch.main_directions import in_main_directions
from gridclear.grid.settling import settled
from gridclear.solver.highs import solve_lp
from market.building import case, line, unit
from market.clearing import cleared, column


def two_buses(r_pu, near_price, load_mw=3000):
    units = [unit("far", "A", 20, 9999), unit("near", "B", near_price, 9999)]
    return case(units, {"B": load_mw}, [line("AB", r_pu=r_pu)], losses=True, mip_gap=0.001)


def test_an_unrated_line_carries_only_what_pays():
    result = cleared(two_buses(0.05, 21))
    assert result.summary.total_cost == approx(62_975.61, abs=0.01)
    assert column(result, "flows", "mw") == approx([48.78], abs=0.01)


@pytest.mark.parametrize("r_pu", [0.02, 0.3, 5.0])
@pytest.mark.parametrize("near_price", [21, 60, 900])
def test_any_resistance_gives_the_dispatch_found_by_a_line_search(r_pu, near_price):
    def cost(flow):
        half_loss = r_pu / 100 * flow**2 / 2
        return 20 * (flow + half_loss) + near_price * (3000 - flow + half_loss)

    best = minimize_scalar(cost, bounds=(0, 100 / r_pu), method="bounded")
    assert cleared(two_buses(r_pu, near_price)).summary.total_cost == approx(best.fun, rel=1e-6)


def test_the_main_directions_never_overstate_the_losses_of_a_move():
    state = after(example_case("57_ieee"), *PRICED).dual.states[16]
    dice, sites = np.random.default_rng(0), len(state.period.sites)
    curvature, shares = in_main_directions(state, np.full(sites, 100.0), 8), []
    for move in dice.normal(0, 20, (10, sites)):
        ends = [state.moved(state.flow.site_mw + side * move, None) for side in (1, -1)]
        true_mw = sum(end.flow.loss_mw for end in ends) / 2 - state.flow.loss_mw
        shares.append(((curvature.directions @ move) ** 2).sum() / 2 / true_mw)
    assert 0.7 < min(shares) <= max(shares) <= 1


def test_a_good_guess_is_still_improved():
    """Or prices that start from the last ones would stop short, and never be seen to settle."""
    assert settled(lambda x: 0.1 * x + 0.9, np.array([1.0005]), 1e-3) == approx([1.00005])


def test_losses_are_drawn_afresh_where_a_small_pockets_price_has_left_zero(monkeypatch):
    """Two units share a pocket's export. Its three buses are too few to make the grid stale."""
    units = [unit("grid", "A", 50, 900), unit("q", "Q", 0, 300), unit("r", "R", 0, 300)]
    lines = [line("PA", limit_mw=200), line("QP", r_pu=0.01), line("RP", r_pu=0.03)]
    lines += [{"id": str(i), "from_bus": "A", "to_bus": str(i), "x_pu": 0.1} for i in range(200)]
    data = case([u | {"commitment": "on"} for u in units], {"A": 500}, lines, losses=True)
    free = after(data, "all_units_on").incumbent.schedule.dispatch
    program = free.problem.program
    dear = replace(free.problem, program=replace(program, cost=np.maximum(program.cost, 20)))
    start = free.x + np.select([free.problem.owner == 1, free.problem.owner == 2], [-40, 40])
    state = free.states[0].moved(dear.site_mw(start)[0], free.states[0].duals)

    solves = []
    monkeypatch.setattr(solve, "solve_lp", lambda *given: solves.append(1) or solve_lp(*given))
    found = solve.dispatch(dear, start, [state.with_trail(free.states[0].trail)], Deadline())
    q_mw, r_mw = found.states[0].flow.mw[1:3]
    assert q_mw == approx(3 * r_mw, rel=1e-3)
    assert len(solves) < 15
