"""Plans and contingencies judged one change at a time, against solves from nothing."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from checks.cases import ring
from checks.days import baseline_of
from gridclear import example_case, parse_case, with_options
from gridclear.ac.jacobian import Jacobian
from gridclear.ac.power_flow import power_flow
from gridclear.ac.study import Optimise
from gridclear.case.market import Split
from gridclear.checks.ac_reference import Reference
from gridclear.checks.snapshots import Change, Condition
from gridclear.clock import Deadline
from gridclear.meter import meter
from reference.ac import tight_grid, valid_roots

NO_LIMIT = Deadline()


@cache
def hour(splits=()):
    """The IEEE 118-bus grid's, without ratings. Its branches 3, 30, 60 and 100 lie in loops."""
    options = {"switching": {"actions": ["splits"]}}
    case = with_options(example_case("118_ieee", snapshot=True), options)
    closed = Condition.in_period(baseline_of(case, splits), 0)
    return replace(closed, rating_mva=np.inf + closed.rating_mva)


def from_nothing(state):
    return power_flow(replace(state.snapshot), state.v_set, NO_LIMIT)


def assert_same(ours, theirs):
    turn = np.exp(1j * (theirs.angle[0] - ours.angle[0]))
    assert abs(ours.voltage * turn - theirs.voltage).max() < 1e-6


def test_openings_one_upon_another_give_the_states_of_a_flat_start():
    reference, condition, near = Reference(hour()), hour(), None
    for branch in (3, 30, 60, 100):
        condition = condition.changed(Change(opens=(branch,)))
        near = reference.judge(condition, NO_LIMIT, Optimise.CLOSED, near)
        assert_same(near.comparison.switched, from_nothing(near.comparison.switched))
        assert not near.comparison.switched.loading[branch]


def test_an_opening_and_its_contingency_need_no_new_factors(monkeypatch):
    reference = Reference(hour())
    reference.judge(hour(), NO_LIMIT)
    monkeypatch.setattr(Jacobian, "at", None)
    intact = reference.judge(hour().changed(Change(opens=(3,))), NO_LIMIT, Optimise.NEITHER)
    after = reference.judge_after(intact, Change(opens=(30,)), NO_LIMIT, Optimise.NEITHER)
    assert after.closed.loading[3] > 0 == after.switched.loading[3] == after.closed.loading[30]


def test_a_split_gives_the_state_of_a_flat_start_and_two_voltages():
    lines = hour().market.branches
    bus = np.bincount(np.append(lines.from_bus, lines.to_bus)).argmax()
    moved = np.flatnonzero((lines.from_bus == bus) | (lines.to_bus == bus))[::2]
    closed = hour((Split(int(bus), tuple(moved.tolist())),))
    split = closed.changed(Change(opens=tuple(closed.market.wiring.couplers)))
    found = Reference(closed).judge(split, NO_LIMIT, Optimise.CLOSED).comparison
    assert_same(found.switched, from_nothing(found.switched))
    assert found.closed.voltage[118] == 0 < abs(found.switched.v[118] - found.switched.v[bus])


def test_the_same_calls_count_the_same_work():
    def work():
        began, reference = meter().work, Reference(closed)
        intact = reference.judge(closed.changed(Change(opens=(60,))), NO_LIMIT)
        reference.judge_after(intact, Change(opens=(7,)), NO_LIMIT)
        return meter().work - began

    closed = hour()
    assert 0 < work() == approx(work(), rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_a_contingency_with_actions_gives_the_state_that_enumeration_does(seed):
    """A line is lost with a unit. Then a line that stood open is closed, and some load is shed."""
    data, _, _ = tight_grid(seed)
    units, load = data["offers"]["generators"], data["load"]["loads"][0]
    units[0] |= {"min_mvar": -150, "max_mvar": 150}
    baseline, chord = baseline_of(parse_case(data)), len(data["network"]["branches"]) - 1
    closed, unit_mw = Condition.in_period(baseline, 0), baseline.owner_mw[0, : len(units)]
    stops = tuple(range(1, len(units)))[-1:]
    lost_mw = tuple((int(closed.market.units.bus[k]), -unit_mw[k]) for k in stops)
    actions = Change(closes=(chord,), injects=((0, load["mw"] + 1j * load["mvar"]),))

    reference = Reference(closed)
    intact = reference.judge(closed.changed(Change(opens=(chord,))), NO_LIMIT, Optimise.NEITHER)
    contingency = Change(opens=(0,), stops=stops, injects=lost_mw)
    found = reference.judge_after(intact, contingency, NO_LIMIT, Optimise.NEITHER, actions)

    del units[len(units) - len(stops) :]
    with_load = valid_roots(data, unit_mw[: len(units)], [0])
    load |= {"mw": 0, "mvar": 0}
    for state, roots in (
        (found.closed, with_load),
        (found.switched, valid_roots(data, unit_mw[: len(units)], [0])),
    ):
        assert state.v == approx(roots[0].v, abs=1e-6) if roots else state is None


def test_an_action_that_cuts_off_load_is_worse():
    closed = Condition.in_period(baseline_of(parse_case(ring())), 0)
    reference = Reference(closed)
    intact = reference.judge(closed.changed(Change(opens=(4,))), NO_LIMIT)
    found = reference.judge_after(intact, Change(opens=(0,)), NO_LIMIT, actions=Change(opens=(2,)))
    assert intact.comparison.passes and found.is_worse and not found.passes


def test_an_action_gets_no_set_points_that_were_chosen_for_its_bare_contingency():
    closed = Condition.in_period(baseline_of(example_case("57_ieee__api", snapshot=True)), 0)
    reference, chosen = Reference(closed), 0
    intact = reference.judge(closed.changed(Change(opens=(4,))), NO_LIMIT)
    for loss in (Change(opens=(k,)) for k in range(6, 16)):
        bare = reference.judge_after(intact, loss, NO_LIMIT)
        chosen += not np.array_equal(bare.switched.v_set, intact.comparison.switched.v_set)
        armed = reference.judge_after(intact, loss, NO_LIMIT, Optimise.NEITHER)
        assert armed.switched.v_set == approx(intact.comparison.switched.v_set)
        assert armed.closed.v_set == approx(intact.comparison.closed.v_set)
    assert chosen
