"""Random cases cost what the plain reference model says they do."""

import pytest
from pytest import approx

from market.clearing import cleared, states
from reference import random_case, solve


@pytest.mark.parametrize("seed", range(20, 45))
def test_lossless(seed):
    data = random_case(seed)
    summary, best = cleared(data).summary, solve(data).cost
    assert summary.total_cost == approx(best, rel=1e-6, abs=0.01)
    assert summary.lower_bound == approx(best, rel=1e-6, abs=0.01)
    assert summary.status == "optimal"


@pytest.mark.parametrize("seed", range(100, 110))
def test_with_losses(seed):
    """The reference may burn energy, and then gives only a bound."""
    data = random_case(seed, losses=True)
    result = cleared(data)
    summary, best, alike = result.summary, solve(data), solve(data, on=states(result))
    close = {"rel": 1e-4, "abs": 0.05}
    assert summary.total_cost > alike.cost or summary.total_cost == approx(alike.cost, **close)
    if alike.burnt_mw < 1e-5:
        assert summary.total_cost == approx(alike.cost, **close)
    if best.burnt_mw < 1e-5:
        assert summary.total_cost == approx(best.cost, rel=2e-3, abs=0.05)
        bound = summary.lower_bound
        assert bound is None or bound < best.cost or bound == approx(best.cost, **close)


@pytest.mark.parametrize("seed", range(200, 206))
def test_reliability_commitment(seed):
    data = random_case(seed, purpose="reliability")
    result = cleared(data)
    assert result.summary.commitment_cost == approx(solve(data).cost, rel=1e-6, abs=0.01)

    data["options"]["purpose"] = "market"
    data["offers"] |= {"demand_bids": [], "virtuals": []}
    dispatched = solve(data, on=states(result))
    assert result.summary.total_cost == approx(dispatched.cost, rel=1e-6, abs=0.01)


@pytest.mark.parametrize("seed", range(300, 303))
def test_a_loose_gap_is_a_true_one(seed):
    data = random_case(seed, periods=5, mip_gap=0.05)
    summary, best = cleared(data).summary, solve(data).cost
    assert summary.lower_bound - 0.01 <= best <= summary.total_cost + 0.01
    assert summary.gap <= 0.05
