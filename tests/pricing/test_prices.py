"""A price is the cost of one more MW."""

from copy import deepcopy

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from gridclear.formats import example_case
from market.building import case, line, triangle, unit
from market.clearing import cleared, column, lmp, mw, states
from reference import random_case, solve

NO_SWITCHING = {"method": "none"}


def _with_more_load(data, bus, period, step_mw):
    """An export stands in for load, which would also move the shares of a shortage."""
    data = deepcopy(data)
    series = [-step_mw * (t == period) for t in range(1, data["horizon"]["periods"] + 1)]
    data["load"].setdefault("interchange", []).append({"id": "probe", "bus": bus, "mw": series})
    return data


@pytest.mark.parametrize("seed", range(410, 418))
def test_an_lmp_lies_between_the_references_costs_of_one_mw_less_and_more(seed):
    data = random_case(seed)
    # A store's or a link's direction is fixed for pricing, which the reference cannot do.
    data["offers"]["storage"] = data["network"]["dc_links"] = []
    result, step = cleared(data), 0.01
    on, cost = states(result), result.summary.total_cost
    mwh = step * data["horizon"]["period_minutes"] / 60
    priced = result.tables["lmps"].drop_nulls("lmp")
    for row in priced.sample(min(3, len(priced)), seed=seed).iter_rows(named=True):
        less, more = (
            solve(_with_more_load(data, row["bus"], row["period"], change), on=on).cost
            for change in (-step, step)
        )
        assert (cost - less) / mwh - 0.05 <= row["lmp"] <= (more - cost) / mwh + 0.05


@pytest.fixture(scope="module")
def secure_hour():
    """118 buses with losses, full N-1 and a reserve requirement that has a price."""
    data = example_case("118_ieee", snapshot=True).model_dump(mode="json")
    for i, item in enumerate(data["offers"]["generators"]):
        item["reserves"] = {"spin": {"max_mw": 0.2 * item["max_mw"], "price": 1 + i % 5}}
    for branch in data["network"]["branches"]:
        branch["emergency_limit_mw"] = 1.6 * branch["limit_mw"]
    data["load"]["reserves"] = [{"id": "spin", "mw": 900}]
    data["options"] = {"security": "n-1", "losses": True, "switching": NO_SWITCHING}
    return data, cleared(data)


def test_the_secure_hour_has_every_kind_of_price(secure_hour):
    _, result = secure_hour
    assert result.tables["constraints"].drop_nulls("contingency")["shadow_price"].max() > 0
    assert result.tables["lmps"]["loss"].abs().max() > 0.1
    assert column(result, "reserve_prices", "price")[0] > 0


@pytest.mark.parametrize("bus", ["1", "10", "37", "49", "69", "80", "103", "118"])
def test_with_losses_security_and_reserves_an_lmp_is_the_cost_of_one_more_mw(secure_hour, bus):
    data, result = secure_hour
    less, more = (
        cleared(_with_more_load(data, bus, 1, step)).summary.total_cost for step in (-0.25, 0.25)
    )
    assert lmp(result, bus) == approx([(more - less) / 0.5], rel=0.01)


def test_a_reserve_price_is_the_cost_of_one_more_mw_required(secure_hour):
    data, result = secure_hour
    data = deepcopy(data)
    data["load"]["reserves"][0]["mw"] += 0.5
    extra = cleared(data).summary.total_cost - result.summary.total_cost
    assert column(result, "reserve_prices", "price") == approx([extra / 0.5], rel=0.01)


def test_a_shadow_price_is_the_saving_from_one_more_mw_of_limit(secure_hour):
    data, result = secure_hour
    rows = result.tables["constraints"].drop_nulls("contingency")
    name = rows.sort("shadow_price")["element"][-1]
    data = deepcopy(data)
    next(b for b in data["network"]["branches"] if b["id"] == name)["emergency_limit_mw"] += 0.25
    saving = result.summary.total_cost - cleared(data).summary.total_cost
    assert rows.filter(element=name)["shadow_price"].sum() == approx(saving / 0.25, rel=0.01)


