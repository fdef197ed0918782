"""Finds data that no schedule could honour, so that it is refused by name before any solve."""

from collections.abc import Iterator

import numpy as np

from gridclear.case.market import Bools, Floats, Ints, Market, Names, Steps, Units
from gridclear.case.purposes import OPERATING
from gridclear.case.store_rules import reach_mwh
from gridclear.case.unit_rules import forced_off, forced_on, left_off, ramp_down_mw
from gridclear.errors import Fault

_TOLERANCE = 1e-6
_UNITS = "offers.generators"


def contradictions(market: Market) -> Iterator[Fault]:
    yield from _unit_states(market.units)
    yield from _unit_offers(market.units)
    # In real time a unit is taken as it is found: derated, early or lagging, with a warning.
    if market.options.purpose not in OPERATING:
        yield from _unit_limits(market.units)
        yield from _forced_running(market.units, market.period_hours)
    yield from _bids(market)
    yield from _stores(market)
    yield from _network(market)
    limits = market.energy_limits
    crossed = limits.min_mwh > limits.max_mwh
    yield from _faults(crossed, "offers.energy_limits", limits.ids, "min_mwh", "exceeds max_mwh")


def _faults(wrong: Bools, place: str, ids: Names, field: str, message: str) -> Iterator[Fault]:
    """A fault for each element that is wrong, in any period if `wrong` has periods."""
    table = np.atleast_2d(wrong)
    for i in np.flatnonzero(table.any(axis=0)):
        when = "" if table[:, i].all() else f" in period {table[:, i].argmax() + 1}"
        yield Fault(f"{place}[{i}].{field}", f"{message}{when} (id {ids[i]!r})")


def _item_faults(
    wrong: Bools, owner: Ints, place: str, ids: Names, field: str, message: str
) -> Iterator[Fault]:
    """The same for items of nested lists. `field` has {} where the item's position goes."""
    table = np.atleast_2d(wrong)
    for k in np.flatnonzero(table.any(axis=0)):
        i = owner[k]
        position = k - np.searchsorted(owner, i)
        when = "" if table[:, k].all() else f" in period {table[:, k].argmax() + 1}"
        yield Fault(f"{place}[{i}].{field.format(position)}", f"{message}{when} (id {ids[i]!r})")


def _rise(values: Floats, owner: Ints) -> Floats:
    """How much each item exceeds its owner's previous one; NaN for the first."""
    return np.where(np.diff(owner, prepend=-1) == 0, np.diff(values, prepend=0), np.nan)


def _unit_limits(units: Units) -> Iterator[Fault]:
    low, high = units.min_mw, units.max_mw
    derated = (high == 0) | (high < high.max(axis=0))
    off = forced_off(units)
    for wrong, field, message in (
        ((low > high) & ~derated, "min_mw", "exceeds max_mw"),
        (units.must_run & off, "commitment", "is `on` while the unit still owes minimum down time"),
        (
            units.must_run & left_off(units) & ~off,
            "startup_limit_mw",
            "is below min_mw, so the unit cannot start, yet it must run",
        ),
    ):
        yield from _faults(wrong, _UNITS, units.ids, field, message)


def _unit_states(units: Units) -> Iterator[Fault]:
    wrong = ~units.initial_on & (np.abs(units.initial_mw) > 0)
    yield from _faults(wrong, _UNITS, units.ids, "initial.mw", "must be 0 when off")


def _block_faults(blocks: Steps, sign: Floats, place: str, ids: Names) -> Iterator[Fault]:
    step = _rise(blocks.price, blocks.owner)
    for wrong, field, message in (
        (_rise(blocks.up_to_mw, blocks.owner) < 0, "up_to_mw", "is below the block before"),
        ((sign > 0) & (step < -1e-9), "price", "an offer's price falls from the block before"),
        ((sign < 0) & (step > 1e-9), "price", "a bid's price rises from the block before"),
    ):
        yield from _item_faults(wrong, blocks.owner, place, ids, "blocks[{}]." + field, message)


def _unit_offers(units: Units) -> Iterator[Fault]:
    blocks, tiers = units.blocks, units.startup
    yield from _block_faults(blocks, np.ones(len(blocks.owner)), _UNITS, units.ids)
    short = blocks.is_last & (blocks.up_to_mw < units.max_mw[:, blocks.owner] - _TOLERANCE)
    unordered = _rise(tiers.after_periods, tiers.unit) <= 0
    cheaper = _rise(tiers.cost, tiers.unit) < 0
    for wrong, owner, field, message in (
        (short, blocks.owner, "blocks[{}].up_to_mw", "the last block stops short of max_mw"),
        (unordered, tiers.unit, "startup[{}].after_hours", "must exceed the tier before"),
        (cheaper, tiers.unit, "startup[{}].cost", "a colder start may not cost less"),
    ):
        yield from _item_faults(wrong, owner, _UNITS, units.ids, field, message)


