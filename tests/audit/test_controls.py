"""Each new control by hand arithmetic, and the audit's answer to a result that misstates it."""

from math import degrees

import pytest
from pytest import approx

from audit.spoiling import Cleared
from market.building import case, line, triangle, unit
from market.clearing import cleared, column, lmp, mw


@pytest.fixture(scope="module")
def shifted():
    """With 150 MW sent, AC would carry 100. Each 0.003 rad of shift takes 1 MW off it."""
    data = triangle()
    data["network"]["branches"][2] |= {"shift_min_deg": -5, "shift_max_deg": degrees(0.15)}
    return Cleared.of(data)


@pytest.fixture(scope="module")
def lost():
    """If `big` is lost, `far` picks up three quarters of it, all over AB."""
    units = [unit("far", "A", 10, 300), unit("big", "B", 5, 100), unit("near", "B", 50, 100)]
    outage = {"id": "trip", "generators": ["big"]}
    lines = [line("AB", limit_mw=200, emergency_limit_mw=110)]
    return Cleared.of(case(units, {"B": 150}, lines, contingencies=[outage]))


@pytest.fixture(scope="module")
def battery():
    store = {
        "id": "S", "bus": "A", "charge_mw": [20, 0], "discharge_mw": 30, "capacity_mwh": 50,
        "self_discharge_per_hour": 0.5, "charge_price": 1, "reserve_hours": 2,
        "reserves": {"spin": {"max_mw": [0, 30]}},
    }  # fmt: skip
    units, needs = [unit("G", "A", [10, 40])], [{"id": "spin", "mw": [0, 3]}]
    return Cleared.of(case(units, {"A": [50, 50]}, storage=[store], reserves=needs))


def test_a_shifter_goes_to_the_end_of_its_range(shifted):
    assert mw(shifted.result, "cheap") == approx([112.5])
    assert column(shifted.result, "flows", "shift_deg") == [None, None, approx(degrees(0.15))]
    assert shifted.result.summary.saving == 0
    assert set(shifted.result.tables["settlement"]["kind"]) == {"generator"}


def test_a_wrong_shift_is_found(shifted):
    shifted.nudged("flows", "shift_deg", -1, branch="AC").shows("the flow is")
    shifted.with_cells("flows", "shift_deg", None, branch="AC").shows("must be given exactly")
    shifted.with_case("network.branches.AC", shift_max_deg=5).shows("exceeds shift_max_deg")
    shifted.with_case("network.branches.AC", shift_max_deg=20).shows("another shift would cost")


def test_a_unit_that_may_be_lost_has_a_price_of_its_own(lost):
    """far + 0.75·big ≤ 110, so the last MW of load comes from `near`, at 50."""
    assert [mw(lost.result, name)[0] for name in ("far", "big", "near")] == approx([35, 100, 15])
    assert lmp(lost.result, "B") == approx([50])
    assert column(lost.result, "dispatch", "lmp") == [None, approx(50 - 0.75 * 40), None]
    assert column(lost.result, "settlement", "energy_revenue", resource="big") == approx([2000])


def test_a_misstated_unit_outage_is_found(lost):
    lost.with_cells("dispatch", "lmp", 50.0, resource="big").shows("its own price")
    lost.with_case("network.branches.AB", emergency_limit_mw=100).shows("limit_mw is 110")
    lost.with_case("network.contingencies.trip", generators=["near"]).shows("mw is 110")
    lost.without("constraints", contingency="trip").shows("does not say so")


def test_a_unit_lost_with_its_transformer_is_secured_and_one_alone_is_not():
    units = [unit("far", "A", 10, 300), unit("big", "C", 5, 100), unit("lone", "D", 1)]
    outages = [
        {"id": "both", "branches": ["CB"], "generators": ["big"]},
        {"id": "alone", "generators": ["lone"]},
    ]
    lines = [line("AB", limit_mw=120), line("CB")]
    result = cleared(case(units, {"B": 150, "D": 5}, lines, contingencies=outages))
    assert column(result, "constraints", "mw", contingency="both") == approx([150])
    assert result.tables["unsecured"].rows() == [(1, "alone", "no_pickup"), (1, "both", "overload")]
    assert any("no unit to pick up" in warning for warning in result.summary.warnings)


def test_an_interface_weighs_output_and_gives_way_at_its_own_penalty():
    units = [unit("cheap", "A", 10), unit("dear", "A", 40)]
    limit = {"id": "N", "generators": {"cheap": 2}, "max_mw": 60, "penalty": 12}
    sound = Cleared.of(case(units, {"A": 100}, interfaces=[limit]))
    assert sound.result.summary.penalty_cost == approx(12 * 140)
    assert (lmp(sound.result, "A"), column(sound.result, "dispatch", "lmp")[0]) == ([34], 10)
    sound.with_case("network.interfaces.N", penalty=13).shows("penalty_cost")
    sound.with_case("network.interfaces.N", generators={"cheap": 1}).shows("mw is 200")


def test_a_battery_keeps_the_energy_behind_its_reserve(battery):
    """Half of 20 MWh is left, and 3 MW of reserve for two hours hold back 6 of that."""
    assert mw(battery.result, "S") == approx([-20, 4])
    assert column(battery.result, "reserve_prices", "price", period=2) == approx([80])
    assert column(battery.result, "settlement", "reserve_revenue", resource="S") == approx([240])


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"reserve_hours": 3}, "with its reserve called"),
        ({"discharge_mw": [30, 6]}, "a discharge of 7"),
        ({"self_discharge_per_hour": 0.4}, "stored_mwh"),
        ({"final_max_mwh": 5}, "final_max_mwh"),
        ({"charge_price": 2}, "production_cost"),
        ({"charge_price": 15}, "would gain by leaving"),
    ],
)
def test_a_misstated_battery_is_found(battery, change, finding):
    battery.with_case("offers.storage.S", **change).shows(finding)
