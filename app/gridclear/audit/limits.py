"""How near each network limit the schedule comes, and the overloads that it must pay for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridclear.audit.findings import margin
from gridclear.audit.schedule import Schedule
from gridclear.audit.schemes import Stage
from gridclear.audit.security import Security
from gridclear.audit.topology import Topology
from gridclear.case.market import Floats, Ints, Market


@dataclass(frozen=True)
class Limits:
    """One kind of limit. Each array is (period, element), and an absent limit is infinite."""

    mw: Floats
    low_mw: Floats
    high_mw: Floats

    @cached_property
    def excess_mw(self) -> Floats:
        """Negative within the limits."""
        return np.maximum(self.mw - self.high_mw, self.low_mw - self.mw)


@dataclass(frozen=True)
class Loading:
    rating: Limits
    angle: Limits
    """By branch: the flows at which it reaches its angle limits."""
    emergency: Limits
    """By branch: its greatest flow after a contingency."""
    short_term: Limits
    """By branch: the flow that is worst for its rating, before some contingency's actions."""
    stages: Sequence[Stage]
    interface: Limits
    bus_angle: Limits
    """By bus: its island's widest angle difference, in MW. Only each island's root has a limit."""
    breaker_angle: Limits
    """By branch: the angle across it while open, in MW."""
    island_root: Ints
    """(period, bus)"""
    reported_mw: Floats
    """The true flow for each row of `constraints` that has a contingency."""
    overload_mw: Floats
    """By period: the sum of each element's worst excess."""
    doubt_mw: Floats
    """By period: how far that sum may be out, given the elements that are at their limits."""
    overload_cost: Floats
    """The same two at each element's penalty, $/h."""
    cost_doubt: Floats


def loading_of(
    market: Market,
    schedule: Schedule,
    topologies: Sequence[Topology],
    angle_rad: Floats,
    security: Security,
) -> Loading:
    lines, flow = market.branches, schedule.flow_mw
    closed = lines.in_service & ~schedule.opened

    def while_closed(mw: Floats, low: Floats, high: Floats) -> Limits:
        return Limits(mw, np.where(closed, low, -np.inf), np.where(closed, high, np.inf))

    # A negative reactance turns the angle limits round.
    at_min = lines.mw_per_rad * (lines.angle_min_rad - lines.shift_rad)
    at_max = lines.mw_per_rad * (lines.angle_max_rad - lines.shift_rad)
    rating = while_closed(flow, -lines.limit_mw, lines.limit_mw)
    angle = while_closed(flow, np.minimum(at_min, at_max), np.maximum(at_min, at_max))
    watched = np.where(np.isnan(security.worst_mw), np.inf, lines.emergency_mw)
    for stage in (stage for stage in security.schemes.stages if not stage.is_short_term):
        closed[stage.period] |= ~np.isnan(stage.mw)  # an action may close it
    emergency = while_closed(np.nan_to_num(security.worst_mw), -watched, watched)
    short_term = _short_term(flow.shape, security.schemes.stages)
    groups = market.interfaces
    total_mw = flow @ groups.weights.T + schedule.unit_mw @ groups.unit_weights.T
    interface = Limits(total_mw, groups.min_mw, groups.max_mw)
    bus_angle, island_root = _bus_angles(market, topologies, angle_rad)
    cap_deg = market.options.switching.max_open_angle_deg
    cap_mw = np.where(schedule.opened, np.inf if cap_deg is None else cap_deg, np.inf)
    cap_mw *= market.base_mva
    breaker_angle = Limits(schedule.open_angle_deg * market.base_mva, -cap_mw, cap_mw)

    overload_mw, doubt_mw, overload_cost, cost_doubt = np.zeros((4, market.periods))
    penalties, day = market.options.penalties, slice(None)
    for kinds, penalty, size_mw in (
        ((rating, angle, emergency, short_term), lines.penalty, lines.rating_for_steps_mw),
        ((interface,), groups.penalty, groups.rating_for_steps_mw),
        ((bus_angle,), np.full(angle_rad.shape[1], penalties.transmission), lambda _: 0.0),
    ):
        excess = np.maximum.reduce([limits.excess_mw for limits in kinds])
        over, doubt = np.maximum(excess, 0), margin(kinds[0].mw)
        doubt *= excess > -doubt
        overload_mw += over.sum(axis=1)
        doubt_mw += doubt.sum(axis=1)
        overload_cost += over @ penalty
        below: Floats | float = 0.0
        for step in penalties.transmission_steps:
            along = np.minimum(over, step.up_to_share * size_mw(day))
            overload_cost -= (along - below) @ np.maximum(penalty - step.price, 0)
            below = along
        cost_doubt += doubt @ penalty
    return Loading(
        rating=rating,
        angle=angle,
        emergency=emergency,
        short_term=short_term,
        stages=security.schemes.stages,
        interface=interface,
        bus_angle=bus_angle,
        breaker_angle=breaker_angle,
        island_root=island_root,
        reported_mw=security.reported_mw,
        overload_mw=overload_mw,
        doubt_mw=doubt_mw,
        overload_cost=overload_cost,
        cost_doubt=cost_doubt,
    )


def _short_term(shape: tuple[int, ...], stages: Sequence[Stage]) -> Limits:
    if not stages:
        return Limits(*(np.broadcast_to(mw, shape) for mw in (0.0, -np.inf, np.inf)))
    mw, rating_mw = np.zeros(shape), np.full(shape, np.inf)
    for stage in (stage for stage in stages if stage.is_short_term):
        t, size_mw = stage.period, np.abs(stage.mw)
        is_worse = size_mw - stage.rating_mw > mw[t] - rating_mw[t]
        mw[t, is_worse], rating_mw[t, is_worse] = size_mw[is_worse], stage.rating_mw[is_worse]
    return Limits(mw, -rating_mw, rating_mw)


def _bus_angles(
    market: Market, topologies: Sequence[Topology], angle_rad: Floats
) -> tuple[Limits, Ints]:
    spread_mw, limit_mw = np.zeros(angle_rad.shape), np.full(angle_rad.shape, np.inf)
    root = np.zeros(angle_rad.shape, dtype=np.intp)
    if (most_deg := market.options.max_bus_angle_deg) is not None:
        for topology in topologies:
            forest = topology.switched
            for t in topology.periods:
                highest, lowest = np.zeros((2, forest.islands))  # a root's angle is 0
                np.maximum.at(highest, forest.island, angle_rad[t])
                np.minimum.at(lowest, forest.island, angle_rad[t])
                spread_mw[t, forest.roots] = market.base_mva * np.degrees(highest - lowest)
                limit_mw[t, forest.roots] = market.base_mva * 2 * most_deg
                root[t] = forest.roots[forest.island]
    return Limits(spread_mw, -limit_mw, limit_mw), root
