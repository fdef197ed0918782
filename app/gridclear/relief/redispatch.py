"""Redispatch of the running units after an outage: the least in MW, or the cheapest."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridclear.case.columns import totals
from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.relief.actions import Aim
from gridclear.relief.flows import Flows
from gridclear.solver.highs import solve_lp
from gridclear.solver.program import Program

_ROUNDS = 6
"""Of solving the flows again at the new dispatch."""
_MARGIN = 1e-3
"""Of a rating. Each round aims this much lower, so that the rounds end within the limits."""
_MW_AN_OVERLOAD, _ROWS_AT_ONCE = 1e4, 50


def least_redispatch(flows: Flows, aim: Aim, deadline: Deadline) -> Floats | None:
    """By unit, the changes in output. None if none brings every branch within its limit."""
    units, first = flows.situation.market.units, flows.situation.feed_mw
    count, now = len(units.ids), flows
    for turn in range(1, _ROUNDS + 1):
        situation = now.situation
        runs, mw = situation.served[:count], situation.feed_mw[:count]
        least, most = (runs * (limit[0] - first[:count]) for limit in (units.min_mw, units.max_mw))
        lower, upper = np.append(0 * most, least.clip(max=0)), np.append(most.clip(0), 0 * least)
        margin = _MARGIN * turn * (now.state is not None or situation.market.options.losses)
        stricter = replace(
            aim, allowed=aim.allowed - margin * (flows.size / aim.rating > aim.allowed - margin)
        )
        unit, cost = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
        penalty = np.full(len(now.mw), _MW_AN_OVERLOAD)
        x, _ = _solved(
            now, stricter, unit, (cost, lower, upper), first[:count] - mw, penalty, deadline
        )
        change = totals(x, unit, count)
        feed_mw = np.append(first[:count] + change, first[count:])
        if (after := now.after(replace(situation, feed_mw=feed_mw), deadline)) is None:
            return None
        if not aim.excess((now := after).size):
            return change
    return None


def cost_of_relief(flows: Flows, aim: Aim, deadline: Deadline) -> float:
    """$/h: of the cheapest dispatch that the offers allow, with penalties on what stays over."""
    situation, market = flows.situation, flows.situation.market
    units, blocks = market.units, market.units.blocks
    runs = situation.served[blocks.owner]
    least, most = units.min_mw[0, blocks.owner], units.max_mw[0, blocks.owner]
    top = np.clip(blocks.up_to_mw[0], least, most)
    bottom = np.where(blocks.is_first, least, np.roll(top, 1))
    now = np.clip(situation.feed_mw[blocks.owner], bottom, top)
    columns = blocks.price[0], runs * (bottom - now), runs * (top - now)
    held = np.zeros(len(units.ids))
    return _solved(flows, aim, blocks.owner, columns, held, market.branches.penalty, deadline)[1]


def _solved(
    flows: Flows,
    aim: Aim,
    unit: np.ndarray,
    columns: tuple[Floats, Floats, Floats],
    unit_mw: Floats,
    penalty: Floats,
    deadline: Deadline,
) -> tuple[Floats, float]:
    """Each column changes a unit's output, beyond `unit_mw`. A limit gets a row once passed."""
    network, buses = flows.situation.network, flows.situation.feed_bus[: len(unit_mw)]
    bus, most_mw = buses[unit], flows.mw_at(aim.rating * aim.allowed)

    def moved(at: np.ndarray, mw: Floats) -> Floats:
        flow: Floats = network.flow_matrix @ network.angles(totals(mw, at, network.buses))
        return flow

    each, level = np.arange(len(bus)), np.zeros(network.islands)
    balance = sparse.csr_array(
        (np.ones(len(bus)), (network.island[bus], each)), (len(level), len(bus))
    )
    program = Program(*columns, np.zeros(len(bus), dtype=bool), balance, level, level)
    base_mw, has_row = flows.mw + moved(buses, unit_mw), np.zeros(len(flows.mw), dtype=bool)
    while True:
        found = solve_lp(program, deadline)
        mw = base_mw + moved(bus, found.x[: len(bus)])
        over = np.where(has_row | ~network.in_service, 0, np.abs(mw) - most_mw)
        if not len(new := np.argsort(-over)[: min((over > 1e-6).sum(), _ROWS_AT_ONCE)]):
            return found.x[: len(bus)], found.objective
        has_row[new], factors = (
            True,
            np.array([network.shift_factors(k)[bus] for k in new.tolist()]),
        )
        idle, slack = np.zeros((len(new), len(program.cost) - len(bus))), np.eye(len(new))
        program = program.with_columns(np.tile(penalty[new], 2), 0, np.inf).with_rows(
            sparse.csr_array(np.hstack([factors, idle, slack, -slack])),
            -most_mw[new] - base_mw[new],
            most_mw[new] - base_mw[new],
        )
