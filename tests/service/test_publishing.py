"""One official result for a market, a purpose and a time."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import pytest

from gridclear.client import Client, ServiceError
from market.building import crossroads
from service.cases import triangle
from service.harness import bearer, gridclear_here

NOON = datetime(2026, 7, 1, 12, tzinfo=UTC)


@pytest.fixture
def market():
    return str(uuid.uuid4())


def flat(market, price, periods=2, start=NOON, **horizon):
    """The triangle, lightly loaded, so that every bus has this price throughout."""
    horizon = {"periods": periods, "start": start and start.isoformat(), **horizon}
    case = triangle(market=market, horizon=horizon, options={"switching": {"method": "none"}})
    case["load"]["loads"][0]["mw"] = 30
    case["offers"]["generators"][0]["blocks"][0]["price"] = price
    return case


def published(client, case):
    return client.publish(client.wait(client.submit(case).id).id)


def paged(http, url, **query):
    page = http.get(url, params=query).json()
    yield page["items"]
    while page["next"]:
        yield (page := http.get(page["next"]).json())["items"]


def minutes(rows):
    """Each row's times, in minutes after noon, and its price."""
    return [
        ((a - NOON) / timedelta(minutes=1), (b - NOON) / timedelta(minutes=1), lmp)
        for a, b, lmp in rows
    ]


def test_a_correction_supersedes_only_its_own_times_and_erases_nothing(api, market):
    client = api.client
    first = published(client, flat(market, 10))
    later = flat(market, 20, 2, NOON + timedelta(minutes=15), period_minutes=15)
    second = published(client, later)

    def prices(**query):
        rows = client.prices(market=market, bus="C", **query)
        return minutes(rows.select("starts_at", "ends_at", "lmp").rows())

    corrected = [(0, 15, 10), (15, 30, 20), (30, 45, 20), (45, 60, 10), (60, 120, 10)]
    view = "SELECT starts_at, ends_at, lmp FROM official_prices WHERE market = %s AND bus = 'C'"
    assert prices() == minutes(sorted(api.site.sql(view, market))) == corrected
    assert prices(as_of=first.publication.number) == [(0, 60, 10), (60, 120, 10)]
    window = {"since": NOON + timedelta(minutes=30), "until": NOON + timedelta(hours=1)}
    assert prices(**window) == corrected[2:4]
    assert prices(purpose="reliability") == []
    for limit in (1, 2, 3, 4):
        pages = list(paged(api.http, "/v1/prices", market=market, limit=limit))
        assert all(0 < len(page) <= limit for page in pages)
        assert [(row["lmp"], row["bus"]) for page in pages for row in page] == [
            (lmp, bus) for *_, lmp in corrected for bus in "ABC"
        ]
    assert client.official("schedules", market=market, resource="cheap")["mw"].to_list() == [30] * 5
    assert client.get(first.id).publication.status == "partly_superseded"
    assert client.publish(second.id).publication == second.publication

    client.publish(first.id)

    assert prices() == [(0, 60, 10), (60, 120, 10)]
    history = [(made.clearing_id, made.status) for made in client.publications(market=market)]
    assert history == [(first.id, "official"), (second.id, "superseded"), (first.id, "superseded")]
    assert api.http.delete(f"/v1/clearings/{second.id}").status_code == 409


def test_a_publication_records_its_reason(api, market):
    id = api.client.wait(api.submit(flat(market, 10))).id
    for body in ('{"reson": "x"}', "[]", '{"reason": "\\u0000"}', " " * 20_000):
        assert api.http.post(f"/v1/clearings/{id}/publish", content=body).status_code == 422

    for reason in ("First", "First", "Confirmed"):
        assert gridclear_here("publish", id, "--reason", reason, url=api.url).returncode == 0
    api.client.publish(id)

    assert [made.reason for made in api.client.publications(market=market)] == [
        "Confirmed",
        "First",
    ]


@pytest.mark.parametrize("start", ["0001-01-01T05:00Z", "9999-12-31T21:00Z"])
def test_the_first_and_last_days_of_the_calendar_are_served(api, market, start):
    start = datetime.fromisoformat(start)
    id = published(api.client, flat(market, 10, start=start, timezone="America/New_York")).id
    ever = {"since": "0001-01-01T00:00+23:00", "until": "9999-12-31T23:59-23:00"}

    pages = list(paged(api.http, "/v1/prices", market=market, bus="C", limit=1, **ever))

    times = [datetime.fromisoformat(row["starts_at"]) for [row] in pages]
    assert times == [start, start + timedelta(hours=1)]
    for path in ("/", f"/clearings/{id}", f"/clearings/{id}/orders", "/v1/switching_orders"):
        assert api.http.get(path, params={"market": market}).status_code == 200


def test_official_orders_lead_from_each_official_state_to_the_next(api, market):
    def busy(minute, minutes):
        start = (NOON + timedelta(minutes=minute)).isoformat()
        case = triangle(
            market=market, horizon={"periods": 2, "period_minutes": minutes, "start": start}
        )
        case["load"]["loads"][0]["mw"] = 150
        return case

    def orders(**query):
        pages = paged(api.http, "/v1/switching_orders", market=market, limit=2, **query)
        return [
            (row["starts_at"][11:16], row["action"], row["branch"], row["step"])
            for page in pages
            for row in page
        ]

    first = published(api.client, busy(0, 60))
    published(api.client, flat(market, 10, 2, NOON + timedelta(minutes=15), period_minutes=15))
    published(api.client, busy(120, 60))
    published(api.client, flat(market, 10, 2, NOON + timedelta(hours=5)))

    assert orders(as_of=first.publication.number) == [("12:00", "open", "A-C", 1)]
    assert (expected := orders()) == [
        ("12:00", "open", "A-C", 1),
        ("12:15", "close", "A-C", None),
        ("12:45", "open", "A-C", None),
        ("14:00", "open", "A-C", 1),
        ("17:00", "close", "A-C", None),
    ]
    assert orders(since="2026-07-01T12:10Z", until="2026-07-01T14:00Z") == expected[1:3]
    assert orders(action="close") == expected[1::3]
    opened = api.client.official("switching", market=market)["starts_at"].dt.to_string("%R")
    assert opened.to_list() == ["12:00", "12:45", "13:00", "14:00", "15:00"]


