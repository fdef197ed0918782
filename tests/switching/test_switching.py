"""Switching finds the optimum that enumeration does, and keeps the operator's rules."""

from math import degrees

import pytest
from pytest import approx

from gridclear.case.options import RANKING_METHODS
from gridclear.formats import example_case
from market.building import case, line, triangle, unit
from market.clearing import cleared, column, plan, states
from reference import best_plan, random_case, random_switching_case, solve

CLOSE = {"rel": 1e-6, "abs": 0.01}
SECURITY = ["none", "n-1"]
EVERY_WAY = [
    {"method": "search"},
    {"method": "listed", "branches": ["AB", "BC", "AC"]},
    {"method": "listed", "branches": ["AB", "BC", "AC"], "mode": "joint"},
]
every_way = pytest.mark.parametrize("way", EVERY_WAY, ids=["search", "listed", "joint"])
SAVING_AT_150_MW = 5737.5 - 1800


@pytest.mark.parametrize("mode", ["hourly", "joint"])
@pytest.mark.parametrize("security", SECURITY)
@pytest.mark.parametrize("seed", range(8))
def test_an_hour_equals_enumeration(seed, security, mode):
    data = random_switching_case(seed, security=security, mode=mode)
    assert cleared(data).summary.total_cost == approx(best_plan(data).cost, **CLOSE)


@pytest.mark.parametrize("mode", ["hourly", "joint"])
@pytest.mark.parametrize("security", SECURITY)
@pytest.mark.parametrize("twist", [{"limit_mw": 0.5}, {"shift_deg": 9}, {"x_pu": -0.025}], ids=str)
@pytest.mark.parametrize("seed", range(20, 22))
def test_an_awkward_candidate_equals_enumeration(seed, twist, security, mode):
    data = random_switching_case(seed, security=security, mode=mode)
    first = data["options"]["switching"]["branches"][0]
    next(item for item in data["network"]["branches"] if item["id"] == first).update(twist)
    assert cleared(data).summary.total_cost == approx(best_plan(data).cost, **CLOSE)


@pytest.mark.parametrize("method", RANKING_METHODS)
@pytest.mark.parametrize("seed", range(30, 32))
def test_a_ranking_gives_the_optimum_over_its_top_candidates(seed, method):
    data = random_switching_case(seed, method=method, branches=[], candidates=3)
    result = cleared(data)
    top = column(result, "candidates", "branch", method=method)[:3]
    assert result.summary.total_cost == approx(best_plan(data, top).cost, **CLOSE)


@pytest.mark.parametrize(
    ("seed", "periods", "rules"),
    [
        (40, 2, {}),
        (41, 2, {"security": "n-1"}),
        (42, 2, {"cost_per_operation": 60}),
        (43, 3, {"max_operations": 1}),
        (44, 3, {"min_open_hours": 2}),
        (45, 2, {"max_open_angle_deg": 4}),
    ],
    ids=str,
)
def test_joint_commitment_and_switching_equals_enumeration(seed, periods, rules):
    data = random_switching_case(seed, periods, commit=True, mode="joint", **rules)
    summary, best = cleared(data).summary, best_plan(data).cost
    assert summary.total_cost == approx(best, **CLOSE)
    assert summary.joint_lower_bound == approx(best, **CLOSE)


@pytest.mark.parametrize("seed", range(501, 511))
def test_a_searched_day_costs_what_the_reference_makes_of_its_plan(seed):
    data = random_case(seed, switching={"method": "search"})
    result, closed = cleared(data), solve(data)
    alike = solve(data, plan(result), states(result))
    assert result.summary.baseline_cost == approx(closed.cost, **CLOSE)
    assert result.summary.total_cost == approx(alike.cost, **CLOSE)
    for name in ("overload_mw", "unserved_mw"):
        pairs = zip(column(result, "periods", name), getattr(closed, name), strict=True)
        assert not any(plan(result)) or all(after <= before + 1e-3 for after, before in pairs)


@pytest.mark.parametrize("security", SECURITY)
@pytest.mark.parametrize("seed", range(50, 52))
def test_search_is_never_worse_than_a_ranking(seed, security):
    data = random_switching_case(seed, security=security, method="search", branches=[])
    ranked = [cleared(data, switching={"method": method}) for method in RANKING_METHODS]
    assert cleared(data).summary.total_cost <= min(r.summary.total_cost for r in ranked) + 0.01


def test_search_is_no_worse_than_the_rankings_on_a_congested_network():
    hour = example_case("118_ieee__api", snapshot=True)
    searched, *ranked = (
        cleared(hour, losses=False, switching={"method": method, "max_open": 2})
        for method in ("search", *RANKING_METHODS)
    )
    assert searched.summary.total_cost <= min(r.summary.total_cost for r in ranked) + 0.01
    assert column(searched, "candidates", "estimated_saving", method="search")[0] > 0


