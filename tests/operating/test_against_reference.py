"""Seeded cases, each purpose beside the reference model."""

import random

import polars as pl
import pytest
from pytest import approx

from gridclear import parse_case
from gridclear.case.windows import window
from gridclear.studies.market_day import day_settlement, day_statements, market_day
from market.building import bid, case, unit
from market.clearing import cleared, plan, states
from reference.market import solve
from reference.random_cases import random_case, random_switching_case

SEEDS = range(6)
SPLIT_SEEDS = (0, 6, 8)
MONEY = ("energy_revenue", "reserve_revenue", "offered_cost")


def timed(seed):
    """Odd seeds are congested meshes, in which lines open."""
    security = "n-1" if seed % 4 == 3 else "none"
    data = random_switching_case(seed, 2, security, True) if seed % 2 else random_case(seed, 2)
    data["horizon"]["start"] = "2026-07-01T00:00Z"
    data["offers"]["virtuals"] = []
    return parse_case(data)


def after(market, case, purpose="real_time"):
    return cleared(case, {"market": market}, purpose=purpose, based_on="market")


def totals(*results):
    rows = pl.concat(result.tables["settlement"] for result in results)
    return rows.group_by("kind", "resource").agg(pl.col(MONEY).sum()).sort("kind", "resource")


@pytest.fixture(scope="module", params=SEEDS)
def day(request):
    case = timed(request.param)
    return case, cleared(case), random.Random(request.param)


def test_an_unchanged_day_costs_in_real_time_what_it_did_a_day_ahead(day):
    case, market, _ = day
    result = after(market, case)

    assert result.summary.total_cost == approx(market.summary.total_cost, rel=1e-6, abs=1e-4)
    assert (states(result), plan(result)) == (states(market), plan(market))
    assert totals(market, result)["offered_cost"].sum() == approx(
        result.summary.production_cost - result.summary.bid_value, abs=1e-4
    )


