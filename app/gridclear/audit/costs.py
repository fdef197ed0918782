"""The cost of the schedule, from the offers and the penalties."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridclear.audit.commitment import periods_in_state, was_on
from gridclear.audit.findings import RELATIVE, TOLERANCE_DOLLARS, each_period, unequal_total
from gridclear.audit.limits import Loading
from gridclear.audit.plants import transition_costs
from gridclear.audit.power_flow import shed_by_bus
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule, sum_by
from gridclear.audit.switching import operations
from gridclear.case.market import Bools, Floats, Market, Steps, Stores, Units
from gridclear.result import Summary

# A shortage too small to be given a row may still have been charged.
_UNLISTED_MW = 1e-5


@dataclass(frozen=True)
class Costs:
    """In dollars."""

    unit: Floats
    """(period, unit)"""
    store: Floats
    """(period, store)"""
    bid: Floats
    """(period, bid): negative for a buyer."""
    penalty: Floats
    """By period, as are the rest."""
    switching: Floats
    offer_doubt: Floats
    """How far a sum of offered costs may be out."""
    doubt: Floats
    """The same for a sum that includes penalties."""


def costs_of(market: Market, schedule: Schedule, loading: Loading) -> Costs:
    units, bids, hours = market.units, market.bids, market.period_hours
    penalties, per_operation = market.options.penalties, market.options.switching.cost_per_operation
    reserve = sum_by(schedule.award_mw * units.reserves.price, units.reserves.unit, len(units.ids))
    unit = commitment_costs(market, schedule.on, schedule.unit_mw) + hours * reserve
    store = hours * _store_costs(market.stores, schedule)
    bid = hours * bids.sign * _under_the_steps(bids.blocks, schedule.bid_mw * bids.sign)
    shed_mw = shed_by_bus(market, schedule)
    penalty = hours * (
        penalties.energy * (shed_mw - schedule.surplus_mw).sum(axis=1)
        + market.options.spread_penalty * (schedule.unserved_mw - shed_mw).sum(axis=1)
        + loading.overload_cost
        + schedule.shortfall_mw @ market.requirements.penalty
    )
    limits = market.energy_limits
    penalty += limits.last_period @ (limits.penalty * schedule.limit_excess_mwh)
    offer_doubt = TOLERANCE_DOLLARS + RELATIVE * np.abs(np.hstack([unit, store, bid])).sum(axis=1)
    penalty_doubt = loading.cost_doubt + penalties.energy * _UNLISTED_MW
    return Costs(
        unit=unit,
        store=store,
        bid=bid,
        penalty=penalty,
        switching=operations(market, schedule.opened).astype(float) * per_operation,
        offer_doubt=offer_doubt,
        doubt=offer_doubt + hours * penalty_doubt + RELATIVE * penalty,
    )


def commitment_costs(market: Market, on: Bools, mw: Floats) -> Floats:
    """(period, unit): starts, stops, no-load and the energy up to `mw`."""
    units = market.units
    before = was_on(units, on)
    running = on * (units.no_load_cost + _under_the_steps(units.blocks, mw))
    starts = (on & ~before) * _start_costs(units, periods_in_state(units, on)[:-1])
    starts += transition_costs(market, on)
    starts[0] += units.found_start_cost
    return market.period_hours * running + starts + (before & ~on) * units.shutdown_cost


def cost_findings(market: Market, costs: Costs, summary: Summary, tables: Tables) -> Iterator[str]:
    sells = market.bids.sign > 0
    production = np.hstack([costs.unit, costs.store, costs.bid[:, sells]]).sum(axis=1)
    value = -costs.bid[:, ~sells].sum(axis=1)
    total = production - value + costs.penalty + costs.switching
    baseline = tables.periods.numbers("baseline_cost")
    for name, by_period, doubt in (
        ("production_cost", production, costs.offer_doubt),
        ("bid_value", value, costs.offer_doubt),
        ("penalty_cost", costs.penalty, costs.doubt),
        ("switching_cost", costs.switching, costs.offer_doubt),
        ("total_cost", total, costs.doubt),
        ("baseline_cost", baseline, costs.offer_doubt),
    ):
        yield from unequal_total(name, getattr(summary, name), by_period.sum(), doubt.sum())
    given = tables.periods.numbers("cost")
    yield from each_period(market.periods).unequal("cost", given, total, costs.doubt)


def _store_costs(stores: Stores, schedule: Schedule) -> Floats:
    mw, offers = schedule.store_mw, stores.reserves
    reserve = sum_by(schedule.store_award_mw * offers.price, offers.unit, len(stores.ids))
    return reserve + mw * np.where(mw > 0, stores.discharge_price, -stores.charge_price)


def _under_the_steps(steps: Steps, mw: Floats) -> Floats:
    """The integral of each owner's price from 0 to `mw`. The outer steps go on for ever."""
    start = np.where(steps.is_first, -np.inf, np.roll(steps.up_to_mw, 1, axis=1))
    end = np.where(steps.is_last, np.inf, steps.up_to_mw)
    width = np.clip(mw[:, steps.owner], start, end) - np.clip(0, start, end)
    return sum_by(width * steps.price, steps.owner, mw.shape[1])


def _start_costs(units: Units, periods_off: Floats) -> Floats:
    """The first tier's cost, plus each step up to a later tier that the time off has reached."""
    tiers = units.startup
    is_first = np.diff(tiers.unit, prepend=-1) != 0
    step = np.where(is_first, tiers.cost, np.diff(tiers.cost, prepend=0))
    reached = is_first | (periods_off[:, tiers.unit] >= tiers.after_periods - 1e-9)
    return sum_by(step * reached, tiers.unit, len(units.ids))
