"""Seeded cases of round numbers, against the reference model. `SEEDS=500` runs the whole sweep."""

import os

import pytest
from pytest import approx

from market.clearing import cleared
from pricing.differences import assert_follows_the_rule, prices_in
from pricing.round_cases import round_case, shuffled
from reference import solve

TIED = (297, 395)
"""Two commitments cost the same, and have different prices."""


@pytest.mark.parametrize("seed", sorted({*range(int(os.environ.get("SEEDS", "12"))), *TIED}))
def test_prices_and_bounds(seed):
    data = round_case(seed)
    result, best = cleared(data), solve(data).cost
    assert result.summary.lower_bound <= best + 0.01
    assert (result.summary.status, result.summary.total_cost) == ("optimal", approx(best, abs=0.01))
    assert_follows_the_rule(data, result)
    again = cleared(shuffled(data, seed))
    assert again.summary.total_cost == approx(best, abs=0.01)
    assert prices_in(again) == approx(prices_in(result), abs=1e-4)
