"""When units run: outages, must-run periods, minimum times, and the state handed to tomorrow."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.findings import Subjects
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule
from gridclear.case.market import Bools, Floats, Market, Units


def was_on(units: Units, on: Bools) -> Bools:
    """The state in the period before. With no `initial`, period 1 has no start or stop."""
    return np.vstack([np.where(units.has_initial, units.initial_on, on[0]), on[:-1]])


def periods_in_state(units: Units, on: Bools) -> Floats:
    """How long each unit has been as it is: before each period, and then after the last."""
    time = [units.initial_periods]
    for changed in on != was_on(units, on):
        time.append(np.where(changed, 1.0, time[-1] + 1))
    return np.array(time)


def commitment_findings(market: Market, schedule: Schedule, tables: Tables) -> Iterator[str]:
    units, on = market.units, schedule.on
    generators = Subjects("Generator", units.ids)
    yield from generators.where(on & units.outage, "on during an outage")
    yield from generators.where(~on & units.must_run, "off although it must run")
    yield from generators.where(on & units.kept_off, "on although `based_on` keeps it off")
    early = _early_changes(units, on)
    yield from generators.where(early & ~on, "stops before its minimum up time is over")
    yield from generators.where(early & on, "starts before its minimum down time is over")

    tables["final_state"].allow("kind", {"generator", "storage"})
    final = tables["final_state"].of_kind("generator").by_element("resource", tables.units)
    last = market.binding_periods - 1
    hours = periods_in_state(units, on)[last + 1] * market.period_hours
    hours[np.isinf(hours)] = np.nan
    yield from generators.unequal("final_state.on", final.numbers("on"), on[last].astype(float))
    yield from generators.unequal("final_state.hours", final.numbers("hours", True), hours, 1e-6)
    yield from generators.unequal("final_state.mw", final.numbers("mw"), schedule.unit_mw[last])


def _early_changes(units: Units, on: Bools) -> Bools:
    """Starts and stops that come while time is owed, and that no outage excuses."""
    early = np.zeros_like(on)
    owed = np.where(units.has_initial, units.owed_periods, 0)
    out_since_stop = np.zeros(len(units.ids), dtype=bool)
    for t, changed in enumerate(on != was_on(units, on)):
        excused = np.where(on[t], units.must_run[t] & out_since_stop, units.outage[t])
        early[t] = changed & (owed > 0) & ~excused
        minimum = np.where(on[t], units.min_up_periods, units.min_down_periods)
        owed = np.where(changed, minimum, owed) - 1
        out_since_stop = ~on[t] & (out_since_stop | units.outage[t])
    return early
