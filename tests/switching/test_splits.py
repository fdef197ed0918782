"""Bus splits, against cases rebuilt with real extra buses."""

import polars as pl
import pytest
from pytest import approx

from audit.spoiling import Cleared
from gridclear.cli.plan import plan_rows
from gridclear.errors import InputError
from market.building import crossroads, triangle
from market.clearing import cleared, column, states
from pricing.differences import Differences
from reference import random_switching_case, solve
from reference.splits import rebuilt, single_splits


@pytest.fixture(scope="module")
def split():
    return Cleared.of(crossroads())


def _random(seed, **settings):
    return random_switching_case(seed, method="search", branches=[], **settings)


def _moves(result):
    return result.tables["splits"].select("bus", "kind", "element").rows()


@pytest.mark.parametrize(("seed", "security"), [(0, "none"), (3, "n-1"), (7, "n-1")])
def test_one_split_is_the_best_of_all(seed, security):
    data = _random(seed, security=security, max_open=1, actions=["splits"])
    closed = solve(data)
    others = [solve(case) for case in single_splits(data)]
    safe = [found.cost for found in others if found.overload_mw[0] <= closed.overload_mw[0] + 1e-6]
    assert min(safe) < closed.cost - 1
    assert cleared(data).summary.total_cost == approx(min(safe), abs=0.01)


@pytest.mark.parametrize("losses", [False, True])
def test_a_plan_rebuilt_with_real_buses_costs_the_same_and_has_those_prices(losses):
    data = _random(6, max_open=2, actions=["splits"])
    data["options"]["losses"] = losses
    result = cleared(data)
    real, opened = rebuilt(data, _moves(result)), [column(result, "switching", "branch")]
    assert _moves(result)
    assert result.summary.total_cost == approx(solve(real, opened, states(result)).cost, rel=1e-5)
    reference = Differences(real, result, opened)
    for bus, price in result.tables["splits"].select("bus", "lmp").unique().rows() * (not losses):
        assert reference.margin([("bus", f"{bus}'", 1)]).holds(price)


def test_an_operable_day_passes_and_its_orders_say_what_moves():
    data = crossroads(load_mw=[20, 100, 100, 100])
    data["load"]["loads"][0]["mvar"] = 5
    result = cleared(data, preset="operable")
    assert (result.summary.plan_check.n_minus_1, result.summary.plan_check.ac) == ("pass", "pass")
    assert result.summary.saving > 0
    order = result.tables["switching_orders"].row(0, named=True)
    assert (order["action"], order["branch"], order["from_bus"]) == ("split", None, "X")
    moved = [f"{kind} {element}" for _, kind, element in dict.fromkeys(_moves(result))]
    assert order["second_busbar"] == "; ".join(moved)
    assert order["second_busbar"] in next(plan_rows(result))[1][-1]
    assert column(result, "ac_buses", "bus", grid="switched", busbar=2, period=2) == ["X"]


def test_only_what_is_allowed_splits():
    data = crossroads()
    assert (
        "only the method `search`" in cleared(data, switching={"method": "cr"}).summary.warnings[0]
    )
    with pytest.raises(InputError, match="joint"):
        cleared(data, switching={"mode": "joint"})
    data["network"]["buses"][-1]["splittable"] = False
    assert cleared(data).summary.saving == 0


def test_a_misstated_split_is_found(split):
    branch = next(element for _, kind, element in _moves(split.result) if kind == "branch")
    split.without("splits", element=branch).shows("fewer than two branches")
    split.with_cells("splits", "element", "AC", element=branch).shows("has no branch AC")
    split.nudged("splits", "angle_deg", 1).shows("angle_deg")
    split.nudged("splits", "lmp", 1).nudged("splits", "congestion", 1).shows("does not follow")
    split.with_table("splits", pl.DataFrame.clear).shows("the flow is")
    split.with_cells("dispatch", "busbar", 2, resource="cheap").shows("where a resource stands")
    split.with_cells("switching_orders", "action", "join").shows("does not give the plan")
    split.with_case("network.buses.X", splittable=False).shows("not splittable")
    split.with_case("options.switching", actions=["lines"]).shows("do not allow")
    split.with_case("options.switching", max_open=0).shows("max_open")


def test_in_a_short_horizon_splits_take_no_time_from_the_lines(monkeypatch):
    monkeypatch.setattr("gridclear.clearing.steps._BEFORE_SPLITS", 0)
    monkeypatch.setattr("gridclear.clearing.steps.with_splits", lambda lines, *_: lines)
    switching = {"method": "search", "actions": ["lines", "splits"]}
    assert cleared(triangle(), switching=switching).summary.saving == approx(112.5 * (47 - 12))
