"""What the page's routes answer, without a browser."""

import json
import re
import uuid
from itertools import pairwise

import pytest

from gridclear.formats import example_case
from market.building import corridor, crossroads, river
from service.cases import triangle
from service.harness import gridclear_here


def clear(api, case):
    id = api.submit(case)
    assert api.finished(id)["status"] == "succeeded"
    return id


CHECK = {"n_minus_1": "pass", "ac": "pass", "new_radial_mw": 0}


@pytest.fixture(scope="module")
def to_alter(api):
    """Gives one clearing a sound summary with these changes, and returns its id."""
    id = clear(api, triangle(horizon={"periods": 2, "start": "2026-07-01T00:00Z"}))
    sound = api.clearing(id)["summary"] | {"plan_check": CHECK, "secured_contingencies": 3}

    def altered(changes):
        summary = json.dumps(sound | changes)
        api.site.sql("UPDATE clearings SET summary = %s WHERE id = %s", summary, id)
        return id

    return altered


def short_of_energy(case):
    case["load"]["loads"][0]["mw"] = [50, 900]


def overloaded(case):
    del case["offers"]["generators"][1]
    case["options"] = {"switching": {"method": "none"}}


def short_of_reserve(case):
    case["load"]["reserves"] = [{"id": "spin", "mw": 25}]


def concerns(api, id):
    page = api.http.get(f"/clearings/{id}").text
    found = re.findall(r"<strong>([^<]*)\.</strong>", page)
    assert ("good" in re.findall(r'class="(?:badge )?(\w+)"', page)) == (not found)
    return found


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (short_of_energy, ["Load unserved", "Overloads"]),
        (overloaded, ["Overloads"]),
        (short_of_reserve, ["Reserve short"]),
    ],
)
def test_a_violation_is_marked_on_the_clearing_and_in_the_list(api, spoil, expected):
    spoil(case := triangle(options={"switching": {"method": "none"}}))
    id = clear(api, case)
    assert concerns(api, id) == [*expected, "Not secured"]
    row = api.http.get("/").text.partition(id)[2].partition("<tr>")[0]
    assert 'class="badge bad"' in row and expected[0] in row


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"audit": {"passed": False, "findings": ["a flow is wrong"]}}, ["Audit failed"]),
        ({"status": "feasible", "gap": None}, ["Not proved optimal"]),
        ({"warnings": ["The time limit cut switching short in periods 2"]}, ["Time limit"]),
        ({"plan_check": CHECK | {"ac": "undetermined"}}, ["Undetermined in AC"]),
        ({"plan_check": CHECK | {"n_minus_1": "worse"}}, ["Worse under N-1"]),
        ({"plan_check": None}, ["Plan not checked"]),
        ({"secured_contingencies": 0}, ["Not secured"]),
        ({"secured_contingencies": None}, ["Security not recorded"]),
        ({"timings": {"total": 1200.5}}, ["Time limit"]),
    ],
)
def test_only_a_sound_summary_looks_good(api, to_alter, changes, expected):
    id = to_alter(changes)
    assert concerns(api, id) == expected


def test_a_failed_clearing_says_why_and_shows_no_figures(api):
    id = api.submit(triangle(options={"time_limit_s": 1e-6}))
    error = api.finished(id)["error"]
    page = api.http.get(f"/clearings/{id}").text
    assert "Failed: time limit" in page and error["detail"] in page
    assert "Total cost" not in page
    assert api.http.get(f"/clearings/{id}/costs").status_code == 409


def test_a_large_grid_is_cut_down_to_what_matters(api):
    case = triangle()
    tail = ["B", *range(1000)]
    case["network"]["buses"] += [{"id": bus} for bus in tail[1:]]
    case["network"]["branches"] += [
        {"id": f"to-{far}", "from_bus": near, "to_bus": far, "x_pu": 0.01}
        for near, far in pairwise(tail)
    ]
    id = clear(api, case)

    diagram = api.http.get(f"/clearings/{id}/diagram?period=2").json()
    assert {bus["id"] for bus in diagram["buses"]} == {"A", "B", "C", "0", "1"}
    assert [b["id"] for b in diagram["branches"] if b["state"] == "opened"] == ["A-C"]
    prices = api.http.get(f"/clearings/{id}/prices").json()
    assert prices["values"] == [pytest.approx([10, 10])] * 150
    assert prices["note"].startswith("150 of 1,003 buses")


