"""Finds the units whose only way to the grid is one branch that cannot take all their output."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.grid.limits import Keys, Kind, keys
from gridclear.grid.period import Period
from gridclear.model.build import Model

_MOST_REBATE = 0.5
"""Of the penalty on a surplus, which must stay a cost."""


@dataclass(frozen=True)
class Radial:
    """Units that are alone at a bus with one branch. Arrays of numbers are (period, unit)."""

    unit: Ints
    branch: Ints
    limit: Keys
    """On flow away from the unit."""
    mw: Floats
    """The output at which that binds."""
    price: Floats
    """$/MWh of output beyond it."""
    rebate: Floats
    """$/MWh. A surplus is spread over the bus's load too, which takes a little off the branch.
    `price` does not see that, so the surplus is made so much cheaper."""


def radial_units(model: Model, periods: Sequence[Period]) -> Radial:
    market, lines, fleet = model.market, model.market.branches, model.fleet
    unit, branch = _alone_on_a_branch(model)
    bus, is_inward = market.units.bus[unit], lines.to_bus[branch] == market.units.bus[unit]
    least, most = np.array([np.array(p.flow_range_mw)[:, branch] for p in periods]).swapaxes(0, 1)
    out_mw, in_mw = np.where(is_inward, -least, most), np.where(is_inward, most, -least)
    fixed_mw = market.buses.interchange_mw[:, bus] - market.buses.load_mw[:, bus]
    may_stop = ~fleet.forced_on[:, unit] & ~fleet.forced_off[:, unit]
    is_tight = (may_stop & (fleet.max_mw[:, unit] + fixed_mw > out_mw)).any(axis=0)
    # The branch's other limits go too, so none of them may matter.
    emergency_mw = np.array([p.market.branches.emergency_mw[p.index, branch] for p in periods])
    is_plain = (emergency_mw >= np.maximum(out_mw, -fixed_mw)) & (out_mw >= 0)
    is_plain &= (-in_mw <= fixed_mw) & (fixed_mw <= out_mw) & (fleet.min_mw[:, unit] >= 0)
    is_plain &= np.isfinite(out_mw) & (lines.loss_per_mw2[branch] >= 0)
    kept = is_tight & is_plain.all(axis=0) & (market.contingencies.units.nnz == 0)
    kept &= not any(period.outages.schemes for period in periods)

    share = np.array([period.spread[bus] for period in periods]) * lines.penalty[branch]
    if (share @ kept).max() > _MOST_REBATE * market.options.penalties.energy:
        kept &= ~share.any(axis=0)
    unit, branch, out_mw, fixed_mw = unit[kept], branch[kept], out_mw[:, kept], fixed_mw[:, kept]
    # Half of the branch's loss is drawn at the bus, so its flow is concave in the output.
    loss = lines.loss_per_mw2[branch]
    full_mw = out_mw + loss * out_mw**2 / 2
    top_mw = np.maximum(fleet.max_mw[:, unit] + fixed_mw, full_mw)
    chord = 2 / (np.sqrt(1 + 2 * loss * top_mw) + 1 + loss * out_mw)
    limit = keys(Kind.BRANCH, branch, lower=is_inward[kept])
    mw = np.minimum(full_mw - fixed_mw, fleet.max_mw[:, unit])
    return Radial(unit, branch, limit, mw, chord * lines.penalty[branch], share[:, kept])


def _alone_on_a_branch(model: Model) -> tuple[Ints, Ints]:
    """The units that are the only resource at a bus with only one branch, and those branches."""
    market, problem, lines = model.market, model.problem, model.market.branches
    buses, live = len(market.buses.ids), np.flatnonzero(lines.in_service.any(axis=0))
    ends = np.append(lines.from_bus[live], lines.to_bus[live])
    branch_at = np.full(buses, -1)
    branch_at[ends] = np.tile(np.where(lines.in_service[:, live].all(axis=0), live, -1), 2)
    branch_at[np.bincount(ends, minlength=buses) != 1] = -1

    may_move = (problem.mw != 0) & ((problem.program.upper != 0) | (problem.program.lower != 0))
    bus = model.sites[problem.site]
    may_move &= (problem.owner != market.resources.shedding) & (branch_at[bus] >= 0)
    pairs = np.unique(problem.owner[may_move] * buses + bus[may_move])
    owner, bus = np.divmod(pairs, buses)
    is_alone = (np.bincount(bus, minlength=buses)[bus] == 1) & (owner < model.on.shape[1])
    return owner[is_alone], branch_at[bus[is_alone]]