@every_way
def test_the_plan_table_and_the_saving(way):
    result = cleared(triangle([150, 150, 30], switching=way | {"cost_per_operation": 10}))
    summary = result.summary
    assert plan(result) == [{"AC"}] * 3
    (spell,) = result.tables["switching_plan"].iter_rows(named=True)
    assert (spell["branch"], spell["open_from"], spell["open_until"]) == ("AC", 1, 3)
    assert spell["saving"] == approx(2 * SAVING_AT_150_MW, abs=10.01)
    assert "AC" in spell["relieves"]
    assert column(result, "switching", "angle_deg") == approx(
        [degrees(x) for x in (0.3, 0.3, 0.06)]
    )
    assert (summary.switching_operations, summary.switching_cost) == (1, 10)
    assert summary.saving == approx(2 * SAVING_AT_150_MW - 10)
    assert summary.congestion_cost == approx(2 * SAVING_AT_150_MW)
    assert (summary.production_saving, summary.penalty_saving) == approx((2 * SAVING_AT_150_MW, 0))


@every_way
def test_an_opening_that_saves_nothing_is_not_made(way):
    assert plan(cleared(triangle(30, switching=way))) == [set()]


@every_way
@pytest.mark.parametrize(("cost", "opened"), [(3900, {"AC"}), (3950, set())])
def test_an_opening_must_pay_for_its_operation(way, cost, opened):
    assert plan(cleared(triangle(switching=way | {"cost_per_operation": cost}))) == [opened]


@every_way
def test_an_operation_may_pay_only_over_several_periods(way):
    result = cleared(triangle([150, 150], switching=way | {"cost_per_operation": 5000}))
    assert result.summary.saving == approx(2 * SAVING_AT_150_MW - 5000)


def _harmful_in_period_two(**switching):
    """In period 2 the way round is derated and AC is strong, so opening AC costs $4,900."""
    data = triangle([150, 150, 100], switching=switching)
    round_about, _, direct = data["network"]["branches"]
    round_about["limit_mw"], direct["limit_mw"] = [200, 50, 200], [25, 200, 25]
    data["offers"]["generators"][1]["blocks"][0]["price"] = [47, 61, 47]
    return data


@every_way
@pytest.mark.parametrize(
    ("rules", "opened"),
    [
        ({}, [1, 0, 1]),
        ({"max_operations": 2}, [1, 0, 0]),
        ({"max_operations": 1}, [0, 0, 1]),
        ({"max_operations": 0}, [0, 0, 0]),
        ({"min_open_hours": 1.5}, [0, 0, 1]),
    ],
    ids=str,
)
def test_operating_rules(way, rules, opened):
    result = cleared(_harmful_in_period_two(**way, **rules))
    assert plan(result) == [{"AC"} if is_open else set() for is_open in opened]


@every_way
def test_the_breaker_angle_cap_holds_back_the_transfer(way):
    result = cleared(triangle(switching=way | {"max_open_angle_deg": degrees(0.2)}))
    assert column(result, "switching", "angle_deg") == approx([degrees(0.2)])
    assert result.summary.total_cost == approx(100 * 12 + 50 * 47)


@every_way
def test_a_branch_that_is_not_switchable_stays_closed(way):
    data = triangle(switching=way)
    data["network"]["branches"][2]["switchable"] = False
    assert plan(cleared(data)) == [set()]


@every_way
def test_no_opening_strands_a_listed_contingency(way):
    data = triangle(switching=way, contingencies=[{"id": "storm", "branches": ["AB"]}])
    assert plan(cleared(data)) == [set()]


def test_a_bus_is_not_cut_off_to_escape_an_overload():
    data = case([unit("far", "A", 10), unit("local", "B", 50)], {"B": 50}, [line("AB", limit_mw=0)])
    assert plan(cleared(data, switching={"method": "search"})) == [set()]


@every_way
def test_losses_are_recomputed_on_the_switched_network(way):
    data = triangle(switching=way, losses=True)
    for branch in data["network"]["branches"]:
        branch["r_pu"] = 0.01
    result = cleared(data)
    assert plan(result) == [{"AC"}]
    assert result.summary.total_cost == approx(solve(data, [{"AC"}]).cost, abs=0.01)


@pytest.mark.parametrize("mode", ["hourly", "joint"])
def test_after_a_search_a_unit_that_only_congestion_needed_is_not_started(mode):
    data = triangle(switching={"method": "search", "mode": mode})
    data["offers"]["generators"][1] |= {"min_mw": 40, "no_load_cost": 300}
    result = cleared(data)
    assert states(result)["dear"] == [False]
    assert result.summary.total_cost == approx(1800)
