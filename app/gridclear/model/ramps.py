"""Ramp limits (equation 13), in the two-period hull of Damcı-Kurt et al. (2016)."""

from collections.abc import Sequence

import numpy as np

from gridclear.model.output import Output
from gridclear.model.reserves import Due
from gridclear.model.sheet import Sheet, before


def add_ramps(sheet: Sheet, output: Output, reserves: Sequence[Due]) -> None:
    """The rise, with the reserve that is due within some time, fits in the ramp of that time."""
    fleet, status = output.fleet, output.status
    units, per_unit = fleet.units, status.per_unit
    initial_mw = np.where(units.initial_on, units.initial_mw, np.nan)
    # Before period 1 a unit's range is the one point `initial_mw`; NaN there switches a row off.
    min_before, max_before, last_before = (
        np.vstack([initial_mw, mw[:-1]]) for mw in (fleet.min_mw, fleet.max_mw, fleet.last_mw)
    )
    rises = (units.ramp_up_mw < fleet.max_mw - min_before) & ~units.outage
    falls = (fleet.ramp_down_mw < max_before - fleet.min_mw) & ~units.outage
    if not (rises.any() or falls.any()):
        return
    initially = np.zeros(per_unit.shape)
    initially[0] = np.nan_to_num(initial_mw)
    change = output.mw - before(output.mw) - per_unit(initially)

    for due in reserves:
        reach_mw = due.periods * units.ramp_up_mw
        if not (binds := rises & due.applies & (reach_mw < fleet.max_mw - min_before)).any():
            continue
        ramp = np.where(binds, reach_mw, 0)
        allowed = (
            per_unit.of(status.on, ramp)
            + per_unit.of(status.start, fleet.first_mw - ramp)
            - per_unit.of(status.stop, np.nan_to_num(min_before))
        )
        used = change if due.mw is None else change + due.mw
        name = f"ramp up in {due.periods} periods"
        sheet.require(name, used - allowed <= 0, per_unit(binds), over_time=True)
    if falls.any():
        ramp = np.where(falls, fleet.ramp_down_mw, 0)
        allowed = (
            per_unit.of(status.on, ramp)
            - per_unit.of(status.start, fleet.min_mw + ramp)
            + per_unit.of(status.stop, np.nan_to_num(last_before))
        )
        sheet.require("ramp down", change + allowed >= 0, per_unit(falls), over_time=True)
