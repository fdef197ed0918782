"""Finds the limits that a power flow reaches or exceeds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats, Market, Names
from gridclear.grid.limits import Keys, Kind, element_of, keys, kind_of, whole_element
from gridclear.grid.period import Period
from gridclear.grid.power_flow import PowerFlow
from gridclear.grid.screening import worst_flows

BINDING_MW = 1e-3
# A breaker's angle cap never gives way: the penalty only keeps the programme feasible.
_BREAKER_PENALTY_FACTOR = 100


@dataclass(frozen=True)
class Excess:
    """Limits, and how far each is exceeded: negative if it is only approached."""

    limits: Keys
    mw: Floats

    def worst_by_element(self, period: Period) -> "Excess":
        order = np.argsort(-self.mw, kind="stable")
        first = np.unique(payer_of(period, self.limits[order]), return_index=True)[1]
        worst = order[np.sort(first)]
        return Excess(self.limits[worst], self.mw[worst])


def payer_of(period: Period, limits: Keys) -> Keys:
    """The element that pays once for its worst excess: for bus angles, the island."""
    payer = whole_element(limits)
    if period.market.options.max_bus_angle_deg is not None:
        spread = kind_of(limits) == Kind.BUS_ANGLE
        payer[spread] = keys(Kind.BUS_ANGLE, period.network.island[element_of(limits[spread])])
    return payer


def element_ids(period: Period, limits: Keys) -> Names:
    market, kind, element = period.market, kind_of(limits), element_of(limits)
    ids = np.empty(len(limits), dtype=object)
    for which, part in (
        (Kind.BRANCH, market.branches),
        (Kind.BREAKER, market.branches),
        (Kind.INTERFACE, market.interfaces),
        (Kind.BUS_ANGLE, market.buses),
    ):
        ids[kind == which] = part.ids[element[kind == which]]
    return ids


def penalty_of(market: Market, limits: Keys) -> Floats:
    """$/MWh of excess."""
    penalties, kind, element = market.options.penalties, kind_of(limits), element_of(limits)
    penalty = np.full(len(limits), penalties.transmission)
    own = {Kind.BRANCH: market.branches.penalty, Kind.INTERFACE: market.interfaces.penalty}
    for which, theirs in own.items():
        penalty[kind == which] = theirs[element[kind == which]]
    if (is_breaker := kind == Kind.BREAKER).any():
        dearest = np.concatenate([[penalties.energy, penalties.transmission], *own.values()]).max()
        penalty[is_breaker] = _BREAKER_PENALTY_FACTOR * dearest
    return penalty


def penalty_steps(period: Period, limits: Keys) -> tuple[Floats, Floats]:
    """(limit, step): the overload at which each ends, and its price. The last has no end."""
    market, kind, element = period.market, kind_of(limits), element_of(limits)
    flat, steps = penalty_of(market, limits)[:, None], market.options.penalties.transmission_steps
    if not steps:
        return np.full(flat.shape, np.inf), flat
    rating = np.zeros(len(limits))
    for which, part in ((Kind.BRANCH, market.branches), (Kind.INTERFACE, market.interfaces)):
        rating[kind == which] = part.rating_for_steps_mw(period.index)[element[kind == which]]
    ends_mw = np.outer(rating, [step.up_to_share for step in steps])
    prices = np.minimum([*(step.price for step in steps), np.inf], flat)
    return np.column_stack([ends_mw, np.full(len(limits), np.inf)]), prices


def overload_cost(period: Period, overloads: Excess) -> float:
    """$/h"""
    ends_mw, prices = penalty_steps(period, overloads.limits)
    along = np.diff(np.minimum(ends_mw, overloads.mw[:, None]), prepend=0)
    return float((along * prices).sum())


def mw_per_rad_of_angle(market: Market) -> float:
    """Angle limits that belong to no closed branch count each degree as `base_mva` MW."""
    return float(np.degrees(market.base_mva))


def find_excess(flow: PowerFlow, within_mw: Floats | float = BINDING_MW) -> Excess:
    """Every limit of the intact network, and each branch's worst contingency, that is this close.

    `within_mw` may be given by branch, in which case other limits must bind.
    """
    found = [
        *_branches(flow, within_mw),
        *_contingencies(flow, within_mw),
        *_interfaces(flow),
        *_breakers(flow),
        *_bus_angles(flow),
    ]
    return Excess(*map(np.concatenate, zip(*found, strict=True)))


_Found = Iterator[tuple[Keys, Floats]]


def _branches(flow: PowerFlow, within_mw: Floats | float) -> _Found:
    least, most = flow.period.flow_range_mw
    for lower, excess in ((False, flow.mw - most), (True, least - flow.mw)):
        excess[flow.topology.opened] = -np.inf
        near = np.flatnonzero(excess > -within_mw)
        near = near[flow.period.network.in_service[near]]
        yield keys(Kind.BRANCH, near, lower=lower), excess[near]


def _contingencies(flow: PowerFlow, within_mw: Floats | float) -> _Found:
    period, outages = flow.period, flow.period.outages
    if not period.security.secured.any():
        return
    emergency, every = period.market.branches.emergency_mw[period.index], np.arange(len(flow.mw))
    worst = worst_flows(period.security, flow.topology, flow.mw, emergency, outages.is_screened)
    for stage, after in outages.unscreened(flow.topology):
        mw = after.flows(flow.virtual_mw)
        if stage < outages.count:
            worst.consider(every, np.array([stage]), mw[None])
        else:
            excess = np.abs(mw) - outages.rating_mw(stage)
            excess[after.out] = -np.inf
            near = np.flatnonzero((excess > -within_mw) & period.network.in_service)
            yield keys(Kind.BRANCH, near, stage, mw[near] < 0), excess[near]
    excess = np.abs(worst.mw) - emergency
    near = np.flatnonzero((excess > -within_mw) & (worst.contingency >= 0))
    yield keys(Kind.BRANCH, near, worst.contingency[near], worst.mw[near] < 0), excess[near]


def _interfaces(flow: PowerFlow) -> _Found:
    interfaces, t = flow.period.market.interfaces, flow.period.index
    if len(interfaces.ids):
        total = interfaces.weights @ flow.mw
        least, most = interfaces.min_mw[t], interfaces.max_mw[t]
        for lower, excess in ((False, total - most), (True, least - total)):
            near = np.flatnonzero(excess > -BINDING_MW)
            yield keys(Kind.INTERFACE, near, lower=lower), excess[near]


def _breakers(flow: PowerFlow) -> _Found:
    market, opened = flow.period.market, flow.topology.opened
    if (cap_deg := market.options.switching.max_open_angle_deg) is not None:
        angle = flow.virtual_mw[opened] / market.branches.mw_per_rad[opened]
        excess = (np.abs(angle) - np.radians(cap_deg)) * mw_per_rad_of_angle(market)
        near = excess > -BINDING_MW
        yield keys(Kind.BREAKER, opened[near], lower=angle[near] < 0), excess[near]


def _bus_angles(flow: PowerFlow) -> _Found:
    market, network = flow.period.market, flow.period.network
    if (cap_deg := market.options.max_bus_angle_deg) is not None:
        across = flow.virtual_mw + network.mw_per_rad * market.branches.shift_rad
        angle = network.angles(network.net_outflow(across))
        busbars = network.own_buses + len(market.splits)
        order = np.lexsort((angle[:busbars], network.island[:busbars]))
        lowest = np.searchsorted(network.island[order], np.arange(network.islands))
        low, high = order[lowest], order[np.append(lowest[1:], len(order)) - 1]
        excess = (angle[high] - angle[low] - 2 * np.radians(cap_deg)) * mw_per_rad_of_angle(market)
        near = excess > -BINDING_MW
        yield keys(Kind.BUS_ANGLE, high[near], low[near]), excess[near]
