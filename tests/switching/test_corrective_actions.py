"""Corrective actions, given and chosen, against hand arithmetic and the reference model."""

import os
from copy import deepcopy

import pytest
from pytest import approx

from audit.spoiling import Cleared
from gridclear import InputError, parse_case, read_case
from gridclear.formats.writing import write_case
from market.building import corridor
from market.clearing import cleared, lmp, mw, plan
from pricing.differences import assert_follows_the_rule
from reference import solve
from reference.dice import Dice
from reference.network import in_service, islands, without
from reference.random_cases import random_case, random_switching_case

SEEDS = int(os.environ.get("SEEDS", "12"))
CHOOSING = {"method": "search", "actions": ["corrective"]}


def armed(result):
    return result.tables["corrective_actions"].rows()


def test_with_no_action_the_weak_circuit_limits_the_transfer():
    assert mw(cleared(corridor()), "cheap") == approx([120])


def test_opening_the_weak_circuit_afterwards_frees_it():
    result = cleared(corridor([{"open": "AC3"}]))
    assert mw(result, "cheap") == approx([180]) and result.summary.saving == 0
    assert armed(result) == [(1, "AC1 trips", "open", "AC3", False)]


def test_a_short_term_rating_holds_until_the_action_is_taken():
    result = cleared(corridor([{"open": "AC3"}], short_term_mw=75))
    assert mw(result, "cheap") == approx([150]) and lmp(result, "C") == approx([50])
    (row,) = result.tables["constraints"].select("kind", "contingency", "mw", "shadow_price").rows()
    assert row == ("short_term", "AC1 trips", approx(75), approx(80))


def test_a_unit_that_is_tripped_sends_nothing_afterwards():
    assert mw(cleared(corridor([{"trip": "cheap"}])), "cheap") == approx([180])


def test_load_that_is_shed_is_given_up_by_both_units_alike():
    data = corridor([{"shed": "pump"}])
    data["load"]["loads"] = [
        {"id": "town", "bus": "C", "mw": 140},
        {"id": "pump", "bus": "C", "mw": 40},
    ]
    assert mw(cleared(data), "cheap") == approx([120 + 40 / 2])


def test_n_minus_1_adds_no_bare_twin():
    data = corridor([{"open": "AC3"}], security="n-1")
    data["network"]["contingencies"].append(
        {"id": "2", "branches": ["AC2"], "actions": [{"open": "AC3"}]}
    )
    assert mw(cleared(data), "cheap") == approx([180])


@pytest.mark.parametrize(("short_term_mw", "sent_mw"), [(None, 2 * 1.2 * 60), (80, 160)])
def test_the_clearing_chooses_the_action_and_the_baseline_has_none(short_term_mw, sent_mw):
    result = cleared(corridor(short_term_mw=short_term_mw, switching=CHOOSING))
    assert armed(result) == [(1, "AC1 trips", "open", "AC3", True)] and plan(result) == [set()]
    assert mw(result, "cheap") == approx([sent_mw])
    assert result.summary.saving == approx(40 * (sent_mw - 120))
    assert result.summary.plan_check is not None


def test_real_time_keeps_the_chosen_action_or_says_that_it_does_not():
    earlier = {"day": cleared(corridor(switching=CHOOSING))}
    now = cleared(corridor(), earlier, purpose="real_time", based_on="day")
    assert armed(now) == armed(earlier["day"]) and mw(now, "cheap") == approx([144])
    barred = corridor()
    barred["network"]["branches"][2]["switchable"] = False
    now = cleared(barred, earlier, purpose="real_time", based_on="day")
    assert armed(now) == [] and mw(now, "cheap") == approx([120])
    assert any(
        "open branch AC3 after contingency AC1 trips is not kept" in w for w in now.summary.warnings
    )


@pytest.mark.parametrize(
    ("action", "fault"),
    [
        ({}, "needs exactly one of"),
        ({"open": "AC2", "trip": "dear"}, "needs exactly one of"),
        ({"open": "XY"}, "open: no branch is called 'XY'"),
        ({"trip": "AC2"}, "trip: no generator is called"),
        ({"shed": "pump"}, "shed: no load is called"),
        ({"close": "AC1"}, "branch 'AC1' is named twice"),
    ],
)
def test_a_faulty_action_is_refused_by_name(action, fault):
    with pytest.raises(InputError, match=fault):
        cleared(corridor([action]))


def test_a_workbook_carries_them(tmp_path):
    given = parse_case(corridor([{"trip": "cheap"}, {"open": "AC3"}], short_term_mw=[75]))
    write_case(given, tmp_path / "case.xlsx")
    assert read_case(tmp_path / "case.xlsx").case.network == given.network


def with_schemes(data, seed, closing=()):
    dice, network = Dice(seed), data["network"]
    branches = [branch["id"] for branch in network["branches"]]
    units = [item["id"] for item in data["offers"]["generators"]]
    loads = [item["id"] for item in data["load"]["loads"]]
    network["contingencies"] = []
    for k in range(dice.randint(1, 3) if len(branches) > 1 else 0):
        lost, other = dice.sample(branches, 2)
        actions = [{"open": other}, {"trip": dice.choice(units)}, {"shed": dice.choice(loads)}]
        actions = dice.sample(actions, dice.randint(1, 2))
        actions += [{"close": name} for name in closing if name not in (lost, other)]
        network["contingencies"].append({"id": f"C{k}", "branches": [lost], "actions": actions})
    for branch in network["branches"]:
        if isinstance(limit := branch.get("limit_mw"), float | int) and dice.chance(0.5):
            branch["short_term_limit_mw"] = round(limit * dice.uniform(1, 2), 2)
    data["options"]["security"] = dice.choice(["listed", "listed", "n-1"])
    return data


