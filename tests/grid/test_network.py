"""Security, outages and the other network limits, on cases small enough to work out."""

from math import radians

from pytest import approx

from market.building import case, line, unit
from market.clearing import cleared, column, lmp, mw

UNITS = [unit("cheap", "A", 10, 400), unit("dear", "B", 50, 400)]


def _circuits(count, **fields):
    return [line(f"AB{k}", **fields) for k in range(1, count + 1)]


def test_a_contingency_binds_at_the_emergency_rating_and_has_a_price():
    lines = _circuits(2, limit_mw=100, emergency_limit_mw=120)
    outage = {"id": "first", "branches": ["AB1"]}
    result = cleared(case(UNITS, {"B": 300}, lines, contingencies=[outage]))
    assert mw(result, "cheap") == approx([120])
    row = (1, "AB2", "branch", "first", approx(120), 120, approx(40), approx(0), 1, None)
    assert result.tables["constraints"].rows() == [row]
    assert column(result, "lmps", "congestion") == approx([-40, 0], abs=1e-6)


def test_branches_lost_together():
    outage = {"id": "tower", "branches": ["AB1", "AB2"]}
    result = cleared(case(UNITS, {"B": 300}, _circuits(3, limit_mw=100), contingencies=[outage]))
    assert mw(result, "cheap") == approx([100])


def test_a_planned_outage_leaves_the_other_circuit_unsecured_for_that_period():
    lines = _circuits(2, limit_mw=[100, 90, 80])
    lines[0]["in_service"] = [True, False, True]
    result = cleared(case(UNITS, {"B": [300] * 3}, lines, security="n-1"))
    assert mw(result, "cheap") == approx([100, 90, 80])
    assert result.tables["unsecured"].rows() == [(2, "AB2", "splits_island")]
    assert any("secured" in text for text in result.summary.warnings)


def test_a_planned_outage_can_make_islands():
    result = cleared(case(UNITS, {"A": 20, "B": [50, 50]}, [line("AB", in_service=[True, False])]))
    assert (lmp(result, "A"), lmp(result, "B")) == (approx([10, 10]), approx([10, 50]))


def test_an_overload_pays_once_on_its_worst_excess():
    lines = _circuits(3, limit_mw=40, emergency_limit_mw=55)
    result = cleared(case(UNITS[:1], {"B": 150}, lines, security="n-1"))
    assert result.summary.overload_mwh == approx(3 * (75 - 55))
    assert result.summary.penalty_cost == approx(60 * 2000)
    assert set(column(result, "unsecured", "reason")) == {"overload"}


def test_an_interface():
    interface = {"id": "east", "branches": {"AB1": 1, "AB2": 1}, "max_mw": [70, None]}
    result = cleared(case(UNITS, {"B": [100, 100]}, _circuits(2), interfaces=[interface]))
    assert mw(result, "cheap") == approx([70, 100])
    assert column(result, "constraints", "shadow_price", kind="interface") == approx([40])


def test_an_angle_limit_counts_the_phase_shift():
    result = cleared(case(UNITS, {"B": 300}, [line("AB", shift_deg=2, angle_max_deg=7)]))
    assert mw(result, "cheap") == approx([1000 * radians(5)])
    assert column(result, "constraints", "kind") == ["angle"]


def test_the_bus_angle_limit_spans_twice_its_value():
    result = cleared(case(UNITS, {"B": 300}, [line("AB")], max_bus_angle_deg=4))
    assert mw(result, "cheap") == approx([1000 * radians(8)])
    assert column(result, "constraints", "kind") == ["bus_angle"]


def test_a_shortage_is_spread_by_load_and_explained():
    loads = {"A": [10, 30], "B": [30, 90]}
    result = cleared(case([unit("g", "A", 10, 100)], loads, [line("AB")]))
    assert column(result, "dispatch", "mw", kind="unserved") == approx([5, 15])
    assert lmp(result, "B") == approx([10, 10_000])
    (warning,) = result.summary.warnings
    assert "20" in warning and "period 2" in warning.lower()


def test_an_overload_is_explained():
    result = cleared(case(UNITS[:1], {"B": [50, 50, 137]}, [line("AB", limit_mw=100)]))
    assert lmp(result, "B") == approx([10, 10, 2010])
    warning, on_prices = result.summary.warnings
    assert "AB" in warning and "37" in warning and "period 3" in warning.lower()
    assert "2,010.00" in on_prices and "$274,000" in on_prices


def test_negative_resistance_gives_negative_losses_and_a_warning():
    result = cleared(case(UNITS[:1], {"B": 100}, [line("AB", r_pu=-0.01)], losses=True))
    assert column(result, "periods", "loss_mw") == approx([-0.99], abs=0.001)
    assert lmp(result, "B")[0] < 10
    assert any("negative resistance" in text for text in result.summary.warnings)
