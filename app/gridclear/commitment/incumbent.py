"""The best schedule and the best bound so far."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridclear.bounds.allowance import Allowance, loss_allowance, site_ranges
from gridclear.case.market import Floats
from gridclear.clock import Deadline
from gridclear.commitment.export_limits.search_model import SearchModel
from gridclear.commitment.gap import is_within, relative_gap
from gridclear.commitment.linearisation import curvatures_at, sharpened, with_limits_of
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.schedule import Schedule, schedule_for, schedule_in_turn
from gridclear.dispatch.solve import COARSE, FINE
from gridclear.dispatch.state import State
from gridclear.model.build import Model
from gridclear.model.plants import moves_for
from gridclear.self_schedule.best_responses import BestResponses

_FINE_GAP = 1e-4
"""Below this gap, schedules cannot be told apart unless their losses are followed to the end."""
_TIE_DOLLARS = 1e-6


@dataclass(frozen=True)
class Bounds:
    proved: float = -math.inf
    at_tangents: float = -math.inf
    """With no allowance for losses that pay. The search can come near this one only."""
    allowance: Allowance | None = None
    """What came off the first."""

    def best_with(self, other: "Bounds") -> "Bounds":
        best = other if other.proved > self.proved or self.allowance is None else self
        return Bounds(best.proved, max(self.at_tangents, other.at_tangents), best.allowance)


class Incumbent:
    def __init__(
        self,
        model: Model,
        states: Sequence[State],
        report: Callable[[float | None], None] = lambda gap: None,
    ) -> None:
        self.search_model, self.report = SearchModel(model, [s.period for s in states]), report
        self.model = self.search_model.model
        """The search's own, as are `states`. Only schedules are of the model that was given."""
        self.mip_gap = model.market.options.mip_gap
        self.states = list(map(self.search_model.searched, states))
        """Where the network is linearised, with every limit met so far."""
        self.schedule: Schedule | None = None
        self.bounds = Bounds()
        self.dispatch_by = Deadline()
        """A dispatch may outlast the turn that asks for it, since that turn is wasted without."""
        self.dispatch_time = 0.0
        """What the last one took, on that deadline's meter."""
        self.draws_finely = False
        """Whether losses curve in more directions than at first."""

    @property
    def cost(self) -> float:
        return math.inf if self.schedule is None else self.schedule.cost

    @property
    def bound(self) -> float:
        return self.bounds.at_tangents

    @property
    def x(self) -> Floats:
        """The best schedule, in every column of `model`."""
        assert self.schedule is not None
        return self.search_model.x_of(self.schedule)

    @property
    def wanted_gap(self) -> float:
        """To `bound`. It makes room for the allowance, unless that would leave too little."""
        share = (self.bound - self.bounds.proved) / max(abs(self.cost), 1)
        return self.mip_gap - share if share < 0.7 * self.mip_gap else self.mip_gap

    @property
    def is_proved(self) -> bool:
        return is_within(self.cost, self.bound, self.wanted_gap)

    @property
    def good_enough(self) -> float:
        """A schedule that cost this would be proved, with a little to spare."""
        return self.bound + 0.9 * self.wanted_gap * abs(self.bound)

    @property
    def lacking(self) -> float:
        """What a proof lacks, $."""
        return max(self.cost - self.good_enough, 1e-9) if self.bound > -math.inf else math.inf

    @property
    def limits(self) -> int:
        return sum(len(state.rows.limits) for state in self.states)

    @property
    def is_lossy(self) -> bool:
        return any(state.period.is_lossy for state in self.states)

    @cached_property
    def responses(self) -> BestResponses:
        return BestResponses(self.model)

    @cached_property
    def curvatures(self) -> list[Curvature | None]:
        """Of the losses, around `states`."""
        return curvatures_at(self.states, self.responses, self.draws_finely)

    @cached_property
    def _site_ranges(self) -> tuple[Floats, Floats]:
        return site_ranges(self.model.problem)

    def draw_losses_finely(self) -> None:
        self.draws_finely = True
        vars(self).pop("curvatures", None)

    def sharpen(self) -> None:
        """Give `states` the exact rows that a bound needs."""
        self.states = sharpened(self.states)

    @property
    def is_hindered_by_export_limits(self) -> bool:
        """Whether the penalties that the search's model misses are over half of the gap."""
        if self.schedule is None or self.is_proved:
            return False
        return self.search_model.missed_penalties(self.schedule) > (self.cost - self.bound) / 2

    def drop_meshed_export_limits(self) -> None:
        """The schedule and the limits stay. What was built on `model` is void."""
        states = list(map(self.search_model.true, self.states))
        self.search_model = own = self.search_model.radial_only()
        self.model, self.states = own.model, list(map(own.searched, states))
        for name in ("responses", "curvatures"):
            vars(self).pop(name, None)

    def prove(self, bound: float, priced: Sequence[State] | None) -> float:
        """Take a bound that has losses at their tangents. Returns it less their allowance.

        That is taken at the prices of these states. With none, the bound holds as it is.
        """
        allowance = Allowance(np.zeros(0))
        if priced is not None and self.is_lossy:
            allowance = loss_allowance(self._site_ranges, priced)
        self.bounds = self.bounds.best_with(Bounds(bound - allowance.dollars, bound, allowance))
        self.report(relative_gap(self.cost, self.bound))
        return bound - allowance.dollars

    def learn(self, states: Sequence[State]) -> None:
        """Take the limits of these states, and their linearisation unless a schedule gives one."""
        states = list(map(self.search_model.searched, states))
        if self.schedule is None:
            self._anchor_at(states)
        else:
            self.states = with_limits_of(self.states, states)

    def consider(
        self, x: Floats, near: Sequence[State] | None = None, tolerance: float = COARSE
    ) -> bool:
        """Dispatch the commitment in `x`. Returns whether it is the best so far."""
        schedule = self.dispatched(x, near, tolerance)
        return schedule is not None and self.take(schedule)

    def dispatched(
        self, x: Floats, near: Sequence[State] | None = None, tolerance: float = COARSE
    ) -> Schedule | None:
        """None if it is the commitment that is held already, or one that a plant cannot follow."""
        model, x, near = self._in_truth(x, near or self.states)
        integer, began = model.problem.program.integer, self.dispatch_by.reading
        if self.schedule is not None and np.array_equal(x[integer], self.schedule.x[integer]):
            return None
        if moves_for(model.market, x[model.on] > 0.5) is None:
            return None
        tolerance = tolerance if self.mip_gap >= _FINE_GAP else FINE
        schedule = schedule_for(model, x, near, self.dispatch_by, tolerance)
        self.dispatch_time = self.dispatch_by.reading - began
        return schedule

    def take_sequential(self, x: Floats, near: Sequence[State]) -> Schedule:
        """Dispatch one period after another. `x` must keep every resource's own limits."""
        began = self.dispatch_by.reading
        self.take(schedule := schedule_in_turn(*self._in_truth(x, near), self.dispatch_by))
        self.dispatch_time = self.dispatch_by.reading - began
        return schedule

    def take(self, schedule: Schedule, wins_a_tie: bool = False) -> bool:
        if schedule.cost >= self.cost + wins_a_tie * _TIE_DOLLARS:
            self.learn(schedule.states)
            return False
        self.schedule = schedule
        self._anchor_at(list(map(self.search_model.searched, schedule.states)))
        self.report(relative_gap(self.cost, self.bound))
        return True

    def _in_truth(self, x: Floats, near: Sequence[State]) -> tuple[Model, Floats, list[State]]:
        own = self.search_model
        return own.true_model, own.true_x(x), list(map(own.true, near))

    def _anchor_at(self, states: Sequence[State]) -> None:
        self.states = with_limits_of(states, self.states)
        vars(self).pop("curvatures", None)
