"""The best schedule and the best bound so far."""

import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from gridclear.bounds.allowance import Allowance, loss_allowance
from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment import tuning
from gridclear.commitment.gap import is_within, relative_gap
from gridclear.commitment.margins import Margins
from gridclear.commitment.outlets import Outlets
from gridclear.dispatch.curvature import Curvature, in_main_directions
from gridclear.dispatch.schedule import Schedule, schedule_for, schedule_in_turn
from gridclear.dispatch.solve import COARSE, FINE
from gridclear.dispatch.state import State
from gridclear.model.build import Model
from gridclear.parallel import side_by_side

_FINE_GAP = 1e-4
"""Below this gap, schedules cannot be told apart unless their losses are followed to the end."""
_TIE_DOLLARS = 1e-6


class Incumbent:
    def __init__(
        self,
        model: Model,
        states: Sequence[State],
        report: Callable[[float | None], None] = lambda gap: None,
    ) -> None:
        self.outlets, self.report = Outlets(model, [state.period for state in states]), report
        self.model = self.outlets.model
        """The search's own, as are `states`. Only schedules are of the model that was given."""
        self.wanted_gap = model.market.options.mip_gap
        self.states = list(map(self.outlets.searched, states))
        """Where the network is linearised, with every limit met so far."""
        self.schedule: Schedule | None = None
        self.bound = -math.inf
        self.dispatch_by = Deadline()
        """A dispatch may outlast the step that asks for it, since that step is wasted without."""
        self.dispatch_s = 0.0
        """How long the last one took."""
        self.draws_finely = False
        """Whether losses curve in more directions than at first."""

    @property
    def cost(self) -> float:
        return math.inf if self.schedule is None else self.schedule.cost

    @property
    def x(self) -> Floats:
        """The best schedule, in every column of `model`."""
        assert self.schedule is not None
        return self.outlets.x_of(self.schedule)

    @property
    def is_proved(self) -> bool:
        return is_within(self.cost, self.bound, self.wanted_gap)

    @property
    def good_enough(self) -> float:
        """A schedule that cost this would be proved, with a little to spare."""
        return self.bound + 0.9 * self.wanted_gap * abs(self.bound)

    @property
    def limits(self) -> int:
        return sum(len(state.rows.limits) for state in self.states)

    @property
    def is_lossy(self) -> bool:
        return any(state.period.is_lossy for state in self.states)

    @cached_property
    def margins(self) -> Margins:
        return Margins(self.model)

    @cached_property
    def curvatures(self) -> list[Curvature | None]:
        """Of the losses, around `states`."""
        return curvatures_at(self.states, self.margins, self.draws_finely)

    def draw_losses_finely(self) -> None:
        self.draws_finely = True
        vars(self).pop("curvatures", None)

    @property
    def is_hindered_by_junctions(self) -> bool:
        """Whether the penalties that the search's model misses there are much of the gap."""
        if self.schedule is None or self.is_proved:
            return False
        missed = self.outlets.missed_at_junctions(self.schedule)
        return missed > tuning.MOST_MISSED * (self.cost - self.bound)

    def drop_junctions(self) -> None:
        """The schedule and the limits stay. What was built on `model` is void."""
        states = list(map(self.outlets.true, self.states))
        self.outlets = self.outlets.without_junctions()
        self.model, self.states = self.outlets.model, list(map(self.outlets.searched, states))
        for name in ("margins", "curvatures"):
            vars(self).pop(name, None)

    @cached_property
    def allowance(self) -> Allowance:
        """What must come off `bound` for losses that pay, at the schedule's prices."""
        assert self.schedule is not None
        return loss_allowance(self.schedule.model.problem, self.schedule.states)

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report(relative_gap(self.cost, self.bound))

    def learn(self, states: Sequence[State]) -> None:
        """Take the limits of these states, and their linearisation unless a schedule gives one."""
        states = list(map(self.outlets.searched, states))
        if self.schedule is None:
            self._anchor_at(states)
        else:
            self.states = with_limits_of(self.states, states)

    def consider(
        self, x: Floats, near: Sequence[State] | None = None, wins_a_tie: bool = False
    ) -> bool:
        """Dispatch the commitment in `x`. Returns whether it is the best so far."""
        schedule = self.dispatched(x, near)
        return schedule is not None and self.take(schedule, wins_a_tie)

    def dispatched(self, x: Floats, near: Sequence[State] | None = None) -> Schedule | None:
        """None if it is the commitment that is held already."""
        model, x, near = self._in_truth(x, near or self.states)
        integer = model.problem.program.integer
        if self.schedule is not None and np.array_equal(x[integer], self.schedule.x[integer]):
            return None
        tolerance = COARSE if self.wanted_gap >= _FINE_GAP else FINE
        began = time.monotonic()
        schedule = schedule_for(model, x, near, self.dispatch_by, tolerance)
        self.dispatch_s = time.monotonic() - began
        return schedule

    def take_in_turn(self, x: Floats, near: Sequence[State]) -> Schedule:
        """Dispatch one period after another. `x` must keep every resource's own limits."""
        began = time.monotonic()
        self.take(schedule := schedule_in_turn(*self._in_truth(x, near), self.dispatch_by))
        self.dispatch_s = time.monotonic() - began
        return schedule

    def take(self, schedule: Schedule, wins_a_tie: bool = False) -> bool:
        if schedule.cost >= self.cost + wins_a_tie * _TIE_DOLLARS:
            self.learn(schedule.states)
            return False
        self.schedule = schedule
        self._anchor_at(list(map(self.outlets.searched, schedule.states)))
        vars(self).pop("allowance", None)
        # The search makes room for the allowance, unless that would leave it too little.
        asked = self.model.market.options.mip_gap
        share = self.allowance.dollars / max(abs(self.cost), 1)
        self.wanted_gap = asked - share if share < tuning.ALLOWANCE_SHARE * asked else asked
        self.prove(-math.inf)
        return True

    def closed_share(self, cost_before: float) -> float:
        """How much of the gap has been closed since the schedule cost this."""
        return (cost_before - self.cost) / max(cost_before - self.bound, 1e-9)

    def _in_truth(self, x: Floats, near: Sequence[State]) -> tuple[Model, Floats, list[State]]:
        outlets = self.outlets
        return outlets.true_model, outlets.true_x(x), list(map(outlets.true, near))

    def _anchor_at(self, states: Sequence[State]) -> None:
        self.states = with_limits_of(states, self.states)
        vars(self).pop("curvatures", None)


def with_limits_of(states: Sequence[State], others: Sequence[State]) -> list[State]:
    return [a.watching_also(b.rows.limits) for a, b in zip(states, others, strict=True)]


def curvature_at(state: State, margins: Margins, finely: bool = False) -> Curvature | None:
    if state.duals is None or state.flow.bus_loss_mw is None:
        return None
    swing_mw = margins.swing_mw(state.period.index, state.duals.site)
    count = tuning.FINE_LOSS_DIRECTIONS if finely else tuning.LOSS_DIRECTIONS
    return in_main_directions(state, swing_mw, count)


def curvatures_at(
    states: Sequence[State], margins: Margins, finely: bool = False
) -> list[Curvature | None]:
    return side_by_side(lambda s: curvature_at(s, margins, finely), states, states[0].is_heavy)
