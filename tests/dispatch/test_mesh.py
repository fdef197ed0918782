"""Limits written through angles are the same limits, so they give the same costs and prices."""

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.linalg import spsolve

from commitment.setting import PRICED, after
from gridclear import example_case, with_options
from gridclear.dispatch.state import State
from gridclear.grid.limits import Kind, keys
from gridclear.grid.topology import Topology
from market.clearing import cleared, column
from reference import random_case, solve
from reference.plans import best_plan
from reference.random_cases import random_switching_case
from reference.random_controls import shifters, unit_outages, weighed_units, with_controls


@pytest.fixture
def through_angles(monkeypatch):
    monkeypatch.setattr(State, "is_crowded", True)


@pytest.mark.parametrize("name", ["118_ieee", "300_ieee"])  # the second has a negative reactance
@pytest.mark.parametrize("opens", [0, 2])
def test_a_mesh_moves_each_limit_as_the_lossy_flow_does(name, opens):
    state = after(example_case(name, snapshot=True), *PRICED).dual.states[0]
    network, dice = state.period.network, np.random.default_rng(0)
    opened = np.argsort(-network.loop_share)[[5, 60]][:opens]
    state = state.switched(Topology(network, opened))
    state = state.watching_also(keys(Kind.BRANCH, np.arange(len(network.start))))
    mesh, move = state.mesh, dice.normal(0, 0.1, len(state.period.sites))
    assert mesh.size < network.buses / 2

    angles = spsolve(mesh.on_angles[: mesh.size], -mesh.on_sites[: mesh.size] @ move)
    ends = [state.moved(state.flow.site_mw + side * move, None).flow for side in (1, -1)]
    up, down = (state.rows.excess_mw(end.virtual_mw) for end in ends)
    found = (mesh.on_angles @ angles + mesh.on_sites @ move)[mesh.size :]
    assert found == approx((up - down) / 2, abs=1e-6)


@pytest.mark.parametrize("seed", range(900, 916))
def test_a_day_costs_what_the_reference_model_says(seed, through_angles):
    data = random_case(seed, mip_gap=0)
    if seed % 2:
        data = with_controls(data, seed, shifters, unit_outages, weighed_units)
    assert cleared(data).summary.total_cost == approx(solve(data).cost, rel=1e-6, abs=0.01)


@pytest.mark.parametrize("security", ["none", "n-1"])
@pytest.mark.parametrize("seed", range(3))
def test_a_plan_is_the_one_that_enumeration_finds(seed, security, through_angles):
    data = random_switching_case(seed, security=security)
    assert cleared(data).summary.total_cost == approx(best_plan(data).cost, rel=1e-6, abs=0.01)


def test_lossy_prices_are_those_of_the_dense_rows(monkeypatch):
    hour = example_case("118_ieee__api", snapshot=True)
    hour = with_options(hour, {"switching": {"method": "none"}})
    dense = cleared(hour)
    monkeypatch.setattr(State, "is_crowded", True)
    meshed = cleared(hour)
    assert meshed.summary.total_cost == approx(dense.summary.total_cost, rel=1e-7)
    assert column(meshed, "lmps", "lmp") == approx(column(dense, "lmps", "lmp"), abs=0.01)
