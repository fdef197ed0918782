"""Reserves, stores, bids and their settlement, on cases small enough to work out."""

from pytest import approx

from market.building import bid, case, line, triangle, unit
from market.clearing import cleared, column, lmp, mw


def _account(result, resource):
    money = "energy_revenue", "reserve_revenue", "offered_cost", "make_whole"
    return result.tables["settlement"].filter(resource=resource).select(money).row(0)


def test_a_reserve_price_holds_the_energy_margin_given_up():
    cheap = unit("cheap", "A", 10, 100, reserves={"spin": {"max_mw": 50, "price": 2}})
    needs = [{"id": "spin", "mw": 20}]
    result = cleared(case([cheap, unit("dear", "A", 50)], {"A": 120}, reserves=needs))
    assert mw(result, "cheap") == approx([80])
    assert column(result, "reserve_prices", "price") == approx([42])
    assert _account(result, "cheap") == approx((4000, 840, 840, 0))


def test_one_award_meets_and_is_paid_by_nested_requirements():
    offers = {"reg_up": {"max_mw": 50, "price": 7}, "spin": {"max_mw": 50, "price": 3}}
    needs = [{"id": "reg_up", "mw": 10}, {"id": "all", "mw": 25, "products": ["reg_up", "spin"]}]
    result = cleared(case([unit("g", "A", 10, reserves=offers)], {"A": 50}, reserves=needs))
    awards = result.tables["reserve_awards"].select("product", "mw")
    assert dict(awards.rows()) == approx({"reg_up": 10, "spin": 15})
    assert column(result, "reserve_prices", "price") == approx([4, 3])
    assert _account(result, "g")[1] == approx(10 * 7 + 15 * 3)


def test_a_zonal_requirement_counts_only_its_zone_and_explains_its_shortfall():
    units = [unit(bus, bus, 10, reserves={"spin": {"max_mw": 30}}) for bus in "AB"]
    buses = [{"id": "A", "zone": "west"}, {"id": "B", "zone": "east"}]
    needs = [{"id": "eastern", "mw": 47, "products": ["spin"], "zones": ["east"], "penalty": 300}]
    result = cleared(case(units, {"B": 50}, [line("AB")], buses=buses, reserves=needs))
    assert result.tables["reserve_prices"].rows() == [(1, "eastern", approx(300), approx(17))]
    assert any("eastern" in text and "17" in text for text in result.summary.warnings)


def test_non_spin_is_held_by_a_unit_that_is_off_but_not_by_one_that_is_out():
    peaker = unit("peaker", "A", 90, 40, no_load_cost=500, commitment=["market", "off"])
    peaker["reserves"] = {"non_spin": {"max_mw": 60, "price": 1}}
    needs = [{"id": "non_spin", "mw": 50}]
    result = cleared(case([unit("base", "A", 10), peaker], {"A": [50, 50]}, reserves=needs))
    assert column(result, "dispatch", "on", resource="peaker") == [False, False]
    assert column(result, "reserve_prices", "shortfall_mw") == approx([10, 50])


def test_downward_reserve_holds_a_unit_above_its_minimum():
    dear = unit("dear", "A", 50, min_mw=10, reserves={"reg_down": {"max_mw": 30}})
    needs = [{"id": "reg_down", "mw": 15}]
    result = cleared(case([unit("cheap", "A", 10), dear], {"A": 100}, reserves=needs))
    assert mw(result, "dear") == approx([25])


def test_a_store_moves_energy_to_the_dear_period():
    store = {"id": "store", "bus": "A", "charge_mw": 20, "discharge_mw": 50, "capacity_mwh": 100}
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.5, "discharge_price": 1}
    result = cleared(case([unit("g", "A", [10, 80])], {"A": [50, 50]}, storage=[store]))
    assert mw(result, "store") == approx([-20, 9])
    assert column(result, "dispatch", "stored_mwh", kind="storage") == approx([18, 0])
    assert _account(result, "store") == approx((9 * 80 - 20 * 10, 0, 9, 0))


def test_limited_energy_is_spent_where_it_is_worth_most():
    units = [unit("hydro", "A", 0, 40, max_energy_mwh=50), unit("g", "A", [20, 60, 30])]
    assert mw(cleared(case(units, {"A": [80] * 3})), "hydro") == approx([0, 40, 10])


def test_bids_virtuals_and_interchange():
    data = case(
        [unit("g", "A", 10, 100)],
        {"A": 90},
        demand_bids=[bid("plant", "A", 60, 35)],
        virtuals=[bid("seller", "A", 15, 20, kind="inc"), bid("buyer", "A", 5, 40, kind="dec")],
        interchange=[{"id": "tie", "bus": "A", "mw": 10}],
    )
    result = cleared(data)
    summary = result.summary
    assert [mw(result, name)[0] for name in ("plant", "seller", "buyer")] == approx([-30, 15, -5])
    assert lmp(result, "A") == approx([35])
    assert (summary.production_cost, summary.bid_value) == approx((1300, 30 * 35 + 5 * 40))
    assert (summary.load_payment, summary.generator_revenue) == approx((125 * 35, 125 * 35))
    assert _account(result, "buyer") == approx((-175, 0, -200, 0))


def test_a_unit_that_the_price_does_not_cover_is_made_whole():
    peaker = unit("peaker", "A", 60, min_mw=30, no_load_cost=100, startup=[{"cost": 400}])
    result = cleared(case([unit("base", "A", 20, 100), peaker], {"A": [90, 110]}))
    assert column(result, "dispatch", "on", resource="peaker") == [False, True]
    assert _account(result, "peaker") == approx((600, 0, 2300, 1700))


def test_the_summarys_money():
    summary = cleared(triangle(period_minutes=30)).summary
    assert summary.load_payment == approx(150 * 47 / 2)
    assert summary.generator_revenue == approx((37.5 * 12 + 112.5 * 47) / 2)
    assert (summary.congestion_rent, summary.loss_surplus) == approx((37.5 * 35 / 2, 0), abs=1e-6)


def test_marginal_losses_collect_about_the_cost_of_the_losses_again():
    data = case([unit("g", "A", 30)], {"B": 100}, [line("AB", r_pu=0.01)], losses=True)
    summary = cleared(data).summary
    assert (summary.loss_surplus, summary.congestion_rent) == approx((30, 0), abs=1)
