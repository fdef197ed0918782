"""Cases, workbooks and result folders that a release wrote still open, whole."""

import json
import shutil
from dataclasses import replace

import polars as pl
import pytest

import gridclear
from gridclear.audit import audit
from gridclear.case.checks import check_case
from gridclear.result import EDITION, TABLES, Column, Table
from released.samples import RELEASES, as_then

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.mark.parametrize("name", ["case.json", "case.xlsx"])
def test_a_case_reads_as_it_was_written(release, name):
    written = json.loads((release / "case.json").read_text())
    imported = gridclear.read_case(release / name)

    assert imported.case == gridclear.parse_case(written)
    assert as_then(imported.case.model_dump(mode="json"), written) == written
    assert not imported.warnings


def test_a_result_is_read_audited_and_written_again(release, tmp_path):
    result = gridclear.read_result(release / "result")
    gridclear.write_result(result, tmp_path)

    summary = json.loads((release / "result/summary.json").read_text())
    assert as_then(result.summary.model_dump(mode="json"), summary) == summary
    for name, table in TABLES.items():
        assert result.tables[name].schema == table.schema
        assert gridclear.read_result(tmp_path).tables[name].equals(result.tables[name])
    for file in (release / "result").glob("*.csv"):
        then, now = (pl.read_csv(f, infer_schema=False) for f in (file, tmp_path / file.name))
        assert len(then) and now.select(then.columns).equals(then)
    market = check_case(gridclear.read_case(release / "case.json").case)
    assert audit(market, result).findings == []


def test_a_new_clearing_starts_from_an_old_result(release):
    case = gridclear.read_case(release / "case.json").case
    following = gridclear.with_options(case, {"initial_from": str(release / "result")})
    assert gridclear.clear(following).summary.edition == EDITION


def test_only_what_came_later_may_be_absent(release, tmp_path, monkeypatch):
    later = Column("later", "float", "", since=EDITION + 1)
    flows = TABLES["flows"]
    monkeypatch.setitem(TABLES, "flows", replace(flows, columns=(*flows.columns, later)))
    monkeypatch.setitem(TABLES, "novel", Table("novel", "", flows.columns, since=EDITION + 1))
    shutil.copytree(release / "result", tmp_path, dirs_exist_ok=True)
    shutil.copy(tmp_path / "flows.csv", tmp_path / "novel.csv")
    (tmp_path / "lmps.csv").unlink()
    tables = gridclear.read_result(tmp_path).tables

    assert tables["flows"]["later"].to_list() == [None] * 12
    assert tables["novel"].shape == (0, len(flows.columns))
    with pytest.raises(gridclear.InputError, match=r"lmps\.csv"):
        tables["lmps"]
