"""Cases, workbooks and result folders that a release wrote still open, whole."""

import json
import shutil
from dataclasses import replace

import polars as pl
import pytest

import gridclear
from gridclear.audit import audit
from gridclear.case.windows import window
from gridclear.clearing.preparation import prepare
from gridclear.result import EDITION, TABLES, Column, Table
from released.samples import RELEASES, as_then, in_releases, named

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
CASES = {"result": "case.json", "real_time": "real_time.json"}


@each_release
@pytest.mark.parametrize("name", ["case.json", "case.xlsx"])
def test_a_case_reads_as_it_was_written(release, name):
    written = json.loads((release / "case.json").read_text())
    imported = gridclear.read_case(release / name)

    assert imported.case == gridclear.parse_case(written)
    assert as_then(imported.case.model_dump(mode="json"), written) == written
    assert not imported.warnings


@pytest.mark.parametrize("folder", in_releases(*CASES), ids=named)
def test_a_result_is_read_audited_and_written_again(folder, tmp_path):
    result = gridclear.read_result(folder)
    gridclear.write_result(result, tmp_path)

    summary = json.loads((folder / "summary.json").read_text())
    assert as_then(result.summary.model_dump(mode="json"), summary) == summary
    for name, table in TABLES.items():
        assert result.tables[name].schema == table.schema
        assert gridclear.read_result(tmp_path).tables[name].equals(result.tables[name])
    for file in folder.glob("*.csv"):
        then, now = (pl.read_csv(f, infer_schema=False) for f in (file, tmp_path / file.name))
        assert now.select(then.columns).equals(then)
    case = gridclear.read_case(folder.with_name(CASES[folder.name])).case
    market = prepare(case, lambda name: gridclear.read_result(folder.with_name(name))).market
    assert audit(market, result).findings == []


@each_release
def test_a_new_clearing_starts_from_an_old_result(release):
    case = gridclear.read_case(release / "case.json").case
    following = gridclear.with_options(case, {"initial_from": str(release / "result")})
    assert gridclear.clear(following).summary.edition == EDITION


@each_release
def test_real_time_settles_against_an_old_result(release):
    """With the same load, the third hour of the market stands, and so nothing is paid."""
    hour = window(gridclear.read_case(release / "case.json").case, 120, 60, 1)
    links = {"purpose": "real_time", "based_on": str(release / "result")}
    result = gridclear.clear(gridclear.with_options(hour, links))
    planned = gridclear.read_result(release / "result").tables["switching"].filter(period=3)

    assert result.tables["switching"]["branch"].to_list() == planned["branch"].to_list()
    assert result.summary.load_payment == pytest.approx(0, abs=0.01)


@each_release
def test_only_what_came_later_may_be_absent(release, tmp_path, monkeypatch):
    later = Column("later", "float", "", since=EDITION + 1)
    flows = TABLES["flows"]
    monkeypatch.setitem(TABLES, "flows", replace(flows, columns=(*flows.columns, later)))
    monkeypatch.setitem(TABLES, "novel", Table("novel", "", flows.columns, since=EDITION + 1))
    shutil.copytree(release / "result", tmp_path, dirs_exist_ok=True)
    shutil.copy(tmp_path / "flows.csv", tmp_path / "novel.csv")
    (tmp_path / "lmps.csv").unlink()
    tables = gridclear.read_result(tmp_path).tables

    assert set(tables["flows"]["later"]) == {None}
    assert tables["novel"].shape == (0, len(flows.columns))
    with pytest.raises(gridclear.InputError, match=r"lmps\.csv"):
        tables["lmps"]
