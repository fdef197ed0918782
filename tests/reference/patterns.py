"""Every on/off pattern that a unit may follow, with what its starts and stops cost."""

from itertools import product
from math import inf

from gridclear.case.offers import InitialState
from reference.program import at


def is_out(unit, t):
    low, high = at(unit.min_mw, t), at(unit.max_mw, t)
    is_condenser = unit.max_mw == 0 and (unit.max_mvar or 0) > (unit.min_mvar or 0)
    return at(unit.commitment, t) == "off" or high < low or (high == low == 0 and not is_condenser)


def as_measured(unit):
    """The unit with its telemetry as its initial state, and the cost of a start that this shows."""
    found, said = unit.measured, unit.initial
    if found is None:
        return unit, 0
    hours = said and (said.hours if said.on == found.on else 0.0)
    has_started = found.on and said and not said.on
    cost = _start_cost(unit, inf if said.hours is None else said.hours) if has_started else 0
    state = InitialState(on=found.on, hours=hours, mw=found.mw)
    return unit.model_copy(update={"initial": state}), cost


def _start_cost(unit, hours_off):
    reached = [tier for tier in unit.startup if hours_off >= tier.after_hours - 1e-9]
    return (reached[-1] if reached else unit.startup[0]).cost if unit.startup else 0


def patterns(unit, horizon):
    for pattern in product((False, True), repeat=horizon.periods):
        cost = _cost(unit, pattern, horizon.period_minutes / 60)
        if cost is not None:
            yield pattern, cost


def _cost(unit, pattern, period_hours):
    """None if the pattern breaks a rule."""
    state, hours = pattern[0], inf
    if unit.initial:
        state = unit.initial.on
        hours = inf if unit.initial.hours is None else unit.initial.hours
    cost, had_outage = 0.0, False
    for t, on in enumerate(pattern):
        out = is_out(unit, t)
        must_run = at(unit.commitment, t) == "on" and not out
        if (on and out) or (must_run and not on):
            return None
        if state and not on:
            if hours < (unit.min_up_hours or 0) - 1e-9 and not out:
                return None
            cost += unit.shutdown_cost
        if on and not state:
            if hours < (unit.min_down_hours or 0) - 1e-9 and not (must_run and had_outage):
                return None
            cost += _start_cost(unit, hours)
        if on != state:
            state, hours, had_outage = on, 0.0, False
        hours += period_hours
        had_outage = had_outage or out
    return cost
