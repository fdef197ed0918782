import csv
import io

import polars as pl
import pytest

from gridclear.errors import InputError
from gridclear.formats import read_result, table_bytes, write_result
from gridclear.result import EDITION, TABLES, Result, Summary

IDS = ["=x", "007", "'a", "-1", "+a", "@b", " =c", "\t", "", None, "null", 'a,"b"\r\nc', "1e3", "é"]


def result():
    numbers = dict.fromkeys(
        (name for name, field in Summary.model_fields.items() if field.is_required()), 0.1 + 0.2
    )
    numbers["edition"] = EDITION
    summary = Summary(**numbers | {"status": "optimal", "audit": {"passed": True}, "gap": None})
    cells = {
        "text": IDS,
        "int": [None, *range(1, len(IDS))],
        "float": [-1 / 3, 1e-300, None, *range(3, len(IDS))],
        "bool": [True, False] * 6 + [None, None],
    }
    tables = {
        name: pl.DataFrame({c.name: cells[c.type] for c in table.columns}, schema=table.schema)
        for name, table in TABLES.items()
    }
    return Result(summary, tables | {"switching": TABLES["switching"].frame()})


def test_a_result_reads_back_exactly(tmp_path):
    written = result()
    write_result(written, tmp_path / "new")
    read = read_result(tmp_path / "new")
    assert read.summary == written.summary
    for name, table in TABLES.items():
        assert read.tables[name].schema == table.schema
        assert read.tables[name].rows() == written.tables[name].rows()


def test_csv_guards_text_and_leaves_numbers():
    frame = pl.DataFrame({"id": ["=x", "-1", " @y", "a=b"], "mw": [-1.5, 2.0, None, 0.0]})
    rows = list(csv.reader(io.StringIO(table_bytes(frame, "csv").decode())))
    assert rows[1:] == [["'=x", "-1.5"], ["'-1", "2.0"], ["' @y", ""], ["a=b", "0.0"]]
    assert pl.read_parquet(table_bytes(frame, "parquet")).equals(frame)


def test_tables_are_read_only_when_asked_for(tmp_path):
    write_result(result(), tmp_path)
    (tmp_path / "lmps.csv").write_text("period\n1\n")
    tables = read_result(tmp_path).tables
    assert tables["flows"].height == len(IDS)
    with pytest.raises(InputError, match=r"lmps\.csv: is not a result table"):
        tables["lmps"]


def test_a_folder_that_holds_no_result(tmp_path):
    with pytest.raises(InputError, match=r"summary\.json: is not a clearing's summary"):
        read_result(tmp_path)
