"""The audit catches a spoiled plan check, AC state, tightened limit, order or alternative."""

from dataclasses import replace
from functools import cache

import polars as pl
import pytest

from checks.cases import ring
from checks.test_ac_verdicts import overloaded_in_mva
from gridclear import parse_case
from gridclear.audit import audit
from gridclear.case.checks import check_case
from market.clearing import cleared


@cache
def sound(ac):
    case = parse_case(overloaded_in_mva(ac=ac))
    return check_case(case), cleared(case)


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


def test_limits_may_be_tightened_only_under_enforce():
    market, result = sound("report")
    tightened = sound("enforce")[1].tables["ac_limits"]
    assert "`ac` is not `enforce`" in findings(market, result, "ac_limits", tightened)


def test_a_plan_must_have_a_verdict_and_no_alternative_may_beat_it():
    market, result = check_case(case := parse_case(ring())), cleared(case)
    summary = result.summary.model_copy(update={"plan_check": None})
    assert "plan_check" in audit(market, replace(result, summary=summary)).findings[0]
    rows = pl.DataFrame({"operations": [1], "saving": [1e6], "branches": ["AC"], "spells": ["AC"]})
    assert "up to the plan's" in findings(market, result, "alternatives", rows)