def test_the_price_of_a_second_busbar_is_official_too(api, market):
    case = crossroads() | {"market": market, "horizon": {"periods": 1, "start": NOON.isoformat()}}
    stored = api.client.table(published(api.client, case).id, "splits")

    served = api.client.official("splits", market=market, bus="X")

    assert served.select(stored.columns).equals(stored) and set(served["starts_at"]) == {NOON}
    view = "SELECT element, lmp FROM official_splits WHERE market = %s"
    assert sorted(api.site.sql(view, market)) == sorted(stored.select("element", "lmp").rows())
    published(api.client, flat(market, 10, start=NOON + timedelta(hours=1)))
    orders = api.client.official("switching_orders", market=market)
    assert orders.select("action", "from_bus").rows() == [("split", "X"), ("join", "X")]


def test_racing_publications_leave_one_official_and_no_reader_sees_a_mix(api, market):
    ids = [api.submit(flat(market, price, 4)) for price in (11, 12, 13, 14)]
    for id in ids:
        api.client.wait(id)
    api.client.publish(ids[0])

    def publish(id):
        return [api.http.post(f"/v1/clearings/{id}/publish").status_code for _ in range(8)]

    def read(by_sql):
        view = "SELECT clearing_id, lmp FROM official_prices WHERE market = %s"
        for _ in range(6):
            pages = paged(api.http, "/v1/prices", market=market, limit=5)
            served = ((row["clearing_id"], row["lmp"]) for page in pages for row in page)
            rows = api.site.sql(view, market) if by_sql else list(served)
            assert (len(rows), len(set(rows))) == (12, 1)

    with ThreadPoolExecutor(6) as pool:
        readers = [pool.submit(read, by_sql) for by_sql in (False, True)]
        assert set(map(tuple, pool.map(publish, ids))) == {(200,) * 8}
        for reader in readers:
            reader.result()

    statuses = [api.client.get(id).publication.status for id in ids]
    assert sorted(statuses) == ["official", *["superseded"] * 3]


def test_later_pages_stay_with_the_publication_that_the_first_showed(api, market):
    published(api.client, flat(market, 10))
    pages = paged(api.http, "/v1/prices", market=market, limit=2)
    first = next(pages)

    published(api.client, flat(market, 20))

    assert [row["lmp"] for page in (first, *pages) for row in page] == [10] * 6
    assert first[0]["starts_at"] == "2026-07-01T12:00:00Z"


def test_prices_run_on_across_days_and_a_change_of_clock(api, market):
    days = {"2026-10-31T00:00-04:00": 24, "2026-11-01T00:00-04:00": 25, "2026-11-02T05:00Z": 24}
    for start, hours in days.items():
        start = datetime.fromisoformat(start)
        published(api.client, flat(market, hours, hours, start, timezone="America/New_York"))

    rows = api.client.prices(market=market, bus="A")

    assert rows["starts_at"].diff().drop_nulls().to_list() == [timedelta(hours=1)] * 72
    by_day = """SELECT (starts_at AT TIME ZONE 'America/New_York')::date, count(*), min(lmp)
        FROM official_prices WHERE market = %s AND bus = 'A' GROUP BY 1 ORDER BY 1"""
    assert [row[1:] for row in api.site.sql(by_day, market)] == [(24, 24), (25, 25), (24, 24)]
    [long_day] = api.client.clearings(market=market, market_day=date(2026, 11, 1))
    assert long_day.horizon["periods"] == 25
    assert list(api.client.clearings(market=market, published=False)) == []


def test_a_clearing_with_no_start_must_be_given_one(api, market):
    timeless = api.client.wait(api.submit(flat(market, 10, start=None)))
    with pytest.raises(ServiceError, match=r"horizon\.start"):
        api.client.publish(timeless.id)

    timed = api.client.wait(api.client.rerun(timeless.id, horizon={"start": NOON}).id)

    assert "of '" + market in gridclear_here("publish", timed.id, "--url", api.url).stdout


def test_publishing_takes_its_own_role_is_recorded_and_outlives_pruning(keyed, market):
    server = keyed.server
    (submitter, may_submit), (publisher, may_publish) = map(keyed.new_key, ("submit", "publish"))
    with Client(server.url, may_submit) as client:
        kept, _ = (client.wait(client.submit(flat(market, price)).id) for price in (10, 20))
    url = f"/v1/clearings/{kept.id}/publish"

    refused, allowed = (server.http.post(url, headers=bearer(k)) for k in (may_submit, may_publish))

    assert (refused.status_code, kept.submitted_by) == (403, submitter)
    assert allowed.json()["publication"]["published_by"] == publisher
    assert server.site.run("prune", "--days", 0).returncode == 0
    assert server.site.sql("SELECT id FROM clearings WHERE market = %s", market) == [(kept.id,)]
    assert server.site.sql("SELECT count(*), min(lmp), max(lmp) FROM official_prices") == [
        (6, 10, 10)
    ]
