"""Relief against enumeration, hand arithmetic and PYPOWER."""

import itertools
import json
import random

import numpy as np
import pytest

from gridclear import InputError, clear, example_case, parse_case, relieve, with_options
from gridclear.audit import audit
from gridclear.case.arrays import to_arrays
from gridclear.case.changes import changed_part
from gridclear.case.network import Network
from service.cases import triangle
from stations.test_plans import two_busbars


def line(a, b, limit=None, x=0.1, **more):
    return {"id": f"{a}-{b}", "from_bus": a, "to_bus": b, "x_pu": x, "limit_mw": limit} | more


def dispatched(branches, units, loads, **options):
    buses = sorted({it[end] for it in branches for end in ("from_bus", "to_bus")})
    generators = [
        {"id": f"G{bus}", "bus": bus, "max_mw": 500, "scheduled_mw": mw}
        | {"commitment": "on", "blocks": [{"up_to_mw": 500, "price": 10 + 20 * k}]}
        for k, (bus, mw) in enumerate(units.items())
    ]
    return {
        "horizon": {"periods": 1},
        "network": {"buses": [{"id": bus} for bus in buses], "branches": branches},
        "offers": {"generators": generators},
        "load": {"loads": [{"id": f"D{bus}", "bus": bus, "mw": mw} for bus, mw in loads.items()]},
        "options": {"losses": False} | options,
    }


def flows(branches, feeds):
    """By branch, from a dense solve. None if the grid is in pieces."""
    buses = sorted(
        {it[end] for it in branches for end in ("from_bus", "to_bus")} | {b for b, _ in feeds}
    )
    incidence = np.array(
        [[(it["from_bus"] == b) - (it["to_bus"] == b) for b in buses] for it in branches]
    )
    if np.linalg.matrix_rank(incidence) < len(buses) - 1:
        return None
    matrix = incidence / np.array([[it["x_pu"]] for it in branches])
    net = [sum(mw for at, mw in feeds if at == bus) for bus in buses]
    mw = matrix @ np.linalg.pinv(incidence.T @ matrix) @ net
    return {it["id"]: abs(flow) for it, flow in zip(branches, mw, strict=True)}


def single_actions(closed, spare, feeds):
    for it in closed:
        yield f"open {it['id']}", [other for other in closed if other is not it], feeds
    for it in spare:
        yield f"close {it['id']}", [*closed, it], feeds
    for bus in {it[end] for it in closed for end in ("from_bus", "to_bus")}:
        ends = [
            (it["id"], end) for it in closed for end in ("from_bus", "to_bus") if it[end] == bus
        ]
        for count in range(2, len(ends) - 1):
            for moved in itertools.combinations(ends, count):
                rewired = [
                    it | {end: "new" for id, end in moved if id == it["id"]} for it in closed
                ]
                own = [[(at, mw), ("new", mw)] if at == bus else [(at, mw)] for at, mw in feeds]
                for placed in itertools.product(*own):
                    yield f"split {bus}", rewired, placed


def seeded(seed):
    """A mesh in which the loss of one branch overloads another."""
    dice = random.Random(seed)
    while True:
        buses = [f"B{i}" for i in range(dice.randint(4, 7))]
        ends = [*zip(buses, buses[1:] + buses[:1], strict=True)]
        ends += [dice.sample(buses, 2) for _ in range(dice.randint(3, 6))]
        lines = [
            line(*it, x=dice.choice([0.05, 0.1, 0.2]), id=f"L{k}") for k, it in enumerate(ends)
        ]
        loads = {bus: dice.choice([20, 40, 75]) for bus in dice.sample(buses, 3)}
        units = dict.fromkeys(dice.sample(buses, 2), sum(loads.values()) / 2)
        feeds = [*units.items(), *((bus, -mw) for bus, mw in loads.items())]
        spare, (lost, *closed) = [lines[-1]], dice.sample(lines[:-1], len(lines) - 1)
        before, after = flows([lost, *closed], feeds), flows(closed, feeds)
        if after and (rising := [id for id in after if after[id] > 1.3 * before[id] + 2]):
            break
    for it in lines:
        most = max(before.get(it["id"], 30), after.get(it["id"], 0))
        it["limit_mw"] = most * dice.uniform(1.02, 1.6) + 5
    weak = next(it for it in closed if it["id"] == rising[0])
    weak["limit_mw"] = 0.8 * after[weak["id"]]
    spare[0]["normally_open"] = True
    return dispatched(lines, units, loads), lost["id"], closed, spare, feeds


