"""The door to the optimiser: loads it when first needed, and keeps it within a budget."""

import math
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from gridclear.ac.effort import Effort
from gridclear.ac.grid import Grid
from gridclear.ac.limits import Limits
from gridclear.ac.power_flow import power_flow
from gridclear.ac.snapshot import Offers, Optimum, Snapshot, Solution
from gridclear.case.market import Market
from gridclear.clock import Deadline

if TYPE_CHECKING:
    from gridclear.ac.optimiser import Optimiser


# Where nothing solves, one pair may go over the budget, unless each takes longer than this.
_LONGEST_S = 30.0


def seconds_to_optimise(buses: int) -> float:
    """Roughly: 0.1 s for 118 buses, 2.5 s for 2,383 and 25 s for 10,000."""
    return 6e-4 * (buses + 50) * (1 + buses / 3200)


class SetPoints:
    """The budget is in those rough seconds, so the clock does not decide what is optimised."""

    def __init__(self, market: Market, budget_s: float = math.inf) -> None:
        self._market = market
        self._optimiser: Optimiser | None = None
        self._each_s, self._left_s = seconds_to_optimise(len(market.buses.ids)), budget_s

    def why_not(self, deadline: Deadline, has_no_solution: bool = False) -> str | None:
        """What keeps it from optimising two grids, if anything does."""
        if not _is_installed():
            return "choosing others needs the extra `ac`"
        may_overspend = has_no_solution and self._optimiser is None and self._each_s < _LONGEST_S
        if self._left_s < 2 * self._each_s and not may_overspend:
            return "on a grid of this size, only `ac: enforce` optimises them in every period"
        if deadline.seconds_left < 2 * self._each_s:
            return "the time limit left no time to choose others"
        return None

    def chosen(
        self, snapshot: Snapshot, limits: Limits, deadline: Deadline, near: Solution | None
    ) -> Solution | None:
        """The power flow at the set-points that go least beyond `limits`. None if there is none."""
        best = self.optimum(snapshot, limits, deadline, near)
        found = best and power_flow(snapshot, best.state.v, Effort(deadline), best.state)
        return found.without_factors() if found else None

    def optimum(
        self,
        snapshot: Snapshot,
        limits: Limits,
        deadline: Deadline,
        near: Solution | None,
        offers: Offers | None = None,
    ) -> Optimum | None:
        self._left_s -= self._each_s
        return self._built_for(snapshot.grid).solve(snapshot, limits, deadline, near, offers)

    def _built_for(self, grid: Grid) -> "Optimiser":
        from gridclear.ac.optimiser import Optimiser

        if self._optimiser is None or not self._optimiser.suits(grid):
            lines, units = self._market.branches, self._market.units
            rated = np.isfinite(np.minimum(lines.limit_mw, lines.emergency_mw)).any(axis=0)
            offer_bus = grid.node[units.bus[units.blocks.owner]]
            self._optimiser = Optimiser(grid, np.flatnonzero(rated), offer_bus)
        return self._optimiser


def _is_installed() -> bool:
    try:
        return find_spec("casadi") is not None
    except (ImportError, ValueError):
        return False
