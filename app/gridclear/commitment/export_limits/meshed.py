"""Finds the units that are larger than all the branches at their bus together.

Output beyond that overloads some branch, though which one is not known. So each branch keeps its
limit, and a small part of its penalty is charged on the unit instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats, Ints
from gridclear.grid.period import Period
from gridclear.model.build import Model


@dataclass(frozen=True)
class Settings:
    moved_penalty: float = 0.02
    """The share of the branches' penalty that the unit is charged instead. At the default penalty
    it outweighs the no-load cost of a MW. The bound can miss as much of what their overloads
    cost."""
    least_dodged: float = 0.01
    """Of the fleet's no-load cost. If fractions of these units could dodge less, none is
    charged."""


SETTINGS = Settings()


@dataclass(frozen=True)
class Meshed:
    """Units, with arrays of numbers by (period, unit) that mean what those of `Radial` do."""

    unit: Ints
    mw: Floats
    price: Floats
    rebate: Floats
    relief: Floats
    """By branch, $/MWh: the part of its penalty that units are charged."""

    @classmethod
    def none(cls, model: Model) -> "Meshed":
        empty, relief = np.empty((len(model.on), 0)), np.zeros(len(model.market.branches.ids))
        return cls(np.empty(0, dtype=np.intp), empty, empty, empty, relief)


def meshed_units(model: Model, periods: Sequence[Period], taken: Ints) -> Meshed:
    """`taken` are the branches whose whole penalty has been moved already."""
    market, lines, fleet = model.market, model.market.branches, model.fleet
    buses, at = len(market.buses.ids), market.units.bus
    end, branch = np.append(lines.from_bus, lines.to_bus), np.tile(np.arange(len(lines.ids)), 2)
    room_mw, widest_mw = np.empty((len(periods), buses)), np.zeros(len(lines.ids))
    for t, period in enumerate(periods):
        drawn_mw, flow_mw = _at_their_limits(period)
        room_mw[t] = np.bincount(end, drawn_mw, buses) - period.fixed_injection_mw
        widest_mw = np.maximum(widest_mw, flow_mw)

    is_plain = _has_only_units(model) & (np.isfinite(room_mw) & (room_mw >= 0)).all(axis=0)
    is_plain[end[np.isin(branch, taken)]] = False
    unit = _worth_capping(model, np.where(is_plain, room_mw, np.inf)[:, at])
    bus, first = np.unique(at[unit], return_index=True)
    is_used = np.isin(end, bus) & lines.in_service[:, branch].any(axis=0)
    end, branch = end[is_used], branch[is_used]

    # Half of a branch's loss is drawn here, so a MW of overload carries off a little more.
    top_mw = np.bincount(at, fleet.max_mw.max(axis=0), buses)[end] + widest_mw[branch]
    slope = 1 + lines.loss_per_mw2[branch].clip(0) * top_mw
    # The rebates of all the islands add up, and must leave a surplus a cost.
    spread = np.array([period.spread[bus] for period in periods])
    price = np.full(buses, market.options.penalties.energy / max(spread.sum(axis=1).max(), 1))
    np.minimum.at(price, end, lines.penalty[branch] / slope)
    price *= SETTINGS.moved_penalty

    mw = np.minimum(room_mw[:, at[unit]], fleet.max_mw[:, unit])
    rebate = np.zeros_like(mw)
    rebate[:, first] = spread * price[bus]
    relief = np.bincount(branch, price[end] * slope, len(lines.ids)).astype(float)
    return Meshed(unit, mw, np.broadcast_to(price[at[unit]], mw.shape), rebate, relief)


def _worth_capping(model: Model, room_mw: Floats) -> Ints:
    """The units that are larger than their room, if together they could dodge enough cost."""
    fleet = model.fleet
    is_tight = ~fleet.forced_on & ~fleet.forced_off & (fleet.max_mw > room_mw)
    no_load = np.broadcast_to(model.market.units.no_load_cost, is_tight.shape)
    dodged = no_load[is_tight] @ (1 - room_mw[is_tight] / fleet.max_mw[is_tight])
    return np.flatnonzero(is_tight.any(axis=0) & (dodged > SETTINGS.least_dodged * no_load.sum()))


def _at_their_limits(period: Period) -> tuple[Floats, Floats]:
    """The most that each branch draws at its start, then at its end. And its largest flow."""
    lines, limits = period.market.branches, np.array(period.flow_range_mw)
    limits = np.where(lines.in_service[period.index], limits, 0)
    widest_mw = np.abs(limits).max(axis=0)
    half_loss = lines.loss_per_mw2.clip(0) / 2 * np.where(np.isfinite(limits), limits, 0) ** 2
    drawn_mw = np.hstack([half_loss + limits, half_loss - limits]).max(axis=0)
    return drawn_mw.clip(0), widest_mw


def _has_only_units(model: Model) -> Bools:
    """By bus: whether nothing there that the market moves can draw power."""
    problem, units = model.problem, model.market.units
    is_other = (problem.owner >= len(units.ids)) & (
        problem.owner != model.market.resources.shedding
    )
    is_plain = np.ones(len(model.market.buses.ids), dtype=bool)
    is_plain[model.sites[problem.site[is_other & (problem.mw != 0)]]] = False
    is_plain[units.bus[(model.fleet.min_mw < 0).any(axis=0)]] = False
    return is_plain
