"""Seeded cases of round numbers, against the reference model. `SEEDS=500` runs the whole sweep."""

import os

import pytest
from pytest import approx

from market.clearing import cleared, states
from pricing.differences import assert_follows_the_rule, prices_in
from pricing.round_cases import round_case, shuffled
from reference import solve


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", "12"))))
def test_prices_and_bounds(seed):
    data = round_case(seed)
    result, best = cleared(data), solve(data).cost
    assert result.summary.lower_bound <= best + 0.01
    assert (result.summary.status, result.summary.total_cost) == ("optimal", approx(best, abs=0.01))
    assert_follows_the_rule(data, result)
    again = cleared(shuffled(data, seed))
    is_same = prices_in(again) == approx(prices_in(result), abs=1e-4)
    assert again.summary.total_cost == approx(best, abs=0.01)
    if not is_same and states(again) != states(result):
        pytest.xfail("two commitments tie, and the order of the input picks one")
    assert is_same