@pytest.mark.parametrize("purpose", ["real_time", "look_ahead"])
def test_a_new_forecast_in_shorter_periods_costs_what_the_reference_says(day, purpose):
    case, market, dice = day
    split, horizon = dice.choice([2, 3]), case.horizon
    data = window(case, 0, horizon.period_minutes / split, horizon.periods * split, smooth=True)
    data = data.model_dump(mode="json")
    for generator in data["offers"]["generators"]:
        generator["notice_hours"] = dice.choice([0, horizon.period_hours, 100])
        # The reference refuses a unit that cannot follow, where the product lets it lag.
        generator |= dict.fromkeys(("ramp_up_mw_per_hour", "ramp_down_mw_per_hour"))
    for load in data["load"]["loads"]:
        load["mw"] = (
            [mw * 1.1 for mw in load["mw"]] if isinstance(load["mw"], list) else load["mw"] * 0.9
        )

    result = after(market, data, purpose)

    fine = [t // split for t in range(horizon.periods * split)]
    on = {name: [row[t] for t in fine] for name, row in states(market).items()}
    for generator in data["offers"]["generators"] if purpose == "look_ahead" else ():
        for t in range(len(fine)):
            if t * horizon.period_hours / split >= generator["notice_hours"] - 1e-9:
                on[generator["id"]][t] = None
    right = solve(data, [plan(market)[t] for t in fine], on)
    assert result.summary.total_cost == approx(right.cost, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("seed", SPLIT_SEEDS)
def test_splits_and_other_controls_are_kept_and_leave_no_deviation(seed):
    data = controlled(seed)
    market = cleared(data)
    assert len(market.tables["splits"])

    result = after(market, data)
    second = after(market, window(parse_case(data), 60, 60, 1))

    assert result.summary.total_cost == approx(market.summary.total_cost, rel=1e-6)
    kept, made = (
        set(r.tables["splits"]["period", "bus", "element"].rows()) for r in (result, market)
    )
    assert kept == made
    assert result.summary.load_payment == approx(0, abs=1e-3)
    assert result.tables["settlement"]["energy_revenue"].abs().max() == approx(0, abs=1e-3)
    orders = market.tables["switching_orders"].filter(period=2)["action"]
    assert second.tables["switching_orders"]["action"].equals(orders)


@pytest.mark.parametrize("seed", SPLIT_SEEDS)
@pytest.mark.parametrize("splitter", ["market", "reliability"])
def test_a_position_is_priced_where_its_holder_stands_now(seed, splitter):
    """The other run splits nothing. No load deviates, so none pays."""
    data = controlled(seed)
    methods = {"market": "none", "reliability": "none", splitter: "search"}
    market = cleared(data, switching={"method": methods["market"]})
    links = {"purpose": "reliability", "based_on": "market"}
    base = cleared(data, {"market": market}, switching={"method": methods["reliability"]}, **links)

    result = after(base, data)

    prices = {
        (t, bus, None): p for t, bus, p in result.tables["lmps"]["period", "bus", "lmp"].rows()
    }
    prices |= {
        (t, bus, 2): p for t, bus, p in result.tables["splits"]["period", "bus", "lmp"].rows()
    }
    earned = dict.fromkeys(market.tables["settlement"]["resource"], 0)
    pairs = zip(
        *(r.tables["dispatch"].filter(kind="generator").to_dicts() for r in (market, result)),
        strict=True,
    )
    for sold, made in pairs:
        price = made["lmp"] or prices[made["period"], made["bus"], made["busbar"]]
        earned[made["resource"]] += (made["mw"] - sold["mw"]) * price
    assert dict(result.tables["settlement"]["resource", "energy_revenue"].rows()) == approx(
        earned, abs=1e-4
    )
    assert result.summary.load_payment == approx(0, abs=1e-3)


def controlled(seed):
    data = random_switching_case(seed, 2)
    data["horizon"]["start"] = "2026-07-01T00:00Z"
    data["options"]["switching"] = {"actions": ["splits"]}
    data["network"]["branches"][0] |= {"shift_min_deg": -1, "shift_max_deg": 1}
    weighed = {"id": "I", "branches": {"L1": 0.1}, "generators": {"G0": 1}, "max_mw": 30}
    data["network"]["interfaces"] = [weighed]
    return data


def autumn(load):
    """From the midnight before the clocks go back."""
    units = [
        unit("base", "A", 20, 100, ramp_up_mw_per_hour=60, ramp_down_mw_per_hour=60),
        unit("peaker", "A", 50, 100, min_mw=10, startup=[{"cost": 600}], initial={"on": False}),
        unit("water", "A", 0, 20, max_energy_mwh=30),
    ]
    store = {"id": "store", "bus": "A", "charge_mw": 5, "discharge_mw": 5, "capacity_mwh": 10}
    more = {"storage": [store], "virtuals": [bid("v", "A", 5, 60, kind="dec")]}
    data = case(units, {"A": load}, start="2026-11-01T00:00-04:00", **more)
    data["horizon"]["timezone"] = "America/New_York"
    return parse_case(data)


def test_a_day_of_25_hours_is_matched_by_time_across_the_change_of_clock():
    day = autumn([60 + 5 * min(t, 24 - t) for t in range(25)])
    market = cleared(day)
    on = states(market)["peaker"]

    for purpose in ("real_time", "look_ahead"):
        late = window(day, 14 * 60, 30, 22).model_dump(mode="json")
        late["horizon"]["start"] = "2026-11-01T13:00-05:00"
        late["offers"]["generators"][1] |= {"initial": None, "notice_hours": 24}
        result = after(market, late, purpose)

        assert states(result)["peaker"] == [state for state in on[14:] for _ in range(2)]
        assert result.tables["periods"]["start"][-1] == "2026-11-01T23:30:00-05:00"
    assert on[14] != on[-1]


@pytest.mark.parametrize(
    ("limits", "levels"),
    [
        (
            {"capacity_mwh": [40, 10], "initial_mwh": 40, "discharge_price": [99, 90]},
            [40, 40, 25, 10],
        ),
        ({"capacity_mwh": 40, "min_mwh": [30, 0], "discharge_price": 99}, [15, 30, 30, 30]),
        ({"capacity_mwh": 99, "final_max_mwh": 0, "charge_price": [-90, 0]}, [15, 30, 15, 0]),
    ],
)
def test_a_store_has_the_whole_hour_to_meet_a_limit_on_its_energy(limits, levels):
    store = {"id": "s", "bus": "A", "charge_mw": 30, "discharge_mw": 30} | limits
    day = parse_case(case([unit("only", "A", 20)], {"A": [60, 90]}, storage=[store]))

    live = [run.result for run in market_day(day, minutes=30) if run.purpose == "real_time"]

    held = [r.tables["final_state"].filter(kind="storage")["stored_mwh"].item() for r in live]
    assert held == approx(levels, abs=1e-3)


def test_a_night_runs_through_all_four_processes_and_the_settlements_add_up():
    runs = list(market_day(autumn([70, 95, 130, 110]), minutes=60, load_factor=1.05))

    market, live = runs[0].result, [run.result for run in runs if run.purpose == "real_time"]
    starts = [result.tables["periods"]["start"][0] for result in live]
    assert starts == market.tables["periods"]["start"].to_list()
    assert starts[1:3] == ["2026-11-01T01:00:00-04:00", "2026-11-01T01:00:00-05:00"]
    settled = day_settlement(day_statements(market, live))
    for row in settled.iter_rows(named=True):
        sold = market.tables["dispatch"].filter(resource=row["resource"])["mw"]
        made = [r.tables["dispatch"].filter(resource=row["resource"])["mw"].sum() for r in live]
        prices = zip(
            market.tables["lmps"]["lmp"], (r.tables["lmps"]["lmp"][0] for r in live), strict=True
        )
        right = sum(a * p + (b - a) * q for a, b, (p, q) in zip(sold, made, prices, strict=True))
        assert row["total"] == approx(right, abs=1e-6)
        assert row["resource"] != "water" or sum(made) <= 30 + 1e-6
    assert settled["offered_cost"].sum() == approx(sum(r.summary.production_cost for r in live))
    paid = sum(result.summary.load_payment for result in (market, *live))
    assert paid == approx(sum(result.summary.generator_revenue for result in (market, *live)))
