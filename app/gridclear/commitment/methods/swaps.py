"""Swaps many units for the whole day: a very large neighbourhood (Ahuja et al. 2002).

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
from gridclear.commitment.exchange import movable_units
from gridclear.commitment.period_mips import period_mip
from gridclear.commitment.scheduler import Method
from gridclear.commitment.settings import SHARED
from gridclear.commitment.state import Relaxation, SearchState
from gridclear.commitment.subproblems import completed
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


class SwapSearch(Method):
    name = "swap_search"

    @property
    def is_ready(self) -> bool:
        has_both = self.incumbent.schedule is not None and self.search.relaxation is not None
        return has_both and not self.turns

    @property
    def slowness(self) -> float:
        return 8.0 if self.search.is_fractional else 3.0

    def take_turn(self, deadline: Deadline) -> None:
        search, incumbent, best = self.search, self.incumbent, self.incumbent.schedule
        assert best is not None and search.relaxation is not None
        weights = _sample(search.model.market.buses.load_mw.sum(axis=1))
        swaps = _swaps(search.relaxation, best.on, list(weights))
        program = _program(search, best, weights, swaps)
        none = np.where(program.integer, 0, np.nan)
        if not len(swaps.unit) or (start := completed_start(program, none, deadline)) is None:
            return
        gap, options = SHARED.part_gap * incumbent.wanted_gap, lean(SHARED.nodes, sub_mips=True)
        found = solve_mip(program, deadline.share(0.5), gap=gap, start=start, options=options)
        # A swap that promises little loses it in the periods that were not seen.
        promised = program.objective(start) - found.objective
        if found.x is None or promised < 0.1 * (best.cost - incumbent.bound):
            return
        change = totals(swaps.change * found.x[program.integer], swaps.unit, best.on.shape[1])
        on = best.on + change > 0.5
        incumbent.consider(completed(search.responses, on, search.relaxation.prices, deadline))


def _sample(load_mw: Floats) -> dict[int, int]:
    """Periods from the least load to the most, and how many each stands for."""
    ranks = np.linspace(0, len(load_mw) - 1, 3).round().astype(np.intp)
    periods = np.argsort(load_mw, kind="stable")[ranks]
    nearest = periods[np.abs(load_mw[:, None] - load_mw[periods]).argmin(axis=1)]
    return dict(zip(*(v.tolist() for v in np.unique(nearest, return_counts=True)), strict=True))


def _swaps(relaxed: Relaxation, on: Bools, sample: list[int]) -> _Swaps:
    runs, net_costs = relaxed.responses.trajectories, relaxed.responses.net_costs
    free = [net.charging(np.zeros(on.shape[1])) for net in net_costs.at(relaxed.prices)]
    others = [runs.nearest(np.full(on.shape, wanted), free) for wanted in (True, False)]
    change = np.hstack([1.0 * other - on for other in others])
    cost = np.concatenate([runs.cost(free, other) - runs.cost(free, on) for other in others])
    is_open = (
        np.tile(movable_units(relaxed, on), 2) & change[sample].any(axis=0) & np.isfinite(cost)
    )
    return _Swaps(np.flatnonzero(is_open) % on.shape[1], change[:, is_open], cost[is_open])


def _program(
    search: SearchState, best: Schedule, weights: dict[int, int], swaps: _Swaps
) -> Program:
    """The sample's dispatches side by side, then the swaps, which set their statuses."""
    incumbent, x = search.incumbent, search.incumbent.x
    parts, statuses = list[Program](), []
    for t, weight in weights.items():
        mip = period_mip(search, incumbent.states[t], incumbent.curvatures[t], 0 * x)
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
