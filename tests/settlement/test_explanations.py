"""Why a price, and why a unit."""

import pytest

from gridclear import InputError, explain
from reference.random_cases import random_case
from settlement.markets import cleared, hour, varied


def test_a_price_by_hand():
    """A MW from A to the load at C puts 2/3 MW on A-C, whose limit is worth $60."""
    case, result = cleared(hour())
    found = explain(case, result, 1, bus="A")
    (limit,) = found.constraints
    assert (limit.element, limit.contingency) == ("A-C", None)
    assert (limit.shadow_price, limit.shift_factor, limit.contribution) == pytest.approx(
        (60, 2 / 3, -40)
    )
    assert [(it.resource, it.price) for it in found.marginal_resources] == [
        ("cheap", pytest.approx(10)),
        ("dear", pytest.approx(50)),
    ]
    capped = explain(*cleared(hour(), price_cap=40), 1, bus="A")
    assert (capped.congestion, capped.cap_adjustment) == pytest.approx((-30, 10))
    for asked, words in (
        ({"bus": "X"}, "no bus"),
        ({"resource": "X"}, "no resource"),
        ({}, "either"),
    ):
        with pytest.raises(InputError, match=words):
            explain(case, result, 1, **asked)


def test_units_by_hand():
    data = hour() | {"horizon": {"periods": 2}}
    cheap, dear = data["offers"]["generators"]
    cheap |= {"initial": {"on": True, "mw": 20}, "ramp_up_mw_per_hour": 25}
    idle = {"id": "idle", "min_mw": 10, "max_mw": 20, "blocks": [{"up_to_mw": 20, "price": 45}]}
    idle |= {"startup": [{"cost": 500}], "initial": {"on": False}, "commitment": "market"}
    data["offers"]["generators"].append(dear | idle)
    case, result = cleared(data)
    assert explain(case, result, 1, resource="cheap").held_by[0] == "ramp_up"
    assert "marginal" in explain(case, result, 2, resource="dear").held_by
    # Two hours of 20 MW at a margin of $5 would not pay for its start.
    assert explain(case, result, 1, resource="idle").profit_if_running == pytest.approx(200 - 500)


def assert_adds_up(case, result):
    for period, bus, congestion in (
        result.tables["lmps"].drop_nulls("lmp")["period", "bus", "congestion"].rows()
    ):
        found = explain(case, result, period, bus=bus)
        total = sum(it.contribution for it in found.constraints)
        assert total == pytest.approx(congestion, abs=1e-3, rel=1e-5), (case.name, period, bus)


def test_contributions_add_up_with_every_kind_of_limit_and_action():
    seen = set()
    for seed in range(40):
        data, dice = varied(seed, periods=1)
        lines = [line["id"] for line in data["network"]["branches"]]
        data["options"] |= {
            "switching": {"actions": [["splits"], ["corrective"], ["lines"]][seed % 3]}
        }
        data["options"] |= {"reference": {"bus": "B1"}} if seed % 5 == 0 else {}
        data["network"]["interfaces"] = [
            {"id": "I", "branches": {lines[0]: 1, lines[2]: -0.5}, "min_mw": -15, "max_mw": 15}
        ]
        outage = {"id": "K", "branches": [lines[1]], "actions": [{"open": lines[-1]}]}
        data["network"]["contingencies"] = [
            dice.choice([outage, {"id": "U", "generators": ["G0"]}])
        ]
        data["options"]["security"] = ("listed", "n-1")[seed % 2]
        case, result = cleared(data)
        assert_adds_up(case, result)
        priced = result.tables["constraints"].filter(
            result.tables["constraints"]["shadow_price"] > 0
        )
        armed = set(result.tables["corrective_actions"].filter("chosen")["contingency"])
        seen |= {
            *priced["kind"],
            *priced["contingency"],
            *["split"] * len(priced) * len(result.tables["splits"]),
        }
        seen |= {"chosen"} if armed & set(priced["contingency"]) else set()
    assert seen >= {"interface", "branch", "K", "U", "split", "chosen"}


@pytest.mark.parametrize("seed", range(16))
def test_any_case_can_be_explained(seed):
    case, result = cleared(random_case(seed))
    assert_adds_up(case, result)
    resources = result.tables["settlement"]["resource"]
    assert all(
        explain(case, result, case.horizon.periods, resource=name).reasons for name in resources
    )
