"""Columns that the market does not need never stop a table from being read."""

from pathlib import Path

import pytest

from formats.test_json_and_archives import zipped

THREE = (Path(__file__).parent / "samples" / "three.m").read_text("utf-8")
TABLES = {
    "buses": "id,load\n1,5",
    "branches": "from,to,x\n1,2,0.1",
    "units": "id,bus,max_mw,price\nG,1,90,5",
}


@pytest.mark.parametrize(
    ("table", "header", "cell"),
    [
        ("buses", "Vmin (kV)", "200"),
        ("buses", "vmax", "0"),
        ("buses", "Qd (pu)", "0.2"),
        ("buses", "load_var", "1"),
        ("buses", "bs", "-"),
        ("branches", "B (uS)", "5"),
        ("branches", "Charging (MVAr)", "5"),
        ("branches", "b", "n/a"),
        ("units", "Qmax (pu)", "1"),
        ("units", "vg", "0"),
    ],
)
def test_reactive_data_that_cannot_be_used_is_a_warning(read, table, header, cell):
    def network(tables):
        files = {f"{name}.csv": text for name, text in tables.items()}
        return read(zipped(files | {"buses.csv": tables["buses"] + "\n2"}))

    imported = network(TABLES | {table: TABLES[table].replace("\n", f",{header}\n") + f",{cell}"})
    assert imported.case == network(TABLES).case
    assert header in "".join(imported.warnings)


@pytest.mark.parametrize("header", ["Load (MVAr)", "MVA", "price", "Temp (F)", "LMP ($/MWh)"])
@pytest.mark.parametrize(("key", "cell"), [("", ""), ("bus,", "3,")])
def test_what_stands_beside_the_load_is_no_rival(read, header, key, cell):
    imported = read(THREE, load=f"hour,{key}load,{header}\n1,{cell}40,41")
    assert imported.case == read(THREE, load=f"hour,{key}load\n1,{cell}40").case
    assert header in "".join(imported.warnings)


@pytest.mark.parametrize(
    ("header", "hours"), [("Time JST", 9), ("time_sgt", 8), ("Time (NZT)", 12)]
)
def test_zones_that_have_one_meaning(read, header, hours):
    start = read(THREE, load=f"{header},mw\n2026-07-13 04:00,40").case.horizon.start
    assert start.isoformat() == f"2026-07-13T04:00:00+{hours:02}:00"


def test_a_file_with_no_rows_is_told(read):
    files = {f"{name}.csv": text for name, text in (TABLES | {"branches": "from,to,x"}).items()}
    assert read(zipped(files)).warnings == ["file/branches.csv: has a header but no rows"]
