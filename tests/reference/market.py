"""The whole market as one programme, on a given switching plan."""

from collections import defaultdict
from dataclasses import dataclass

from gridclear.case import Case
from reference.network import add_period
from reference.patterns import as_measured
from reference.program import Program, Sum, at
from reference.resources import add_bid, add_link, add_store, add_unit


@dataclass(frozen=True)
class Solution:
    cost: float
    """`total_cost`, or in a reliability run `commitment_cost`."""
    on: dict
    """By unit id: its state in each period."""
    opened: tuple
    unserved_mw: list
    overload_mw: list
    burnt_mw: float
    """Losses beyond those that the flows cause. If there are any, `cost` is only a lower bound."""


def solve(case, opened=None, on=None):
    """The optimum of a Case or its dict, or None if the units' rules cannot all be kept.

    `opened` is the set of branch ids open in each period. `on` fixes units, by id.
    """
    case = Case.model_validate(case)
    periods, program = range(case.horizon.periods), Program()
    opened = tuple(map(frozenset, opened or [()] * len(periods)))
    injection = [defaultdict(Sum) for _ in periods]
    states, output, awards = {}, {}, {}
    for unit in case.offers.generators:
        fixed = (on or {}).get(unit.id)
        unit, start_cost = as_measured(unit)
        program.cost += start_cost
        states[unit.id], output[unit.id], awards["unit", unit.id] = add_unit(
            program, case, unit, injection, fixed
        )
    for store in case.offers.storage:
        awards["store", store.id] = add_store(program, case, store, injection)
    if case.options.purpose != "reliability":
        for bid in [*case.offers.demand_bids, *case.offers.virtuals]:
            add_bid(program, case, bid, injection)
    for link in case.network.dc_links:
        add_link(program, case, link, injection)
    _add_requirements(program, case, awards)
    _add_energy_limits(program, case, output)
    grids = [add_period(program, case, t, injection[t], opened[t], output) for t in periods]
    program.cost += case.options.switching.cost_per_operation * operations(case, opened)

    losses = [loss for grid in grids for loss in grid.losses]
    cost = _minimise_with_losses(program, losses)
    if cost is None:
        return None
    value = program.value
    return Solution(
        cost=cost,
        on={unit: [value(state) > 0.5 for state in row] for unit, row in states.items()},
        opened=opened,
        unserved_mw=[value(grid.unserved_mw) for grid in grids],
        overload_mw=[value(grid.overload_mw) for grid in grids],
        burnt_mw=sum(max(0, value(loss) - r * value(flow) ** 2) for loss, flow, r in losses),
    )


def initially_open(case):
    return frozenset(line.id for line in case.network.branches if line.initially_open)


def operations(case, opened):
    before = [initially_open(case), *opened]
    return sum(len(now ^ before[t]) for t, now in enumerate(opened))


def _add_requirements(program, case, awards):
    zone = {bus.id: bus.zone for bus in case.network.buses}
    holders = [("unit", unit) for unit in case.offers.generators]
    holders += [("store", store) for store in case.offers.storage]
    for need in case.load.reserves:
        for t in range(case.horizon.periods):
            held = short = program.variable(0)
            for kind, holder in holders:
                if need.zones is None or zone[holder.bus] in need.zones:
                    for product in set(need.products or [need.id]):
                        held += awards[kind, holder.id][t, product]
            program.at_most(at(need.mw, t), held)
            penalty = need.penalty or case.options.penalties.reserve
            program.cost += case.horizon.period_minutes / 60 * penalty * short


def _add_energy_limits(program, case, output):
    for limit in case.offers.energy_limits:
        made, excess = Sum(), program.variable(0)
        for t in range(limit.first_period - 1, limit.last_period or case.horizon.periods):
            for unit in limit.generators:
                made += case.horizon.period_minutes / 60 * output[unit][t]
        if limit.max_mwh is not None:
            program.at_most(made - excess, limit.max_mwh)
        if limit.min_mwh is not None:
            program.at_most(limit.min_mwh, made + excess)
        program.cost += (limit.penalty or 10 * case.options.penalties.energy) * excess


def _minimise_with_losses(program, losses):
    """Hold each loss above its parabola by tangents. Where none ends above it, that is exact."""
    assert all(r > 0 for _, _, r in losses), "a negative resistance has no tangents from below"
    for _ in range(200):
        cost = program.minimise()
        if cost is None:
            return None
        done = True
        for loss, flow, r in losses:
            mw = program.value(flow)
            if program.value(loss) < r * mw**2 - 1e-6:
                program.at_most(r * mw * (2 * flow - mw), loss)
                done = False
        if done:
            return cost
    raise AssertionError("the tangents did not converge")
