"""The screens, against the same plans solved one by one, or with a row for every limit."""

from itertools import combinations, islice

import numpy as np
from pytest import approx

from commitment.setting import after
from gridclear import example_case, with_options
from gridclear.clock import Deadline
from gridclear.grid.limits import Kind, keys
from gridclear.switching.arrangements import Arrangements
from gridclear.switching.scoring import promising
from gridclear.switching.screen import Screen
from gridclear.switching.split_screen import screened
from gridclear.switching.trials import Hour


def hour_of(name):
    options = {"losses": False, "switching": {"actions": ["lines", "splits"]}}
    case = with_options(example_case(name, snapshot=True), options)
    schedule = after(case, "all_units_on").incumbent.schedule
    return Hour(schedule, schedule.dispatch.x, schedule, 0, Deadline())


def watch_everything(hour):
    branches = np.arange(hour.period.network.own_branches)
    hour.limits_met = np.append(*(keys(Kind.BRANCH, branches, lower=side) for side in (0, 1)))


def arrangements(trial, each):
    """Units stay on the first busbar."""
    units = len(trial.state.period.market.units.ids)
    known = Arrangements(trial.state, np.zeros(units), np.zeros(units, dtype=bool))
    return [way for bus in known.buses(20).tolist() for _, way in islice(known.of(bus, ()), each)]


def test_openings_cost_what_they_do_in_full_and_the_unsafe_come_last():
    hour = hour_of("118_ieee__api")
    fresh = promising(hour.start.state, hour.period.switchable, 8)
    plans = [plan for size in (1, 2) for plan in combinations(sorted(fresh.tolist()), size)]
    plans = [plan for plan in plans if hour.period.security.allows(plan)]
    watch_everything(hour)
    ranked = Screen(hour, hour.start, fresh).ranked(plans, np.inf)

    trials = [hour.trial(hour.start, plan) for _, plan in ranked]
    assert len(ranked) == len(plans)
    assert [cost for cost, _ in ranked] == approx([trial.cost for trial in trials], abs=0.01)
    is_safe = [trial.is_safe for trial in trials]
    assert is_safe == sorted(is_safe, reverse=True) and is_safe[0] and not is_safe[-1]


def test_no_split_that_saves_is_crowded_out_by_those_that_only_seem_to():
    hour = hour_of("588_sdet")
    ways = arrangements(hour.start, 12)
    costs = screened(hour, hour.start, ways)
    watch_everything(hour)
    exact = screened(hour, hour.start, ways)

    saves = exact < hour.start.cost - 1
    assert saves.sum() > 40
    assert (costs[saves] <= exact[saves] + 0.01).all()
    assert costs.min() == approx(exact.min(), abs=0.01)


def test_a_split_that_saves_by_paying_for_an_overload_is_not_proposed():
    hour = hour_of("118_ieee__api")
    base = hour.trial(hour.start, (11, 101))
    by_move = {(w.split.bus, w.split.branches, w.split.loads): w for w in arrangements(base, 99)}
    overloading, safe = by_move[14, (20, 25), ()], by_move[14, (20, 25, 43), ()]
    costs = screened(hour, base, [overloading, safe])
    assert costs[0] == np.inf and costs[1] < base.cost
