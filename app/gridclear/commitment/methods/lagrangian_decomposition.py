"""A bound from each period's own MIP, which can beat the LP relaxation of the day.

Where a period runs a unit that would rather be off, that multiplier should fall, and the reverse.
Each answer of a period or a unit is a cut of the dual function. The next multipliers are those that
the cuts promise most for, within a box around the best so far: the boxstep method of Marsten,
Hogan & Blankenship (1975).
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment.cutting_planes import CuttingPlanes
from gridclear.commitment.period_mips import DecomposedDay
from gridclear.commitment.scheduler import Method
from gridclear.commitment.settings import SHARED
from gridclear.commitment.state import SearchState
from gridclear.parallel import sharing_time, side_by_side
from gridclear.solver.highs import MipSolution, completed_start, lean, solve_lp, solve_mip


@dataclass(frozen=True)
class Settings:
    first_box: float = 0.1
    """A multiplier first moves by at most this share of a period's gap."""
    box_growth: float = 2.0
    """After a step that gains half of its promise. It shrinks after one that loses as much."""


SETTINGS = Settings()


class LagrangianDecomposition(Method):
    name = "lagrangian_decomposition"
    finds_schedules = False

    def __init__(self, search: SearchState) -> None:
        super().__init__(search)
        self._dual: _Dual | None = None
        self._centre, self._box = np.zeros((2, *search.model.on.shape))
        self._level, self._open, self._can_catch_up = -np.inf, 0.0, True
        """The bound at the centre, and what the periods' trees left unproved there."""

    @property
    def is_ready(self) -> bool:
        has_both = self.incumbent.schedule is not None and self.search.relaxation is not None
        return has_both and self._can_catch_up

    @property
    def slowness(self) -> float:
        return 4.0 if self.search.is_fractional else 1.5

    def take_turn(self, deadline: Deadline) -> None:
        incumbent, dual = self.incumbent, self._dual or _Dual(self.search, deadline)
        gap, self._dual = incumbent.cost - incumbent.bound, dual
        if self.turns and self._open > incumbent.lacking / 4 and dual.nodes < 25 * SHARED.nodes:
            dual.nodes *= 25
            step, bound = self._centre, dual.bound_at(self._centre, deadline)
        elif self.turns:
            step, promised = dual.most_promising(self._centre, self._box, self._level, deadline)
            bound = dual.bound_at(step, deadline)
            kept = (bound - self._level) / max(promised - self._level, 1e-9)
            self._box *= SETTINGS.box_growth ** (int(kept > 0.5) - int(kept < -0.5))
        elif dual.relaxed_bound(deadline) < incumbent.bound - gap / 2:
            # Ramps, which no period sees, are worth too much.
            self._can_catch_up = False
            return
        else:
            step, bound = self._centre, dual.bound_at(self._centre, deadline)
            size_mw = np.maximum(self.search.model.fleet.max_mw.max(axis=0), 1e-3)
            gap_a_period = max(incumbent.cost - bound, 0) / len(step)
            self._box += SETTINGS.first_box * gap_a_period * np.sqrt(size_mw / size_mw.mean())
            self._can_catch_up = bound >= incumbent.bound - gap / 4
        incumbent.prove(bound, dual.day.states)
        if bound > self._level:
            self._centre, self._level, self._open = step, bound, dual.open


class _Dual:
    """Steps are by (period, unit), and count only where a status differs from the schedule's.

    That changes no sum, and leaves the cuts sparse.
    """

    def __init__(self, search: SearchState, deadline: Deadline) -> None:
        self._incumbent = search.incumbent
        assert self._incumbent.schedule is not None
        self.day = day = DecomposedDay(search, deadline)
        self._on = self._incumbent.schedule.on
        self._is_free = ~search.responses.is_budgeted[search.model.market.resources.units]
        self._cuts = CuttingPlanes(sum(self._on.shape), self._on.size)
        starts = side_by_side(lambda p: completed_start(p.program, p.start, deadline), day.periods)
        self._points = [[] if x is None else [x] for x in starts]
        """By period: every answer so far, the cheapest of which starts its next MIP."""
        self.nodes, self.open = SHARED.nodes, 0.0
        none = np.zeros(self._on.shape)
        self._add_units(none, self._on, day.trajectories.cost(day.charging(none), self._on))
        for t, (mip, x) in enumerate(zip(day.periods, starts, strict=True)):
            if x is not None:
                self._add_period(t, none, x, mip.program.objective(x))

    def relaxed_bound(self, deadline: Deadline) -> float:
        of_periods = side_by_side(
            lambda p: solve_lp(p.program, deadline).objective, self.day.periods
        )
        return sum(of_periods) + self._ask_units(np.zeros(self._on.shape))[0]

    def bound_at(self, step: Floats, deadline: Deadline) -> float:
        cost, bound = self._incumbent.cost, self._incumbent.bound
        wanted = max(self._incumbent.wanted_gap * abs(cost), 0.1 * (cost - bound))
        slack = SHARED.part_gap * min(wanted, self._incumbent.lacking) / len(step)

        def branch(t: int, until: Deadline) -> MipSolution:
            program = self.day.periods[t].refunding(step[t])
            start = min(self._points[t], key=program.objective, default=None)
            options = {**lean(self.nodes), "mip_abs_gap": slack}
            return solve_mip(program, until, start=start, options=options)

        found = sharing_time(branch, range(len(step)), deadline)
        for t, solution in enumerate(found):
            if solution.x is not None:
                self._points[t].append(solution.x)
                self._add_period(t, step, solution.x, solution.objective)
        self.open = sum(solution.objective - solution.bound for solution in found)
        return sum(solution.bound for solution in found) + self._ask_units(step)[0]

    def most_promising(
        self, centre: Floats, box: Floats, level: float, deadline: Deadline
    ) -> tuple[Floats, float]:
        """A step, and the most that its bound can be. Units answer at once, so are asked often."""
        while True:
            step, values = self._cuts.highest(centre.ravel(), box.ravel(), deadline)
            step, promised = step.reshape(centre.shape), values.sum() + self.day.constant
            of_units, is_new = self._ask_units(step)
            of_periods = values[: len(centre)].sum() - (step * self._on).sum()
            if not is_new or promised - (of_periods + of_units) <= 0.1 * (promised - level):
                return step, promised

    def _ask_units(self, step: Floats) -> tuple[float, bool]:
        """Their part of the bound, and whether any has a new trajectory."""
        best = self.day.trajectories.best(self.day.charging(step))
        is_new = self._add_units(step, best.on, best.cost)
        return float(best.cost[self._is_free].sum()) + self.day.constant, is_new

    def _add_units(self, step: Floats, on: Bools, cost: Floats) -> bool:
        (periods, units), before = on.shape, len(self._cuts)
        at_zero = np.where(self._is_free, cost - (step * on).sum(axis=0), 0)
        change = (1.0 * on - self._on) * self._is_free
        for g in np.flatnonzero(np.isfinite(at_zero)).tolist():
            (when,) = change[:, g].nonzero()
            self._cuts.add(periods + g, at_zero[g], when * units + g, change[when, g])
        return len(self._cuts) > before

    def _add_period(self, t: int, step: Floats, x: Floats, cost: float) -> None:
        on = x[self.day.periods[t].statuses]
        (who,) = (change := (on.round() - self._on[t]) * self._is_free).nonzero()
        self._cuts.add(t, cost + step[t] @ on, t * len(on) + who, -change[who])