@pytest.mark.parametrize("seed", range(2 * SEEDS))
def test_given_actions_cost_what_they_do_in_the_reference(seed):
    data = (
        random_case(seed, mip_gap=0) if seed % 2 else random_switching_case(seed, 2, method="none")
    )
    data = with_schemes(data, seed)
    assert cleared(data).summary.total_cost == approx(solve(data).cost, abs=0.01, rel=1e-7)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_given_actions_on_a_switched_grid_with_their_prices(seed):
    data = random_switching_case(seed, method=("listed", "search")[seed % 2])
    data = with_schemes(data, seed, closing=data["options"]["switching"]["branches"][:2])
    result = cleared(data)
    assert_follows_the_rule(data, result, plan(result))


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_given_actions_with_losses_and_splits_pass_the_audit(seed):
    data = with_schemes(
        random_switching_case(seed, 2, method="search", actions=["lines", "splits"]), seed
    )
    for branch in data["network"]["branches"]:
        branch["r_pu"] = 0.01
    assert cleared(data, losses=True).summary.saving >= 0


def as_given(data, outage, action):
    """A chosen action is a given one, with short-term ratings on every branch."""
    data = deepcopy(data)
    next(it for it in data["network"]["contingencies"] if it["id"] == outage)["actions"] = [action]
    for branch in data["network"]["branches"]:
        branch.setdefault("short_term_limit_mw", 1.2 * branch["emergency_limit_mw"])
    return data


def one_binding_contingency(seed):
    """The outage that costs most, on a mesh whose emergency ratings are its normal ones."""
    data = random_switching_case(seed, security="listed", **CHOOSING)
    data["options"]["switching"]["branches"] = []
    for branch in data["network"]["branches"]:
        branch["emergency_limit_mw"] = branch["limit_mw"]

    def cost_with(name):
        data["network"]["contingencies"] = [{"id": "C", "branches": [name]}]
        return solve(data).cost

    cost_with(max((branch["id"] for branch in data["network"]["branches"]), key=cost_with))
    return data


@pytest.mark.parametrize("seed", range(SEEDS))
def test_one_chosen_action_is_the_best_by_enumeration(seed):
    data = one_binding_contingency(seed)
    parsed, closed = parse_case(data), solve(data)
    (lost,), lines = data["network"]["contingencies"][0]["branches"], in_service(parsed, 0)
    options = [closed]
    for other in without(lines, {lost}):
        if len(islands(parsed, without(lines, {lost, other.id}))) == len(islands(parsed, lines)):
            options.append(solve(as_given(data, "C", {"open": other.id})))
    safe = [
        it.cost
        for it in options
        if it.overload_mw[0] <= closed.overload_mw[0] + 1e-4
        and it.unserved_mw[0] <= closed.unserved_mw[0] + 1e-4
    ]
    result = cleared(data)
    assert result.summary.baseline_cost == approx(closed.cost, abs=0.01)
    assert result.summary.total_cost == approx(min(safe), abs=0.01)
    for _, outage, action, element, _ in armed(result):
        assert_follows_the_rule(as_given(data, outage, {action: element}), result)


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_a_day_with_every_kind_of_action_saves_no_less_than_with_lines_alone(seed):
    data = random_switching_case(seed, 3, "n-1", commit=True, method="search")
    alone = cleared(data)
    both = cleared(data, switching={"actions": ["lines", "corrective"]})
    assert both.summary.total_cost <= alone.summary.total_cost + 0.01


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (
            lambda it: it.without("corrective_actions", period=1),
            "emergency rating|does not bind|mw is",
        ),
        (lambda it: it.with_cells("corrective_actions", "element", "AC2"), "emergency rating"),
        (lambda it: it.with_cells("corrective_actions", "element", "AC1"), "may not be switched"),
        (lambda it: it.with_cells("corrective_actions", "chosen", False), "the case's actions"),
        (lambda it: it.with_case("options.switching", actions=["lines"]), "do not allow it"),
        (lambda it: it.with_case("options.switching", short_term_factor=1.1), "limit_mw is 72"),
        (lambda it: it.without("constraints", kind="short_term"), "short-term rating"),
        (lambda it: it.nudged("constraints", "shadow_price", 5), "congestion component"),
        (lambda it: it.with_summary(plan_check=None), "plan_check"),
    ],
)
def test_the_audit_catches_a_spoiled_action(spoil, finding):
    spoil(Cleared.of(corridor(switching=dict(CHOOSING)))).shows(finding)


def test_the_audit_catches_a_given_action_that_is_left_out_or_not_taken():
    sound = Cleared.of(corridor([{"trip": "cheap"}]))
    sound.without("corrective_actions", period=1).shows("the case's actions")
    other = sound.with_case("network.contingencies.AC1 trips", actions=[{"trip": "dear"}])
    other.with_cells("corrective_actions", "element", "dear").shows("emergency rating")
