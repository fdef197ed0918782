"""Large-neighbourhood search: MIPs over windows of periods, with ramps in view.

A neighbourhood frees the statuses on which those two differ (as in RINS: Danna, Rothberg & Le Pape
2005), and those with reduced costs near zero. It doubles after a turn that finds nothing. Windows
are solved side by side, and a last MIP chooses among what each changed.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools
from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.mip import solve_once
from gridclear.commitment.scheduler import Method
from gridclear.commitment.settings import SHARED
from gridclear.commitment.state import Relaxation, SearchState
from gridclear.commitment.subproblems import (
    Subproblem,
    around,
    in_play,
    near_a_change,
    undecided_periods,
)
from gridclear.dispatch.schedule import Schedule
from gridclear.parallel import sharing_time
from gridclear.solver.highs import MipSolution, Options, lean


@dataclass(frozen=True)
class Settings:
    window_periods: int = 8
    """Long enough to hold a start and its minimum up time, and short enough to solve in a
    second."""


SETTINGS = Settings()


class WindowSearch(Method):
    name = "window_search"

    def __init__(self, search: SearchState) -> None:
        super().__init__(search)
        self._widening = 1

    @property
    def is_ready(self) -> bool:
        has_both = self.incumbent.schedule is not None and self.search.relaxation is not None
        return has_both and self.search.model.market.periods > SETTINGS.window_periods

    @property
    def slowness(self) -> float:
        """With limits or losses its rows are dense, and exchanges are far quicker."""
        return 6.0 if self.incumbent.limits or self.incumbent.is_lossy else 0.5

    def take_turn(self, deadline: Deadline) -> None:
        incumbent, best, relaxed = self.incumbent, self.incumbent.schedule, self.search.relaxation
        assert best is not None and relaxed is not None
        free = relaxed.in_doubt(self._widening) | near_a_change(best.on)
        parts = self._windows(relaxed, best, free | (best.on != (relaxed.on > 0.5)))
        # A turn that finds nothing should cost no more than the search has so far.
        deadline = deadline.within(max(self.search.work, 5))
        _take_best_of(incumbent, parts, lean(SHARED.nodes), deadline)
        if incumbent.schedule is best and 4 * free.sum() < undecided_periods(best.model):
            self._widening *= 2

    def _windows(self, relaxed: Relaxation, best: Schedule, free: Bools) -> list[Subproblem]:
        """Statuses are free in a few periods, and output one period further, for room to ramp."""
        width, windows = SETTINGS.window_periods, []
        free = free | relaxed.in_doubt(2 * self._widening)
        for first in range(-(self.turns % 2) * width // 2, len(free), width):
            inside = np.isin(np.arange(len(free)), range(first, first + width))
            part = _near(self.incumbent, best, free & inside[:, None])
            is_far = (part.problem.period < first - 1) | (part.problem.period > first + width)
            windows.append(part.holding(is_far & (part.problem.mw != 0), self.incumbent.x))
        return [part for part in windows if part.problem.program.integer.any()]


def _near(incumbent: Incumbent, best: Schedule, free: Bools) -> Subproblem:
    """Units whose status is settled, and which are far from their price, keep their output too."""
    part = around(incumbent.model, best.on, free)
    far = ~in_play(part.problem, incumbent.states, SHARED.working_columns)
    return part.holding(far, incumbent.search_model.x_of(best))


def _take_best_of(
    incumbent: Incumbent, parts: list[Subproblem], options: Options, deadline: Deadline
) -> None:
    best, gap = incumbent.schedule, SHARED.part_gap * incumbent.wanted_gap
    assert best is not None
    incumbent.curvatures  # noqa: B018 (worked out once, before the threads want it)

    def solve(part: Subproblem, until: Deadline) -> MipSolution:
        return solve_once(incumbent, part, until, gap, options)

    # What they find must still be combined and dispatched.
    found = sorted(sharing_time(solve, parts, deadline.share(0.7)), key=lambda s: s.objective)
    to_beat = best.cost - 1e-7 * abs(best.cost)
    points = [s.x for s in found if s.x is not None and s.objective < to_beat]
    if len(points) > 1:
        changed = np.any([(x[best.model.on] > 0.5) != best.on for x in points], axis=0)
        part = _near(incumbent, best, changed)
        mixed = solve_once(incumbent, part, deadline, gap, lean(SHARED.nodes), points[0])
        points = points if mixed.x is None else [mixed.x]
    if points and (tried := incumbent.dispatched(points[0])) and not incumbent.take(tried):
        columns = np.concatenate([part.problem.column for part in parts])
        top_up(incumbent, tried, np.isin(best.model.on, columns), deadline)


def top_up(incumbent: Incumbent, short: Schedule, free: Bools, deadline: Deadline) -> None:
    """A MIP misses some losses, so its commitment can fall a few MW short. Add units to it."""
    if short.cost - short.penalty_cost >= incumbent.cost:
        return
    # Drawn at that dispatch, which then hardly moves, the losses are all but exact.
    there = Incumbent(short.model, list(map(incumbent.search_model.true, incumbent.states)))
    there.take(short)
    part, gap = _near(there, short, free & ~short.on), SHARED.part_gap * there.mip_gap
    found = solve_once(there, part, deadline, gap, lean(SHARED.nodes))
    if found.x is not None and found.objective < incumbent.cost:
        incumbent.consider(found.x, list(map(there.search_model.true, there.states)))