def test_buses_with_coordinates_are_drawn_where_they_are(api):
    case = triangle()
    places = [(-1, 0), (1, 0), (0, 5)]
    for bus, (latitude, longitude) in zip(case["network"]["buses"], places, strict=True):
        bus |= {"latitude": latitude, "longitude": longitude}
    diagram = api.http.get(f"/clearings/{clear(api, case)}/diagram?period=1").json()
    assert [(bus["y"], bus["x"]) for bus in diagram["buses"]] == places


def test_an_example_is_the_one_that_the_library_makes(api):
    expected = example_case("pjm5").model_dump(mode="json", exclude_defaults=True)
    assert api.http.get("/example?name=pjm5").json() == expected


@pytest.mark.parametrize(
    "path", [f"/clearings/{uuid.UUID(int=0)}", "/studies/nonsense", "/example?name=78484_epigrids"]
)
def test_what_does_not_exist_gets_a_page_that_says_so(api, path):
    answer = api.http.get(path)
    assert answer.status_code == 404 and "This page cannot be shown" in answer.text


def test_only_the_services_own_scripts_may_run(api):
    policy = api.http.get("/").headers["content-security-policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'"} <= set(policy)


def test_plotly_is_compressed_and_kept_by_the_browser(api):
    answer = api.http.get("/static/plotly.min.js")
    assert answer.num_bytes_downloaded < len(answer.content) / 2
    assert "immutable" in answer.headers["cache-control"]
    plain = api.http.get("/static/plotly.min.js", headers={"Accept-Encoding": "identity"})
    assert plain.content == answer.content and "content-encoding" not in plain.headers


def test_the_page_shows_what_moves_to_a_second_busbar(api):
    case = crossroads()
    case["network"]["branches"][0] |= {"shift_min_deg": 0, "shift_max_deg": 0.1}
    page = f"/clearings/{clear(api, case)}"
    assert "Second busbar: branch" in api.http.get(f"{page}/orders").text
    assert "split X" in api.http.get(page).text
    assert api.http.get(f"{page}/plan").json()["ids"] == ["split X"]
    period = api.http.get(f"{page}/binding", params={"period": 1}).text
    assert "Split buses" in period
    assert "Phase shifters" in period


def test_the_diagram_marks_a_split_bus_and_takes_no_branch_for_its_coupler(api):
    case = crossroads()
    case["network"]["branches"][0]["id"] = "X"
    case["options"]["switching"]["max_open_angle_deg"] = 0.5
    id = clear(api, case)
    assert api.client.table(id, "constraints", kind="coupler_angle")["element"].to_list() == ["X"]

    diagram = api.http.get(f"/clearings/{id}/diagram?period=1").json()

    assert next(b["state"] for b in diagram["branches"] if b["id"] == "X") == "closed"
    split = [(bus["id"], bus["second_lmp"]) for bus in diagram["buses"] if bus["is_split"]]
    assert split == [("X", api.client.table(id, "splits")["lmp"][0])]


def test_an_interface_of_units_alone_is_shown(api):
    case = triangle()
    case["network"]["interfaces"] = [{"id": "plant", "generators": {"cheap": 1}, "max_mw": 55}]
    page = f"/clearings/{clear(api, case)}"
    assert "plant" in api.http.get(f"{page}/binding?period=2").text
    assert len(api.http.get(f"{page}/diagram?period=2").json()["buses"]) == 3


def test_an_openings_worth_is_called_an_estimate_since_a_veto_can_cost_more(api):
    case = triangle(horizon={"periods": 1})
    case["load"]["loads"][0]["mw"] = 150
    for branch in case["network"]["branches"]:
        branch["r_pu"] = 0.02
    first = api.client.wait(api.submit(case))
    vetoed = api.client.wait(api.client.rerun(first.id, veto=["A-C"]).id)

    [estimate] = api.client.table(first.id, "switching_plan")["saving"]

    assert estimate == pytest.approx(vetoed.summary.total_cost - first.summary.total_cost, rel=0.05)
    page = api.http.get(f"/clearings/{first.id}").text
    assert "Estimated worth" in page and "gives the exact cost" in page


