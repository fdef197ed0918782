"""The whole market as one programme, on a given switching plan."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise, product
from math import inf

from gridclear.case import Case
from reference.network import add_period
from reference.patterns import as_measured, is_out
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
        if any(unit.id in plant.configurations for plant in case.offers.plants):
            unit = unit.model_copy(update={"startup": [], "shutdown_cost": 0})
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
    _add_plants(program, case, states)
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
                    for counted in set(need.products or [need.id]):
                        held += awards[kind, holder.id][t, counted]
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


def _add_plants(program, case, states):
    """One whole sequence of configurations is chosen, from all that the transitions allow."""
    units, periods = {unit.id: unit for unit in case.offers.generators}, case.horizon.periods
    for plant in case.offers.plants:
        own, costs = (
            plant.configurations,
            {(it.before, it.after): it.cost for it in plant.transitions},
        )
        first = next((name for name in own if units[name].initial and units[name].initial.on), None)
        is_known, chosen, runs = any(units[name].initial for name in own), Sum(), defaultdict(Sum)
        for path in product([None, *own], repeat=periods):
            cost = 0
            for t, (a, b) in enumerate(pairwise([first if is_known else path[0], *path])):
                is_free = a == b or (b is None and is_out(units[a], t))
                cost += costs.get((a, b), 0 if is_free else inf)
            if cost < inf:
                chosen += (choice := program.variable(0, 1))
                program.cost += cost * choice
                for place in enumerate(path):
                    runs[place] += choice
        program.equal(chosen, 1)
        for t, name in product(range(periods), own):
            program.equal(states[name][t], runs[t, name])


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
