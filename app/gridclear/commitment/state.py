"""What the methods of a search have found, and make known to each other."""

from dataclasses import dataclass
from functools import cached_property

from gridclear.case.market import Bools, Floats
from gridclear.clock import Deadline
from gridclear.commitment.incumbent import Incumbent
from gridclear.commitment.lagrangian_dual import LagrangianDual
from gridclear.commitment.period_problem import PeriodProblem, period_problems
from gridclear.commitment.settings import SHARED
from gridclear.commitment.subproblems import near_a_change, nearest_zero, undecided_periods
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import State
from gridclear.meter import meter
from gridclear.model.status import fractional
from gridclear.parallel import lazy
from gridclear.self_schedule.best_responses import BestResponses
from gridclear.self_schedule.dynamic_programme import Trajectories
from gridclear.self_schedule.prices import Prices


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The solution of a relaxation of the day."""

    responses: BestResponses
    on: Floats
    """(period, unit), between 0 and 1."""
    prices: Prices
    states: list[State]
    """Where it draws the losses, with its duals."""
    curvatures: list[Curvature | None]

    @lazy
    def favoured(self) -> Trajectories:
        """What each unit would do at its prices."""
        return self.responses.trajectories.best(self.responses.net_costs.at(self.prices))

    def in_doubt(self, widening: int = 1) -> Bools:
        """By (period, unit): the fractional statuses, and twice as many with low reduced costs."""
        count = widening * max(2 * int(fractional(self.on).sum()), SHARED.small_mip)
        free = nearest_zero(self.responses.model, self.favoured.reduced_cost, count)
        free |= fractional(self.on) | self.responses.is_irregular
        return free | near_a_change(self.on > 0.5) & free.any(axis=0)


@dataclass(frozen=True, eq=False)
class LinearRelaxation(Relaxation):
    x: Floats
    bound_if_favoured: Floats
    """By unit. Its reduced costs add to this, for a bound on any schedule that goes against one."""


class SearchState:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.model = incumbent, incumbent.model
        self.relaxation: Relaxation | None = None
        """The tightest that has been solved."""
        self._began = meter().work
        self.soft = Deadline()
        """When the search is to stop, though the want of a schedule may keep it going."""

    @property
    def responses(self) -> BestResponses:
        return self.incumbent.responses

    @cached_property
    def periods(self) -> list[PeriodProblem]:
        return period_problems(self.responses)

    @cached_property
    def dual(self) -> LagrangianDual:
        return LagrangianDual(self.responses, self.periods, self.incumbent.states)

    @property
    def work(self) -> float:
        """What the methods have done so far."""
        return meter().work - self._began

    @property
    def is_large(self) -> bool:
        return undecided_periods(self.model) > SHARED.large_fleet

    @property
    def is_fractional(self) -> bool:
        """Whether the relaxation runs shares of many units, as it does where many limits bind."""
        on = 0 if self.relaxation is None else fractional(self.relaxation.on).sum(axis=1).mean()
        return bool(on > SHARED.fractional_units)
