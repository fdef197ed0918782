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
