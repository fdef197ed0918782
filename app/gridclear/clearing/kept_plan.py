"""Dispatches on the switching plan of `based_on`, and says where that plan has stopped serving.

Only an opening that breaks a rule which never gives way is closed. The rest are for the operator.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridclear.case.market import Branches, Market
from gridclear.checks.checked_plan import Plan
from gridclear.clearing.baseline import Commitment, commit_on, first_states
from gridclear.clearing.operating import KeptPlan
from gridclear.clearing.stages import Stages
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.state import State
from gridclear.errors import SolveError, some_of
from gridclear.grid.limits import Kind, element_of, kind_of
from gridclear.grid.period import Period
from gridclear.grid.topology import Topology
from gridclear.grid.wiring import wired
from gridclear.model.build import Model, build_model
from gridclear.reporting.busbars import action_name, split_by
from gridclear.result.timing import in_ranges
from gridclear.switching.applying import in_period, on_plan, without
from gridclear.switching.closings import on_grid
from gridclear.switching.corrective import scheme_for, with_armed
from gridclear.switching.hourly import Hourly
from gridclear.switching.plan import Opened, Spell, Switched, Worth, total_cost
from gridclear.switching.rankings import criteria_of
from gridclear.switching.review import review

# Shares of the time left.
_TO_COMMIT, _TO_REVIEW = 0.7, 0.4
_NOTABLE_MW = 1e-2
_NOISE = 1e-6
"""Of the cost: a saving below this is the solver's rounding."""
_SPLITS = "it would cut buses off, now or after a secured outage, or leave a busbar on one branch"
_TOO_WIDE = "the angle across it cannot be held to max_open_angle_deg"

Closed = defaultdict[tuple[int, str], list[int]]
"""By branch and reason: the periods in which it cannot stay open."""


def operate(
    model: Model, kept: KeptPlan, stage: Stages, deadline: Deadline
) -> tuple[Commitment, Plan]:
    market, closed = model.market, Closed(list)
    with stage("commit"):
        rated = first_states(model, stage.deadline)
        plan = [_secure_openings(state.period, closed) for state in rated]
        while True:
            if (rewired := _with_only(plan, model)) is not model:
                model, rated = rewired, first_states(rewired, stage.deadline)
            states = rated if kept.lowered is None else _within(kept.lowered, rated)
            start, unarmed = _armed(on_plan(states, plan), kept)
            share = deadline.share(_TO_COMMIT)
            committed = commit_on(model, start, None, share, stage.deadline, stage.at_gap)
            schedule = committed.dispatched(model, stage.deadline)
            if (plan := [_within_angle(s, closed) for s in schedule.states]) == schedule.plan:
                break
    with stage("dispatch"):
        baseline = _with_nothing_open(schedule, rated, stage.deadline)
    with stage("rank"):
        criteria = list(criteria_of(baseline))
    worth: dict[Spell, Worth] = {}
    if any(plan):
        with stage("switch"):
            hourly = Hourly(baseline, criteria, stage.at_period)
            until = deadline.share(_TO_REVIEW)
            worth = review(hourly, schedule, {}, until)
            if market.periods > 1 and schedule.dispatch.problem.ties_periods:
                worth = {s: _over_the_horizon(schedule, s, w, until) for s, w in worth.items()}
    if market.closings:
        baseline = on_grid(baseline, baseline.model.market.plain.closing(()), stage.deadline)
    warnings = [
        f"{_action(market, k)} is no longer safe in {_when(when)}, and is not kept: {why}"
        for (k, why), when in closed.items()
    ]
    warnings += [
        f"The action to {action} branch {name} after contingency {outage} is not kept in"
        f" {_when(when)}: this case does not secure or allow it, or it would cut buses off"
        for (outage, action, name), when in unarmed.items()
    ]
    return committed, Plan(Switched(schedule, baseline, criteria, worth, warnings=warnings))


def rechecked(plan: Plan, kept: KeptPlan) -> Plan:
    """With a verdict on each spell, and a warning for each that is not `pays`."""
    switched, market = plan.switched, plan.switched.schedule.model.market
    harms, warnings = dict(_harms(plan, kept)), list(switched.warnings)
    for why, periods in harms.items():
        opened = sorted({k for t in periods for k in switched.schedule.plan[t]})
        names = (
            some_of([action_name(market, k) for k in (*market.closings, *opened)])
            or "corrective actions"
        )
        warnings.append(f"The openings are no longer safe in {_when(periods)} ({names}): {why}")
    unsafe, worth = {t for periods in harms.values() for t in periods}, {}
    for spell, known in switched.worth.items():
        is_idle = known.saving is not None and (known.is_idle or known.saving <= 0)
        verdict = None if known.saving is None else "no_longer_pays" if is_idle else "pays"
        is_unsafe = not unsafe.isdisjoint(spell.periods)
        worth[spell] = replace(known, recheck="no_longer_safe" if is_unsafe else verdict)
        opening, when = _action(market, spell.branch), _when(spell.periods)
        if known.saving is None:
            warnings.append(f"{opening} was not rechecked for {when}, for want of time")
        elif is_idle:
            gain = (
                f"save ${-known.saving:,.2f}" if known.saving < -0.005 else "cost next to nothing"
            )
            warnings.append(f"{opening} no longer pays in {when}: closing it would {gain}")
    return replace(plan, switched=replace(switched, worth=worth, warnings=warnings))


