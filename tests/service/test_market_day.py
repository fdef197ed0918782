"""Real time through the service."""

import uuid

from pytest import approx

from service.cases import triangle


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
    live = client.publish(client.wait(client.rerun(market.id, **changes).id).id)
    client.delete(market.id)

    vetoed = client.wait(client.rerun(live.id, veto=["A-C"]).id)

    assert client.prices(market=name, purpose="real_time", bus="C")["lmp"].to_list() == [10]
    assert (live.summary.load_payment, vetoed.summary.load_payment) == approx((10, 50))
    assert client.table(vetoed.id, "switching_orders")["action"].to_list() == ["close"]
