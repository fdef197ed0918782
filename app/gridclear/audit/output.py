"""What units make: output limits, ramps, start-up and shut-down limits, and energy limits."""

from collections.abc import Iterator

import numpy as np

from gridclear.audit.commitment import was_on
from gridclear.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, Subjects, exceeds
from gridclear.audit.reading import Index, Tables
from gridclear.audit.schedule import Schedule, sum_by
from gridclear.case.market import Floats, Market


def output_findings(market: Market, schedule: Schedule) -> Iterator[str]:
    units, on, mw = market.units, schedule.on, schedule.unit_mw
    generators = Subjects("Generator", units.ids)
    upward, downward = _reserve_held(market, schedule)
    top, bottom = np.where(on, mw + upward, np.nan), np.where(on, mw - downward, np.nan)
    yield from generators.where(~on & (np.abs(mw) > TOLERANCE_MW), "makes {} MW while off", mw)
    yield from generators.above("output plus upward reserve", top, "max_mw", units.max_mw)
    yield from generators.below("output less downward reserve", bottom, "min_mw", units.min_mw)

    # NaN, which exceeds nothing, marks a period in which the unit is off or its output unknown.
    before = was_on(units, on)
    running_mw = np.where(on, mw, np.nan)
    initial_mw = np.where(units.has_initial & units.initial_on, units.initial_mw, np.nan)
    mw_before = np.vstack([initial_mw, running_mw[:-1]])
    derate_mw = np.vstack([initial_mw, units.max_mw[:-1]]) - units.max_mw
    fall_mw = np.fmax(units.ramp_down_mw, derate_mw)
    for periods, due_mw in upward_by_time(market, schedule):
        what = "a rise" if periods == 1 else f"a rise with the reserve due in {periods:g} periods"
        rise_mw = running_mw + due_mw - mw_before
        yield from generators.above(what, rise_mw, "its ramp", periods * units.ramp_up_mw)
    yield from generators.above("a fall", mw_before - running_mw, "its ramp", fall_mw)

    starting = np.where(before, np.nan, top)
    # A unit that ran before period 1, at an output not given, made at least its lowest minimum.
    least_mw = np.where(units.outage, np.inf, units.min_mw).min(axis=0)
    ran_at_mw = np.where(units.initial_on & np.isnan(initial_mw), least_mw, initial_mw)
    stopping = np.where(on | units.outage, np.nan, np.vstack([ran_at_mw, top[:-1]]))
    yield from generators.above("a start at a level", starting, "its limit", units.startup_limit_mw)
    yield from generators.above(
        "a stop from a level", stopping, "its limit", units.shutdown_limit_mw
    )
    energy_mwh = mw.sum(axis=0) * market.period_hours
    yield from generators.above("energy", energy_mwh, "max_energy_mwh", units.max_energy_mwh)


def energy_limit_findings(market: Market, schedule: Schedule, tables: Tables) -> Iterator[str]:
    limits, price = market.energy_limits, schedule.limit_price
    rows = tables["energy_limits"].by_element("energy_limit", Index("energy limit", limits.ids))
    subjects = Subjects("Energy limit", limits.ids)
    mwh = market.period_hours * (limits.covers.T @ schedule.unit_mw * limits.units).sum(axis=1)
    yield from subjects.unequal("mwh", rows.numbers("mwh"), mwh)
    for name, given in (("min_mwh", limits.min_mwh), ("max_mwh", limits.max_mwh)):
        right = np.where(np.isfinite(given), given, np.nan)
        yield from subjects.unequal(name, rows.numbers(name, nullable=True), right)
    excess_mwh = np.abs(mwh - np.clip(mwh, limits.min_mwh, limits.max_mwh))
    yield from subjects.unequal("excess_mwh", schedule.limit_excess_mwh, excess_mwh)

    # In multiples of the penalty.
    least, most = -1 * np.isfinite(limits.min_mwh), 1 * np.isfinite(limits.max_mwh)
    if market.options.pricing == "fixed":
        least = least * ~exceeds(mwh, limits.min_mwh) + exceeds(mwh, limits.max_mwh)
        most = most * ~exceeds(-mwh, -limits.max_mwh) - exceeds(-mwh, -limits.min_mwh)
    right = np.clip(price, least * limits.penalty, most * limits.penalty)
    yield from subjects.unequal("the price", price, right, TOLERANCE_PRICE)


def upward_by_time(market: Market, schedule: Schedule) -> Iterator[tuple[float, Floats]]:
    """For each time that reserve may take, from one period up: by unit, all that is due by then."""
    offers, count = market.units.reserves, len(market.units.ids)
    is_up = (offers.product != "reg_down") & (offers.product != "flex_down")
    for periods in sorted({1.0, *offers.ramp_periods[is_up].tolist()}):
        is_due = is_up & (offers.ramp_periods <= periods)
        yield periods, sum_by(schedule.award_mw * is_due, offers.unit, count)


def _reserve_held(market: Market, schedule: Schedule) -> tuple[Floats, Floats]:
    """Upward and downward, by unit."""
    offers, count = market.units.reserves, len(market.units.ids)
    down = (offers.product == "reg_down") | (offers.product == "flex_down")
    return (
        sum_by(schedule.award_mw * ~down, offers.unit, count),
        sum_by(schedule.award_mw * down, offers.unit, count),
    )
