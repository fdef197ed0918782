"""Real time through the service."""

import json
import uuid
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from pytest import approx

from gridclear.errors import InputError
from gridclear.jobs import intake
from gridclear.resources import ClearingRequest
from gridclear.settings import Settings
from gridclear.store import clearings
from service.cases import triangle
from service.harness import claimed, clear_here, solve_here


def test_real_time_is_published_by_its_binding_period_and_outlives_its_base(api):
    client, name = api.client, str(uuid.uuid4())
    day = triangle(market=name, horizon={"periods": 2, "start": "2026-07-01T00:00Z"})
    market = client.wait(client.submit(day).id)
    times = {"start": "2026-07-01T01:10Z", "period_minutes": 5, "binding_periods": 1}
    changes = {
        "horizon": times,
        "options": {"purpose": "real_time", "based_on": str(market.id)},
        "load": {"loads": [{"id": "town", "mw": 162}]},
    }
    live = client.publish(client.wait(client.submit(changes).id).id)
    client.delete(market.id)

    vetoed = client.wait(client.rerun(live.id, veto=["A-C"]).id)

    assert client.prices(market=name, purpose="real_time", bus="C")["lmp"].to_list() == [10]
    assert (live.summary.load_payment, vetoed.summary.load_payment) == approx((10, 50))
    assert client.table(vetoed.id, "switching_orders")["action"].to_list() == ["close"]


def test_short_operating_runs_start_while_every_worker_is_busy(api):
    day = api.client.wait(api.submit(triangle(horizon={"periods": 2, "period_minutes": 240})))

    def queue(purpose, minutes):
        options = {"purpose": purpose, "based_on": str(day.id)}
        return api.submit(
            triangle(horizon={"periods": 2, "period_minutes": minutes}, options=options)
        )

    with api.site.results_held_up():
        for _ in range(2):
            api.storing(api.submit(triangle()))
        long = queue("real_time", 240)
        api.storing(queue("look_ahead", 15))
        waiting = queue("look_ahead", 15)
        api.storing(live := queue("real_time", 5))
        assert [api.client.cancel(id).attempts for id in (long, waiting)] == [0, 0]
    assert api.finished(live)["status"] == "succeeded"


def day_with_a_store():
    """The store charges in the first hour. It and 40 MWh of water serve the second."""
    case = triangle(
        market="north",
        horizon={"periods": 2, "start": "2026-07-01T00:00-04:00", "timezone": "America/New_York"},
        options={"switching": {"method": "none"}, "penalties": {"energy": 5000}},
    )
    store = {"id": "store", "bus": "C", "charge_mw": 8, "discharge_mw": 8, "capacity_mwh": 20}
    water = {"id": "water", "bus": "C", "max_mw": 60, "blocks": [{"up_to_mw": 60, "price": 1}]}
    case["offers"]["storage"] = [store]
    case["offers"]["generators"].append(water | {"max_energy_mwh": 40})
    case["offers"]["generators"][0]["initial"] = {"on": True, "mw": 50}
    case["load"] = {
        "profiles": {"day": [0.5, 1.5]},
        "loads": [{"id": "town", "bus": "C", "mw": 100, "profile": "day"}],
    }
    return case


@pytest.fixture(scope="module")
def market(migrated_site):
    with migrated_site() as site, site.database() as database:
        yield database, clear_here(database, **day_with_a_store())


def request(base, minute, periods=1, minutes=30, purpose="real_time", initial_from=None, **parts):
    start = datetime(2026, 7, 1, 4, tzinfo=UTC) + timedelta(minutes=minute)
    links = {"based_on": str(base), "initial_from": initial_from and str(initial_from)}
    horizon = {"periods": periods, "period_minutes": minutes, "start": start.isoformat()}
    return {"horizon": horizon, "options": {"purpose": purpose, **links}, **parts}


def queued(database, body):
    return intake.submit(database, Settings(), ClearingRequest, json.dumps(body).encode(), None)


def run(database, body):
    solve_here(database, claimed(database, id := queued(database, body)))
    with database.transaction() as connection:
        clearing = clearings.get(connection, id)
        return clearing, clearings.result(connection, id, ["dispatch"]).tables["dispatch"]


def of(dispatch, resource, column="mw"):
    return dispatch.filter(resource=resource)[column].to_list()