def test_a_single_action_is_found_whenever_enumeration_finds_one():
    kinds = set()
    for seed in range(60):
        data, lost, closed, spare, feeds = seeded(seed)
        for bus in data["network"]["buses"]:
            bus["splittable"] = True
        serving = {
            name
            for name, branches, placed in single_actions(closed, spare, feeds)
            if (mw := flows(branches, placed))
            and all(mw[it["id"]] <= it["limit_mw"] for it in branches)
        }
        found = relieve(parse_case(data), outages=[lost], max_actions=1).tables["relief_options"]
        offered = set(found.filter("resolved")["description"])
        assert bool(offered) >= bool(serving), seed
        assert {it for it in offered if not it.startswith("split")} <= serving, seed
        kinds |= {name.split()[0] for name in offered} or {"none"}
    assert kinds == {"open", "close", "split", "none"}


def three_ways(**options):
    """With A-C2 lost, A-C takes two thirds of 150 MW, and the way through B could take it all."""
    branches = [line("A", "B", 200), line("B", "C", 200), line("A", "C", 80)]
    branches += [line("A", "C", 80, id="A-C2")]
    return dispatched(branches, {"A": 150, "C": 0}, {"C": 150}, **options)


def test_an_option_has_its_loadings_its_saving_and_its_steps():
    found = relieve(parse_case(three_ways()), outages=["A-C2"])
    best = found.tables["relief_options"].row(0, named=True)
    assert (best["description"], best["resolved"], best["ac"]) == ("open A-C", True, "not_checked")
    assert (best["loading_before"], best["loading_after"]) == pytest.approx((1.25, 0))
    # Without it, 30 MW would move from $10 to $30. With it, C hangs on one line.
    assert (best["saving"], best["n_minus_1"]) == (pytest.approx(600), "worse")
    assert found.tables["relief_steps"]["action", "branch"].rows() == [("open", "A-C")]


@pytest.mark.parametrize(("use", "cost"), [("actions", 1500), ("topology", 1500), (None, 2100)])
def test_an_option_is_passed_to_a_rerun(use, cost):
    data = three_ways(switching={"method": "none"})
    data["network"]["contingencies"] = [{"id": "trip", "branches": ["A-C2"]}]
    if use == "topology":
        data["network"]["branches"][3]["limit_mw"] = 200
    if use:
        changes = relieve(parse_case(data), outages=["trip"]).changes("trip", use=use)
        data["network"] = changed_part(Network, data["network"], changes["network"], "network")
    for unit in data["offers"]["generators"]:
        del unit["scheduled_mw"]
    assert clear(parse_case(data)).summary.total_cost == pytest.approx(cost)


def test_where_switching_is_not_enough_the_least_redispatch_completes_it():
    data = three_ways()
    data["network"]["branches"][0]["limit_mw"] = 140
    found = relieve(parse_case(data), outages=["A-C2"])
    best = found.tables["relief_options"].row(0, named=True)
    assert (best["description"], best["resolved"]) == ("open A-C", False)
    moved = dict(found.tables["relief_redispatch"]["resource", "mw"].rows())
    assert moved == pytest.approx({"GA": -10, "GC": 10}, abs=0.05)


