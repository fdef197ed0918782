"""Batteries, own penalties, unit outages and phase shifters, against the reference model."""

import pytest
from pytest import approx

from market.clearing import cleared, states
from pricing.differences import Differences, prices_in
from reference import random_case, solve
from reference import random_controls as controls
from reference.random_controls import with_controls

CONTROLS = [
    controls.batteries,
    controls.penalties,
    controls.weighed_units,
    controls.unit_outages,
    controls.shifters,
]
each_control = pytest.mark.parametrize("control", CONTROLS, ids=lambda control: control.__name__)


@each_control
@pytest.mark.parametrize("seed", range(3))
def test_cost_and_bound_are_the_references(control, seed):
    data = with_controls(random_case(seed), seed, control)
    summary, best = cleared(data).summary, solve(data).cost
    assert (summary.total_cost, summary.lower_bound) == approx((best, best), rel=1e-6, abs=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_all_of_them_with_losses(seed):
    data = with_controls(random_case(seed, periods=2, losses=True), seed, *CONTROLS)
    result = cleared(data)
    alike = solve(data, on=states(result))
    assert result.summary.total_cost > alike.cost - 0.05 - 1e-4 * abs(alike.cost)
    if alike.burnt_mw < 1e-5:
        assert result.summary.total_cost == approx(alike.cost, rel=1e-4, abs=0.05)


@each_control
def test_prices_are_finite_differences(control):
    data = with_controls(random_case(1, periods=2), 1, control)
    result = cleared(data)
    reference = Differences(data, result)
    for place, price in prices_in(result).items():
        assert price is None or reference.margin([place]).holds(price), place
