import json
import sys
from pathlib import Path

import pytest

from checks.cases import ring
from gridclear.cli import main
from gridclear.formats import example_case, read_case, read_result
from shared_files import INPUTS

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Gives the exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridclear", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code or 0, *capsys.readouterr()

    return run


def test_clear_writes_the_result_with_the_readers_warnings(run):
    status, out, _ = run("clear", INPUTS / "files" / "untidy.m", "--out", "result")
    result = read_result("result")
    assert (status, result.summary.total_cost) == (0, pytest.approx(2600))
    assert "bus 9" in result.summary.warnings[0]
    assert result.tables["lmps"].height == 3
    assert "$2,600.00" in out and "passed" in out and "bus 9" in out


def test_clear_shows_a_plans_orders_and_verdicts(run):
    Path("ring.json").write_text(json.dumps(ring()))
    words = " ".join(run("clear", "ring.json", "--preset", "operable")[1].split())
    assert "1 1 open AC Alder (230 kV) – Cedar (230 kV)" in words
    assert "Security 5 contingencies secured" in words and "N-1 pass, AC pass" in words
    assert "no outage is secured" in run("clear", "ring.json")[1]


def test_flags_answer_what_a_table_leaves_open(run):
    Path("load.csv").write_text(
        "Tag,Stunde,Lauf,Forecast,Actual\n"
        "2024-07-15,1,A,40,41\n2024-07-15,2,A,80.5,81\n2024-07-15,1,B,9,9\n2024-07-15,2,B,9,9"
    )
    flags = ["--load", "load.csv", "--timezone", "Europe/Berlin", "--column", "Stunde=hour"]
    command = ["convert", SAMPLES / "three.m", *flags, "--where", "Lauf=A"]
    status, _, err = run(*command)
    assert status == 2 and "which column is the load" in err
    status, out, err = run(*command, "--load-column", "forecast")
    assert (status, json.loads(out)["horizon"]["periods"]) == (0, 2)
    assert err.startswith(
        "Read 2 periods of 60 minutes from 2024-07-15T00:00+02:00; "
        "120.5 MWh of load, peaking at 80.5 MW; 300 MW of capacity in 2 units\n"
    )


def test_opened_branches_are_printed_as_they_are_spelt(run):
    case = json.loads((INPUTS / "cases" / "switch-triangle.json").read_text())
    for branch in case["network"]["branches"]:
        branch["id"] = "[/x]\x1b" + branch["id"]
    Path("case.json").write_text(json.dumps(case))
    status, out, _ = run("clear", "case.json")
    assert status == 0
    assert "[/x]?" in out and "\x1b" not in out


def test_a_day_starts_from_the_folder_of_the_last(run):
    assert run("clear", SAMPLES / "fleet.json", "--out", "first")[0] == 0
    Path("options.json").write_text('{"initial_from": "first"}')
    assert (
        run("clear", SAMPLES / "fleet.json", "--options", "options.json", "--out", "next")[0] == 0
    )
    first, following = (read_result(day).tables["final_state"] for day in ("first", "next"))
    assert [day.filter(resource="coal")["hours"].item() for day in (first, following)] == [3, 6]


def test_clear_combines_a_network_with_tables(run):
    Path("offers.csv").write_text("unit;price\n1-1;20,5\n4-G2;40")
    Path("load.csv").write_text("HE,MW\n1,45\n2,60")
    options = '{"losses": false, "switching": {"method": "none"}}'
    files = SAMPLES / "four.raw", "--offers", "offers.csv", "--load", "load.csv"
    assert run("clear", *files, "--options", options, "--out", "out")[0] == 0
    assert read_result("out").summary.total_cost == pytest.approx(20.5 * (45 + 60 + 2 * 1.5))


@pytest.mark.parametrize("name", ["case.json", "case.json.gz", "deep/case.xlsx"])
def test_convert(run, name):
    status, _, err = run("convert", INPUTS / "files" / "untidy.m", "--out", name)
    assert (status, read_case(name).case) == (0, read_case(INPUTS / "files" / "untidy.m").case)
    assert "bus 9" in err


def test_example_goes_to_standard_output(run, read):
    status, out, _ = run("example", "pjm5", "--hour")
    assert (status, read(out).case) == (0, example_case("5_pjm", snapshot=True))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["clear", "absent.m"], "absent.m: cannot be read"),
        (["clear", SAMPLES / "four.raw"], "add a table with --offers"),
        (["clear", SAMPLES / "three.m", "--options", "{losses}"], "--options, line 1: not valid"),
        (["clear", SAMPLES / "three.m", "--options", '{"loses": 1}'], "did you mean `losses`"),
        (["clear", SAMPLES / "three.m", "--out", SAMPLES / "three.m"], "cannot be made a folder"),
        (["convert", SAMPLES / "three.m", "--options", '{"reference": {"bus": 9}}'], "no bus is"),
        (["convert", SAMPLES / "three.m", "--out", "case.txt"], "must end in .json"),
        (["example", "nothing"], "no example has this name"),
    ],
    ids=range(8),
)
def test_bad_input_exits_with_2_and_a_message(run, arguments, expected):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert expected in err