def _with_only(plan: Sequence[Opened], model: Model) -> Model:
    """The wiring parts a bus's loads only while it is split, so it must know of a split dropped."""
    plain = model.market.plain
    assert plain.kept_open is not None
    kept = np.array([np.isin(np.arange(plain.kept_open.shape[1]), opened) for opened in plan])
    if (kept == plain.kept_open)[:, len(plain.branches.ids) :].all():
        return model
    return build_model(wired(replace(plain, kept_open=kept), plain.kept_splits))


def _within(lowered: Branches, states: Sequence[State]) -> list[State]:
    market, own = states[0].period.market, len(lowered.ids)
    limits = {
        name: np.hstack([getattr(lowered, name), getattr(market.branches, name)[:, own:]])
        for name in ("limit_mw", "emergency_mw")
    }
    market = replace(market, branches=replace(market.branches, **limits))
    return [in_period(state, replace(state.period, market=market)) for state in states]


def _armed(
    states: list[State], kept: KeptPlan
) -> tuple[list[State], dict[tuple[str, str, str], list[int]]]:
    """With the corrective actions of `based_on`. And the periods of each that cannot be kept."""
    market, lost = states[0].period.market.plain, defaultdict(list)
    if not any(kept.actions):
        return states, {}
    outages, branches = (
        {name: k for k, name in enumerate(part.ids)}
        for part in (market.contingencies, market.branches)
    )
    for t, actions in enumerate(kept.actions):
        armed = {}
        for outage, action, name in actions:
            k, branch = outages.get(outage), branches.get(name)
            scheme = (
                None
                if k is None or branch is None
                else scheme_for(states[t].period, states[t].topology.key, k, branch)
            )
            if k is not None and scheme is not None and scheme.actions[0][0] == action:
                armed[k] = scheme
            else:
                lost[outage, action, name].append(t)
        states[t] = with_armed(states[t], armed)
    return states, lost


def _secure_openings(period: Period, closed: Closed) -> Opened:
    assert period.market.kept_open is not None
    opened: Opened = ()
    for k in np.flatnonzero(period.market.kept_open[period.index]).tolist():
        if _may_open(period, (*opened, k)):
            opened += (k,)
        else:
            closed[k, _SPLITS].append(period.index)
    return opened


def _may_open(period: Period, opened: Opened) -> bool:
    market, own = period.market, len(period.market.plain.branches.ids)
    if split := split_by(market, opened[-1]):
        lines, is_closed = (
            market.plain.branches,
            market.plain.branches.in_service[period.index].copy(),
        )
        is_closed[[k for k in opened if k < own]] = False
        here = is_closed & ((lines.from_bus == split.bus) | (lines.to_bus == split.bus))
        if min(second := here[list(split.branches)].sum(), here.sum() - second) < 2:
            return False
    if not period.security.allows(opened):
        return False
    try:
        Topology(period.network, opened)
    except np.linalg.LinAlgError:
        return False
    return True


def _within_angle(state: State, closed: Closed) -> Opened:
    """Without the breaker that is furthest over the cap, whose closing may mend the others."""
    over = state.overloads
    if not (is_breaker := kind_of(over.limits) == Kind.BREAKER).any():
        return state.topology.key
    worst = int(element_of(over.limits[is_breaker])[over.mw[is_breaker].argmax()])
    closed[worst, _TOO_WIDE].append(state.period.index)
    return tuple(k for k in state.topology.key if k != worst)


def _with_nothing_open(schedule: Schedule, rated: Sequence[State], deadline: Deadline) -> Schedule:
    """The same commitment, within the branches' own ratings."""
    if not schedule.is_switched:
        return schedule
    states = [in_period(s, r.period) for s, r in zip(schedule.states, rated, strict=True)]
    return schedule_for(schedule.model, schedule.x, on_plan(states, [()] * len(states)), deadline)


def _over_the_horizon(schedule: Schedule, spell: Spell, known: Worth, deadline: Deadline) -> Worth:
    """Short periods have tight ramps, so one period alone may be unable to follow a closing."""
    states = on_plan(schedule.states, without(schedule.plan, [spell]))
    try:
        closed = schedule.redispatched(states, deadline)
    except SolveError:
        return replace(known, saving=None, is_idle=False)
    saving = total_cost(closed) - total_cost(schedule)
    return replace(known, saving=saving, is_idle=saving <= _NOISE * abs(schedule.cost))


def _harms(plan: Plan, kept: KeptPlan) -> Iterator[tuple[str, list[int]]]:
    found = defaultdict(list)
    days = plan.switched.schedule.states, plan.switched.baseline.states
    for t, (state, closed, check) in enumerate(zip(*days, plan.checks, strict=False)):
        is_worse = {"n_minus_1": check.n_minus_1.verdict, "ac": check.ac.finding.verdict}
        harms = {
            "they overload more than the closed grid": state.overload_mw
            > closed.overload_mw + _NOTABLE_MW,
            "they leave more load unserved than the closed grid": state.unserved_mw
            > closed.unserved_mw + _NOTABLE_MW,
        }
        for study, name in (("n_minus_1", "N-1"), ("ac", "AC")):
            is_new = is_worse[study] == "worse" and not kept.was_worse[study][t]
            harms[f"they fail the {name} check, as they did not in `based_on`"] = is_new
        is_switched = state.topology.key or state.period.armed or state.period.market.closings
        for why in (why for why, is_so in harms.items() if is_so and is_switched):
            found[why].append(t)
    yield from found.items()


def _action(market: Market, breaker: int) -> str:
    what = "Splitting bus" if split_by(market, breaker) else "Opening branch"
    return f"{what} {market.branches.ids[breaker]}"


def _when(periods: Sequence[int]) -> str:
    return f"period{'s' * (len(periods) > 1)} {in_ranges(t + 1 for t in periods)}"
