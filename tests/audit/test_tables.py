"""The audit wants every table whole, in any order."""

from dataclasses import replace

import polars as pl
import pytest

from gridclear.audit.verdict import MAX_FINDINGS
from gridclear.result import TABLES


@pytest.mark.parametrize("name", ["fleet", "traders", "grid", "switched"])
def test_a_sound_result_passes_in_any_order(name, request):
    sound = request.getfixturevalue(name)
    assert sound.findings() == []
    for table in TABLES:
        sound = sound.with_table(table, lambda rows: rows.sample(fraction=1, shuffle=True, seed=3))
    assert sound.findings() == []


@pytest.mark.parametrize("table", TABLES)
def test_a_missing_table(grid, table):
    tables = {name: rows for name, rows in grid.result.tables.items() if name != table}
    replace(grid, result=replace(grid.result, tables=tables)).shows(f"`{table}`.*missing")


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("grid", "periods"),
        ("grid", "lmps"),
        ("grid", "zonal_prices"),
        ("grid", "flows"),
        ("fleet", "dispatch"),
        ("fleet", "reserve_prices"),
        ("traders", "settlement"),
        ("traders", "final_state"),
    ],
)
def test_a_missing_or_repeated_row(name, table, request):
    sound = request.getfixturevalue(name)
    sound.with_table(table, lambda rows: rows[1:]).shows(f"`{table}`.* has 0 rows")
    sound.with_table(table, lambda rows: pl.concat([rows, rows[:1]])).shows(f"`{table}`.* 2 rows")


@pytest.mark.parametrize("resource", ["store", "plant", "paper", "link"])
def test_a_missing_participant(traders, resource):
    traders.without("dispatch", resource=resource, period=2).shows(f"{resource} in period 2 has 0")


@pytest.mark.parametrize("value", [None, float("nan"), float("inf")])
def test_a_flow_that_is_no_number(grid, value):
    grid.with_cells("flows", "mw", value, branch="AB").shows("`flows`: `mw` holds a null")


def test_rows_that_do_not_belong(grid):
    grid.with_cells("lmps", "bus", "Z", bus="A").shows("no bus Z")
    grid.with_cells("flows", "period", 3, period=2).shows("outside the horizon")
    grid.with_cells("dispatch", "kind", "windmill", resource="dear").shows("windmill")
    grid.with_cells("dispatch", "bus", "B", resource="dear").shows("dear .* not at bus B")


def test_findings_are_capped(fleet):
    many = [{"id": f"extra{i}", "mw": 1, "products": ["spin"]} for i in range(200)]
    spoilt = fleet.with_case("load", reserves=fleet.data["load"]["reserves"] + many)
    rows = [(t, need["id"], 0.0, 0.0) for t in range(1, 5) for need in many]
    extra = pl.DataFrame(rows, schema=TABLES["reserve_prices"].schema, orient="row")
    spoilt = spoilt.with_table("reserve_prices", lambda table: pl.concat([table, extra]))
    spoilt.shows("795 more")
    assert len(spoilt.findings()) <= MAX_FINDINGS
