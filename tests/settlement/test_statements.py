"""Statements from official results, and the rest of the market through the service."""

import random
import uuid

import polars as pl
import pytest

from gridclear import explain
from gridclear.client import ServiceError
from service.harness import gridclear_here
from settlement.markets import cleared, findings, hour, more, varied
from settlement.test_rights import with_rights

DAY = "2026-07-01"


def at(minute, periods, minutes):
    start = f"{DAY}T{minute // 60:02d}:{minute % 60:02d}-04:00"
    return {
        "periods": periods,
        "period_minutes": minutes,
        "start": start,
        "timezone": "America/New_York",
    }


def run(api, data, publish=True):
    clearing = api.client.wait(api.submit(data))
    return api.client.publish(clearing.id) if publish else clearing


def with_load(data, mw):
    return data | {"load": {"loads": [data["load"]["loads"][0] | {"mw": mw}]}}


def live(data, base, horizon):
    return data | {
        "horizon": horizon,
        "options": data["options"] | {"purpose": "real_time", "based_on": str(base.id)},
    }


def test_a_corrected_day_ahead_result_is_followed_by_real_time(api):
    data = hour(market=str(uuid.uuid4())) | {"horizon": at(0, 1, 60)}
    old = run(api, with_load(data, 90))
    first = run(api, live(with_load(data, 90), old, at(0, 1, 60)))
    run(api, with_load(data, 55))

    def of_load(**more):
        rows = api.client.statements(DAY, market=data["market"], kind="load", **more)
        return rows["day_ahead", "real_time", "total"].row(0)

    assert of_load() == pytest.approx((-55 * 10, -35 * 50, -2300))
    assert of_load(as_of=first.publication.number) == pytest.approx((-90 * 50, 0, -4500))
    missing = api.client.missing_results(DAY, market=data["market"])
    assert [(it.purpose, it.starts_at.isoformat(), it.ends_at.isoformat()) for it in missing] == [
        (purpose, f"{DAY}T05:00:00+00:00", "2026-07-02T04:00:00+00:00")
        for purpose in ("market", "real_time")
    ]
    query = {"market": data["market"], "market_day": DAY}
    page = api.http.get("/v1/statements", params=query | {"limit": 2}).json()
    assert len(page["items"] + api.http.get(page["next"]).json()["items"]) == 3
    assert "not complete" in api.http.get("/statements", params=query).text
    printed = gridclear_here("statements", DAY, "--market", data["market"], "--url", api.url)
    assert printed.stdout.startswith("resource,kind,bus,day_ahead")
    with pytest.raises(ServiceError, match="no official result"):
        api.client.statements("2026-08-01", market=data["market"])


def without_series(it):
    """A series of one period becomes its number, which fits any horizon."""
    if isinstance(it, dict):
        return {key: without_series(value) for key, value in it.items()}
    if isinstance(it, list):
        is_series = len(it) == 1 and isinstance(it[0], int | float)
        return it[0] if is_series else list(map(without_series, it))
    return it


def rents(api, official):
    """Minute by minute, from `dispatch`, `lmps` and the cases: what the market is left with."""
    tables = {}

    def state(clearing, loads, minute):
        horizon = clearing.horizon
        t = (minute - int(horizon["start"][11:13]) * 60 - int(horizon["start"][14:16])) // int(
            horizon["period_minutes"]
        ) + 1
        if clearing.id not in tables:
            tables[clearing.id] = [
                api.client.table(clearing.id, name) for name in ("dispatch", "lmps")
            ]
        dispatch, lmps = (table.filter(period=t) for table in tables[clearing.id])
        return [*dispatch["bus", "mw"].rows(), *((it["bus"], -it["mw"]) for it in loads)], dict(
            lmps["bus", "lmp"].rows()
        )

    total = 0
    for minute in range(0, 120, 15):
        held = []
        if ahead := official.get(("market", minute)):
            held, price = state(*ahead, minute)
            total -= sum(mw * price[bus] for bus, mw in held) / 4
        if now := official.get(("real_time", minute)):
            done, price = state(*now, minute)
            total -= (
                sum(mw * price[bus] for bus, mw in done) - sum(mw * price[bus] for bus, mw in held)
            ) / 4
    return total


@pytest.mark.parametrize("seed", [2, 5])
def test_statements_balance_whatever_the_order_of_corrections(api, seed):
    data, dice = varied(seed, periods=1)[0] | {"market": str(uuid.uuid4())}, random.Random(seed)
    data = without_series(data)
    data["offers"]["generators"][0]["no_load_cost"] = 5000
    data["offers"]["virtuals"] = [
        {"id": "V", "kind": "dec", "bus": "B0", "blocks": [{"up_to_mw": 5, "price": 900}]}
    ]

    def version(horizon, base=None):
        loads = [it | {"mw": dice.choice([20, 35, 50])} for it in data["load"]["loads"]]
        case = data | {"horizon": horizon, "load": {"loads": loads}}
        if base:
            case = live(case | {"offers": data["offers"] | {"virtuals": []}}, base, horizon)
        return run(api, case, publish=False), loads

    ahead = [version(at(0, 2, 60)), version(at(0, 2, 60)), version(at(30, 1, 60))]
    spans = [(0, 2, 30), (45, 1, 15), (60, 1, 60), (75, 2, 15)]
    runs = ahead + [version(at(*span), dice.choice(ahead[:2])[0]) for span in spans]
    official, seen = {}, {}
    for clearing, loads in dice.sample(runs, len(runs)):
        made = api.client.publish(clearing.id).publication
        first, end = ((it.hour - 4) * 60 + it.minute for it in (made.starts_at, made.ends_at))
        official |= {(made.purpose, minute): (clearing, loads) for minute in range(first, end, 15)}
        rows = seen[made.number] = api.client.statements(DAY, market=data["market"])
        assert rows["total"].sum() == pytest.approx(
            rows["make_whole"].sum() - rents(api, official), abs=0.005
        )
    assert rows["make_whole"].sum() > 0
    for number, rows in seen.items():
        assert api.client.statements(DAY, market=data["market"], as_of=number).equals(rows)


def test_the_audit_checks_the_ledger():
    case, result = cleared(hour() | {"horizon": at(0, 1, 60)})
    for column, words in (("mw", "`mw`"), ("price", "`price`"), ("start_cost", "cost")):
        assert words in findings(case, result, "ledger", **more(column))


def test_rights_are_stored_and_rerun_and_hubs_are_official(api):
    data = with_rights("none") | {"market": str(uuid.uuid4()), "horizon": at(0, 1, 60)}
    first = run(api, data)
    second = api.client.wait(api.client.rerun(first.id, rights=[{"id": "with", "mw": 30}]).id)
    again = api.client.wait(api.client.submit(first).id)
    paid = [api.client.table(it.id, "right_payouts")["payout"][0] for it in (first, second, again)]
    assert paid == pytest.approx([2400, 1200, 2400])
    assert api.client.official("hub_prices", market=data["market"])["lmp"].to_list() == [
        pytest.approx(20)
    ]
    assert api.client.official("zonal_prices", market=data["market"]).filter(
        pl.col("zone") == "east"
    )["lmp"][0] == pytest.approx(50)
    assert api.client.explain(first.id, 1, bus="A") == explain(*cleared(data), 1, bus="A")