def test_the_orders_of_a_sound_plan_that_was_never_published_do_not_say_cleared(api, to_alter):
    id = to_alter({})
    assert ">Cleared<" in api.http.get(f"/clearings/{id}").text
    sheet = api.http.get(f"/clearings/{id}/orders").text
    assert "Not official" in sheet and ">Cleared<" not in sheet


@pytest.mark.parametrize(
    ("bound", "is_told"), [(5600, False), (5580, False), (5560, True), (None, True)]
)
def test_a_comparison_shows_gaps_and_says_if_they_could_explain_it(
    api, cleared, to_alter, bound, is_told
):
    dearer = to_alter({"total_cost": 2030, "lower_bound": bound})

    found = api.client.compare(cleared.id, dearer)
    page = api.http.get("/compare", params={"a": cleared.id, "b": dearer}).text
    printed = gridclear_here("compare", cleared.id, dearer, url=api.url).stdout

    assert found.gap_b == (bound and pytest.approx(5600 - bound))
    assert "Commitment gap" in page
    assert ('id="gaps"' in page, "change in cost" in printed) == (is_told, is_told)


@pytest.mark.parametrize(
    ("fields", "said", "cost"),
    [
        (
            {"change": "unit_out", "element": "cheap", "last": 1},
            "Unit cheap, commitment in period 1: market → off",
            50 * 50 + 150 * 10,
        ),
        (
            {"change": "capacity", "element": "cheap", "value": "400", "first": 2},
            "Unit cheap, capacity (MW) in period 2: 300 → 400",
            2000,
        ),
        ({"change": "options", "value": '{"losses": false}'}, "Options, losses: yes → no", 2000),
    ],
)
def test_the_rerun_form_makes_its_change_and_the_page_says_so(api, cleared, fields, said, cost):
    id = api.http.post(f"/clearings/{cleared.id}/rerun", data=fields).json()["id"]
    assert api.client.wait(id).summary.total_cost == pytest.approx(cost)
    assert said in api.http.get(f"/clearings/{id}").text


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"change": "capacity", "value": "lots"}, "“lots” is not a number"),
        ({"change": "capacity", "value": "-5"}, "Unit “cheap”, "),
        ({"change": "price", "value": "1e20"}, "Unit “cheap”, price: "),
        ({"change": "unit_out", "first": 2, "last": 1}, "must not come before"),
        ({"change": "options", "value": "[]"}, "Write the change like"),
    ],
)
def test_the_rerun_forms_faults_name_no_path_of_the_api(api, cleared, fields, said):
    answer = api.http.post(f"/clearings/{cleared.id}/rerun", data={"element": "cheap"} | fields)
    assert answer.status_code == 422 and said in answer.json()["detail"]
    assert not re.search(r"generators|\w_\w", answer.json()["detail"])


def test_an_energy_limit_is_stored_and_shown_with_its_price(api):
    id = clear(api, river(max_mwh=90))
    (row,) = api.http.get(f"/v1/clearings/{id}/energy_limits?format=csv").text.splitlines()[1:]
    assert row.startswith("river,90")
    assert (
        "river<td>90.0<td>–<td>90.0<td>49.00"
        in api.http.get(f"/clearings/{id}/reserves?period=1").text
    )


def test_armed_actions_are_served_shown_and_printed(api):
    id = clear(api, corridor(switching={"actions": ["corrective"]}))
    served = api.http.get(f"/v1/clearings/{id}/corrective_actions?format=csv&period=1").text
    assert served.splitlines()[1] == "1,AC1 trips,open,AC3,true"
    for path in ("", "/orders"):
        page = re.sub("<[^>]*>", " ", api.http.get(f"/clearings/{id}{path}").text)
        assert re.search(r"1\s+AC1 trips\s+Open\s+AC3\s+This clearing", page)
