"""A start-up or shut-down limit below the minimum output bars the start or the stop."""

import random

import pytest
from pytest import approx

from gridclear.case import parse_case
from gridclear.case.checks import check_case
from gridclear.errors import InputError
from gridclear.model.fleet import fleet_of
from market.building import case, unit
from market.clearing import cleared, states
from reference import random_case, solve


def day(price, **fields):
    return case(
        [unit("stuck", "A", price, min_mw=50, **fields), unit("other", "A", 20)], {"A": [90] * 4}
    )


@pytest.mark.parametrize("initial", [{"on": True}, {"on": True, "mw": 60}])
def test_a_unit_that_cannot_stop_runs_until_its_outage(initial):
    commitment = ["market", "market", "off", "market"]
    data = day(90, shutdown_limit_mw=40, initial=initial, commitment=commitment)
    result = cleared(data)
    assert states(result)["stuck"] == [True, True, False, False]
    assert result.summary.total_cost == approx(2 * (50 * 90 + 40 * 20) + 2 * 90 * 20)
    assert any("cannot stop: stuck" in warning for warning in result.summary.warnings)
    fleet = fleet_of(check_case(parse_case(data)).units)
    assert fleet.forced_on[:, 0].tolist() == [True, True, False, False]


def test_a_unit_already_below_its_shut_down_limit_may_stop_at_once():
    result = cleared(day(90, shutdown_limit_mw=40, initial={"on": True, "mw": 30}))
    assert not any(states(result)["stuck"])


def test_a_unit_that_cannot_start_stays_off():
    result = cleared(day(1, startup_limit_mw=40, initial={"on": False}))
    assert not any(states(result)["stuck"])
    assert any("cannot start: stuck" in warning for warning in result.summary.warnings)


def test_a_unit_that_cannot_start_may_not_be_told_to():
    commitment = ["market", "off", "market", "on"]
    with pytest.raises(InputError, match="cannot start, yet it must run in period 4"):
        parse_case(day(1, startup_limit_mw=40, commitment=commitment))


@pytest.mark.parametrize("seed", range(12))
def test_they_cost_what_the_reference_says(seed):
    rng = random.Random(seed)
    data = random_case(seed, periods=4)
    for generator in data["offers"]["generators"]:
        before = dict(generator)
        generator[rng.choice(["startup_limit_mw", "shutdown_limit_mw"])] = rng.choice([0, 5])
        try:
            parse_case(data)
        except InputError:
            generator.clear()
            generator |= before
    assert cleared(data).summary.total_cost == approx(solve(data).cost, rel=1e-6, abs=0.01)
