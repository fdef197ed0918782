"""Puts a plan onto a day's states, and closes what turns out to be unsafe."""

from collections.abc import Sequence
from dataclasses import replace

from gridclear.case.market import Market
from gridclear.clock import Deadline
from gridclear.dispatch.schedule import Schedule
from gridclear.dispatch.solve import COARSE
from gridclear.dispatch.state import State
from gridclear.grid.period import Period
from gridclear.grid.topology import Topology
from gridclear.switching.plan import Opened, Spell, is_within_operations, rules_of, spells
from gridclear.switching.trials import is_safe


def on_plan(states: Sequence[State], plan: Sequence[Opened]) -> list[State]:
    return [
        state
        if state.topology.key == opened
        else state.switched(Topology(state.period.network, opened))
        for state, opened in zip(states, plan, strict=True)
    ]


def in_period(state: State, period: Period) -> State:
    """The same topology and injections, under that period's limits."""
    if period is state.period:
        return state
    return replace(state, flow=replace(state.flow, period=period)).switched(state.topology)


def without(plan: Sequence[Opened], dropped: Sequence[Spell]) -> list[Opened]:
    return [
        tuple(k for k in opened if not any(s.branch == k and t in s.periods for s in dropped))
        for t, opened in enumerate(plan)
    ]


def dropping(market: Market, plan: Sequence[Opened], dropped: Sequence[Spell]) -> list[Opened]:
    """Without these spells, and without any more that `max_operations` then has no room for.

    Dropping a spell takes one more operation, where it lasted from before period 1 to the end.
    """
    plan = without(plan, dropped)
    while not is_within_operations(market, plan):
        left = list(spells(plan))
        new = [s for s in left if s.periods.start or s.branch not in market.open_before]
        plan = without(plan, new[-1:] or left)
    return plan


def made_safe(
    schedule: Schedule, baseline: Schedule, deadline: Deadline, tolerance: float = COARSE
) -> Schedule | None:
    """Close branches until no period has more overload or unserved load than the baseline.

    None if that is so even with all of them closed, as it can be with other units committed.
    """
    while True:
        pairs = enumerate(zip(schedule.states, baseline.states, strict=True))
        if not (unsafe := [t for t, (state, base) in pairs if not is_safe(state, base)]):
            return schedule
        if not (switched := [t for t, opened in enumerate(schedule.plan) if opened]):
            return None
        # Ramps can carry the harm into a period in which nothing is open.
        blamed = {min(switched, key=lambda u: abs(u - t)) for t in unsafe}
        plan = [() if t in blamed else opened for t, opened in enumerate(schedule.plan)]
        if rules_of(schedule.model.market).tie_periods:
            whole = [spell for spell in spells(schedule.plan) if blamed.intersection(spell.periods)]
            plan = dropping(schedule.model.market, schedule.plan, whole)
        schedule = schedule.redispatched(on_plan(schedule.states, plan), deadline, tolerance)
