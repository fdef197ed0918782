"""What a unit's data implies once outages override its ramps and minimum times."""

import numpy as np

from gridclear.case.market import Bools, Floats, Units

_TOLERANCE_MW = 1e-6


def forced_on(units: Units) -> Bools:
    """(period, unit): must-run, owing minimum up time with no outage so far, or unable to stop."""
    obliged = units.must_run | (_owing(units) & units.initial_on & ~_after_outage(units))
    return _carried_on(obliged, units.initial_on, cannot_stop(units))


def forced_off(units: Units) -> Bools:
    """(period, unit): an outage, kept off, or still owing minimum down time."""
    excused = np.logical_or.accumulate(units.must_run & _after_outage(units))
    return units.outage | units.kept_off | (_owing(units) & ~units.initial_on & ~excused)


def cannot_start(units: Units) -> Bools:
    """(period, unit): the start-up limit is below the minimum output."""
    return units.startup_limit_mw < units.min_mw - _TOLERANCE_MW


def cannot_stop(units: Units) -> Bools:
    """(period, unit): the shut-down limit is below any output that the period before can have."""
    initial_mw = np.where(np.isnan(units.initial_mw), least_mw(units), units.initial_mw)
    before_mw = np.vstack([initial_mw, units.min_mw[:-1]])
    return (units.shutdown_limit_mw < before_mw - _TOLERANCE_MW) & ~units.outage


def left_off(units: Units) -> Bools:
    """(period, unit): forced off, or unable to start since it last was off."""
    was_off = units.has_initial & ~units.initial_on
    return _carried_on(forced_off(units), was_off, cannot_start(units))


def least_mw(units: Units) -> Floats:
    """By unit: the lowest minimum output outside its outages, or −∞ if it is always out."""
    least = np.where(units.outage, np.inf, units.min_mw).min(axis=0)
    return np.where(np.isinf(least), -np.inf, least)


def ramp_down_mw(units: Units) -> Floats:
    """(period, unit): how far output may fall into each period. A drop in `max_mw` widens it."""
    before = np.vstack([units.initial_mw, units.max_mw[:-1]])
    return np.fmax(units.ramp_down_mw, before - units.max_mw)


def _carried_on(state: Bools, initially: Bools, stuck: Bools) -> Bools:
    """A state lasts into each period in which the unit is `stuck` in it."""
    carried, before = state.copy(), initially
    for t in range(len(state)):
        carried[t] |= before & stuck[t]
        before = carried[t]
    return carried


def _owing(units: Units) -> Bools:
    return np.arange(len(units.outage))[:, None] < units.owed_periods


def _after_outage(units: Units) -> Bools:
    return np.logical_or.accumulate(units.outage)
