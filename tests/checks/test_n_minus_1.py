"""The N-1 verdict, against taking each branch out of a plain DC power flow."""

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import connected_components

from checks.cases import ring
from gridclear import example_case
from market.building import case, line, triangle, unit
from market.clearing import cleared, column, plan


def meshed(seed):
    dice, buses = np.random.default_rng(seed), "ABCDEFG"
    pairs = [(i, (i + 1) % 7) for i in range(7)] + [dice.choice(7, 2, False) for _ in range(5)]
    lines = [
        line(f"{buses[a]}{buses[b]}{k}", int(dice.integers(1, 5)) / 10, limit_mw=int(mw))
        for k, ((a, b), mw) in enumerate(zip(pairs, dice.choice([30, 60, 120], 12), strict=True))
    ]
    units = [unit(bus, bus, 10 * (i + 1), 200) for i, bus in enumerate("ACEG")]
    loads = {bus: dice.choice([20, 40, 60], 2).tolist() for bus in "BDFG"}
    return case(units, loads, lines, switching={"max_open": 2})


def after_each_outage(data, result, period):
    """By lost branch: the flows, or None if the grid falls apart."""
    place = {bus["id"]: i for i, bus in enumerate(data["network"]["buses"])}
    mw = np.zeros(len(place))
    for bus, value in result.tables["dispatch"].filter(period=period)["bus", "mw"].iter_rows():
        mw[place[bus]] += value
    for load in data["load"]["loads"]:
        mw[place[load["bus"]]] -= load["mw"][period - 1]
    closed = [b for b in data["network"]["branches"] if b["id"] not in plan(result)[period - 1]]
    flows = {}
    for lost in closed:
        rest, eye = [b for b in closed if b is not lost], np.eye(len(place))
        ends = np.array([eye[place[b["from_bus"]]] - eye[place[b["to_bus"]]] for b in rest])
        weighted = ends / [[b["x_pu"]] for b in rest]
        flow = np.abs(weighted @ np.linalg.pinv(ends.T @ weighted) @ mw)
        is_whole = connected_components(ends.T @ ends != 0)[0] == 1
        flows[lost["id"]] = (
            dict(zip((b["id"] for b in rest), flow, strict=True)) if is_whole else None
        )
    return flows


@pytest.mark.parametrize("seed", range(6))
def test_the_overloads_are_those_that_enumeration_finds(seed):
    data = meshed(seed)
    result, closed = cleared(data), cleared(data, switching={"method": "none"})
    limit = {branch["id"]: branch["limit_mw"] for branch in data["network"]["branches"]}
    assert any(plan(result))
    for period in (1, 2):
        before, after = (after_each_outage(data, r, period) for r in (closed, result))
        worst = {}
        for lost, flows in after.items():
            for branch, mw in (flows or {}).items():
                if mw > max(limit[branch], before[lost][branch]) + 0.01 * limit[branch]:
                    worst[branch] = max(worst.get(branch, 0), mw)
        rows = result.tables["violations"].filter(period=period, study="n_minus_1")
        found = rows.filter(kind="flow")
        assert dict(found["element", "value"].iter_rows()) == approx(worst)
        for branch, lost, mw in found["element", "contingency", "closed_value"].iter_rows():
            assert mw == approx(before[lost][branch], abs=1e-6)
        single = {lost for lost, flows in after.items() if flows is None}
        assert set(rows["element"]) - set(worst) <= single
        verdict = column(result, "plan_checks", "n_minus_1", period=period)
        assert verdict == ["worse" if len(rows) else "pass"]


def test_load_left_on_a_single_line_is_worse():
    result = cleared(triangle(switching={}))
    assert result.summary.plan_check.model_dump() == {
        "n_minus_1": "worse",
        "ac": "not_checked",
        "new_radial_mw": 150,
    }
    assert result.tables["violations"]["element", "kind", "value"].sort("element").rows() == [
        ("AB", "load_cut_off", 150),
        ("BC", "load_cut_off", 150),
    ]
    assert any("not checked in AC" in text for text in result.summary.warnings)


def test_a_plan_with_a_second_path_to_spare_passes():
    result = cleared(ring())
    assert plan(result) == [{"AC"}]
    assert result.summary.plan_check.model_dump() == {
        "n_minus_1": "pass",
        "ac": "pass",
        "new_radial_mw": 0,
    }
    assert (result.summary.warnings, result.summary.secured_contingencies) == ([], 0)


def test_nothing_open_has_no_verdict():
    result = cleared(ring(load_mw=20))
    assert result.summary.plan_check is None and result.tables["plan_checks"].is_empty()


def test_the_five_bus_day_is_told_that_it_is_worse():
    summary = cleared(example_case("pjm5")).summary
    assert summary.plan_check.n_minus_1 == "worse"
    assert any("worse than the closed grid under N-1" in text for text in summary.warnings)
