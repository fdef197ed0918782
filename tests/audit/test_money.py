"""The audit catches wrong costs, bounds, prices and payments."""

import pytest

from audit.spoiling import Cleared
from market.building import case, unit

PEAKER = "offers.generators.peaker"


@pytest.mark.parametrize(
    "name",
    [
        "total_cost",
        "production_cost",
        "bid_value",
        "penalty_cost",
        "switching_cost",
        "baseline_cost",
        "saving",
        "gap",
        "switching_operations",
        "unserved_mwh",
        "surplus_mwh",
        "overload_mwh",
        "load_payment",
        "generator_revenue",
        "congestion_rent",
        "loss_surplus",
    ],
)
def test_a_summary_figure_that_is_one_out(traders, name):
    wrong = getattr(traders.result.summary, name) + 1
    traders.with_summary(**{name: wrong}).shows(f"Summary: {name} is")


@pytest.mark.parametrize(
    "column",
    [
        "load_mw",
        "loss_mw",
        "binding_constraints",
        "cost",
        "open_branches",
        "unserved_mw",
        "overload_mw",
    ],
)
def test_a_periods_figure_that_is_out(grid, column):
    grid.nudged("periods", column, 5, period=1).shows(f"Period 1: {column} is")


@pytest.mark.parametrize(
    ("fields", "extra"),
    [
        ({"no_load_cost": 101}, 2),
        ({"shutdown_cost": 7}, 7),
        ({"startup": [{"cost": 300}, {"after_hours": 2, "cost": 311}]}, 11),
        ({"blocks": [{"up_to_mw": 65, "price": 50}, {"up_to_mw": 100, "price": 51}]}, 5),
        ({"reserves": {"non_spin": {"max_mw": 30, "price": 3}}}, 60),
    ],
)
def test_a_cost_that_was_left_out(fleet, fields, extra):
    right = fleet.result.summary.production_cost + extra
    fleet.with_case(PEAKER, **fields).shows(f"production_cost is .*, but should be {right:.10g}$")


def test_a_tier_that_the_time_off_has_not_reached_costs_nothing(fleet):
    tiers = [{"cost": 300}, {"after_hours": 2.1, "cost": 311}]
    assert fleet.with_case(PEAKER, startup=tiers).findings() == []


def test_penalties_at_the_wrong_price(grid, fleet):
    grid.with_case("options", penalties={"energy": 9999}).shows("penalty_cost is")
    fleet.with_case("options", penalties={"reserve": 999}).shows("penalty_cost is")


def test_false_claims_of_saving(fleet, switched):
    cost = fleet.result.summary.total_cost
    fleet.with_summary(baseline_cost=cost - 5).shows("total_cost exceeds baseline_cost")
    fleet.with_summary(baseline_cost=cost + 5, saving=5).shows("but nothing is opened")
    switched.with_summary(penalty_saving=50.0).shows("saving's parts")
    switched.with_summary(congestion_recovered=0.5).shows("congestion_recovered")


def test_false_claims_of_optimality(fleet):
    cost = fleet.result.summary.total_cost
    fleet.with_summary(lower_bound=cost + 5).shows("lower_bound .* exceeds baseline_cost")
    fleet.with_summary(joint_lower_bound=cost + 5).shows("joint_lower_bound .* exceeds")
    fleet.with_summary(lower_bound=None).shows("gap is given without a bound")
    loose = fleet.with_summary(lower_bound=0.9 * cost, gap=0.1)
    loose.shows("status is `optimal`")
    assert loose.with_summary(status="feasible").findings() == []
    fleet.with_summary(congestion_cost=float("nan")).shows("not a finite number")


def test_a_commitment_cost_below_that_of_the_units_committed():
    fleet = [unit("g", "A", 10, min_mw=20, no_load_cost=100)]
    sound = Cleared.of(case(fleet, {"A": 50}, purpose="reliability"))
    sound.with_summary(commitment_cost=250.0).shows("the units cost 300")
    sound.with_summary(commitment_cost=None).shows("no commitment_cost")


@pytest.mark.parametrize("part", ["lmp", "energy", "loss", "congestion"])
def test_a_price_that_is_not_the_sum_of_its_parts(grid, part):
    grid.nudged("lmps", part, 0.01, bus="B", period=1).shows("Bus B in period 1: the LMP")


def test_a_price_that_is_wrongly_split(grid, fleet):
    grid.nudged("lmps", "energy", 1).nudged("lmps", "loss", -1).shows("the energy component")
    grid.with_case("options", reference={"bus": "A"}).shows("the energy component")
    swapped = fleet.nudged("lmps", "loss", 1).nudged("lmps", "congestion", -1)
    swapped.shows("lossless network")
    swapped.shows("no limit has a price")


def test_a_missing_price(fleet):
    for part in ("lmp", "energy"):
        fleet = fleet.with_cells("lmps", part, None, period=2)
    fleet.shows("Bus A in period 2: has no LMP")


def test_a_wrong_zonal_price(grid):
    grid.nudged("zonal_prices", "lmp", 0.01, zone="east", period=1).shows("east in period 1: lmp")


@pytest.mark.parametrize("resource", ["west", "store", "plant", "paper", "link"])
@pytest.mark.parametrize(
    "column", ["energy_revenue", "reserve_revenue", "offered_cost", "make_whole"]
)
def test_a_wrong_settlement(traders, resource, column):
    traders.nudged("settlement", column, 1, resource=resource).shows(f"{resource}: {column} is")