def test_intervals_that_give_only_their_times_follow_the_market_and_its_storage(market):
    database, day = market
    previous, costs, levels, water = None, [], [], []
    for minute in range(0, 120, 30):
        clearing, dispatch = run(database, request(day, minute, initial_from=previous))
        previous = clearing.id
        costs.append(clearing.summary.total_cost)
        levels += of(dispatch, "store", "stored_mwh")
        water += of(dispatch, "water")
        assert clearing.summary.warnings == []

    assert (levels, water) == (approx([4, 8, 4, 0], abs=1e-3), approx([0, 0, 40, 40], abs=1e-3))
    assert costs == approx([58 * 10 / 2] * 2 + [(60 * 10 + 40 + 42 * 50) / 2] * 2, abs=0.01)
    with database.transaction() as connection:
        assert clearing.network == clearings.get(connection, day).network
    assert (clearing.market, clearing.horizon["timezone"]) == ("north", "America/New_York")
    assert clearing.options["penalties"]["energy"] == 5000


def test_what_an_interval_gives_is_set_over_what_it_takes(market):
    database, day = market
    changes = {
        "load": {"loads": [{"id": "town", "mw": 170}]},
        "network": {"branches": [{"id": "A-C", "limit_mw": 20}]},
        "offers": {"storage": [{"id": "store", "measured_mwh": 1}]},
    }
    _, planned = run(database, request(day, 60))
    _, dispatch = run(database, request(day, 60, **changes))

    assert of(planned, "store") == approx([8], abs=1e-3)
    # It is 3 MWh short of its path, and charges to get back to it.
    assert of(dispatch, "store") == approx([-6], abs=1e-3)
    assert of(dispatch, "cheap") + of(dispatch, "dear") == approx([30, 170 + 6 - 30 - 40], abs=1e-3)


def test_each_run_of_the_day_can_take_from_the_one_before(market):
    database, day = market
    reliability, _ = run(database, {"options": {"purpose": "reliability", "based_on": str(day)}})
    body = request(reliability.id, 90, periods=3, minutes=15, purpose="look_ahead")
    body["horizon"]["binding_periods"] = 2  # the third lies past the day's end
    ahead, planned = run(database, body)
    _, dispatch = run(database, request(ahead.id, 105, minutes=15))

    assert reliability.summary.added_units == []
    assert planned.group_by("period").agg(pl.sum("mw"))["mw"].to_list() == approx([150] * 3)
    assert of(dispatch, "store", "stored_mwh") == approx(
        of(planned, "store", "stored_mwh")[1:2], abs=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"horizon": {"periods": 1}}, "horizon.start"),
        ({"horizon": {"start": "2026-06-30T00:00Z"}}, "horizon.start"),
        ({"horizon": []}, "horizon"),
        ({"load": {"loads": [{"id": "twon", "mw": 1}]}}, "load.loads[0].id"),
        ({"load": {"loads": [{"id": "town", "mw": [1, 2]}]}}, "load.loads[0].mw"),
        ({"load": None}, "load"),
        (
            {"offers": {"storage": [{"id": "store", "charge_mw": [1, 2]}]}},
            "offers.storage[0].charge_mw",
        ),
        ({"loads": {}}, "loads"),
        ({"options": {"purpose": "real_time", "based_on": "none"}}, "options.based_on"),
    ],
)
def test_a_bad_interval_is_refused_naming_the_place(market, changes, place):
    database, day = market
    with pytest.raises(InputError) as refused:
        queued(database, request(day, 60) | changes)
    assert [fault.place for fault in refused.value.faults] == [place]


def test_a_unit_with_an_energy_limit_may_come_down_at_its_own_pace(market):
    database, day = market
    found = {"id": "water", "measured": {"mw": 60}, "ramp_down_mw_per_hour": 40, "min_mw": 5}
    _, dispatch = run(database, request(day, 0, offers={"generators": [found]}))
    assert of(dispatch, "water") == approx([40])


def test_tomorrow_s_orders_start_from_today_s_grid_even_after_today_is_deleted(api):
    client = api.client
    today = client.wait(client.submit(triangle()).id)
    quiet = {
        "options": {"initial_from": str(today.id)},
        "load": {"loads": [{"id": "town", "mw": 9}]},
    }
    first = client.wait(client.rerun(today.id, **quiet).id)
    client.delete(today.id)

    tomorrow = client.wait(client.rerun(first.id).id)

    assert client.table(tomorrow.id, "switching_orders")["action", "branch"].rows() == [
        ("close", "A-C")
    ]
    assert client.table(tomorrow.id, "initial_topology")["element"].to_list() == ["A-C"]
    for path in ("", "/orders"):
        page = api.http.get(f"/clearings/{tomorrow.id}{path}").text
        assert "start from the grid with A-C open" in page and "Plan not checked" not in page
