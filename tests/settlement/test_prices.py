"""Stepped penalties, caps, floors and hubs."""

import numpy as np
import polars as pl
import pytest

from gridclear import InputError, parse_case
from gridclear.case.arrays import to_arrays
from gridclear.clearing.baseline import first_states
from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.mip import choose_directions
from gridclear.commitment.violations import clear_violations
from gridclear.meter import Meter, metered
from gridclear.model.build import build_model
from reference import market as reference
from reference.random_cases import random_case
from settlement.markets import cleared, findings, hour, more, opened_in, varied

STEPS = [{"up_to_share": 0.1, "price": 15}, {"up_to_share": 0.5, "price": 90}]


def test_the_first_step_of_an_overload_is_taken_and_the_second_is_not():
    """Each MW on A-C saves $60, so 4 MW are worth $15 and no more is worth $90."""
    case, result = cleared(hour(), penalties={"transmission_steps": STEPS})
    assert result.summary.total_cost == pytest.approx(66 * 10 + 84 * 50 + 4 * 15)
    assert result.tables["constraints"]["overload_mw", "shadow_price"].row(0) == pytest.approx(
        (4, 60)
    )
    assert "penalty" in findings(case, result, "constraints", **more("shadow_price", 40))


def test_a_step_sets_the_price_and_the_result_says_what_that_does():
    data = hour()
    data["offers"]["generators"][1]["max_mw"] = 75
    _, result = cleared(data, penalties={"transmission_steps": STEPS})
    assert result.tables["lmps"]["lmp"].to_list() == pytest.approx([10, 40, 70])
    assert any("from 10.00 to 70.00" in it and "$4,500" in it for it in result.summary.warnings)


@pytest.mark.parametrize("seed", range(16))
def test_steps_cost_what_they_do_in_the_reference_model(seed):
    data, dice = varied(seed)
    steps = [
        {"up_to_share": 0.05, "price": dice.choice([2, 10])},
        {"up_to_share": 0.3, "price": 45},
    ]
    case, result = cleared(data, penalties={"transmission_steps": steps})
    right = reference.solve(case, opened_in(result))
    assert result.summary.total_cost == pytest.approx(right.cost, rel=1e-5) or right.burnt_mw > 1e-4


def test_a_small_violation_within_the_gap_is_cleared_if_that_is_cheaper():
    data = hour()
    data["load"]["loads"][0]["mw"] = 60.003
    data["offers"]["generators"][1] |= {"commitment": "market", "no_load_cost": 1}
    model = build_model(to_arrays(parse_case(data)))
    with metered(Meter()):
        incumbent = Incumbent(model, first_states(model, Deadline()))
        choose_directions(incumbent, np.array([[True, False]]), Deadline())
        assert incumbent.schedule.penalty_cost == pytest.approx(4)
        clear_violations(incumbent, Deadline())
    assert (incumbent.schedule.penalty_cost, incumbent.cost) == pytest.approx((0, 601.15))


def test_prices_are_published_and_settled_within_the_cap_and_floor():
    case, result = cleared(hour(), price_cap=40, price_floor=20)
    lmps = result.tables["lmps"]
    assert lmps["lmp", "energy", "congestion", "uncapped_lmp"].to_numpy() == pytest.approx(
        np.array([[20, 40, -20, 10], [30, 40, -10, 30], [40, 40, 0, 50]])
    )
    assert result.summary.load_payment == pytest.approx(6000)
    assert result.tables["settlement"]["make_whole"].to_list() == pytest.approx([0, 900])
    assert "uncapped_lmp" in findings(case, result, "lmps", **more("uncapped_lmp"))
    assert "published lmp" in findings(case, result, "lmps", **more("lmp"), **more("congestion"))


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 7, 12, *range(16, 24)])
def test_a_cap_changes_no_schedule_and_hubs_average_what_is_published(seed):
    data = varied(seed)[0] if seed < 16 else random_case(seed)
    if seed % 3 == 0 and seed < 16:
        data["options"]["switching"] = {"actions": ["lines", "splits"]}
        data["network"]["interfaces"] = [{"id": "I", "generators": {"G0": 1}, "max_mw": 20}]
    first, last = (data["network"]["buses"][k]["id"] for k in (0, -1))
    data["network"]["hubs"] = [
        {"id": "H", "buses": {first: 0.25} | {last: 0.75 + 0.25 * (first == last)}}
    ]
    data["horizon"]["start"] = "2026-07-01T00:00Z"
    (_, free), (case, held) = cleared(data), cleared(data, price_cap=35, price_floor=seed % 2 * 20)
    assert held.summary.total_cost == pytest.approx(free.summary.total_cost)
    lmps = held.tables["lmps"].fill_null(0)
    assert lmps["uncapped_lmp"].to_list() == pytest.approx(
        free.tables["lmps"]["lmp"].fill_null(0).to_list()
    )
    if not held.tables["lmps"]["lmp"].has_nulls():
        right = 0.25 * lmps.filter(bus=first)["lmp"] + 0.75 * lmps.filter(bus=last)["lmp"]
        assert held.tables["hub_prices"]["lmp"].to_list() == pytest.approx(right.to_list())
        assert "Hub H" in findings(case, held, "hub_prices", lmp=pl.col("lmp") + 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"options": {"price_cap": 5, "price_floor": 6}}, "price_floor: is above"),
        ({"options": {"penalties": {"transmission_steps": STEPS[::-1]}}}, "further on"),
        ({"rights": [{"id": "R", "source": "A", "sink": "X", "mw": 1}]}, "zone is called 'X'"),
        (
            {"network": hour()["network"] | {"hubs": [{"id": "H", "buses": {"A": 0.5}}]}},
            "add up to 0.5",
        ),
    ],
)
def test_bad_input_is_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        parse_case(hour() | changes)
