"""The step that swaps many units at once, each for the whole day.

Exchanges move a unit or a few. Where large units share a pocket, a better commitment may be ten
such moves away, none of which pays alone. A small MIP finds it. It sees only a few periods, and has
one binary for each unit's running all day and one for its standing all day.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import sparse

from gridclear.case.columns import totals
from gridclear.case.market import Bools, Floats, Ints
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.exchange import movable_units
from gridclear.commitment.period_mips import period_mip
from gridclear.commitment.responses import completed
from gridclear.commitment.work import Work
from gridclear.dispatch.schedule import Schedule
from gridclear.solver.highs import completed_start, lean, solve_mip
from gridclear.solver.program import Program


@dataclass(frozen=True)
class _Swaps:
    unit: Ints
    change: Floats
    """(period, swap): in its unit's status."""
    cost: Floats
    """What it adds to the cost of starts and stops."""


def swap_units(work: Work, deadline: Deadline) -> None:
    incumbent, priced, best = work.incumbent, work.priced, work.incumbent.schedule
    if best is None:
        return
    weights = _sample(work.model.market.buses.load_mw.sum(axis=1))
    swaps = _swaps(work, best.on, list(weights))
    program = _program(work, best, weights, swaps)
    none = np.where(program.integer, 0, np.nan)
    if not len(swaps.unit) or (start := completed_start(program, none, deadline)) is None:
        return
    gap, until = tuning.NEIGHBOURHOOD_GAP * incumbent.wanted_gap, deadline.share(tuning.SWAP_SHARE)
    options = lean(tuning.SWAP_NODES, sub_mips=True)
    found = solve_mip(program, until, gap=gap, start=start, options=options)
    promised = program.objective(start) - found.objective
    if found.x is None or promised < tuning.WORTH_A_SWAP * (best.cost - incumbent.bound):
        return
    change = totals(swaps.change * found.x[program.integer], swaps.unit, best.on.shape[1])
    on = best.on + change > 0.5
    incumbent.consider(completed(work.model, on, priced.irregular, priced.prices, deadline))


def _sample(load_mw: Floats) -> dict[int, int]:
    """Periods from the least load to the most, and how many each stands for."""
    ranks = np.linspace(0, len(load_mw) - 1, tuning.SWAP_PERIODS).round().astype(np.intp)
    periods = np.argsort(load_mw, kind="stable")[ranks]
    nearest = periods[np.abs(load_mw[:, None] - load_mw[periods]).argmin(axis=1)]
    return dict(zip(*(v.tolist() for v in np.unique(nearest, return_counts=True)), strict=True))


def _swaps(work: Work, on: Bools, sample: list[int]) -> _Swaps:
    priced, runs = work.priced, work.priced.runs
    free = [net.charging(np.zeros(on.shape[1])) for net in priced.net_costs(priced.prices)]
    others = [runs.nearest(np.full(on.shape, wanted), free) for wanted in (True, False)]
    change = np.hstack([1.0 * other - on for other in others])
    cost = np.concatenate([runs.cost(free, other) - runs.cost(free, on) for other in others])
    is_open = np.tile(movable_units(priced, on), 2) & change[sample].any(axis=0) & np.isfinite(cost)
    return _Swaps(np.flatnonzero(is_open) % on.shape[1], change[:, is_open], cost[is_open])


def _program(work: Work, best: Schedule, weights: dict[int, int], swaps: _Swaps) -> Program:
    """The sample's dispatches side by side, then the swaps, which set their statuses."""
    incumbent, x = work.incumbent, work.incumbent.x
    parts, statuses = list[Program](), []
    for t, weight in weights.items():
        mip = period_mip(work.priced, incumbent.states[t], incumbent.curvatures[t], 0 * x, x)
        own, loose = mip.program, np.zeros_like(mip.program.integer)
        statuses.append(mip.statuses + sum(len(part.cost) for part in parts))
        parts.append(
            replace(own, cost=weight * own.cost, offset=weight * own.offset, integer=loose)
        )
    program = reduce(Program.beside, parts)
    first, units, count = len(program.cost), best.on.shape[1], len(swaps.unit)
    program = program.with_columns(swaps.cost, 0, 1)
    columns = sparse.eye_array(first + count, format="csr")
    of_unit = sparse.csr_array((np.ones(count), (swaps.unit, np.arange(count))), (units, count))
    for t, status in zip(weights, statuses, strict=True):
        changed = of_unit.multiply(swaps.change[t]) @ columns[first:]
        program = program.with_rows(columns[status] - changed, best.on[t], best.on[t])
    program = program.with_rows(of_unit @ columns[first:], -np.inf, 1)
    return replace(program, integer=np.arange(first + count) >= first)
