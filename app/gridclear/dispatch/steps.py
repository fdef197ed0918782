"""Makes successive linearisations of the losses converge.

With losses the optimum is seldom a vertex: several units are marginal at once, and a linear
programme leaps from one to another. So a column that turns back has its next step halved, until
prices stop moving. Then the steps are cut sharply, to close the balance and the limits exactly.
"""

import numpy as np

from gridclear.case.market import Bools, Floats
from gridclear.model.problem import Problem

_SHRINK, _GROW, _CLOSE = 0.5, 1.5, 0.05
_STILL_MW = 1e-9


class StepLimits:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._injects = problem.mw != 0
        self._direction = np.zeros(len(problem.mw))
        self.mw = np.full(len(problem.mw), np.inf)

    def adapt(self, step: Floats, reversible: Bools) -> None:
        """`reversible` periods have met new limits, and must be able to take their step back."""
        size = np.where(self._injects, np.abs(step), 0)
        moved = size > _STILL_MW
        turned = moved & (step * self._direction < 0)
        pressing = moved & ~turned & (size >= self.mw * (1 - 1e-6))
        self.mw[pressing] *= _GROW
        self.mw[turned] = _SHRINK * size[turned]
        self._direction[moved] = np.sign(step[moved])
        # A column that merely followed the others must remain able to.
        largest = np.zeros(len(reversible))
        np.maximum.at(largest, self._problem.period, size)
        period = self._problem.period
        self.mw = np.maximum(self.mw, np.where(reversible[period], 1.0, 0.05) * largest[period])

    def close_in(self, step: Floats, basic: Bools, blocked: Bools, error_mw: Floats) -> None:
        """Basic columns stay free to take up each period's remaining error."""
        error = error_mw[self._problem.period] + _STILL_MW
        pinned = self._injects & ~basic & ~blocked & (np.isfinite(self.mw) | (step != 0))
        self.mw[pinned] = np.maximum(_CLOSE * np.abs(step), 0.5 * error)[pinned]
        self.mw[~pinned] = np.maximum(self.mw * np.where(blocked, 4, 1), 50 * error)[~pinned]
