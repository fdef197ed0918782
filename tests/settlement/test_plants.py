"""Combined-cycle plants."""

import itertools

import polars as pl
import pytest

from gridclear import InputError, clear, example_case, parse_case
from gridclear.studies.market_day import day_statements, market_day
from reference import market as reference
from reference.plants import with_plants
from settlement.markets import cleared, findings, opened_in, varied


def configuration(name, bus, low, high, price, **more):
    blocks = [{"up_to_mw": high, "price": price}]
    return {"id": name, "bus": bus, "min_mw": low, "max_mw": high, "blocks": blocks} | more


def by_hand(load=(50, 150, 150)):
    off = {"initial": {"on": False}, "startup": [{"cost": 9999}]}
    units = [
        configuration("1x1", "A", 20, 100, 20, **off),
        configuration("2x1", "A", 120, 200, 15, **off),
    ]
    moves = [{"after": "1x1", "cost": 500}, {"before": "1x1", "after": "2x1", "cost": 300}]
    return {
        "horizon": {"periods": 3},
        "network": {"buses": [{"id": "A"}]},
        "offers": {
            "generators": [*units, configuration("peaker", "A", 0, 500, 60)],
            "plants": [{"id": "P", "configurations": ["1x1", "2x1"], "transitions": moves}],
        },
        "load": {"loads": [{"id": "town", "bus": "A", "mw": list(load)}]},
        "options": {},
    }


def test_a_plant_climbs_through_its_configurations_and_is_made_whole_as_one():
    case, result = cleared(by_hand())
    assert result.tables["dispatch"].filter("on", pl.col("mw") > 0)["resource"].to_list() == [
        "1x1",
        "2x1",
        "2x1",
    ]
    assert result.summary.total_cost == pytest.approx(500 + 1000 + 300 + 4500)
    assert result.tables["settlement"]["make_whole"].to_list() == pytest.approx([800, 0, 0])
    assert "2 of its configurations" in findings(case, result, "dispatch", on=pl.lit(True))
    assert "no transition from off to 2x1" in findings(
        case, result, "dispatch", on=pl.col("resource") != "1x1"
    )

    # It cannot start large. At $60 the first hour earns more than both moves cost.
    _, result = cleared(by_hand([150] * 3))
    assert result.summary.total_cost == pytest.approx(500 + 2000 + 3000 + 300 + 4500)
    assert result.tables["settlement"]["make_whole"].sum() == 0


def test_a_plant_goes_through_the_market_day():
    runs = list(market_day(parse_case(by_hand()), minutes=30))
    live = [run.result for run in runs if run.purpose == "real_time"]
    assert day_statements(runs[0].result, live)["make_whole"].sum() == pytest.approx(800)


@pytest.mark.parametrize(
    ("measured", "right"), [({"1x1": {"on": False}}, "1x1"), ({"2x1": {"mw": 130}}, "2x1")]
)
def test_real_time_starts_from_the_configuration_that_is_measured(measured, right):
    """The market has it in 1x1 for the first hour, and in 2x1 from then on."""
    data, start = by_hand(), "2026-07-01T0{}:00Z"
    market = cleared(data | {"horizon": {"periods": 3, "start": start.format(0)}})[1]
    data = by_hand([150]) | {"horizon": {"periods": 1, "start": start.format(1)}}
    for unit in data["offers"]["generators"][:2]:
        del unit["initial"]
        unit["measured"] = measured.get(unit["id"])
    data["options"] = {"purpose": "real_time", "based_on": "market"}
    result = clear(parse_case(data), earlier=lambda _: market)
    assert result.tables["dispatch"].filter("on", pl.col("mw") > 60)["resource"].item() == right
    assert ("No transition leads" in " ".join(result.summary.warnings)) == (right == "1x1")


def test_a_plant_that_cannot_get_where_it_must_run_is_named():
    data = by_hand()
    data["offers"]["generators"][1]["commitment"] = "on"
    with pytest.raises(InputError, match=r"offers.plants\[0\]: no sequence"):
        cleared(data)


@pytest.mark.parametrize("seed", range(24))
def test_plants_cost_what_they_do_in_the_reference_model(seed):
    data, dice = varied(seed, periods=3)
    names, bus = ["small", "medium", "large"], dice.choice(data["network"]["buses"])["id"]
    first = dice.choice([None, None, *names, "unknown"])
    for k, name in enumerate(names):
        unit = configuration(name, bus, 10 * k, 30 * (k + 1), dice.choice([5, 12, 20]))
        unit |= {"no_load_cost": dice.choice([0, 100]), "min_up_hours": dice.choice([1, 2])}
        unit |= {"commitment": [dice.choice(["market"] * 6 + ["off"]) for _ in range(3)]}
        data["offers"]["generators"].append(
            unit | ({} if first == "unknown" else {"initial": {"on": name == first}})
        )
    pairs = dice.sample(list(itertools.permutations([None, *names], 2)), 7)
    moves = [{"before": a, "after": b, "cost": dice.choice([0, 50, 400])} for a, b in pairs]
    data["offers"]["plants"] = [{"id": "P", "configurations": names, "transitions": moves}]
    case, result = cleared(data)
    if not case.options.losses:
        closed = reference.solve(case)
        assert result.summary.lower_bound <= closed.cost + 0.01 >= result.summary.baseline_cost
    on = {
        name: rows["on"].to_list()
        for (name,), rows in result.tables["dispatch"].filter(kind="generator").group_by("resource")
    }
    right = reference.solve(case, opened_in(result), on)
    assert result.summary.total_cost == pytest.approx(right.cost, rel=1e-5) or right.burnt_mw > 1e-4


def test_a_day_too_large_for_one_mip_is_cleared_and_its_bound_holds():
    case = example_case("73_ieee_rts")
    largest = sorted(case.offers.generators, key=lambda unit: -unit.max_mw)[6:12]
    data = with_plants(case, [unit.id for unit in largest]).without_defaults()
    data["options"] = {"losses": False, "switching": {"method": "none"}, "work_limit": 20}
    rough, fine = (cleared(data, mip_gap=gap)[1].summary for gap in (0.01, 0.001))
    assert rough.status == "optimal"
    assert max(rough.lower_bound, fine.lower_bound) <= min(rough.total_cost, fine.total_cost) + 0.01
