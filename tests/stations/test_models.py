"""Control centres' models, beside pypowsybl."""

import gzip
import sys
import zipfile

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from gridclear import (
    InputError,
    clear,
    export_model,
    parse_case,
    read_case,
    read_result,
    with_options,
)
from gridclear.cli import app
from gridclear.formats.powsybl.raw import own_id
from shared_files import SHARED_DATA, needs_shared_data
from stations.study_tool import MODELS, RTE, SVEDALA, dc_flows, load, pp, read, served

pytestmark = needs_shared_data
SMALL = SHARED_DATA / "node-breaker" / "toop_grid_node_breaker.xiidm"
LOSSLESS = {"losses": False, "ac": "none"}


def assert_same_flows(result, grid, is_raw=False):
    theirs, ours = dc_flows(grid), pd.Series(dict(result.tables["flows"]["branch", "mw"].rows()))
    if is_raw:
        theirs = theirs.rename(lambda id: own_id(id[:-3]) + id[-3:] if " w" in id else own_id(id))
    assert theirs.abs().max() > 1
    assert (theirs - ours[theirs.index]).abs().max() < 0.01


def test_every_model_is_here():
    assert len(MODELS) == 10


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.name)
def test_dc_flows_match_at_the_same_injections(path):
    result = clear(with_options(read(path).case, LOSSLESS | {"switching": {"method": "none"}}))
    grid, made = (
        load(path),
        dict(result.tables["dispatch"].filter(kind="generator")["resource", "mw"].rows()),
    )
    name = own_id if path.suffix == ".raw" else str
    for table in ("generators", "batteries"):
        ids = list(getattr(grid, f"get_{table}")().index)
        getattr(grid, f"update_{table}")(id=ids, target_p=[made[name(id)] for id in ids])
    assert_same_flows(result, grid, path.suffix == ".raw")


def test_units_keep_their_outputs_and_share_the_losses_by_their_size():
    case = read(SVEDALA).case
    result = clear(with_options(case, {"switching": {"method": "none"}}))
    made = dict(result.tables["dispatch"]["resource", "mw"].rows())
    free = [
        u for u in case.offers.generators if u.scheduled_mw and u.min_mw < made[u.id] < u.max_mw
    ]
    shares = [(made[unit.id] - unit.scheduled_mw) / unit.max_mw for unit in free]
    assert len(shares) > 20 and shares == approx([shares[0]] * len(shares), abs=1e-4)
    assert result.summary.unserved_mwh == result.summary.surplus_mwh == 0


def congested(path, share):
    data = read(path).case.without_defaults()
    for line in data["network"]["branches"]:
        line["limit_mw"] = line.get("limit_mw") and share * line["limit_mw"]
    for i, bus in enumerate(data["network"]["buses"]):
        bus["splittable"] = i % 4 == 0  # more would leave no opening worth making
    switching = {"actions": ["lines", "splits", "closings"], "max_open": 10}
    return parse_case(data | {"options": LOSSLESS | {"work_limit": 5, "switching": switching}})


@pytest.mark.parametrize("path, share", [(SVEDALA, 0.5), *((path, 0.8) for path in RTE)])
def test_a_plan_carried_out_switch_by_switch_cuts_nothing_off_and_gives_our_flows(
    path, share, tmp_path
):
    result, grid = clear(case := congested(path, share)), load(path)
    assert set(result.tables["switching_orders"]["action"]) == {"open", "split", "close"}
    before, switches = served(grid), grid.get_switches(all_attributes=True)
    for id, action, kind in result.tables["switch_operations"]["switch", "action", "kind"].rows():
        assert switches.kind[id].lower() == kind and not switches.fictitious[id]
        live = grid.get_terminals()["bus_id"]
        grid.update_switches(id=id, open=action == "open")
        assert served(grid) >= before
        if kind != "breaker":
            now = grid.get_terminals()["bus_id"]
            feeders = ~live.index.isin(grid.get_busbar_sections(attributes=[]).index)
            assert live[feeders].factorize()[0].tolist() == now[feeders].factorize()[0].tolist()
    made = dict(result.tables["dispatch"].filter(kind="generator")["resource", "mw"].rows())
    for table in ("generators", "batteries"):
        ids = list(getattr(grid, f"get_{table}")().index)
        getattr(grid, f"update_{table}")(id=ids, target_p=[made[id] for id in ids])
    assert_same_flows(result, grid)

    export_model(result, path, 1, tmp_path / "out.xiidm", case)
    assert_same_flows(result, load(tmp_path / "out.xiidm"))
    if path == SVEDALA:
        export_model(result, path, 1, tmp_path / "ssh.xml")
        with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new.zip", "w") as new:
            for name in old.namelist():
                if not any(f"_{profile}_" in name for profile in ("SSH", "SV", "TP")):
                    new.writestr(name, old.read(name))
            new.write(tmp_path / "ssh.xml", "Svedala_SSH.xml")
        assert_same_flows(result, load(tmp_path / "new.zip"))


