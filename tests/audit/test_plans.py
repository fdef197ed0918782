"""The audit catches a spoiled plan check, AC state, tightened limit, order or alternative."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from checks.cases import ring
from checks.test_ac_verdicts import far_out, overloaded_in_mva
from gridclear import parse_case
from gridclear.audit import audit
from gridclear.case.checks import check_case
from market.building import case, line, unit
from market.clearing import cleared


@cache
def sound(ac):
    data = overloaded_in_mva(ac=ac)
    return check_case(parse_case(data)), cleared(data)


def findings(market, result, name, frame):
    return " ".join(audit(market, replace(result, tables={**result.tables, name: frame})).findings)


def at_c(column, change):
    is_there = (pl.col("bus") == "C") & (pl.col("grid") == "switched")
    return (pl.col(column) + is_there * change).alias(column)


@pytest.mark.parametrize(
    ("ac", "table", "change", "expected"),
    [
        ("report", "ac_buses", at_c("v_pu", 1e-4), "the net MVAr"),
        ("report", "ac_buses", at_c("angle_deg", 0.01), "the net MW"),
        ("report", "ac_buses", at_c("generation_mvar", 1), "outside its running units'"),
        ("report", "ac_buses", at_c("generation_mw", 1), "generation_mw is"),
        ("report", "plan_checks", pl.lit("pass").alias("ac"), "passes in AC, but branch"),
        ("report", "plan_checks", pl.col("new_radial_mw") + 9, "plan_check.new_radial_mw"),
        ("report", "violations", pl.col("value") * 0.99, "the AC violation at"),
        ("report", "switching_orders", pl.lit("AB").alias("branch"), "does not give the plan"),
        ("enforce", "ac_limits", pl.col("limit_mw") + 1, "limit_mw is"),
        ("enforce", "ac_limits", pl.col("limit_mw") + 99, "above the branch's rating"),
    ],
)
def test_a_spoiled_table_is_caught(ac, table, change, expected):
    market, result = sound(ac)
    assert expected in findings(market, result, table, result.tables[table].with_columns(change))


def test_a_pass_needs_a_state_and_enforce_a_pass():
    market, result = sound("enforce")
    states, checks = result.tables["ac_buses"], result.tables["plan_checks"]
    assert "no state to show it" in findings(market, result, "ac_buses", states.clear())
    assert "has no state" in findings(market, result, "ac_buses", states.filter(grid="closed"))
    failed = checks.with_columns(ac=pl.lit("worse"))
    assert "is kept, but does not pass `ac`" in findings(market, result, "plan_checks", failed)


def test_a_pass_beside_a_closed_grid_far_outside_its_limits_is_caught():
    result, stricter = cleared(far_out(0.85)), check_case(parse_case(far_out(1.05)))
    assert "the closed grid is no yardstick" in " ".join(audit(stricter, result).findings)


def test_a_state_that_is_not_at_the_set_points_that_it_claims_is_caught():
    result, data = cleared(ring()), ring()
    data["offers"]["generators"][0]["v_set_pu"] = 1.02
    market = check_case(parse_case(data))
    assert "is not the case's set-point of 1.02" in " ".join(audit(market, result).findings)


@pytest.mark.parametrize(
    ("v_min_pu", "grid", "expected"),
    [
        (0.9, "closed", "collapsed or absurd root"),
        (0.9, "switched", "collapsed or absurd root"),
        (0.72, "both", "the closed grid is no yardstick"),
    ],
)
def test_a_root_on_the_lower_half_of_the_nose_curve_is_caught(v_min_pu, grid, expected):
    """E takes 99 MW behind x = 0.5 from 1 pu, so V² = (1 ± √(1 − 0.99²)) / 2: 0.755 or 0.655."""
    units = [unit("cheap", "A", 12, 400, v_set_pu=1), unit("dear", "C", 47, 300)]
    lines = [line("AB"), line("BC"), line("AC", limit_mw=25), line("AE", 0.5)]
    data = case(units, {"C": 100, "E": 99}, lines, switching={})
    data["network"]["buses"][3]["v_min_pu"] = 0.7
    result = cleared(data)
    data["network"]["buses"][3]["v_min_pu"] = v_min_pu

    v_pu = np.sqrt((1 + np.array([1, -1]) * np.sqrt(1 - 0.99**2)) / 2)
    (v_change,), (more_mvar,) = np.diff(v_pu), np.diff(200 * (1 - v_pu**2))
    (turn_deg,) = np.diff(-np.degrees(np.arccos(v_pu)))
    at = {b: (pl.col("bus") == b) & ((pl.col("grid") == grid) | (grid == "both")) for b in "AE"}
    lower = result.tables["ac_buses"].with_columns(
        pl.col("v_pu") + at["E"] * v_change,
        pl.col("angle_deg") + at["E"] * turn_deg,
        pl.col("generation_mvar") + at["A"] * more_mvar,
    )
    found = findings(check_case(parse_case(data)), result, "ac_buses", lower)
    assert expected in found and "the net" not in found


def test_limits_may_be_tightened_only_under_enforce():
    market, result = sound("report")
    tightened = sound("enforce")[1].tables["ac_limits"]
    assert "`ac` is not `enforce`" in findings(market, result, "ac_limits", tightened)


def test_a_plan_must_have_a_verdict_and_no_alternative_may_beat_it():
    market, result = check_case(parse_case(ring())), cleared(ring())
    summary = result.summary.model_copy(update={"plan_check": None})
    assert "plan_check" in audit(market, replace(result, summary=summary)).findings[0]
    rows = pl.DataFrame({"operations": [1], "saving": [1e6], "branches": ["AC"], "spells": ["AC"]})
    assert "up to the plan's" in findings(market, result, "alternatives", rows)
