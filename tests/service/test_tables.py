"""Result tables, over HTTP and in plain SQL."""

import http.client
import io
import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from gridclear.case import with_options
from gridclear.clearing import clear
from gridclear.formats import example_case
from gridclear.result import TABLES


@pytest.fixture(scope="module")
def day(api):
    """The five-bus day: its id, and the same day cleared by the library."""
    case = with_options(example_case("pjm5"), {"switching": {"method": "cr"}})
    return api.client.wait(api.client.submit(case).id).id, clear(case)


@pytest.mark.parametrize("name", TABLES)
def test_every_table_is_the_librarys_in_every_form(api, day, name):
    id, expected = day[0], day[1].tables[name]
    url, schema = f"/v1/clearings/{id}/{name}", TABLES[name].schema

    as_json = pl.DataFrame(api.http.get(url).json()["items"], schema=schema)
    as_csv = pl.read_csv(api.http.get(url + "?format=csv").content, schema=schema)
    in_sql = api.site.sql(f'SELECT * FROM "{name}" WHERE clearing_id = %s', id)
    as_sql = pl.DataFrame([row[1:] for row in in_sql], schema=schema, orient="row")

    for frame in (as_json, as_csv, api.client.table(id, name)):
        assert_frame_equal(frame, expected)
    assert_frame_equal(as_sql, expected, check_row_order=False)


def test_a_filter_of_a_thousand_long_ids_is_read_even_in_pieces(api, day):
    """No socket hands over so much at once."""
    others = "".join(f"&bus={n:0>400}" for n in range(999))
    connection = http.client.HTTPConnection(api.url.removeprefix("http://"))
    connection.request("GET", f"/v1/clearings/{day[0]}/lmps?bus=2{others}")
    answer = connection.getresponse()

    assert answer.status == 200
    assert [row["bus"] for row in json.load(answer)["items"]] == ["2"] * 24
    connection.close()


def test_pages_follow_on_and_keep_their_filter(api, day):
    id, expected = day
    url, rows = f"/v1/clearings/{id}/lmps?bus=2&bus=4&limit=16", []
    while url:
        page = api.http.get(url).json()
        assert len(page["items"]) == 16
        url, rows = page["next"], rows + page["items"]

    wanted = expected.tables["lmps"].filter(pl.col("bus").is_in(["2", "4"]))
    assert_frame_equal(pl.DataFrame(rows, wanted.schema), wanted)


def test_an_hours_ranking_is_read_by_period_and_method(api, day):
    id, expected = day
    items = api.http.get(f"/v1/clearings/{id}/candidates?period=17&method=cr").json()["items"]

    wanted = expected.tables["candidates"].filter(period=17, method="cr")
    assert [row["branch"] for row in items] == wanted["branch"].to_list() != []


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        ("text/csv", "text/csv"),
        ("application/vnd.apache.parquet", "application/vnd.apache.parquet"),
        ("text/csv;q=0.5, application/json", "application/json"),
        ("text/html,*/*;q=0.8", "application/json"),
        ("*/*", "application/json"),
        ("text/*", "text/csv"),
        ("*/*, text/csv", "text/csv"),
        ("text/csv;q=0.5, */*", "application/json"),
        ("application/*;q=0.2, text/*", "text/csv"),
        ("application/json;q=0, */*", "text/csv"),
        ("nonsense;;q=x", "application/json"),
    ],
)
def test_the_format_follows_accept(api, day, accept, expected):
    answer = api.http.get(f"/v1/clearings/{day[0]}/flows?period=3", headers={"Accept": accept})

    assert answer.headers["content-type"].partition(";")[0] == expected
    if expected.endswith("parquet"):
        assert pl.read_parquet(io.BytesIO(answer.content))["period"].to_list() == [3] * 6


@pytest.mark.parametrize("query", ["hour=1", "period=x", "bus=%00", "format=csv&limit=5"])
def test_a_parameter_that_cannot_be_honoured_is_refused(api, day, query):
    assert api.http.get(f"/v1/clearings/{day[0]}/lmps?{query}").status_code == 422


def test_head_gives_the_headers_of_get_and_no_body(api, day):
    own = f"/v1/clearings/{day[0]}"
    for path in ("/", "/v1/prices", own, f"{own}/lmps?format=csv", f"{own}0", "/static/page.css"):
        got, head = api.http.get(path), api.http.head(path)
        assert (head.status_code, head.content) == (got.status_code, b"")
        assert head.headers["content-type"] == got.headers["content-type"]
        assert path == "/" or head.headers["content-length"] == got.headers["content-length"]


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/clearings", "GET, HEAD, POST"),
        ("/v1/clearings/any", "DELETE, GET, HEAD"),
        ("/v1/session", "DELETE, POST"),
        ("/static/page.css", "GET, HEAD"),
    ],
)
def test_allow_names_every_method_of_a_path(api, path, allowed):
    answer = api.http.put(path)
    assert (answer.status_code, answer.headers["allow"]) == (405, allowed)
