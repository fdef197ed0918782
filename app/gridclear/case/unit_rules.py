"""What a unit's data implies once outages override its ramps and minimum times."""

import numpy as np

from gridclear.case.market import Bools, Floats, Units


def forced_on(units: Units) -> Bools:
    """(period, unit): must-run, or still owing minimum up time with no outage so far."""
    return units.must_run | (_owing(units) & units.initial_on & ~_after_outage(units))


def forced_off(units: Units) -> Bools:
    """(period, unit): an outage, or still owing minimum down time."""
    excused = np.logical_or.accumulate(units.must_run & _after_outage(units))
    return units.outage | (_owing(units) & ~units.initial_on & ~excused)


def ramp_down_mw(units: Units) -> Floats:
    """(period, unit): how far output may fall into each period. A drop in `max_mw` widens it."""
    before = np.vstack([units.initial_mw, units.max_mw[:-1]])
    return np.fmax(units.ramp_down_mw, before - units.max_mw)


def _owing(units: Units) -> Bools:
    return np.arange(len(units.outage))[:, None] < units.owed_periods


def _after_outage(units: Units) -> Bools:
    return np.logical_or.accumulate(units.outage)