def test_another_reference_bus_moves_only_the_split(secure_hour):
    data, result = secure_hour
    other = cleared(data, reference={"bus": "10"})
    assert other.summary.total_cost == approx(result.summary.total_cost, rel=1e-7)
    assert column(other, "lmps", "lmp") == approx(column(result, "lmps", "lmp"), abs=1e-3)
    at_reference = other.tables["lmps"].filter(bus="10").row(0, named=True)
    assert at_reference["energy"] == approx(at_reference["lmp"])
    assert (at_reference["loss"], at_reference["congestion"]) == approx((0, 0), abs=1e-6)
    assert at_reference["energy"] != approx(column(result, "lmps", "energy")[0], abs=0.01)


@pytest.mark.parametrize("security", ["none", "n-1"])
def test_without_losses_the_rent_is_what_load_pays_less_what_generators_earn(security):
    hour = example_case("118_ieee__api", snapshot=True)
    result = cleared(hour, losses=False, security=security, switching=NO_SWITCHING)
    summary, rows = result.summary, result.tables["constraints"]
    assert summary.congestion_rent > 1000
    assert summary.load_payment - summary.generator_revenue == approx(summary.congestion_rent)
    assert (rows["shadow_price"] * rows["mw"].abs()).sum() == approx(summary.congestion_rent)


def test_components_of_a_congested_triangle():
    result = cleared(triangle())
    assert column(result, "lmps", "energy") == approx([47] * 3)
    assert column(result, "lmps", "congestion") == approx([-35, -17.5, 0], abs=1e-6)
    assert column(result, "constraints", "shadow_price", element="AC") == approx([52.5])


def test_zonal_prices_are_weighted_by_load():
    data = triangle()
    data["load"]["loads"].append({"id": "B", "bus": "B", "mw": 50})
    for bus, zone in zip(data["network"]["buses"], ("west", "east", "east"), strict=True):
        bus["zone"] = zone
    result = cleared(data)
    assert column(result, "zonal_prices", "load_mw", zone="east") == approx([200])
    east = (50 * 29.5 + 150 * 47) / 200
    assert column(result, "zonal_prices", "lmp", zone="east") == approx([east])


@pytest.mark.parametrize("limit_mw", [500, 60])
@pytest.mark.parametrize("rival_price", [20.2, 20.6, 21.0, 30])
def test_losses_match_a_nonlinear_solve(rival_price, limit_mw):
    """At the nearer prices both units are marginal, where plain iteration swings between them."""
    r, x = np.array([0.02, 0.01, 0.03]), np.array([0.1, 0.2, 0.15])
    lines = [line(name, x[k], r_pu=r[k], limit_mw=500) for k, name in enumerate(["AB", "BC", "AC"])]
    lines[2]["limit_mw"] = limit_mw
    units = [unit("far", "A", 20, 300), unit("near", "B", rival_price, 300)]
    result = cleared(case(units, {"C": 120}, lines, losses=True))

    incidence = np.array([[1, -1, 0], [0, 1, -1], [1, 0, -1]])

    def flows(v):
        return incidence @ [v[2], v[3], 0] / x

    def optimum(load_mw):
        def mismatch(v):
            taken = incidence.T @ flows(v) + abs(incidence).T @ (r * flows(v) ** 2 / 200)
            return [v[0], v[1], -load_mw] - taken

        found = minimize(
            lambda v: 20 * v[0] + rival_price * v[1],
            [60, 60, 0, 0],
            method="SLSQP",
            bounds=[(0, 300), (0, 300), (None, None), (None, None)],
            constraints=[
                {"type": "eq", "fun": mismatch},
                {"type": "ineq", "fun": lambda v: limit_mw - flows(v)[2]},
            ],
            options={"ftol": 1e-9, "maxiter": 500},
        )
        assert abs(mismatch(found.x)).max() < 1e-6
        return found

    right = optimum(120)
    assert result.summary.total_cost == approx(right.fun, abs=0.01)
    assert mw(result, "far") == approx([right.x[0]], abs=1)
    assert lmp(result, "C") == approx([optimum(120.5).fun - optimum(119.5).fun], rel=1e-3)