def test_an_unknown_id_and_a_split_grid_do_not_stop_the_others():
    data = three_ways()
    data["network"]["buses"].append({"id": "D"})
    data["network"]["branches"].append(line("A", "D"))
    data["load"]["loads"].append({"id": "far", "bus": "D", "mw": 5})
    data["offers"]["generators"][0]["scheduled_mw"] = 155
    found = relieve(parse_case(data), outages=["nothing", "A-D", "A-C2"])
    assert found.tables["outages"]["status", "cut_off_mw"].rows() == [
        ("unknown", 0),
        ("splits_grid", 5),
        ("overloads", 0),
    ]
    assert (found.summary.resolved, "nothing" in found.summary.warnings[-1]) == (1, True)
    with pytest.raises(InputError, match="element: no branch is called 'X'"):
        relieve(parse_case(data), element="X")


@pytest.mark.parametrize("is_fictitious", [False, True])
def test_an_outage_that_no_breaker_takes_off_alone_is_warned_of_and_never_resolved(is_fictitious):
    data = two_busbars()
    data["network"]["branches"].append(line("A", "B", 200) | {"id": "third"})
    data["network"]["branches"].append(line("A", "B", 200, id="spare", normally_open=True))
    for switch in data["network"]["switches"]:
        switch |= {"open": False, "fictitious": is_fictitious}
    found = relieve(parse_case(data), outages=["AB"])
    assert found.summary.overloading == 1
    assert ("a fault may take more" in " ".join(found.summary.warnings)) == is_fictitious
    assert found.tables["relief_options"]["resolved"][0] is (None if is_fictitious else True)


def test_an_outage_with_no_ac_solution_is_told_apart():
    """One line of 0.8 pu can carry at most 62 MW to a load with no reactive support."""
    branches = [line("A", "B", 500, x=0.8), line("A", "B", 500, x=0.1, id="strong")]
    data = dispatched(branches, {"A": 100}, {"B": 100})
    data["offers"]["generators"][0] |= {"min_mvar": -300, "max_mvar": 300, "v_set_pu": 1}
    data["load"]["loads"][0]["mvar"] = 1
    found = relieve(parse_case(data), outages=["strong", "A-B"])
    assert found.tables["outages"]["status"].to_list() == ["no_solution", "secure"]


def test_a_unit_that_takes_no_share_of_the_balance_keeps_its_output():
    data = dispatched([line("A", "B", 40), line("B", "C", 1)], {"A": 50, "C": 10}, {"B": 90})
    data["offers"]["generators"][1]["shares_balance"] = False
    found = relieve(parse_case(data), max_actions=0).tables["overloads"]
    intact = found.filter(found["outage"].is_null())["element", "loading"].rows()
    assert dict(intact) == pytest.approx({"A-B": 2, "B-C": 10})


def test_the_screen_finds_what_studying_each_outage_finds():
    for seed in range(10):
        case = parse_case(seeded(seed)[0])
        every = [it.id for it in case.network.branches]
        screened, each = (
            relieve(case, outages=it, max_actions=0).tables["overloads"] for it in ((), every)
        )
        assert sorted(screened["outage", "element"].rows()) == sorted(
            each["outage", "element"].rows()
        )


def test_a_period_of_a_clearing_is_studied_at_its_dispatch_and_plan():
    case = parse_case(triangle())
    result = clear(case)
    found = relieve(case, result, period=2, element="A-B", loading=0.7)
    assert found.tables["overloads"]["element", "loading"].row(0) == ("A-B", pytest.approx(0.75))
    best = found.tables["relief_options"].row(0, named=True)
    assert json.loads(best["as_topology"]) is not None
    with pytest.raises(InputError, match="period"):
        relieve(case, result, period=3)


def test_a_clearing_assesses_its_own_security_and_the_audit_checks_that():
    case = example_case("24_ieee_rts__api", snapshot=True)
    case = with_options(case, {"security_analysis": True, "switching": {"method": "none"}})
    result = clear(case)
    table = result.tables["security_analysis"]
    assert set(table["flows"]) == {"ac"}
    assert table["loading"].min() > 1
    result.tables["security_analysis"] = table.with_columns(table["loading"] / 2)
    assert not audit(to_arrays(case), result).passed
