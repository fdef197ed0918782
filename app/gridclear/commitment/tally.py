"""The best schedule and the best bound so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment.gap import is_within, relative_gap
from gridclear.dispatch.schedule import Schedule, schedule_for
from gridclear.dispatch.solve import COARSE, FINE
from gridclear.dispatch.state import State
from gridclear.model.build import Model


class Tally:
    """`soft` is when to stop improving. Only the want of any schedule lets work run to `hard`."""

    def __init__(
        self,
        model: Model,
        states: Sequence[State],
        soft: Deadline,
        hard: Deadline,
        report: Callable[[float | None], None] = lambda gap: None,
    ) -> None:
        self.model, self.soft, self.hard, self.report = model, soft, hard, report
        self.wanted_gap = model.market.options.mip_gap
        self.states = list(states)
        """Where the network is linearised, with every limit met so far."""
        self.best: Schedule | None = None
        self.bound = -math.inf
        self.first_by = hard
        """When the step in hand must give up looking for a first schedule."""

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def is_done(self) -> bool:
        within = is_within(self.cost, self.bound, self.wanted_gap)
        return self.best is not None and (within or self.soft.passed)

    @property
    def deadline(self) -> Deadline:
        return self.first_by if self.best is None else self.soft

    @property
    def limits(self) -> int:
        return sum(len(state.rows.limits) for state in self.states)

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report(relative_gap(self.cost, self.bound))

    def learn(self, states: Sequence[State]) -> None:
        """Take the limits of these states, and their linearisation unless a schedule gives one."""
        base, other = (states, self.states) if self.best is None else (self.states, states)
        self.states = [a.watching_also(b.rows.limits) for a, b in zip(base, other, strict=True)]

    def consider(self, x: Floats, near: Sequence[State] | None = None) -> bool:
        """Dispatch the commitment in `x`. Returns whether it is the best so far."""
        if self.best is not None:
            integer = self.model.problem.program.integer
            if np.array_equal(x[integer], self.best.x[integer]):
                return False
        tolerance = COARSE if self.wanted_gap >= 1e-4 else FINE
        deadline = self.hard.share(1 if self.best is None else 0.3)
        return self.take(schedule_for(self.model, x, near or self.states, deadline, tolerance))

    def take(self, schedule: Schedule) -> bool:
        is_better = schedule.cost < self.cost
        if is_better:
            self.best = None
        self.learn(schedule.states)
        self.best = schedule if is_better else self.best
        self.prove(-math.inf)
        return is_better