def _forced_running(units: Units, hours: float) -> Iterator[Fault]:
    """Follow the range of outputs that a unit can reach while it has no choice but to run."""
    forced, down = forced_on(units), ramp_down_mw(units)
    low = high = np.where(units.initial_on, units.initial_mw, np.nan)
    was_off = units.has_initial & ~units.initial_on
    stuck, least_mwh = np.zeros_like(forced), np.zeros(len(units.ids))
    for t, running in enumerate(forced):
        cap = np.where(was_off, units.startup_limit_mw, high + units.ramp_up_mw)
        low, high = np.fmax(units.min_mw[t], low - down[t]), np.fmin(units.max_mw[t], cap)
        stuck[t] = running & (low > high + _TOLERANCE)
        least_mwh += hours * np.where(running, low, np.minimum(units.min_mw[t], 0))
        low, high = np.where(running, low, np.nan), np.where(running, high, np.nan)
        was_off = units.outage[t]
    message = "the unit must run, but its ramp or start-up limit cannot bring it to this output"
    yield from _faults(stuck, _UNITS, units.ids, "min_mw", message)
    thirsty = least_mwh > units.max_energy_mwh + _TOLERANCE
    message = "is less than the unit makes in the periods in which it must run"
    yield from _faults(thirsty, _UNITS, units.ids, "max_energy_mwh", message)


def _bids(market: Market) -> Iterator[Fault]:
    bids = market.bids
    for kind, place in (("demand_bid", "offers.demand_bids"), ("virtual", "offers.virtuals")):
        chosen = bids.kind == kind
        mine = chosen[bids.blocks.owner]
        owner = (np.cumsum(chosen) - 1)[bids.blocks.owner[mine]]
        blocks = Steps(owner, bids.blocks.up_to_mw[:, mine], bids.blocks.price[:, mine])
        ids = bids.ids[chosen]
        yield from _block_faults(blocks, bids.sign[chosen][owner], place, ids)
        negative = blocks.up_to_mw < 0
        yield from _item_faults(negative, owner, place, ids, "blocks[{}].up_to_mw", "is negative")


def _stores(market: Market) -> Iterator[Fault]:
    stores, place = market.stores, "offers.storage"
    least, _ = stores.level_range_mwh
    is_overfull = (stores.initial_mwh > stores.capacity_mwh.max(0)) & ~stores.is_as_found
    crossed = (
        (is_overfull, "initial_mwh", "exceeds capacity_mwh"),
        (stores.min_mwh > stores.capacity_mwh, "min_mwh", "exceeds capacity_mwh"),
        (stores.final_min_mwh > stores.capacity_mwh[-1], "final_min_mwh", "exceeds capacity_mwh"),
        (stores.final_max_mwh < least[-1], "final_max_mwh", "is below the least final level"),
    )
    for wrong, field, message in crossed:
        yield from _faults(wrong, place, stores.ids, field, message)
    if any(wrong.any() for wrong, _, _ in crossed):
        return
    lowest, highest = reach_mwh(stores, market.period_hours)
    for wrong, field, message in (
        (highest < stores.min_mwh - 1e-9, "min_mwh", "cannot be charged in time"),
        (highest[-1] < stores.final_min_mwh - 1e-9, "final_min_mwh", "cannot be charged in time"),
        (lowest > stores.capacity_mwh + 1e-9, "capacity_mwh", "cannot be discharged to in time"),
        (lowest[-1] > stores.final_max_mwh + 1e-9, "final_max_mwh", "cannot be reached in time"),
    ):
        yield from _faults(wrong, place, stores.ids, field, message)


def _network(market: Market) -> Iterator[Fault]:
    for place, part in (("interfaces", market.interfaces), ("dc_links", market.links)):
        wrong = part.min_mw > part.max_mw
        yield from _faults(wrong, f"network.{place}", part.ids, "min_mw", "exceeds max_mw")
    lines = market.branches
    wrong = lines.angle_min_rad > lines.angle_max_rad
    yield from _faults(wrong, "network.branches", lines.ids, "angle_min_deg", "exceeds the maximum")
    wrong = lines.shift_min_rad > lines.shift_max_rad
    yield from _faults(wrong, "network.branches", lines.ids, "shift_min_deg", "exceeds the maximum")
    if (reactive := market.reactive) is not None:
        wrong = reactive.v_min_pu > reactive.v_max_pu
        yield from _faults(wrong, "network.buses", market.buses.ids, "v_min_pu", "exceeds v_max_pu")
        wrong = reactive.min_mvar > reactive.max_mvar
        yield from _faults(wrong, _UNITS, market.units.ids, "min_mvar", "exceeds max_mvar")
