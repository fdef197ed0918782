"""The audit catches a unit, store, bid, link or reserve that breaks its rules."""

import pytest

BASE, PEAKER = "offers.generators.base", "offers.generators.peaker"


@pytest.mark.parametrize(
    ("place", "fields", "finding"),
    [
        (PEAKER, {"commitment": ["market", "off", "market", "market"]}, "period 2: on during"),
        (PEAKER, {"max_mw": [100, 100, 10, 100]}, "period 3: on during an outage"),
        (PEAKER, {"commitment": "on"}, "peaker in period 4: off although"),
        (PEAKER, {"min_up_hours": 2.1}, "period 4: stops before"),
        (PEAKER, {"min_down_hours": 2.1}, "period 2: starts before"),
        (PEAKER, {"max_mw": 79}, "period 3: output plus upward reserve of 80 exceeds"),
        (BASE, {"min_mw": 46}, "period 4: output less downward reserve of 45 is below"),
        (BASE, {"ramp_up_mw_per_hour": 19}, "period 1: a rise of 20"),
        (PEAKER, {"ramp_up_mw_per_hour": 39}, "period 3: a rise of 40"),
        (BASE, {"ramp_down_mw_per_hour": 49}, "period 4: a fall of 50"),
        (PEAKER, {"startup_limit_mw": 49}, "period 2: a start at a level of 50"),
        (PEAKER, {"shutdown_limit_mw": 79}, "period 4: a stop from a level of 80"),
        (
            PEAKER,
            {"shutdown_limit_mw": 85, "initial": {"on": True, "mw": 90}},
            "period 1: a stop from a level of 90",
        ),
        (PEAKER, {"max_energy_mwh": 109}, "peaker: energy of 110"),
        (PEAKER, {"reserves": {"non_spin": {"max_mw": 29}}}, "period 4: .* exceeds the offer"),
        (PEAKER, {"max_mw": [100, 100, 100, 25]}, "period 4: .* while off of 25"),
        (PEAKER, {"commitment": ["off", "market", "market", "market"]}, "period 1: .* while off"),
        (PEAKER, {"reserves": {}}, "no reserve offer non_spin from peaker"),
        ("load.reserves.non_spin", {"mw": 35}, "non_spin in period 1: shortfall_mw is 0"),
    ],
)
def test_a_unit_rule_that_the_schedule_breaks(fleet, place, fields, finding):
    fleet.with_case(place, **fields).shows(finding)


@pytest.mark.parametrize(
    ("place", "fields"),
    [
        (PEAKER, {"min_up_hours": 2, "min_down_hours": 2}),
        (PEAKER, {"startup_limit_mw": 50, "shutdown_limit_mw": 80, "ramp_up_mw_per_hour": 40}),
        (BASE, {"ramp_down_mw_per_hour": 5, "max_mw": [100, 100, 100, 50]}),
    ],
)
def test_a_unit_rule_that_the_schedule_just_keeps(fleet, place, fields):
    assert fleet.with_case(place, **fields).findings() == []


def test_an_outage_excuses_a_stop(fleet):
    out = {"commitment": ["market"] * 3 + ["off"], "min_up_hours": 9, "shutdown_limit_mw": 20}
    findings = fleet.with_case(PEAKER, **out).findings()
    assert [finding for finding in findings if finding.startswith("Generator")] == []


def test_output_or_spinning_reserve_while_off(fleet):
    fleet.nudged("dispatch", "mw", 3, resource="peaker", period=1).shows("makes 3 MW while off")
    spinning = fleet.with_case(PEAKER, reserves={"spin": {"max_mw": 30}})
    spinning = spinning.with_cells("reserve_awards", "product", "spin", resource="peaker")
    spinning.shows("spin from peaker in period 1: .* while off of 0")


def test_a_negative_award(fleet):
    fleet.with_cells("reserve_awards", "mw", -1.0, resource="base").shows("award of -1 is below")


def test_a_shortfall_that_is_not_priced_at_its_penalty(fleet):
    cheap = fleet.with_cells("reserve_prices", "price", 2.0, requirement="non_spin", period=4)
    cheap.shows("non_spin in period 4: the price is 2, but should be 1000")


@pytest.mark.parametrize("column", ["hours", "mw"])
def test_a_wrong_final_state(fleet, column):
    fleet.nudged("final_state", column, 1, resource="base").shows(f"base: final_state.{column}")


@pytest.mark.parametrize(
    ("place", "fields", "finding"),
    [
        ("offers.storage.store", {"charge_mw": 19}, "period 1: a charge of 20"),
        ("offers.storage.store", {"discharge_mw": 17}, "period 2: a discharge of 18"),
        ("offers.storage.store", {"capacity_mwh": 17}, "period 1: a level of 18"),
        ("offers.storage.store", {"final_min_mwh": 1}, "the last level"),
        ("offers.storage.store", {"discharge_efficiency": 0.9}, "period 2: a level of -2"),
        ("offers.storage.store", {"initial_mwh": 3}, "period 1: stored_mwh is 18"),
        ("network.dc_links.link", {"max_mw": 29}, "a transfer of 30 exceeds"),
        ("network.dc_links.link", {"min_mw": 31, "max_mw": 40}, "a transfer of 30 is below"),
        ("network.dc_links.link", {"loss_fraction": 0.2}, "received is 27, but should be 24"),
        ("offers.virtuals.paper", {"kind": "dec"}, "paper in period 1: an award of -5"),
        ("offers.demand_bids.plant", {"blocks": [{"up_to_mw": 9, "price": 90}]}, "last block"),
    ],
)
def test_a_participants_rule_that_the_schedule_breaks(traders, place, fields, finding):
    traders.with_case(place, **fields).shows(finding)
