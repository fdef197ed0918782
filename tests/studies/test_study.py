"""Studies in one process."""

import json

import polars as pl
import pytest

from gridclear.case import parse_case, with_options
from gridclear.clearing import clear
from gridclear.errors import InputError
from gridclear.formats import example_case
from gridclear.studies import Variant, study, study_options
from market.building import crossroads
from service.cases import BASELINE_COST, SWITCHED_COST, triangle
from service.harness import gridclear, gridclear_here


def test_the_papers_tables_for_a_case_worked_by_hand():
    seen = set()
    variants = [{"method": "cr", "candidates": 3}, {"name": "shut", "max_open": 0}]

    tables = study(parse_case(triangle()), variants, progress=lambda n, _: seen.add(n)).frames()

    assert seen == {"baseline", "cr candidates=3", "shut"}
    assert tables["table1"].drop("seconds").rows() == [
        ("cr candidates=3", "cr", 3, 10, 1, 1),
        ("shut", "cr", 10, 0, 0, 0),
    ]
    assert tables["table2"].rows() == [
        (1, 50, 0, pytest.approx(500)),
        (2, 150, 1, pytest.approx(5100)),
    ]
    assert tables["table3"].columns == ["period", "baseline", "cr candidates=3", "shut"]
    assert tables["table3"].row(1) == pytest.approx((2, 5100, 1500, 5100))
    saving = BASELINE_COST - SWITCHED_COST
    assert tables["table4"].row(1)[1:] == pytest.approx(
        (SWITCHED_COST, saving, saving / BASELINE_COST, saving)
    )
    assert tables["figure2"]["saving"].to_list() == pytest.approx([0, 0, 0, saving, 0, 0], abs=1e-6)


def test_a_variant_costs_what_it_costs_cleared_alone():
    case = example_case("pjm5")

    found = study(case, [Variant(method="cr")])

    alone = clear(with_options(case, {"switching": {"method": "cr"}})).summary
    assert found.total_costs[1].total_cost == pytest.approx(alone.total_cost, rel=1e-3)
    by_variant = found.frames()["table3"].drop("period").sum().row(0)
    assert by_variant == pytest.approx([row.total_cost for row in found.total_costs])


def test_a_study_tells_of_penalties_failed_checks_and_splits(tmp_path):
    """Closed, A-C must carry 100 MW against its 40, at $2,000 a MWh."""
    case = triangle()
    del case["offers"]["generators"][1]
    (file := tmp_path / "case.json").write_text(json.dumps(case))

    closed, switched = study(parse_case(case), [{"method": "cr"}]).notes
    printed = gridclear_here("study", file, "--variants", '[{"method": "cr"}]').stdout

    assert (closed.penalty_saving, switched.penalty_saving) == pytest.approx((0, 120_000))
    assert (closed.plan_check, switched.plan_check.n_minus_1) == (None, "worse")
    assert "cr optimal 120,000 0 worse" in " ".join(printed.split())
    assert "baseline: Branch A-C is overloaded" in printed
    assert "cr: The plan is worse than the closed grid under N-1" in printed
    assert [note.split_buses for note in study(parse_case(crossroads()), [{}]).notes] == [0, 1]


def test_variants_keep_the_cases_other_settings():
    switching = {"method": "listed", "branches": ["A-C"], "mode": "joint", "max_open": 2}
    case = parse_case(triangle(options={"losses": False, "switching": switching}))

    plan = study_options(case, None)

    assert list(plan)[:6] == ["baseline", "cr", "pccr", "binding_cr", "binding_pccr", "search"]
    assert (plan["baseline"].switching.method, plan["baseline"].switching.mode) == (
        "none",
        "hourly",
    )
    assert (plan["cr"].switching.max_open, plan["cr"].losses) == (2, False)
    assert plan["pccr candidates=18 max_open=8"].switching.max_open == 8


@pytest.mark.parametrize(
    ("variants", "place"),
    [
        ([], "variants"),
        ([{"methd": "cr"}], "variants[0].methd"),
        ([{"method": "cr"}, {"method": "cr"}], "variants[1].name"),
        ([{"name": "baseline"}], "variants[0].name"),
        ([{"method": "listed"}], "variants[0].branches"),
    ],
)
def test_a_bad_variant_is_refused_by_place(variants, place):
    with pytest.raises(InputError) as refused:
        study(parse_case(triangle()), variants)
    assert [fault.place for fault in refused.value.faults] == [place]


def test_the_command_prints_and_writes_every_table(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(triangle()))

    run = gridclear("study", tmp_path / "case.json", "--out", tmp_path / "out")

    assert run.returncode == 0, run.stderr
    assert all(f"Table {number}." in run.stdout for number in (1, 2, 3, 4))
    written = {path.stem for path in (tmp_path / "out").iterdir()}
    assert written == {"study", "table1", "table2", "table3", "table4", "figure2"}
    totals = dict(pl.read_csv(tmp_path / "out/table4.csv").select("variant", "total_cost").rows())
    assert (totals["baseline"], totals["search"]) == pytest.approx((BASELINE_COST, SWITCHED_COST))
