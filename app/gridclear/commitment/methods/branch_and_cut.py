"""HiGHS on the whole MIP, less the statuses that reduced costs rule out.

A tree cannot be taken up again, so each turn grows a larger one from the best schedule and the
statuses left. The last has no limit on its nodes, and ends when it stops paying.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools
from gridclear.clock import Deadline
from gridclear.commitment.mip import solve_within
from gridclear.commitment.scheduler import Method
from gridclear.commitment.settings import SHARED
from gridclear.commitment.state import LinearRelaxation, SearchState
from gridclear.commitment.subproblems import around, is_small_mip
from gridclear.solver.highs import lean


@dataclass(frozen=True)
class Settings:
    light_mip: int = 6000
    """Free unit-periods, with ten more for each network row. Up to this, the cuts of a small tree
    take a few seconds, and often close the gap."""


SETTINGS = Settings()


class BranchAndCut(Method):
    name = "branch_and_cut"

    def __init__(self, search: SearchState) -> None:
        super().__init__(search)
        self._has_grown_freely = False

    @property
    def is_ready(self) -> bool:
        """Its root is the LP relaxation, with no unit held: hopeless where even that is
        unsolved."""
        is_solved = isinstance(self.search.relaxation, LinearRelaxation)
        return not self._has_grown_freely and (is_solved or is_small_mip(self.search.model))

    @property
    def is_fresh(self) -> bool:
        return True

    @property
    def slowness(self) -> float:
        return 30.0 if self._nodes is None else 3.0

    @property
    def share(self) -> float:
        return 1.0 if self._nodes is None else super().share

    @property
    def _nodes(self) -> int | None:
        """HiGHS's own heuristics are worth their time only where a small tree does not do."""
        if is_small_mip(self.search.model):
            return 15 * SHARED.nodes if not self.turns else None
        is_light = self._open()[0].sum() + 10 * self.incumbent.limits <= SETTINGS.light_mip
        return SHARED.nodes // 2 if is_light and not self.turns else None

    def take_turn(self, deadline: Deadline) -> None:
        incumbent, nodes, (is_open, valid_up_to) = self.incumbent, self._nodes, self._open()
        on = is_open if incumbent.schedule is None else incumbent.schedule.on
        part = around(self.search.model, on, is_open, valid_up_to)
        is_far = incumbent.lacking > 4 * incumbent.wanted_gap * abs(incumbent.cost)
        options = None if nodes is None else lean(nodes, sub_mips=is_far)
        solve_within(incumbent, part, deadline, incumbent.wanted_gap, options)
        self._has_grown_freely = nodes is None and not deadline.passed

    def _open(self) -> tuple[Bools, float]:
        """The statuses whose change is not proved to leave the cost above some level, and that."""
        best, relaxed, fleet = (
            self.incumbent.schedule,
            self.search.relaxation,
            self.search.model.fleet,
        )
        is_open = ~fleet.forced_on & ~fleet.forced_off
        if best is None or not isinstance(relaxed, LinearRelaxation) or is_small_mip(best.model):
            return np.ones_like(is_open), np.inf
        target = best.cost - 0.999 * self.incumbent.wanted_gap * abs(best.cost)
        reduced_cost = relaxed.favoured.reduced_cost
        is_ruled_out = relaxed.bound_if_favoured + np.abs(reduced_cost) >= target
        return is_open & ~(is_ruled_out & ((reduced_cost < 0) == best.on)), target
