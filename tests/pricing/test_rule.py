"""Tied prices follow the published rule, on every path."""

import pytest
from pytest import approx

from gridclear.errors import SolveError
from gridclear.formats import example_case
from gridclear.pricing import rule
from market.building import case, line, triangle, unit
from market.clearing import cleared, column, lmp, mw, plan
from pricing.differences import Differences, assert_follows_the_rule

_STORE = {"id": "store", "bus": "A", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 20}


def test_parallel_lines_share_a_shadow_price():
    lines = [line("AB", limit_mw=25), line("AB2", limit_mw=25)]
    result = cleared(case([unit("cheap", "A", 10), unit("dear", "B", 40)], {"B": 80}, lines))
    assert column(result, "constraints", "shadow_price") == approx([30, 30])


def test_a_bus_between_equal_ratings_takes_the_dear_side():
    lines = [line("AB", limit_mw=50), line("BC", limit_mw=50)]
    result = cleared(case([unit("cheap", "A", 10), unit("dear", "C", 40)], {"C": 80}, lines))
    assert column(result, "lmps", "lmp") == approx([10, 40, 40])
    assert column(result, "constraints", "shadow_price") == approx([30, 0])
    assert result.tables["price_ties"].rows() == [approx((1, "bus", "B", "next_mw", 40, 10, 40))]


@pytest.mark.parametrize("losses", [False, True])
def test_a_pocket_that_just_fills_its_line_pays_no_penalty(losses):
    lines = [line("AB", r_pu=0.02), line("BC", limit_mw=50), line("AB2", 0.2, r_pu=0.01)]
    result = cleared(case([unit("only", "A", 10)], {"B": 30, "C": 50}, lines, losses=losses))
    assert lmp(result, "C") == approx(lmp(result, "B"))
    assert column(result, "price_ties", "rule") == ["last_mw"]


@pytest.mark.parametrize("losses", [False, True])
def test_a_pocket_that_just_fills_its_line_pays_for_its_own_unit(losses):
    lines = [line("AB", r_pu=0.02), line("BC", limit_mw=50)]
    units = [unit("far", "A", 10), unit("near", "C", 70)]
    result = cleared(case(units, {"B": 30, "C": 50}, lines, losses=losses))
    assert (lmp(result, "A"), lmp(result, "C")) == (approx([10]), approx([70]))


def test_outages_that_tie_are_both_counted():
    """Losing either leg of the way round puts the load at B on a different side of AC."""
    lines = [line("AB"), line("BC"), line("AC", limit_mw=500, emergency_limit_mw=60)]
    for order in (lines, lines[::-1]):
        units = [unit("cheap", "A", 10), unit("dear", "C", 40)]
        result = cleared(case(units, {"C": 100}, order, security="n-1"))
        assert column(result, "lmps", "lmp") == approx([10, 40, 40])


def test_a_ramp_that_is_just_met_carries_its_cost_into_both_periods():
    units = [unit("slow", "A", 10, ramp_up_mw_per_hour=30, commitment="on"), unit("fast", "A", 50)]
    result = cleared(case(units, {"A": [20, 50]}))
    # Alone, the next MW would cost 10 and then 50. No one set of prices has both.
    assert sum(lmp(result, "A")) == approx(20)
    assert lmp(result, "A") == approx([-10, 30])
    assert column(result, "price_ties", "rule") == ["compromise"] * 2


def test_an_idle_store_sets_the_price_of_the_next_mw():
    store = _STORE | {"initial_mwh": 20, "discharge_price": 60}
    assert lmp(cleared(case([unit("full", "A", 10, 50)], {"A": 50}, storage=[store])), "A") == [60]


def test_a_link_that_would_burn_energy_is_priced_the_way_that_serves_the_next_mw():
    for ends in ({"from_bus": "A", "to_bus": "B"}, {"from_bus": "B", "to_bus": "A"}):
        link = {"id": "link", "min_mw": -50, "max_mw": 50, "loss_fraction": 0.2} | ends
        result = cleared(case([unit("wind", "A", -20)], {"A": 50, "B": 0}, dc_links=[link]))
        assert column(result, "lmps", "lmp") == approx([-20, -25])


def test_a_reserve_that_is_just_met_is_priced_at_its_next_mw_or_else_its_last():
    units = [
        unit(name, "A", 10, reserves={"spin": {"max_mw": 20, "price": price}})
        for name, price in (("first", 2), ("second", 5))
    ]
    result = cleared(case(units, {"A": [50, 50]}, reserves=[{"id": "spin", "mw": [20, 40]}]))
    assert column(result, "reserve_prices", "price") == approx([5, 5])
    assert column(result, "price_ties", "rule") == ["next_mw", "last_mw"]


def test_the_rule_holds_on_a_switched_grid():
    data = triangle(200, switching={"method": "search"})
    result = cleared(data)
    assert (plan(result), mw(result, "dear")) == ([{"AC"}], approx([0]))
    assert column(result, "lmps", "lmp") == approx([12, 47, 47])
    assert_follows_the_rule(data, result, plan(result))


def test_the_rule_holds_where_most_units_never_reach_the_solver():
    units = [unit(f"g{i}", "A", 10 + i, 10) for i in range(400)]
    units[120] |= {"reserves": {"spin": {"max_mw": 10}}}
    lines = [line("AB", limit_mw=5000, r_pu=0.0), line("BC", r_pu=0.001)]
    data = case(units, {"B": [1000, 2000, 4000]}, lines, losses=True)
    assert lmp(cleared(data), "B") == approx([110, 210, 409])


def test_several_lines_of_a_mesh_that_just_reach_their_ratings():
    """Every bus then moves in its own way, and most share a vertex with some other."""
    data = example_case("30_ieee", snapshot=True).model_dump(mode="json")
    data["options"] = {"losses": False, "switching": {"method": "none"}}
    for branch in data["network"]["branches"]:
        branch["limit_mw"] = None
    flows = column(cleared(data), "flows", "mw")
    for k in (0, 6, 14):
        data["network"]["branches"][k]["limit_mw"] = abs(flows[k])
    result = cleared(data)
    ties, reference = result.tables["price_ties"], Differences(data, result)
    assert len(ties) > 25
    for row in ties.gather_every(6).iter_rows(named=True):
        margin = reference.margin([("bus", row["element"], 1)])
        for given, right, is_penalty in (
            (row["last_mw_saving"], margin.last, margin.last_is_penalty),
            (row["next_mw_cost"], margin.next, margin.next_is_penalty),
        ):
            assert given == (None if is_penalty else approx(right, abs=0.01))


def test_a_solver_failure_costs_only_the_rule(monkeypatch):
    def fail(*_):
        raise SolveError("HiGHS ended with: Unknown")

    monkeypatch.setattr(rule, "ties_of", fail)
    result = cleared(triangle())
    assert column(result, "lmps", "lmp") == approx([12, 29.5, 47])
    assert result.summary.warnings[0].startswith("A solver failure left any tied prices")


def test_no_aim_drives_a_shadow_price_to_its_penalty():
    """C has no next MW and no last, and its dearest offer lies beyond a cheap overload."""
    units = [unit("free", "A", 10), unit("block", "C", 90, 50, min_mw=50, commitment="on")]
    data = case(units, {"A": 20, "C": 50}, [line("AC", limit_mw=0)], penalties={"transmission": 30})
    result = cleared(data)
    assert column(result, "lmps", "lmp") == approx([10, 10])
    assert not any(column(result, "constraints", "shadow_price"))
