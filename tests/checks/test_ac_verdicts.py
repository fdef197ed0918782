"""What `ac: report` tells, and what `ac: enforce` keeps."""

import signal
from datetime import date

import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from checks.cases import ring
from gridclear import clear, example_case, parse_case, read_case, with_options
from gridclear.ac.barrier import Barrier
from gridclear.ac.study import Optimise
from gridclear.checks import ac_check
from gridclear.clearing import plans
from market.building import triangle
from market.clearing import cleared, column, mw, plan
from pricing.test_inputs import INPUTS
from shared_files import SHARED_DATA, needs_shared_data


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


def test_enforce_tightens_the_limit_and_prices_the_final_schedule():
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
def test_solving_periods_side_by_side_changes_no_state(data, monkeypatch):
    monkeypatch.setattr(ac_check, "_BUSES_WORTH_A_THREAD", 0)
    in_turn, together = (clear(parse_case(data), cores=cores) for cores in (1, 2))
    for table in ("plan_checks", "ac_buses"):
        assert_frame_equal(together.tables[table], in_turn.tables[table], check_exact=True)


def test_a_voltage_that_strays_or_collapses_is_worse():
    result = cleared(ring(load_mw=[40, 62], x_pu=1.0))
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


def false_pass():
    """Both units reach a limit at first sight, and the equations have a root near 0.6 pu too."""
    return read_case(INPUTS / "market" / "ac-false-pass.json").case


def test_a_collapsed_root_is_not_taken_for_the_closed_grid(monkeypatch):
    monkeypatch.setattr(ac_check, "_unless", lambda _: Optimise.NEITHER)
    result = cleared(false_pass())
    assert (plan(result), result.summary.plan_check.ac) == ([{"AC"}], "worse")
    closed = result.tables["ac_buses"].filter(grid="closed")
    assert closed["v_pu"].to_list() == approx([1.05, 1.0261, 1.028, 1.0342], abs=1e-4)
    assert closed["generation_mvar"][2] == approx(-10)
    assert column(result, "ac_buses", "v_pu", grid="switched", bus="C") == [approx(0.915, abs=1e-3)]


def test_nor_do_other_set_points_or_enforcing_let_that_plan_pass_as_it_is():
    reported, enforced = cleared(false_pass()), cleared(false_pass(), ac="enforce")
    assert reported.summary.plan_check.ac == "worse"
    assert enforced.summary.saving < reported.summary.saving
    assert min(column(enforced, "ac_buses", "v_pu"), default=1) >= 0.945


def far_out(v_pu):
    """The far bus E sags, whatever is opened, to 0.76 pu."""
    data = ring()
    data["network"]["buses"] += [{"id": "E", "v_min_pu": v_pu}]
    data["network"]["buses"][0]["v_max_pu"] = 1
    data["network"]["branches"] += [{"id": "AE", "from_bus": "A", "to_bus": "E", "x_pu": 0.5}]
    data["load"]["loads"] += [{"id": "E", "bus": "E", "mw": 0, "mvar": 36}]
    return data


def test_a_closed_grid_far_outside_its_limits_is_no_yardstick():
    assert cleared(far_out(0.85)).summary.plan_check.ac == "pass"
    summary = cleared(far_out(1.05)).summary
    assert summary.plan_check.ac == "undetermined"
    assert "too far out to compare with" in " ".join(summary.warnings)
    assert cleared(far_out(1.05), ac="enforce").summary.plan_check is None


def enforced_beside_an_idle_store(load_mw):
    """It pays to charge only once AC is open, and it is pricing that finds that out."""
    data = ring(load_mw, mvar=60, limit_mw=76)
    data["network"]["buses"][0]["v_max_pu"] = 1
    store = {"id": "store", "bus": "C", "charge_mw": 60, "discharge_mw": 60, "capacity_mwh": 120}
    store |= {"initial_mwh": 60, "final_min_mwh": 60, "charge_efficiency": 0.9}
    data["offers"]["storage"] = [store]
    baseline = cleared(data, switching={"method": "none"})
    return clear(with_options(parse_case(data), {"ac": "enforce"}), baseline=baseline)


@pytest.mark.parametrize("load_mw", [[100, 200], [200, 100]])
def test_enforce_checks_the_dispatch_as_pricing_leaves_it(load_mw):
    result = enforced_beside_an_idle_store(load_mw)
    assert (plan(result), result.summary.plan_check.ac) == ([{"AC"}] * 2, "pass")
    assert min(mw(result, "store")) < -20


def test_a_plan_that_fails_at_the_final_dispatch_all_the_same_is_dropped(monkeypatch):
    monkeypatch.setattr(plans, "facing_either_way", lambda schedule: schedule)
    summary = enforced_beside_an_idle_store([200, 100]).summary
    assert (summary.saving, summary.plan_check) == (0, None)
    assert "it did not pass at the final dispatch" in " ".join(summary.warnings)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_ctrl_c_or_an_error_in_the_midst_of_the_optimiser_ends_the_clearing(error, monkeypatch):
    def interrupted(*_):
        if error is not KeyboardInterrupt:
            raise error
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Barrier, "moved", interrupted)
    with pytest.raises(error):
        cleared(low_set_point())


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


@needs_shared_data
def test_rts_gmlc_keeps_only_what_passes_on_a_windy_morning():
    morning = read_case(SHARED_DATA / "rts-gmlc", date=date(2020, 11, 25), hours=6).case
    result = cleared(morning, preset="operable", mip_gap=0.02, work_limit=20)
    check = result.summary.plan_check
    assert (check is None) == result.tables["switching"].is_empty()
    assert check is None or (check.ac, check.n_minus_1) == ("pass", "pass")
