"""Files in other formats, over HTTP."""

import gzip

import pytest

from service.cases import triangle_json
from shared_files import INPUTS

UNTIDY = INPUTS / "files" / "untidy.m"
PLAIN = {"losses": False, "switching": {"method": "none"}}


@pytest.mark.parametrize(
    "body",
    [
        {"files": {"file": ("untidy.m", UNTIDY.read_bytes())}, "data": {"hours": ""}},
        {"content": UNTIDY.read_bytes(), "params": {"filename": "untidy.m"}},
        {"content": gzip.compress(UNTIDY.read_bytes()), "headers": {"Content-Encoding": "gzip"}},
    ],
    ids=["form", "raw", "gzip"],
)
def test_an_import_can_be_submitted_as_it_stands(api, body):
    answer = api.http.post("/v1/imports", **body)
    assert answer.status_code == 201, answer.text
    imported = answer.json()

    summary = api.finished(api.submit(imported | {"options": PLAIN}))["summary"]

    assert summary["total_cost"] == pytest.approx(2600)
    assert any("9" in warning for warning in imported["warnings"])
    assert all(summary["warnings"].count(warning) == 1 for warning in imported["warnings"])


def test_an_imports_warnings_follow_its_parts(api):
    imported = api.client.import_file(UNTIDY)
    by_id = {"horizon": {"periods": 1}, "network": str(imported.network)}

    warnings = api.finished(api.submit(by_id))["summary"]["warnings"]

    assert warnings[: len(imported.warnings)] == imported.warnings != []


@pytest.mark.parametrize("columns", ["Stunde=hour; Notiz=ignore", {"Stunde": "hour"}])
def test_an_import_takes_answers_and_says_what_it_understood(api, tmp_path, columns):
    load = tmp_path / "load.csv"
    load.write_text("Stunde,Lauf,Forecast,Actual,Notiz\n1,A,40,41,\n2,A,80,81,\n1,B,9,9,\n2,B,9,9,")

    overview = api.client.import_file(
        UNTIDY, load=load, columns=columns, where="Lauf=A", load_column="actual"
    ).overview

    assert (overview.periods, overview.start) == (2, None)
    assert (overview.load_mwh, overview.peak_load_mw) == pytest.approx((122, 81))


def test_companion_files_and_settings_reach_the_reader(api, tmp_path):
    (tmp_path / "load.csv").write_text("period;7;42\n1;10,5;20\n2;11,5;21\n3;12,5;22\n")

    imported = api.client.import_file(UNTIDY, load=tmp_path / "load.csv", hours=2, decimal="comma")

    periods = api.client.result(api.client.submit(imported).id, ["periods"]).tables["periods"]
    assert periods["load_mw"].to_list() == pytest.approx([32.5, 34.5])  # with a 2 MW shunt


@pytest.mark.parametrize(
    ("body", "place"),
    [
        ({"content": b"mpc.bus = [1 2", "params": {"filename": "cut.m"}}, "cut.m"),
        ({"content": b""}, "body"),
        ({"files": {"load": ("load.csv", b"1")}}, "file"),
        ({"files": {"file": ("a.m", b"1"), "bids": ("b.csv", b"1")}}, "bids"),
        ({"files": [("file", ("a.m", b"1")), ("file", ("b.m", b"1"))]}, "file"),
        ({"files": {"file": ("a.m", b"1")}, "data": {"date": "tomorrow"}}, "date"),
        ({"files": {"file": ("a.m", b"1")}, "data": {"hour": "2"}}, "hour"),
        ({"files": {"file": ("a.m", b"1")}, "data": {"columns": "Last"}}, "columns"),
        ({"files": {"file": ("a.m", b"1")}, "data": {"where": '{"Lauf": 1}'}}, "where"),
        ({"content": triangle_json(), "params": {"options": '{"ac": 1}'}}, "options.ac"),
        ({"content": triangle_json(), "params": {"timezone": "Mars/Base"}}, "timezone"),
    ],
)
def test_a_bad_import_is_refused_naming_the_place(api, body, place):
    answer = api.http.post("/v1/imports", **body)
    assert answer.status_code == 422
    assert answer.json()["errors"][0]["place"].startswith(place)


@pytest.mark.parametrize(("own", "security"), [({}, "n-1"), ({"security": "listed"}, "listed")])
def test_a_preset_added_to_an_imports_answer_sets_what_the_file_did_not(
    api, tmp_path, own, security
):
    (file := tmp_path / "day.json").write_bytes(triangle_json(options=own))
    imported = api.client.import_file(file)
    assert imported.options["ac"] == "report"
    imported.options["preset"] = "operable"

    by_client = api.client.submit(imported).options
    as_json = api.clearing(api.submit(imported.model_dump(mode="json")))["options"]

    assert by_client == as_json
    assert (as_json["security"], as_json["ac"]) == (security, "enforce")
    assert as_json["switching"]["max_operations"] == 12


def test_a_check_says_what_an_import_would_and_stores_nothing(api, tmp_path):
    (file := tmp_path / "day.json").write_bytes(triangle_json(options={"security": "none"}))
    (load := tmp_path / "load.csv").write_text("time,mw\n2026-07-01 00:00,40\n2026-07-01 01:00,80")
    settings = {"load": load, "name": "Mine", "options": {"preset": "operable"}}
    stored = api.site.sql("SELECT count(*) FROM parts")

    checked = api.client.check_file(file, **settings)
    zoned = api.client.check_file(file, load=load, timezone="Europe/Zurich")

    assert api.site.sql("SELECT count(*) FROM parts") == stored
    lost, beaten = checked.warnings
    assert "2026-07-01 has no time zone" in lost and "`preset: operable`: `security`" in beaten
    assert (zoned.warnings, zoned.horizon["start"]) == ([], "2026-07-01T00:00:00+02:00")
    imported = api.client.import_file(file, **settings)
    assert (imported.name, imported.options) == ("Mine", checked.options)
    assert imported.overview == checked.overview
