"""Each unit's output, block by block, within its limits (equations 4–6).

Rows carry the start-up and shut-down limits, which makes them as tight as a unit's convex hull
allows without ramps (Gentile, Morales-España & Ramos 2017).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from linopy import LinearExpression, Variable

from gridclear.case.market import Bools, Floats, Ints
from gridclear.model.fleet import Fleet
from gridclear.model.sheet import Axes, Sheet, columns_of
from gridclear.model.status import Status, ragged_cells


@dataclass(frozen=True)
class Output:
    fleet: Fleet
    status: Status
    per_block: Axes
    block_mw: Variable

    @cached_property
    def above_min_mw(self) -> LinearExpression:
        return self.status.per_unit.by_owner(
            columns_of(self.block_mw), self.fleet.units.blocks.owner
        )

    @cached_property
    def mw(self) -> LinearExpression:
        return self.above_min_mw + self.status.per_unit.of(self.status.on, self.fleet.min_mw)


@dataclass(frozen=True)
class _Room:
    """(period, item): the range of a unit or block, and what a start or a stop takes from it."""

    axes: Axes
    unit: Ints
    span: Floats
    start_cut: Floats
    stop_cut: Floats


def add_output(sheet: Sheet, fleet: Fleet, status: Status, hours: float) -> Output:
    units = fleet.units
    owner = units.blocks.owner
    per_block = sheet.axes("block", len(owner))
    block_mw = sheet.variable(
        "block",
        per_block,
        upper=fleet.block_mw * ~fleet.forced_off[:, owner],
        cost=hours * units.blocks.price,
        owner=owner,
        bus=units.bus[owner],
        mw=1.0,
    )
    output = Output(fleet, status, per_block, block_mw)
    several = (np.bincount(owner) > 1)[owner] & _may_be_held_back(fleet, status)[owner]
    if several.any():
        top, width = fleet.block_top_mw, fleet.block_mw
        cuts = (np.clip(top - mw[:, owner], 0, width) for mw in (fleet.first_mw, fleet.last_mw))
        room = _Room(per_block, owner, width, *cuts)
        _cap(sheet, "block", output, per_block.of(block_mw), room, several & (width > 0))
    return output


def add_capacity(sheet: Sheet, output: Output, upward_mw: LinearExpression | None) -> Ints:
    """Output plus upward reserve fits in the unit's range, or in what it has ramped to so far.

    Returns the labels of those rows.
    """
    fleet, status = output.fleet, output.status
    units, per_unit = fleet.units, status.per_unit
    every = np.arange(len(units.ids))
    where = (_may_be_held_back(fleet, status) | np.isin(every, units.reserves.unit)) & ~units.outage
    if not where.any():
        return np.empty(0, dtype=np.intp)
    used = output.above_min_mw if upward_mw is None else output.above_min_mw + upward_mw
    span = fleet.max_mw - fleet.min_mw
    start_cut, stop_cut = fleet.max_mw - fleet.first_mw, fleet.max_mw - fleet.last_mw
    # Only one start or stop can fall in a window as long as the minimum up time.
    window = np.where(fleet.is_steady & status.undecided, units.min_up_periods - 2, 0)
    # Reserve that has longer than a period reaches further than output can.
    longest = np.ones(len(every))
    np.maximum.at(longest, units.reserves.unit, units.reserves.ramp_periods)
    rising, _ = _trajectory(
        status, status.start, start_cut[0], longest * units.ramp_up_mw, window, -1
    )
    room = _Room(per_unit, every, span, start_cut, stop_cut)
    labels = _cap(sheet, "capacity", output, used + rising, room, where)

    # Ramping down limits output but not reserve, so it takes a row of its own.
    falling, slow = _trajectory(status, status.stop, stop_cut[0], units.ramp_down_mw, window, 1)
    if slow.any():
        _cap(sheet, "run-down", output, output.above_min_mw + falling, room, where & slow)
    return labels[labels >= 0]


def add_max_energy(sheet: Sheet, output: Output, hours: float) -> None:
    limit_mwh = output.fleet.units.max_energy_mwh
    if (limited := np.isfinite(limit_mwh)).any():
        energy_mwh = hours * output.mw.sum("period")
        per_unit = output.status.per_unit
        limit, where = (
            per_unit(values).isel(period=0, drop=True)
            for values in (np.where(limited, limit_mwh, 0), limited)
        )
        sheet.require("energy limit", energy_mwh <= limit, where, over_time=True)


def _may_be_held_back(fleet: Fleet, status: Status) -> Bools:
    """By unit: whether anything but its blocks' bounds limits its output."""
    starts_slowly = fleet.units.has_initial & (fleet.first_mw[0] < fleet.max_mw[0])
    return status.undecided | starts_slowly


def _cap(
    sheet: Sheet, name: str, output: Output, used: LinearExpression, room: _Room, where: Bools
) -> Ints:
    """used ≤ span·on − start_cut·start − stop_cut·(stop in the next period)"""
    status, axes, item = output.status, room.axes, np.arange(len(room.unit))
    on, start, stop = (columns_of(v)[:, room.unit] for v in (status.on, status.start, status.stop))
    # Nothing stops after the horizon: there the cut is 0, so the wrapped column drops out.
    events = np.array([on, start, np.roll(stop, -1, axis=0)])

    def left(start_cut: Floats, stop_cut: Floats) -> LinearExpression:
        return axes.by_owner(events, item, np.array([room.span, -start_cut, -stop_cut]))

    # A unit that may run for a single period takes the larger cut then, not both.
    brief = output.fleet.units.min_up_periods[room.unit] == 1
    shared = np.minimum(room.start_cut, room.stop_cut) * brief
    fits = used - left(room.start_cut, room.stop_cut - shared) <= 0
    labels = sheet.require(name, fits, axes(where))
    if (twice := where & (shared > 0)).any():
        fits = used - left(room.start_cut - shared, room.stop_cut) <= 0
        sheet.require(f"brief {name}", fits, axes(twice))
    return labels


def _trajectory(
    status: Status, event: Variable, cut: Floats, ramp: Floats, window: Ints, direction: int
) -> tuple[LinearExpression, Bools]:
    """The range out of reach i periods from a start or stop: cut − i·ramp. And who has any."""
    per_unit = status.per_unit
    periods = per_unit.shape[0]
    steps = np.minimum(np.ceil(cut / np.maximum(ramp, 1e-9)) - 1, np.minimum(window, periods))
    period, unit, step = ragged_cells(np.broadcast_to(steps.astype(np.intp), per_unit.shape))
    when = period + direction * (step + 1) + (direction > 0)
    inside = (when >= 0) & (when < periods)
    period, unit, step, when = (values[inside] for values in (period, unit, step, when))
    out_of_reach = cut[unit] - (step + 1) * ramp[unit]
    return per_unit.total(columns_of(event)[when, unit], period, unit, out_of_reach), steps > 0