def test_offers_and_load_join_by_equipment_id(tmp_path):
    grid = load(SMALL)
    units, loads = list(grid.get_generators().index), list(grid.get_loads().index)
    offers = "".join(f"{id},500,{10 * n}\n" for n, id in enumerate(units, 1))
    (tmp_path / "offers.csv").write_text("id,max_mw,price\n" + offers)
    (tmp_path / "load.csv").write_text(f"period,{loads[0]},{loads[1]}\n1,10,20\n2,30,5\n")
    assert read_case(SMALL).needs_offers
    case = read_case(SMALL, offers=tmp_path / "offers.csv", load=tmp_path / "load.csv").case
    stated = {it.id: it.bus for it in read(SMALL).case.load.loads}
    assert [(it.id, it.bus, it.mw) for it in case.load.loads] == [
        (loads[0], stated[loads[0]], [10, 30]),
        (loads[1], stated[loads[1]], [20, 5]),
    ]
    result = clear(with_options(case, LOSSLESS))
    assert result.summary.total_cost == approx(650)
    with pytest.raises(InputError, match="--case"):
        export_model(result, SMALL, 2, tmp_path / "out.xiidm")
    export_model(result, SMALL, 2, tmp_path / "out.xiidm", case)
    assert list(load(tmp_path / "out.xiidm").get_loads().p0) == [30, 5]


def test_a_system_load_keeps_each_load_on_its_terminal(tmp_path):
    (tmp_path / "load.csv").write_text("period,load_mw\n1,100\n2,50\n")
    case = read_case(SMALL, load=tmp_path / "load.csv", as_dispatched=True).case
    assert [it.id for it in case.load.loads] == list(load(SMALL).get_loads().index)
    assert clear(case).tables["periods"]["load_mw"].to_list() == approx([100, 50])


def test_the_way_from_a_model_to_its_orders_on_the_command_line(tmp_path):
    model, out = SHARED_DATA / "node-breaker" / "rao_12_node.uct", tmp_path / "result"
    options = '{"losses": false, "switching": {"actions": ["lines", "closings"]}}'
    run = CliRunner().invoke
    done = run(
        app, ["clear", str(model), "--as-dispatched", "--options", options, "--out", str(out)]
    )
    assert "terminal" in done.output, done.exception
    done = run(app, ["export", str(out), "--model", str(model), "--out", str(tmp_path / "x.xiidm")])
    assert done.exit_code == 0, done.exception
    assert_same_flows(read_result(out), load(tmp_path / "x.xiidm"))


def test_a_raw_file_keeps_its_ids_and_gains_its_stations():
    network = read(SHARED_DATA / "node-breaker" / "IEEE_14_bus_nodeBreaker_rev35.raw").case.network
    assert sorted(int(bus.id) for bus in network.buses) == list(range(1, 15))
    assert [station.id for station in network.stations] == ["VL1", "VL2"]
    ends = {end.element for end in network.terminals if end.station == "VL1"}
    assert ends == {"1", "1-1", "1-2-1", "1-5-1"}


def test_limits_keep_their_durations():
    grid, lines = load(RTE[0]), {line.id: line for line in read(RTE[0]).case.network.branches}
    limits = grid.get_loading_limits().reset_index().query("element_id == 'ALOUEL61MALA6'")
    kv = grid.get_voltage_levels().nominal_v[grid.get_lines().voltage_level1_id["ALOUEL61MALA6"]]
    mva = limits.groupby("acceptable_duration").value.min() * 3**0.5 * kv / 1000
    line = lines["ALOUEL61MALA6"]
    assert (line.limit_mw, line.emergency_limit_mw) == approx((mva[-1], mva[1200]))
    assert line.current_limited and line.short_term_limit_mw >= line.emergency_limit_mw


@pytest.mark.parametrize(
    "left_out, advice", [("oundary", "boundary set is missing"), ("SSH", "SSH"), ("_EQ_", "EQ")]
)
def test_a_partial_cgmes_model_is_told_what_it_lacks(tmp_path, left_out, advice):
    with zipfile.ZipFile(SVEDALA) as whole, zipfile.ZipFile(tmp_path / "part.zip", "w") as part:
        for name in (name for name in whole.namelist() if left_out not in name):
            part.writestr(name, whole.read(name))
    with pytest.raises(InputError, match=advice):
        read_case(tmp_path / "part.zip")


def test_a_model_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "cut.xiidm.gz").write_bytes(gzip.compress(SMALL.read_bytes()[:9000]))
    with pytest.raises(InputError, match="broken or incomplete"):
        read_case(tmp_path / "cut.xiidm.gz")


def test_without_the_extra_a_model_names_it_and_a_stored_case_still_clears(monkeypatch):
    stored, raw = read(SMALL).case.without_defaults(), MODELS[0]
    monkeypatch.setitem(sys.modules, pp.__name__, None)
    with pytest.raises(InputError, match=r"pip install 'gridclear\[powsybl\]'"):
        read_case(SMALL)
    assert any("gridclear[powsybl]" in warning for warning in read_case(raw).warnings)
    assert clear(parse_case(stored)).summary.audit.passed
