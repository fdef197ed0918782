"""Kirchhoff's laws on the switched network, with losses, and the spreading of shortages."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridclear.audit.findings import RELATIVE, TOLERANCE_MW, Subjects
from gridclear.audit.forest import Forest
from gridclear.audit.schedule import Schedule, sum_by
from gridclear.audit.topology import Topology
from gridclear.case.market import Floats, Market

# What rounding leaves of an angle. A very stiff branch multiplies it into a flow.
_ANGLE_PRECISION = 1e-13
_SPREAD_MW = 1e-6


def bus_angles(market: Market, schedule: Schedule, topologies: Sequence[Topology]) -> Floats:
    angle_rad = np.empty(market.buses.load_mw.shape)
    for topology in topologies:
        t = topology.periods
        angle_rad[t] = topology.switched.angles(schedule.flow_mw[t], schedule.shift_rad[t])
    return angle_rad


def across_rad(market: Market, schedule: Schedule, angle_rad: Floats) -> Floats:
    """(period, branch): θfrom − θto − shift."""
    lines = market.branches
    return angle_rad[:, lines.from_bus] - angle_rad[:, lines.to_bus] - schedule.shift_rad


def with_angles_across_closable(market: Market, schedule: Schedule, angle_rad: Floats) -> Schedule:
    """A contingency's action may close one, and the angle across it then drives its flow."""
    is_open = market.branches.closable & ~market.branches.in_service
    if not (market.contingencies.schemes and is_open.any()):
        return schedule
    across_deg = np.degrees(across_rad(market, schedule, angle_rad))
    return replace(schedule, open_angle_deg=np.where(is_open, across_deg, schedule.open_angle_deg))


def load_shares(load_mw: Floats, forest: Forest) -> Floats:
    """(period, bus): its share of its island's positive load; even shares if there is none."""
    weight = np.maximum(load_mw, 0)
    is_second = np.zeros(weight.shape[1], dtype=bool)
    is_second[forest.branches.to_bus[np.isinf(forest.branches.mw_per_rad)]] = True
    weight[(island_totals(weight, forest) == 0) & ~is_second] = 1
    return weight / island_totals(weight, forest)


def island_totals(values: Floats, forest: Forest) -> Floats:
    """(period, bus): the sum over the bus's island."""
    return sum_by(values, forest.island, forest.islands)[:, forest.island]


def shed_by_bus(market: Market, schedule: Schedule) -> Floats:
    """(period, bus): the unserved load that is not spread.

    Any is spread only once some bus has shed all its load, and that bus shows how much.
    """
    if market.options.shortage != "by_bus":
        return np.zeros(schedule.unserved_mw.shape)
    shed_mw, load_mw = schedule.unserved_mw.copy(), market.buses.load_mw
    over_mw = shed_mw - np.maximum(load_mw, 0)
    for t in np.flatnonzero((over_mw > _SPREAD_MW).any(axis=1)):
        forest = Forest(market.branches, market.branches.in_service[t], load_mw.shape[1])
        share, spread_mw = load_shares(load_mw[[t]], forest)[0], np.zeros(forest.islands)
        shows = (over_mw[t] > _SPREAD_MW) & (share > 0)
        np.maximum.at(spread_mw, forest.island[shows], over_mw[t, shows] / share[shows])
        shed_mw[t] -= spread_mw[forest.island] * share
    return shed_mw


def power_flow_findings(
    market: Market, schedule: Schedule, topologies: Sequence[Topology], angle_rad: Floats
) -> Iterator[str]:
    yield from _balance(market, schedule)
    yield from _flows(market, schedule, angle_rad)
    shed_mw = shed_by_bus(market, schedule)
    if shed_mw.any():
        buses, load_mw = Subjects("Bus", market.buses.ids), np.maximum(market.buses.load_mw, 0)
        yield from buses.below("load shed", shed_mw, "the least", 0.0)
        yield from buses.above("load shed", shed_mw, "its load", load_mw)
    spread_mw = schedule.unserved_mw - shed_mw
    for name, mw in (("unserved load", spread_mw), ("surplus", -schedule.surplus_mw)):
        if mw.any():
            yield from _spreading(market, name, mw, topologies)


def _balance(market: Market, schedule: Schedule) -> Iterator[str]:
    lines, flow, count = market.branches, schedule.flow_mw, len(market.buses.ids)
    half_loss = lines.loss_per_mw2 * flow**2 / 2
    leaving = sum_by(half_loss + flow, lines.from_bus, count)
    leaving += sum_by(half_loss - flow, lines.to_bus, count)
    passing = sum_by(np.abs(flow), lines.from_bus, count) + sum_by(
        np.abs(flow), lines.to_bus, count
    )
    yield from Subjects("Bus", market.buses.ids).where(
        np.abs(schedule.injection_mw - leaving) > TOLERANCE_MW + RELATIVE * passing,
        "out of balance: it injects {} MW, but its branches and their losses take {} MW",
        schedule.injection_mw,
        leaving,
    )


def _flows(market: Market, schedule: Schedule, angle_rad: Floats) -> Iterator[str]:
    lines, flow = market.branches, schedule.flow_mw
    branches = Subjects("Branch", lines.ids)
    closed = lines.in_service & ~schedule.opened
    is_coupler = np.isinf(lines.mw_per_rad)
    stiffness = np.where(is_coupler, 0, lines.mw_per_rad)
    driven = closed * np.where(
        is_coupler, flow, stiffness * across_rad(market, schedule, angle_rad)
    )
    rounding = _ANGLE_PRECISION * np.abs(stiffness) * np.abs(angle_rad).max()
    yield from branches.unequal("the flow", flow, driven, TOLERANCE_MW + rounding)
    if not np.isnan(lines.shift_min_rad).all():
        least, most = np.degrees([lines.shift_min_rad, lines.shift_max_rad])
        for shift_rad in (schedule.shift_rad, schedule.baseline_shift_rad):
            shift = np.where(lines.in_service, np.degrees(shift_rad), np.nan)
            yield from branches.below("a shift", shift, "shift_min_deg", least)
            yield from branches.above("a shift", shift, "shift_max_deg", most)
    rating = np.where(np.isinf(lines.limit_mw), np.nan, lines.limit_mw)
    yield from branches.unequal("flows.limit_mw", schedule.rating_mw, rating)


def _spreading(
    market: Market, name: str, mw: Floats, topologies: Sequence[Topology]
) -> Iterator[str]:
    fair = np.empty_like(mw)
    for topology in topologies:
        periods, forest = topology.periods, topology.submitted
        total = np.maximum(island_totals(mw[periods], forest), 0)
        fair[periods] = total * load_shares(market.buses.load_mw[periods], forest)
    return Subjects("Bus", market.buses.ids).unequal(f"its share of the {name}", mw, fair)
