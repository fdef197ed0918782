"""What `ac: report` tells, and what `ac: enforce` keeps."""

import subprocess
import sys

import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from checks.cases import ring
from gridclear import example_case, parse_case, with_options
from market.building import triangle
from market.clearing import cleared, column, mw, plan


@pytest.fixture
def no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)


def overloaded_in_mva(**options):
    """Each side of the ring carries 75 MW of its 76, and some 33 MVAr besides."""
    data = ring(mvar=60, limit_mw=76, options=options)
    data["network"]["buses"][0]["v_max_pu"] = 1
    return data


def collapsing(**options):
    """With no reactive support at C, the ring alone delivers at most V²/2x: 61 MW at 1.1 pu."""
    return ring(load_mw=[40, 95], x_pu=1.0, options=options)


def test_report_finds_an_overload_and_changes_nothing():
    result, unchecked = cleared(overloaded_in_mva()), cleared(overloaded_in_mva(ac="none"))
    assert (result.summary.plan_check.ac, unchecked.summary.plan_check.ac) == (
        "worse",
        "not_checked",
    )
    assert result.summary.total_cost == unchecked.summary.total_cost == 150 * 12
    rows = result.tables["violations"].filter(study="ac", element="BC")
    assert rows["value"].to_list() == [approx((75**2 + 30**2) ** 0.5, rel=0.02)]
    assert any("worse than the closed grid in AC" in text for text in result.summary.warnings)


@pytest.mark.parametrize("has_extra", [True, False])
def test_enforce_tightens_the_limit_and_prices_the_final_schedule(has_extra, request):
    if not has_extra:
        request.getfixturevalue("no_extra")
    result = cleared(overloaded_in_mva(ac="enforce"))
    assert (plan(result), result.summary.plan_check.ac) == ([{"AC"}], "pass")
    limit_mw = min(column(result, "ac_limits", "limit_mw"))
    assert 60 < limit_mw < (76.76**2 - 30**2) ** 0.5
    assert mw(result, "cheap") == [approx(2 * limit_mw)]
    assert result.summary.total_cost == approx(12 * 2 * limit_mw + 47 * (150 - 2 * limit_mw))
    assert column(result, "lmps", "lmp", bus="C") == [approx(47)]
    assert min(column(result, "constraints", "limit_mw")) == limit_mw
    assert column(result, "flows", "limit_mw", branch="AB") == [76]


@pytest.mark.parametrize(
    "data",
    [
        collapsing(),
        ring(load_mw=[150, 140], mvar=60, limit_mw=76),
        ring(mvar=60, limit_mw=155, options={"security": "n-1"}),
    ],
)
def test_solving_both_grids_side_by_side_changes_no_state(data, monkeypatch):
    in_turn = cleared(data)
    monkeypatch.setattr("gridclear.ac.grid._BUSES_WORTH_A_THREAD", 0)
    together = cleared(data)
    for table in ("plan_checks", "ac_buses"):
        assert_frame_equal(together.tables[table], in_turn.tables[table])


def test_a_voltage_that_strays_or_collapses_is_worse():
    result = cleared(collapsing())
    assert column(result, "plan_checks", "ac") == ["pass", "worse"]
    assert "voltage" in column(result, "violations", "kind", period=2)
    beyond = cleared(ring(load_mw=140, x_pu=1.0))
    assert beyond.summary.plan_check.ac == "worse"
    assert column(beyond, "ac_buses", "grid", bus="C") == ["closed"]
    assert "no AC solution was found for the switched grid" in " ".join(beyond.summary.warnings)


def test_enforce_keeps_of_it_what_passes():
    result = cleared(collapsing(ac="enforce"))
    assert result.summary.plan_check.ac == "pass"
    assert 0 < result.summary.saving < cleared(collapsing(ac="none")).summary.saving
    assert min(column(result, "ac_buses", "v_pu", grid="switched")) >= 0.895


def low_set_point():
    data = ring(x_pu=0.2, mvar=30)
    data["offers"]["generators"][0]["v_set_pu"] = 0.5
    return data


def test_set_points_that_do_not_serve_are_optimised():
    result = cleared(low_set_point())
    assert result.tables["plan_checks"]["ac", "set_points"].rows() == [("pass", "optimised")]
    assert column(result, "ac_buses", "v_pu", bus="A", grid="switched")[0] > 1


def test_without_the_extra_it_is_undetermined_and_says_why(no_extra):
    data = low_set_point()
    data["offers"]["generators"][0]["v_set_pu"] = 0.35
    summary = cleared(data).summary
    assert summary.plan_check.ac == "undetermined"
    assert "needs the extra `ac`" in " ".join(summary.warnings)


def test_enforce_opens_nothing_that_it_cannot_check():
    summary = cleared(triangle(switching={}, ac="enforce")).summary
    assert (summary.saving, summary.plan_check) == (0, None)
    assert summary.warnings[0].endswith("the case has no reactive data to check it with")


def test_a_secure_run_takes_contingencies_in_ac_too():
    """Alone, one side of the ring carries the 150 MW within its rating, but not the MVAr too."""
    data = ring(mvar=60, limit_mw=155, options={"security": "n-1"})
    reported = cleared(data)
    assert (reported.summary.plan_check.n_minus_1, reported.summary.plan_check.ac) == (
        "pass",
        "worse",
    )
    assert None not in column(reported, "violations", "contingency")
    assert column(reported, "plan_checks", "ac_note")[0].endswith("the period has failed already")
    enforced = cleared(data, ac="enforce")
    assert enforced.summary.plan_check.ac == "pass" and enforced.summary.saving > 0
    assert set(column(enforced, "ac_limits", "limit_mw")) == {None}


def test_a_plan_that_fails_in_ac_is_mended_on_a_real_network():
    hour = example_case("162_ieee_dtc", snapshot=True)
    options = {"method": "listed", "branches": ["187", "80", "77", "99", "124"]}
    assert cleared(hour, switching=options).summary.plan_check.ac == "worse"
    summary = cleared(hour, switching=options, ac="enforce").summary
    assert summary.plan_check.ac == "pass" and summary.saving > 0


def test_the_optimiser_is_not_loaded_where_the_set_points_serve():
    code = (
        "import sys, gridclear as g; result = g.clear(g.example_case('pjm5', snapshot=True));"
        "assert result.summary.plan_check.ac == 'pass' and 'casadi' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_preset_stands_for_its_options_and_a_given_one_beats_it():
    plain = parse_case(ring(options={"security": "listed"}))
    case = with_options(plain, {"preset": "operable", "switching": {"min_open_hours": None}})
    for options in (case.options, parse_case(case.without_defaults()).options):
        rules = options.switching
        assert (options.security, options.ac) == ("listed", "enforce")
        assert (rules.max_operations, rules.min_open_hours, rules.max_open_angle_deg) == (
            12,
            None,
            30,
        )
    assert with_options(case, {"preset": None}).options.model_dump() == plain.options.model_dump()
    assert "`security`, `min_open_hours`" in cleared(case).summary.warnings[0]
