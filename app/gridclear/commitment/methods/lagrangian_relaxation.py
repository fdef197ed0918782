"""Prices and a bound from the Lagrangian dual, and a first schedule from those, with no MIP."""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np

from gridclear.clock import Deadline
from gridclear.commitment.lagrangian_dual import LagrangianDual
from gridclear.commitment.scheduler import Method
from gridclear.commitment.state import LinearRelaxation, Relaxation
from gridclear.commitment.subproblems import completed, places
from gridclear.errors import SolveError, TimeLimitError
from gridclear.model.status import WHOLE, fractional
from gridclear.self_schedule.net_costs import NetCost
from gridclear.self_schedule.prices import Prices


@dataclass(frozen=True)
class Settings:
    first_gain: float = 1e-3
    """The first turn ends when an iteration adds less than this share to the bound."""
    fixed_share: float = 0.35
    """Of the fractional units: those fixed before repricing. Half as many gain 0.2% more, in twice
    the time."""
    small_fraction: float = 0.3
    """Of a unit's mean share. Periods that run less of it may do without it."""
    few_fractional: int = 12
    """Fixing ends at so many units. Local search settles the last ones better, and sooner."""
    most_binding: int = 400
    """With losses, and more binding limits than this in a period, the first dispatch is sequential.
    At 275 the exact one is about as quick; at 630 it takes over five times as long."""


SETTINGS = Settings()


class LagrangianRelaxation(Method):
    name = "lagrangian_relaxation"
    finds_schedules = False

    @property
    def is_ready(self) -> bool:
        return not isinstance(self.search.relaxation, LinearRelaxation)

    def take_turn(self, deadline: Deadline) -> None:
        """With losses one iteration may add nothing, so a later turn makes two."""
        if self.turns:
            self._iterate(deadline)
            self._iterate(deadline)
            return
        # Every other method needs the first iteration, and the first schedule is still to come.
        before, bound = -math.inf, self._iterate(self.incumbent.dispatch_by.share(0.5))
        deadline = deadline.share(0.5)
        with contextlib.suppress(TimeLimitError):
            while bound - before > SETTINGS.first_gain * abs(bound):
                before, bound = bound, self._iterate(deadline)

    def _iterate(self, deadline: Deadline) -> float:
        search, dual = self.search, self.search.dual
        if self.incumbent.is_proved:
            return -math.inf
        self.incumbent.prove(bound := dual.iterate(deadline), dual.states)
        search.relaxation = Relaxation(
            search.responses, dual.on, dual.prices, dual.states, dual.curvatures
        )
        return bound


class LagrangianHeuristic(Method):
    """Runs every unit that a period ran any share of, and keeps it on where that is cheaper."""

    name = "lagrangian_heuristic"

    @property
    def is_ready(self) -> bool:
        """On a large fleet it is also the quickest way to a new commitment for another network."""
        search = self.search
        is_wanted = self.incumbent.schedule is None or (
            search.is_large and not search.is_fractional
        )
        return search.relaxation is not None and not self.turns and is_wanted

    @property
    def share(self) -> float:
        return 1.0

    def take_turn(self, deadline: Deadline) -> None:
        incumbent, dual, responses = self.incumbent, self.search.dual, self.search.responses
        market, fleet = responses.model.market, responses.model.fleet
        if self.search.is_fractional:
            # The dispatch can take far longer than expected, so a small gain gets little time.
            wasted = fractional(dual.on) * (1 - dual.on) * market.units.no_load_cost
            worth = 20 * market.period_hours * wasted.sum() / max(abs(incumbent.bound), 1)
            dual = _with_fewer_fractions(dual, self.search.soft.share(min(worth, 0.4)))
        prices, states = dual.prices, [state.with_losses() for state in dual.states]
        incumbent.learn(states)
        # A share of a unit that is not run is that share of its capacity short.
        short, net = (
            market.options.penalties.energy * fleet.max_mw * dual.on,
            responses.net_costs.at(prices),
        )
        idle = np.maximum([here.of_running for here in net], 1e-3)
        pull = np.where(dual.on > WHOLE, -short - 1e-3, idle)
        on = responses.trajectories.best(list(map(NetCost.charging, net, pull))).on
        x = completed(responses, on, prices, deadline)
        binding = max(np.count_nonzero(s.shadow_price) * s.period.is_lossy for s in states)
        if incumbent.schedule is not None or binding <= SETTINGS.most_binding:
            incumbent.consider(x, states)
            return
        # Its prices have seen the true losses, which one iteration on such a day is far from.
        solved = incumbent.take_sequential(x, states).dispatch
        solved = replace(solved, states=list(map(incumbent.search_model.searched, solved.states)))
        incumbent.prove(dual.bound_at(solved, deadline), solved.states)


def _with_fewer_fractions(dual: LagrangianDual, deadline: Deadline) -> LagrangianDual:
    """Fix the units that run the largest shares, and reprice: many small fractions then vanish."""
    with contextlib.suppress(SolveError):
        for _ in range(SETTINGS.few_fractional):
            is_fractional = fractional(dual.on)
            total, counts = (dual.on * is_fractional).sum(axis=0), is_fractional.sum(axis=0)
            if (units := int(np.count_nonzero(counts))) <= SETTINGS.few_fractional:
                break
            is_needed = dual.on > SETTINGS.small_fraction * total / np.maximum(counts, 1)
            is_large = places(-total) < SETTINGS.fixed_share * units
            dual = dual.fixing_on(is_needed & is_large, deadline)
    return dual


class AllUnitsOn(Method):
    """The last resort: every unit runs whenever it may."""

    name = "all_units_on"

    @property
    def is_ready(self) -> bool:
        return self.incumbent.schedule is None and not self.turns

    def take_turn(self, deadline: Deadline) -> None:
        responses, model = self.search.responses, self.search.model
        prices = Prices(np.zeros(model.problem.held_mw.shape), np.zeros(len(model.shared_rows)))
        net = [here.charging(0 * here.on) for here in responses.net_costs.at(prices)]
        on = responses.trajectories.nearest(~model.fleet.forced_off, net)
        self.incumbent.consider(completed(responses, on, prices, self.incumbent.dispatch_by))
